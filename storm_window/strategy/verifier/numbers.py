"""This module computes the expectation, on a chain, of the best threshold that a run keeps.

A run's score is the greatest with which it keeps the objective. The expectation of a bounded
variable is its least value plus the integral of the probability that it reaches each score. That
probability is a falling step function, and each point of it is one call of `achieved.probability`.
Bisection finds the steps: a range whose ends have about the same probability needs no closer look.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.engine import Interval, Precision, Values
from storm_window.strategy.chain import Chain
from storm_window.strategy.verifier.achieved import probability
from storm_window.support.numeric.arrays import Array
from storm_window.windows.numbers import Scores
from storm_window.windows.signal import Objective

_ATTEMPTS = 4


class _Point(NamedTuple):
    """A point has a score, and for each start two fractions around the probability to reach it."""

    score: Fraction
    lower: Array
    upper: Array


class AchievedNumber(Values):
    """These values are the expected best threshold from each of a chain's starts."""

    def __init__(self, chain: Chain, objective: Objective, scores: Scores) -> None:
        least, most = sorted([scores.least * scores.unit, scores.most * scores.unit])
        super().__init__(chain.probabilities, chain.graph.branches, has_one_sign=least * most >= 0)
        self._chain = chain
        self._objective = objective
        self._scores = scores
        self._least = least
        self._range = most - least
        self._interval: Interval | None = None

    def _point(self, score: Fraction, gap: float) -> _Point:
        objective = self._scores.objective(self._objective, score)
        return _Point(score, *probability(self._chain, [objective]).fractions(gap))

    def _integral(self, gap: float) -> tuple[Array, Array]:
        """Return bounds on the expectation less the least threshold.

        Each probability is computed to within the gap. At a gap of 0, the bounds are exact.
        """
        scores = self._scores
        first = self._point(scores.least, gap)
        lower = 0 * first.lower
        upper = 0 * first.lower
        pending = [(first, self._point(scores.most, gap))]
        while pending:
            low, high = pending.pop()
            score = scores.between(low.score, high.score)
            if score is not None and (low.upper - high.lower).max() > 3 * gap:
                middle = self._point(score, gap)
                pending += [(low, middle), (middle, high)]
            else:
                width = (high.score - low.score) * abs(scores.unit)
                lower += width * high.lower
                # With no score between the two, a run that is above the low one reaches the high.
                upper += width * (high.upper if score is None else low.upper)
        if scores.unit > 0:
            return lower, upper
        # The threshold is an upper bound, so a greater score is a smaller threshold.
        return self._range - upper, self._range - lower

    def _enclose(self, precision: Precision) -> Interval | None:
        """Try an absolute gap first, and then gaps in proportion to what that has shown."""
        tolerance = precision.absolute
        for _ in range(_ATTEMPTS):
            if precision.is_met_by(self._interval):
                break
            lower, upper = self._integral(tolerance / 4 / float(self._range or 1))
            self._interval = Interval.around(self._least + lower, self._least + upper)
            sizes = np.maximum(-self._interval.lower, self._interval.upper)
            tolerance = precision.tolerance(sizes[sizes > 0].min(initial=1)) / 2
        return self._interval

    def _solve(self) -> Array:
        exact, _ = self._integral(0)
        values: Array = self._least + exact
        return values
