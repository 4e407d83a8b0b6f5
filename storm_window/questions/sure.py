"""Sure: whether the controller can keep the objective on every run, whatever the probabilities."""

from functools import partial
from typing import Any

from storm_window.query.syntax import Multi, Query
from storm_window.questions.answer import Answer, Verdict
from storm_window.questions.question import Question, Solution
from storm_window.questions.request import Request
from storm_window.solving.sure import sure
from storm_window.strategy.chain import Chain
from storm_window.strategy.verifier import achieved
from storm_window.windows.signal import Objective


class Sure(Question):
    def __init__(
        self, query: Query, request: Request, objectives: list[Objective] | None = None
    ) -> None:
        super().__init__(query, request)
        self._objectives = objectives or request.objectives(query.windows)

    @staticmethod
    def accepts(query: Query | Multi) -> bool:
        return isinstance(query, Query) and query.operator == "Sure"

    @property
    def objectives(self) -> list[Objective]:
        return self._objectives

    def solve(self) -> Solution:
        request, task = self.request, self.request.task
        if request.needs_strategy:
            request.require_numbers("a strategy")
        game = sure(task, self.objectives)
        won = game.won[task.starts]
        holds = bool(won[request.initial].all())
        answer = Answer(holds=holds, values=won if request.all_states else None)
        return Solution(answer, partial(game.strategy, task.starts[won]) if holds else None)

    def holds(self) -> bool:
        return bool(self.solve().answer.holds)

    def verify(self, chain: Chain) -> Verdict:
        return Verdict(holds=achieved.holds_surely(chain, self.objectives))

    @classmethod
    def columns(cls, query: Any) -> list[str]:
        return ["holds"]

    @classmethod
    def plotted(cls, query: Any) -> tuple[str, str]:
        return "holds", "holds (1) or not (0)"
