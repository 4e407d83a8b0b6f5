"""The expected best number on a chain: the integral of the chance to reach each score."""

from fractions import Fraction

import numpy as np

from storm_window.engine import (
    Interval,
    Precision,
    Values,
)
from storm_window.strategy.chain import Chain
from storm_window.strategy.verifier.achieved import probability
from storm_window.support.numeric.arrays import Array
from storm_window.windows.numbers import Scores
from storm_window.windows.signal import Objective

_ATTEMPTS = 4


class AchievedNumber(Values):
    def __init__(self, chain: Chain, objective: Objective, scores: Scores) -> None:
        ends = scores.least * scores.unit, scores.most * scores.unit
        super().__init__(
            chain.probabilities, chain.graph.branches, has_one_sign=ends[0] * ends[1] >= 0
        )
        self._chain, self._objective, self._scores = chain, objective, scores
        self._least, self._range = min(ends), max(ends) - min(ends)
        self._interval: Interval | None = None

    def _integral(self, gap: float) -> tuple[Array, Array]:
        """Bounds on it, above the least number. The chances are known to within the gap."""
        scores = self._scores

        def chance(score: Fraction) -> tuple[Array, Array]:
            return probability(self._chain, [scores.objective(self._objective, score)]).fractions(
                gap
            )

        least = chance(scores.least)
        lower, upper = 0 * least[0], 0 * least[0]
        pending = [(scores.least, least, scores.most, chance(scores.most))]
        while pending:
            low, at_low, high, at_high = pending.pop()
            score = scores.between(low, high)
            if score is not None and (at_low[1] - at_high[0]).max() > 3 * gap:
                middle = chance(score)
                pending += [(low, at_low, score, middle), (score, middle, high, at_high)]
            else:
                lower += (high - low) * abs(scores.unit) * at_high[0]
                upper += (high - low) * abs(scores.unit) * (at_high if score is None else at_low)[1]
        return (lower, upper) if scores.unit > 0 else (self._range - upper, self._range - lower)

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
        values: Array = self._least + self._integral(0)[0]
        return values
