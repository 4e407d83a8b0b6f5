"""The value of a question at its start states: bounds, exact numbers and verdicts."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

import numpy as np

from storm_window.language.evaluation import COMPARE
from storm_window.storm.iteration import Bounds
from storm_window.storm.numbers import to_function
from storm_window.support.numeric.arrays import Array, Indices, Mask, objects
from storm_window.support.numeric.rationals import outward


class Values(ABC):
    @abstractmethod
    def bounds(self, precision: float, *, iterate_only: bool = False) -> Bounds:
        """At most 2 * precision apart; but with `iterate_only`, as near as floats get."""

    @abstractmethod
    def exact(self) -> Array: ...

    def meets(self, comparison: str, threshold: Fraction, at: Indices, precision: float) -> bool:
        """Whether the value compares so with the threshold at each of these starts."""
        compare = COMPARE[comparison]
        for target in (precision, 1e-9):
            lower, _, upper = self.bounds(target, iterate_only=True)
            worst = np.min if comparison.startswith(">") else np.max
            verdicts = {compare(float(worst(side[at])), threshold) for side in (lower, upper)}
            if len(verdicts) == 1:
                return bool(verdicts.pop())
        return all(compare(value, threshold) for value in self.exact()[at])


class Chance(Protocol):
    """The probability of reaching a goal, and where the graph shows it to be 0 or 1."""

    is_zero: Mask
    is_one: Mask

    def bounds(self, precision: float, *, iterate_only: bool = False) -> Bounds: ...

    def exact(self) -> Array: ...


@dataclass(frozen=True, eq=False)
class Reached(Values):
    """`offset + scale * p` for a reachability probability p, and infinity where marked."""

    reachability: Chance
    offset: int | Fraction = 0
    scale: int | Fraction = 1
    infinite: Mask | None = None

    @staticmethod
    def complement(reachability: Chance) -> "Reached":
        return Reached(reachability, 1, -1)

    def negated(self) -> "Reached":
        """Of a probability: that of the opposite."""
        return Reached(self.reachability, 1 - self.offset, -self.scale)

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
            ends = outward(least)[0], outward(most)[1]
            is_plain = least % 1 == most % 1 == 0 and 0 <= least <= most < 2**53
            rounding = np.spacing(max(map(abs, ends))) * (~self.decided if is_plain else 8)
            lower, upper = (lower - rounding).clip(*ends), (upper + rounding).clip(*ends)
        if self.infinite is not None:
            return Bounds(*(np.where(self.infinite, math.inf, s) for s in (lower, estimate, upper)))
        inside = np.where(estimate > 0, estimate, upper / 2).clip(5e-324, np.nextafter(1.0, 0))
        inside = np.where(self.decided, estimate, inside)
        return Bounds(np.minimum(lower, inside), inside, upper)

    def enclosure(self, gap: float) -> tuple[Array, Array]:
        """Bounds as fractions, this far apart or as near as floats get. At 0 they are exact."""
        if gap:
            lower, _, upper = self.reachability.bounds(
                gap / 2 / (abs(float(self.scale)) or 1), iterate_only=True
            )
            sides = [objects(list(map(Fraction, side.tolist()))) for side in (lower, upper)]
        else:
            sides = [self.reachability.exact()] * 2
        lower, upper = (
            self.offset + self.scale * side for side in sides[:: 1 if self.scale > 0 else -1]
        )
        return lower, upper

    def exact(self) -> Array:
        values = self.reachability.exact()
        if (self.offset, self.scale) != (0, 1):
            lift = Fraction if isinstance(values[0], Fraction) else to_function
            values = values * lift(Fraction(self.scale)) + lift(Fraction(self.offset))
        return values if self.infinite is None else np.where(self.infinite, math.inf, values)

    def meets(self, comparison: str, threshold: Fraction, at: Indices, precision: float) -> bool:
        compare = COMPARE[comparison]
        if threshold in (0, 1) and self.infinite is None:
            # Every undecided value compares with 0 and 1 as one half does.
            reach = self.reachability
            stand_in = np.where(reach.is_one, 1, np.where(reach.is_zero, 0, 0.5))[at]
            return bool(compare(self.offset + self.scale * stand_in, int(threshold)).all())
        return super().meets(comparison, threshold, at, precision)
