"""The value of a question at its start states: bounds, exact numbers and verdicts."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from storm_window.storm.iteration import Bounds
from storm_window.storm.reachability import Reachability
from storm_window.support.numeric.arrays import Array, Indices, Mask
from storm_window.support.numeric.rationals import outward

COMPARE: dict[str, Callable[[Any, Any], Any]] = {
    ">=": operator.ge,
    ">": operator.gt,
    "<=": operator.le,
    "<": operator.lt,
}


@dataclass(frozen=True, eq=False)
class Values:
    """`offset + scale * p` for a reachability probability p, and infinity where marked."""

    reachability: Reachability
    offset: int | Fraction = 0
    scale: int | Fraction = 1
    infinite: Mask | None = None

    @staticmethod
    def complement(reachability: Reachability) -> "Values":
        return Values(reachability, 1, -1)

    @property
    def decided(self) -> Mask:
        """Where the graph alone gives the value."""
        decided: Mask = self.reachability.is_zero | self.reachability.is_one
        return decided if self.infinite is None else decided | self.infinite

    @property
    def is_one(self) -> Mask:
        """Where a probability is 1."""
        is_one: Mask = self.reachability.is_one if self.scale > 0 else self.reachability.is_zero
        return is_one

    def bounds(self, precision: float, *, iterate_only: bool = False) -> Bounds:
        """The estimate of a probability is 0 or 1 only if the value is."""
        offset, scale = float(self.offset), float(self.scale)
        inner = precision / (abs(scale) or 1) * 0.9
        sides = self.reachability.bounds(inner, iterate_only=iterate_only)
        lower, estimate, upper = (offset + scale * s for s in sides[:: 1 if scale > 0 else -1])
        if (offset, scale) != (0, 1):
            least, most = sorted([Fraction(self.offset), Fraction(self.offset + self.scale)])
            ends, is_whole = (outward(least)[0], outward(most)[1]), least % 1 == most % 1 == 0
            rounding = np.spacing(ends[1]) * (~self.decided if is_whole else 4)
            lower, upper = (lower - rounding).clip(*ends), (upper + rounding).clip(*ends)
        if self.infinite is not None:
            return Bounds(*(np.where(self.infinite, math.inf, s) for s in (lower, estimate, upper)))
        inside = np.where(estimate > 0, estimate, upper / 2).clip(5e-324, np.nextafter(1.0, 0))
        inside = np.where(self.decided, estimate, inside)
        return Bounds(np.minimum(lower, inside), inside, upper)

    def exact(self) -> Array:
        values = self.reachability.exact()
        if (self.offset, self.scale) != (0, 1):
            values = self.offset + self.scale * values
        if self.infinite is not None:
            values[self.infinite] = math.inf
        return values

    def meets(self, comparison: str, threshold: Fraction, at: Indices, precision: float) -> bool:
        """Whether the probability compares so with the threshold at each of these starts."""
        compare = COMPARE[comparison]
        if threshold in (0, 1):
            # Every undecided value compares with 0 and 1 as one half does.
            reach = self.reachability
            stand_in = np.where(reach.is_one, 1, np.where(reach.is_zero, 0, 0.5))[at]
            return bool(compare(self.offset + self.scale * stand_in, int(threshold)).all())
        for target in (precision, 1e-9):
            lower, _, upper = self.bounds(target, iterate_only=True)
            worst = np.min if comparison.startswith(">") else np.max
            verdicts = {compare(Fraction(worst(side[at])), threshold) for side in (lower, upper)}
            if len(verdicts) == 1:
                return bool(verdicts.pop())
        return all(compare(value, threshold) for value in self.exact()[at])
