"""What the questions share that optimise one number, or give a verdict on its optimum."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from storm_window.engine import (
    Optimum,
    Precision,
    Values,
)
from storm_window.query.syntax import Query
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
from storm_window.strategy.chain import Chain
from storm_window.support.numeric.arrays import Indices


class Quantity(Question):
    def __init__(self, query: Query, request: Request) -> None:
        super().__init__(query, request)
        self.threshold, self.maximise = Threshold.of(query, request), maximises(query, request)

    @abstractmethod
    def optimum(self, request: Request) -> Optimum[Any]: ...

    @abstractmethod
    def achieved(self, chain: Chain) -> Values: ...

    @property
    def prefers_less(self) -> bool:
        """Then the greatest value at the initial states is the least favourable."""
        if self.threshold:
            return self.threshold.is_upper
        return self.query.operator[0] != "P" and not self.query.operator.endswith("max")

    def solve(self) -> Solution:
        if self.request.needs_strategy or self.threshold:
            self.request.require_numbers("a strategy or a threshold")
        return self._solution(self.optimum(self.request))

    def _solution(self, optimum: Optimum[Any]) -> Solution:
        answer = replace(self.judged(optimum.values), unfolded_states=optimum.unfolded_states)
        return Solution(answer, optimum.strategy)

    def judged(self, values: Values, initial: Indices | None = None) -> Answer:
        """`initial` is where the initial states are among the values, if not as in the request."""
        request, threshold = self.request, self.threshold
        at = request.initial if initial is None else initial
        holds = threshold.is_met(values, request, at) if threshold else None
        return replace(summary(values, request, at, greatest=self.prefers_less), holds=holds)

    def verify(self, chain: Chain) -> Verdict:
        values = self.achieved(chain)
        if self.threshold:
            own = self.judged(values)
            return verdict_of(own, bool(own.holds))
        best = self.optimum(self.request).values
        verdict = compared_with_optimum(values, best, self.request, greatest=self.prefers_less)
        if self.query.operator[0] != "P":
            return verdict
        # The graph tells 0 and 1 from every other probability, however near.
        precision = Precision.of(self.request.precision)
        mine, optimal = (own.bounds(precision).estimate for own in (values, best))
        has_the_same_ends = all(np.array_equal(mine == end, optimal == end) for end in (0, 1))
        return replace(verdict, holds=verdict.holds and has_the_same_ends)
