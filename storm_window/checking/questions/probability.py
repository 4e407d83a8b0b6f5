"""This module answers `Pmax`, `Pmin` and `P` of window objectives, with or without a threshold."""

from dataclasses import replace

from storm_window.checking.conditions import condition_on
from storm_window.checking.objectives.counterexample import Path, counterexample
from storm_window.checking.objectives.probability import certain_starts, probability
from storm_window.checking.questions.answer import Answer
from storm_window.checking.questions.quantity import Quantity
from storm_window.checking.questions.question import Outlook, Solution
from storm_window.checking.questions.request import Request
from storm_window.checking.questions.threshold import is_probability
from storm_window.engine import Aim, EventProbability, Optimum, Values
from storm_window.strategy.chain import Chain
from storm_window.strategy.verifier import achieved
from storm_window.strategy.verifier.failures import marked_chain
from storm_window.support.errors import LimitError, QueryError
from storm_window.support.numeric.arrays import count_up
from storm_window.syntax.expressions.evaluation import COMPARE
from storm_window.syntax.queries.query import Query
from storm_window.windows.signal import Objective, Watch

# When the game alone gives the verdict, the value is not worth a larger unfolding than this.
_STATES_FOR_AN_OPTIONAL_VALUE = 2_000_000


class Probability(Quantity):
    """This question asks for the optimal probability of window objectives.

    A search for a size or a threshold passes the `objectives` that it has settled on, and their
    optimum if it has `solved` that already.
    """

    def __init__(
        self,
        query: Query,
        request: Request,
        objectives: list[Objective] | None = None,
        solved: Optimum[EventProbability] | None = None,
    ) -> None:
        super().__init__(query, request)
        self._solved = solved
        self._objectives = objectives or request.objectives(query.windows)
        if self.objectives[0].kind == "DBW":
            # This raises an error for a condition that has no such monitor.
            condition_on(request.task, self.objectives[0]).unbounded_monitor()

    @staticmethod
    def accepts(query: Query) -> bool:
        return is_probability(query) and bool(query.windows)

    @staticmethod
    def measure(query: Query) -> str:
        return "probability"

    @property
    def objectives(self) -> list[Objective]:
        return self._objectives

    @property
    def watches_failures(self) -> bool:
        """The best strategy for FW pays no heed to windows on its way to an end component."""
        is_direct = all(objective.is_direct for objective in self.objectives)
        return super().watches_failures and (is_direct or self.aim is Aim.MIN)

    def optimum(self, request: Request) -> Optimum[EventProbability]:
        return self._solved or probability(
            request.task, self.objectives, self.aim, needs_strategy=request.needs_strategy
        )

    def achieved(self, chain: Chain) -> Values:
        return achieved.probability(chain, self.objectives)

    def outlook(self, chain: Chain) -> Outlook | None:
        direct = [objective for objective in self.objectives if objective.is_direct]
        if any(objective.is_bounded for objective in direct):
            # A window without a deadline may need a memory without bound.
            return None
        chain, holds = marked_chain(chain, {"failed": Watch("fails", direct)})
        everywhere = replace(chain, starts=count_up(chain.graph.states))
        later = achieved.probability_of_the_rest(everywhere, holds["failed"], self.objectives)
        return Outlook(chain, later)

    def solve(self) -> Solution:
        request, first = self.request, self.objectives[0]
        if request.needs_strategy and first.is_bounded and self.aim is Aim.MIN:
            raise QueryError(
                f"Pmin of {first.kind} has no strategy: to spoil every bound, a scheduler can need "
                "infinite memory. Ask for a counterexample, or for Pmin of FW at some size."
            )
        if request.needs_strategy or request.all_states or not self._is_decided_by_the_game():
            return super().solve()
        modest = replace(request, max_states=request.max_states or _STATES_FOR_AN_OPTIONAL_VALUE)
        try:
            optimum = self.optimum(modest)
        except LimitError:
            return Solution(Answer(holds=self.holds()))
        return self._solution(optimum)

    def holds(self) -> bool:
        """Decide the threshold, without the value."""
        request, threshold = self.request, self.threshold
        assert threshold is not None
        if not self._is_decided_by_the_game():
            return threshold.is_met(self.optimum(request).values, request, request.initial)
        is_one = certain_starts(request.task, self.objectives, self.aim)
        return bool(COMPARE[threshold.comparison](is_one, 1).all())

    def _is_decided_by_the_game(self) -> bool:
        """Say whether the query compares DFW with 1, for which a game needs no unfolding."""
        first, *others = self.objectives
        if others or first.kind != "DFW" or not self.threshold or self.threshold.bound != 1:
            return False
        self.request.require_numbers("a strategy or a threshold")
        return condition_on(self.request.task, first).has_games

    def counterexample(self) -> Path | None:
        if self.aim is Aim.MAX and not self.request.model.is_chain:
            return super().counterexample()
        return counterexample(self.request.initial_task, self.objectives)
