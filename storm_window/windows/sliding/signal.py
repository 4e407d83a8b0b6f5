"""This module defines a sliding window, on a sequence of steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, Self

import numpy as np

from storm_window.mdp.binding import StepReader
from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_SLIDING_SUM
from storm_window.support.numeric.arrays import Array
from storm_window.syntax.queries.objectives import Count, MeanPayoff, Sum, Window
from storm_window.syntax.queries.terms import Cases
from storm_window.windows.numbers import FixedLengthSignal, Scores, sign_of
from storm_window.windows.runs import sliding_sums
from storm_window.windows.signal import Verdicts, step_deadlines
from storm_window.windows.sizes import Size


class Gains(NamedTuple):
    """Gains are the weights as whole numbers from 0 up, of which more is better.

    Attributes:
        of_branch: The gain of each step, cut off at `needed`.
        needed: A window is good iff its gains add up to at least this.
        base: The weight that a gain of 0 stands for.
        unit: A gain g stands for the weight `base + g * unit`.
    """

    of_branch: Array
    needed: int
    base: Fraction
    unit: Fraction


@dataclass(frozen=True, eq=False)
class SlidingSignal(FixedLengthSignal):
    """This signal has a weight for each step, and a threshold for a window's sum or mean."""

    is_mean: bool

    @classmethod
    def read(cls, window: Window, reader: StepReader) -> Self:
        written = window.condition
        assert isinstance(written, Count | MeanPayoff | Sum)
        if isinstance(written, Count):
            weights = reader.weights(Cases([(written.guard, 1)], 0))
        else:
            weights = reader.weights(written.weights)
        threshold = reader.number(written.threshold)
        is_mean = isinstance(written, MeanPayoff)
        return cls(weights, threshold, sign_of(written.comparison), is_mean)

    def verdicts(self, runs: Array, size: Size | None) -> Verdicts:
        assert size is not None
        length = runs.shape[1]
        gains = self.gains(int(size))
        last = step_deadlines(length, size)
        letters = gains.of_branch[runs]
        totals = np.cumsum(letters, axis=1)
        sums = totals[:, np.minimum(last, length - 1)] - totals + letters
        never = length + int(size)
        return Verdicts.of(np.where(sums >= gains.needed, last, never), last)

    def measures(self, size: Size) -> Array:
        sums = sliding_sums(self.weights, int(size))
        divisor = sums.denominator * (int(size) if self.is_mean else 1)
        return (sums.scaled / divisor).astype(float)

    def scores(self, size: Size | None, states: int) -> Scores:
        """Return the sums of letters over a window."""
        assert size is not None
        letters = self.letters
        return Scores(
            least=Fraction(size * int(letters.min())),
            most=Fraction(size * int(letters.max())),
            order=1,
            unit=Fraction(self.sign, self.weights.denominator * (size if self.is_mean else 1)),
        )

    def assured(self, letters: Sequence[int], size: Size, least: int) -> Fraction:
        return Fraction(sum(letters) + least * (size - len(letters)))

    def gains(self, size: int) -> Gains:
        """Return the smallest whole numbers that judge the windows of this size alike."""
        letters = self.letters
        denominator = self.weights.denominator
        least = int(letters.min())
        divisor = int(np.gcd.reduce(letters - least)) or 1
        gains = (letters - least) // divisor
        total = self.threshold * (size if self.is_mean else 1) * denominator * self.sign
        needed = math.ceil((total - size * least) / divisor)
        needed = min(max(needed, 0), size * int(gains.max()) + 1)
        if needed >= MAX_SLIDING_SUM:
            raise LimitError(
                "the weights are too fine: as whole numbers, a window's sum is past the limit of "
                "2^40. Round them, or use a smaller window."
            )
        base = Fraction(self.sign * least, denominator)
        unit = Fraction(self.sign * divisor, denominator)
        return Gains(np.minimum(gains, needed).astype(np.int64), needed, base, unit)
