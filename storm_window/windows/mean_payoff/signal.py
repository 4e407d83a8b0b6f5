"""This module defines a window of mean payoff, on a sequence of steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate
from typing import Self

import numpy as np

from storm_window.mdp.binding import StepReader
from storm_window.support.errors import LimitError
from storm_window.support.kernel import kernel
from storm_window.support.limits import MAX_SUM
from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.rationals import neighbours
from storm_window.support.numeric.ratios import integers, magnitude, narrowed, times
from storm_window.syntax.queries.objectives import MeanPayoff, Window
from storm_window.windows.numbers import Scores, ThresholdSignal, sign_of
from storm_window.windows.signal import Verdicts, step_deadlines
from storm_window.windows.sizes import Size


@kernel
def _close(letters: Array, closing: Array, sums: Array) -> None:
    """Find where each window closes, from the end of each run backwards.

    A window that is open cannot close before the one that opens next does. So it skips from one
    closing to the next and adds up their `sums`, which takes linear time in all.
    """
    length = letters.shape[1]
    for run in range(len(letters)):
        for opened in range(length - 1, -1, -1):
            last = opened
            total = letters[run, opened]
            while total < 0 and last + 1 < length:
                total += sums[last + 1]
                last = closing[run, last + 1]
            closing[run, opened] = last if total >= 0 and last < length else length
            sums[opened] = total


@dataclass(frozen=True, eq=False)
class MeanSignal(ThresholdSignal):
    """This signal has a weight for each step, and a threshold for a window's mean."""

    @classmethod
    def read(cls, window: Window, reader: StepReader) -> Self:
        written = window.condition
        assert isinstance(written, MeanPayoff)
        weights = reader.weights(written.weights)
        return cls(weights, reader.number(written.threshold), sign_of(written.comparison))

    def closing_positions(self, runs: Array, longest: int) -> Array:
        """Return where each window of each run closes, or else the run's length.

        The result is exact for the windows that close within `longest` steps.
        """
        letters, _ = self.surplus(longest)
        closing = np.empty(runs.shape, np.int64)
        _close(letters[runs], closing, np.empty(runs.shape[1], np.int64))
        return closing

    def verdicts(self, runs: Array, size: Size | None) -> Verdicts:
        length = runs.shape[1]
        longest = length if size is None else min(int(size), length)
        return Verdicts.of(self.closing_positions(runs, longest), step_deadlines(length, size))

    def scores(self, size: Size | None, states: int) -> Scores:
        """Return the means of letters: over a window, or for any size over a cycle."""
        letters = self.letters
        scores = Scores(
            least=Fraction(int(letters.min())),
            most=Fraction(int(letters.max())),
            order=states if size is None else int(size),
            unit=Fraction(self.sign, self.weights.denominator),
        )
        return scores._replace(slack=scores.gap) if size is None else scores

    def assured(self, letters: Sequence[int], size: Size, least: int) -> Fraction:
        return max(Fraction(total, steps) for steps, total in enumerate(accumulate(letters), 1))

    def surplus(self, steps: int, *, cycles: bool = False) -> tuple[Array, Fraction]:
        """Return small integers that sum to 0 or more just where the mean meets the threshold.

        That holds for up to `steps` steps; with `cycles`, a sum of exactly 0 keeps its meaning
        too. The second result is the weight that 1 stands for.
        """
        scaled = self.letters
        level = self.threshold * self.weights.denominator * self.sign
        if level.denominator > 2 * steps:
            # No mean of so few integers lies between these two, so a simpler level serves.
            below, above = neighbours(level, steps)
            mediant = Fraction(
                below.numerator + above.numerator, below.denominator + above.denominator
            )
            level = mediant if cycles else above
        surplus = times(scaled, integers(level.denominator)) - integers(level.numerator)
        divisor = abs(int(np.gcd.reduce(surplus))) or 1
        surplus = narrowed(surplus // divisor if divisor > 1 else surplus)
        if 4 * magnitude(surplus) * steps >= MAX_SUM:
            digits = math.ceil(magnitude(surplus).bit_length() * math.log10(2))
            raise LimitError(
                f"the weights are too large: as whole numbers they have about {digits} digits, "
                f"and a sum over {steps:,} steps could overflow the limit of 2^60. "
                "Round the weights and the threshold, or use a smaller window."
            )
        return surplus, Fraction(divisor * self.sign, level.denominator * self.weights.denominator)
