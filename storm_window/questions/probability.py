"""Pmax, Pmin and P: the greatest or least probability of an objective, or a verdict on it."""

from dataclasses import replace
from typing import Any

from storm_window.engine import (
    EventProbability,
    Optimum,
    Values,
)
from storm_window.language.evaluation import COMPARE
from storm_window.query.syntax import Multi, Query
from storm_window.questions.answer import (
    Answer,
)
from storm_window.questions.quantity import Quantity
from storm_window.questions.question import Solution
from storm_window.questions.request import Request
from storm_window.solving.conditions import condition_on
from storm_window.solving.counterexample import Path, counterexample
from storm_window.solving.probability import certain, probability
from storm_window.strategy.chain import Chain
from storm_window.strategy.verifier import achieved
from storm_window.support.errors import LimitError, QueryError
from storm_window.windows.signal import Objective

# When the game alone gives the verdict, the value is not worth a larger unfolding than this.
_STATES_FOR_A_BONUS = 2_000_000


class Probability(Quantity):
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
            condition_on(request.task, self.objectives[0]).unbounded_monitor()  # Not all have one.

    @staticmethod
    def accepts(query: Query | Multi) -> bool:
        return isinstance(query, Query) and query.operator.startswith("P") and bool(query.windows)

    @property
    def objectives(self) -> list[Objective]:
        return self._objectives

    @property
    def watches_failures(self) -> bool:
        """The best strategy for FW pays no heed to windows on its way to an end component."""
        is_direct = all(own.is_direct for own in self.objectives)
        return super().watches_failures and (is_direct or not self.maximise)

    def solve(self) -> Solution:
        request, first = self.request, self.objectives[0]
        if request.needs_strategy and first.is_bounded and not self.maximise:
            raise QueryError(
                f"Pmin of {first.kind} has no strategy: to spoil every bound, a scheduler can need "
                "infinite memory. Ask for a counterexample, or for Pmin of FW at some size."
            )
        is_plain = not request.needs_strategy and not request.all_states
        return self._by_the_game() if is_plain and self._is_a_game else super().solve()

    @property
    def _is_a_game(self) -> bool:
        first = self.objectives[0]
        if (
            len(self.objectives) > 1
            or first.kind != "DFW"
            or not self.threshold
            or self.threshold.bound != 1
        ):
            return False
        self.request.require_numbers("a strategy or a threshold")
        return condition_on(self.request.task, first).has_games

    def holds(self) -> bool:
        """The verdict alone."""
        threshold: Any = self.threshold
        if not self._is_a_game:
            return bool(
                threshold.is_met(
                    self.optimum(self.request).values, self.request, self.request.initial
                )
            )
        won = certain(self.request.task, self.objectives, maximise=self.maximise)
        return bool(COMPARE[threshold.comparison](won, 1).all())

    def optimum(self, request: Request) -> Optimum[EventProbability]:
        needs = request.needs_strategy
        return self._solved or probability(
            request.task, self.objectives, maximise=self.maximise, needs_strategy=needs
        )

    def _by_the_game(self) -> Solution:
        """The direct game decides whether the probability is 1; the value is a bonus."""
        modest = replace(self.request, max_states=self.request.max_states or _STATES_FOR_A_BONUS)
        try:
            optimum = self.optimum(modest)
        except LimitError:
            return Solution(Answer(holds=self.holds()))
        return self._solution(optimum)

    def achieved(self, chain: Chain) -> Values:
        return achieved.probability(chain, self.objectives)

    def counterexample(self) -> Path | None:
        if self.maximise and not self.request.model.is_chain:
            return super().counterexample()
        return counterexample(self.request.initial_task, self.objectives)
