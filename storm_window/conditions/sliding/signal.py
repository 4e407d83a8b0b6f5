"""What a sliding window reads: a weight on each branch, and the threshold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from storm_window.model.binding import Binder
from storm_window.query import objectives
from storm_window.query.terms import Cases
from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_SLIDING_SUM
from storm_window.support.numeric.arrays import Array
from storm_window.windows.numbers import Scores, ThresholdSignal
from storm_window.windows.signal import Fates, step_deadlines


class Gains(NamedTuple):
    """Whole numbers from 0 up, whose sum over a window reaches `needed` iff the window is good."""

    of_branch: Array
    needed: int
    # A gain g stands for the weight `base + g * unit`.
    base: Fraction
    unit: Fraction


@dataclass(frozen=True, eq=False)
class SlidingSignal(ThresholdSignal):
    is_mean: bool

    @staticmethod
    def read(window: Any, binder: Binder) -> "SlidingSignal":
        written = window.condition
        is_count = isinstance(written, objectives.Count)
        weights = binder.weights(Cases([(written.guard, 1)], 0) if is_count else written.weights)
        sign, is_mean = (
            1 if written.comparison == ">=" else -1,
            isinstance(written, objectives.MeanPayoff),
        )
        return SlidingSignal(weights, binder.number(written.threshold), sign, is_mean)

    def scores(self, size: Any, states: int) -> Scores:
        """A score is a sum of letters."""
        least, most = (
            Fraction(size * int(end)) for end in (self.letters.min(), self.letters.max())
        )
        return Scores(
            least,
            most,
            1,
            Fraction(self.sign, self.weights.denominator * (size if self.is_mean else 1)),
        )

    def assured(self, letters: Sequence[int], size: int, least: int) -> Fraction:
        return Fraction(sum(letters) + least * (size - len(letters)))

    def gains(self, size: int) -> Gains:
        scaled, denominator = self.letters, self.weights.denominator
        least = int(scaled.min())
        divisor = int(np.gcd.reduce(scaled - least)) or 1
        gains = (scaled - least) // divisor
        total = self.threshold * (size if self.is_mean else 1) * denominator * self.sign
        needed = math.ceil((total - size * least) / divisor)
        needed = min(max(needed, 0), size * int(gains.max()) + 1)
        if needed >= MAX_SLIDING_SUM:
            raise LimitError(
                "the weights are too fine: as whole numbers, a window's sum is past the limit of "
                "2^40. Round them, or use a smaller window."
            )
        base, unit = (Fraction(self.sign * n, denominator) for n in (least, divisor))
        return Gains(np.minimum(gains, needed).astype(np.int64), needed, base, unit)

    def fates(self, runs: Array, size: int) -> Fates:
        gains, steps = self.gains(size), runs.shape[1]
        letters, last = gains.of_branch[runs], step_deadlines(steps, size)
        totals = np.cumsum(letters, axis=1)
        sums = totals[:, np.minimum(last, steps - 1)] - totals + letters
        return Fates.of(np.where(sums >= gains.needed, last, steps + size), last)
