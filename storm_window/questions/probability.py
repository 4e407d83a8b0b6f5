"""Pmax, Pmin and P: the greatest or least probability of an objective, or a verdict on it."""

from dataclasses import replace

import numpy as np

from storm_window.query.syntax import Multi, Query, windows_of
from storm_window.questions.answer import (
    Answer,
    Verdict,
    compared_with_optimum,
    summary,
    verdict_of,
)
from storm_window.questions.question import Question, Solution
from storm_window.questions.request import Request
from storm_window.questions.threshold import Threshold, maximises
from storm_window.solving.counterexample import Path, counterexample
from storm_window.solving.probability import certain, probability
from storm_window.solving.task import Optimum
from storm_window.storm.values import COMPARE, Values
from storm_window.strategy.machine import MealyMachine
from storm_window.strategy.verifier import achieved
from storm_window.support.errors import LimitError, QueryError
from storm_window.windows.signal import Objective

# When the game alone gives the verdict, the value is not worth a larger unfolding than this.
_STATES_FOR_A_BONUS = 2_000_000


class Probability(Question):
    def __init__(
        self, query: Query, request: Request, objectives: list[Objective] | None = None
    ) -> None:
        super().__init__(query, request)
        self._objectives = objectives or request.objectives(windows_of(query.objective))
        self.threshold, self.maximise = Threshold.of(query, request), maximises(query, request)
        if self.objectives[0].kind == "DBW":
            request.task.condition(self.objectives[0]).unbounded_monitor()  # Not all have one.

    @staticmethod
    def accepts(query: Query | Multi) -> bool:
        return isinstance(query, Query) and query.operator.startswith("P")

    @property
    def objectives(self) -> list[Objective]:
        return self._objectives

    def solve(self) -> Solution:
        request, first = self.request, self.objectives[0]
        if request.needs_strategy or self.threshold:
            request.require_numbers("a strategy or a threshold")
        if request.needs_strategy and first.is_bounded and not self.maximise:
            raise QueryError(
                f"Pmin of {first.kind} has no strategy: to spoil every bound, a scheduler can need "
                "infinite memory. Ask for a counterexample, or for Pmin of FW at some size."
            )
        is_game = len(self.objectives) == 1 and first.kind == "DFW"
        is_game = is_game and request.task.condition(first).has_games
        is_plain = not request.needs_strategy and not request.all_states
        if is_game and is_plain and self.threshold and self.threshold.bound == 1:
            return self._by_the_game(self.threshold)
        return self._solution(self._optimum(request))

    def _optimum(self, request: Request) -> Optimum:
        needs = request.needs_strategy
        return probability(
            request.task, self.objectives, maximise=self.maximise, needs_strategy=needs
        )

    def _by_the_game(self, threshold: Threshold) -> Solution:
        """The direct game decides whether the probability is 1; the value is a bonus."""
        request = self.request
        modest = replace(request, max_states=request.max_states or _STATES_FOR_A_BONUS)
        try:
            optimum = self._optimum(modest)
        except LimitError:
            won = certain(request.task, self.objectives, maximise=self.maximise)
            return Solution(Answer(holds=bool(COMPARE[threshold.comparison](won, 1).all())))
        return self._solution(optimum)

    def _solution(self, optimum: Optimum) -> Solution:
        answer = replace(self._judged(optimum.values), unfolded_states=optimum.unfolded_states)
        return Solution(answer, optimum.strategy)

    def _judged(self, values: Values) -> Answer:
        threshold = self.threshold
        holds = threshold.is_met(values, self.request) if threshold else None
        greatest = threshold is not None and threshold.is_upper
        return replace(summary(values, self.request, greatest=greatest), holds=holds)

    def verify(self, machine: MealyMachine) -> Verdict:
        values = achieved.probability(machine, self.objectives)
        if self.threshold:
            own = self._judged(values)
            return verdict_of(own, bool(own.holds))
        best = self._optimum(self.request).values
        verdict = compared_with_optimum(values, best, self.request, greatest=False)
        return replace(verdict, holds=verdict.holds and self._has_the_same_ends(values, best))

    def _has_the_same_ends(self, own: Values, best: Values) -> bool:
        """The graph tells 0 and 1 from every other value, however near."""
        mine, optimal = (values.bounds(self.request.precision).estimate for values in (own, best))
        return all(np.array_equal(mine == end, optimal == end) for end in (0, 1))

    def counterexample(self) -> Path | None:
        if self.maximise and not self.request.model.is_chain:
            return super().counterexample()
        return counterexample(self.request.initial_task, self.objectives)
