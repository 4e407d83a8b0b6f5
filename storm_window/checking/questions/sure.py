"""This module answers `Sure`: whether the controller can keep the objectives on every run."""

from functools import partial

from storm_window.checking.objectives.sure import sure_game
from storm_window.checking.questions.answer import Answer, Verdict
from storm_window.checking.questions.question import Description, SingleQuestion, Solution
from storm_window.checking.questions.request import Request
from storm_window.strategy.chain import Chain
from storm_window.strategy.verifier import achieved
from storm_window.syntax.queries.query import Query
from storm_window.windows.signal import Objective


class Sure(SingleQuestion):
    """This question asks who wins the game in which an opponent picks every outcome.

    A search for a size or a threshold passes the `objectives` that it has settled on.
    """

    def __init__(
        self, query: Query, request: Request, objectives: list[Objective] | None = None
    ) -> None:
        super().__init__(query, request)
        self._objectives = objectives or request.objectives(query.windows)

    @staticmethod
    def accepts(query: Query) -> bool:
        return query.operator == "Sure"

    @classmethod
    def describe(cls, query: Query) -> Description:
        return Description("holds")

    @property
    def objectives(self) -> list[Objective]:
        return self._objectives

    def solve(self) -> Solution:
        request, task = self.request, self.request.task
        if request.needs_strategy:
            request.require_numbers("a strategy")
        game = sure_game(task, self.objectives)
        won = game.won[task.starts]
        holds = bool(won[request.initial].all())
        answer = Answer(holds=holds, values=won if request.all_states else None)
        return Solution(answer, partial(game.strategy, task.starts[won]) if holds else None)

    def holds(self) -> bool:
        return bool(self.solve().answer.holds)

    def verify(self, chain: Chain) -> Verdict:
        return Verdict(holds=achieved.holds_surely(chain, self.objectives))
