"""What a sliding window reads: a weight on each branch, and the threshold."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate
from typing import Any, NamedTuple, Self

import numpy as np

from storm_window.model.binding import Binder
from storm_window.model.weights import Weights
from storm_window.query import syntax
from storm_window.query.terms import Cases
from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_SLIDING_SUM
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.support.numeric.rationals import number_text
from storm_window.windows.signal import Fates, Signal, step_deadlines


class Gains(NamedTuple):
    """Whole numbers from 0 up, whose sum over a window reaches `needed` iff the window is good."""

    of_branch: Array
    needed: int
    # A gain g stands for the weight `base + g * unit`.
    base: Fraction
    unit: Fraction


@dataclass(frozen=True, eq=False)
class SlidingSignal(Signal):
    weights: Weights
    threshold: Fraction
    # -1 if the sum must be at most the threshold.
    sign: int
    is_mean: bool

    @staticmethod
    def read(window: Any, binder: Binder) -> "SlidingSignal":
        written = window.condition
        is_count = isinstance(written, syntax.Count)
        weights = binder.weights(Cases([(written.guard, 1)], 0) if is_count else written.weights)
        sign, is_mean = (
            1 if written.comparison == ">=" else -1,
            isinstance(written, syntax.MeanPayoff),
        )
        return SlidingSignal(weights, binder.number(written.threshold), sign, is_mean)

    def __getitem__(self, branches: Indices) -> Self:
        return replace(self, weights=self.weights[branches])

    @property
    def paid(self) -> tuple[Weights, ...]:
        return (self.weights,)

    def letter(self, branch: int) -> Fraction:
        return self.weights.of(branch)

    def gains(self, size: int) -> Gains:
        scaled, denominator = self.weights.scaled * self.sign, self.weights.denominator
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

    def running_values(self, branches: Array) -> Iterator[Fraction]:
        return accumulate(map(self.letter, branches))

    def value_text(self, value: Fraction) -> str:
        return f"sum {number_text(value)}"
