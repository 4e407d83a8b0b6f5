"""The expected best number on a chain: the integral of the chance to reach each score."""

from fractions import Fraction

import numpy as np

from storm_window.numerics.expectation import Expectation
from storm_window.strategy.chain import Chain
from storm_window.strategy.verifier.achieved import probability
from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.rationals import outward
from storm_window.windows.numbers import Scores
from storm_window.windows.signal import Objective


class AchievedNumber(Expectation):
    def __init__(self, chain: Chain, objective: Objective, scores: Scores) -> None:
        ends = scores.least * scores.unit, scores.most * scores.unit
        super().__init__(chain.probabilities, min(ends))
        self._chain, self._objective, self._scores = chain, objective, scores
        self._range = max(ends) - min(ends)

    def _integral(self, gap: float) -> tuple[Array, Array]:
        """Bounds on it, above the least number. The chances are known to within the gap."""
        scores = self._scores

        def chance(score: Fraction) -> tuple[Array, Array]:
            return probability(self._chain, [scores.objective(self._objective, score)]).enclosure(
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

    def _enclose(self, precision: float) -> tuple[Array, Array]:
        lower, upper = self._integral(precision / 4 / float(self._range or 1))
        return np.array([outward(x)[0] for x in lower]), np.array([outward(x)[1] for x in upper])

    def _solve(self) -> Array:
        return self._integral(0)[0]
