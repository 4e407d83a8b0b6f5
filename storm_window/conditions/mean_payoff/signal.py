"""What mean payoff reads: a weight on each branch, and the threshold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate
from typing import Any

import numpy as np

from storm_window.model.binding import Binder
from storm_window.support.errors import LimitError
from storm_window.support.kernel import kernel
from storm_window.support.limits import MAX_SUM
from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.rationals import neighbours
from storm_window.support.numeric.ratios import integers, magnitude, narrowed, times
from storm_window.windows.numbers import Scores, ThresholdSignal
from storm_window.windows.signal import Fates, step_deadlines


@kernel
def _close(letters: Array, closing: Array, sums: Array) -> None:
    """From the end backwards: a window that does not close at once waits for the next ones."""
    steps = letters.shape[1]
    for run in range(len(letters)):
        for opened in range(steps - 1, -1, -1):
            last, total = opened, letters[run, opened]
            while total < 0 and last + 1 < steps:
                last, total = closing[run, last + 1], total + sums[last + 1]
            closing[run, opened], sums[opened] = (
                last if total >= 0 and last < steps else steps,
                total,
            )


def closing_steps(letters: Array) -> Array:
    """For each step of each run, the first from which the sum is 0 or more; or the run's length."""
    closing = np.empty(letters.shape, np.int64)
    _close(letters, closing, np.empty(letters.shape[1], np.int64))
    return closing


@dataclass(frozen=True, eq=False)
class MeanSignal(ThresholdSignal):
    @staticmethod
    def read(window: Any, binder: Binder) -> "MeanSignal":
        written = window.condition
        sign = 1 if written.comparison == ">=" else -1
        return MeanSignal(binder.weights(written.weights), binder.number(written.threshold), sign)

    def scores(self, size: int | None, states: int) -> Scores:
        """A score is a mean of letters: over a window, or for any size over a cycle."""
        letters, unit = self.letters, Fraction(self.sign, self.weights.denominator)
        scores = Scores(
            Fraction(int(letters.min())), Fraction(int(letters.max())), size or states, unit
        )
        return scores if size else scores._replace(slack=scores.gap)

    def assured(self, letters: Sequence[int], size: int, least: int) -> Fraction:
        return max(Fraction(total, steps) for steps, total in enumerate(accumulate(letters), 1))

    def fates(self, runs: Array, size: int | None) -> Fates:
        steps = runs.shape[1]
        letters = self.surplus(min(size or steps, steps))[0][runs]
        return Fates.of(closing_steps(letters), step_deadlines(steps, size))

    def surplus(self, steps: int, *, cycles: bool = False) -> tuple[Array, Fraction]:
        """Small integers that sum to 0 or more just where the mean meets the threshold.

        That holds for up to `steps` steps; with `cycles`, a sum of exactly 0 keeps its meaning
        too. Also gives the weight that one unit stands for.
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
