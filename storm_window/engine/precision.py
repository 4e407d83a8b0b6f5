"""This module holds the rules on how near bounds must be, and on how far floats can err."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.mdp.probabilities import Probabilities
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.support.numeric.rationals import outward

# The spacing of floats at 1, which is twice what one operation can err in proportion.
EPSILON = 2.0**-52
# This covers all that results below the range of floats can lose, added up over any computation.
UNDERFLOW = 1e-300
# Iteration gives way to rationals if it would need more sweeps than this.
MAX_SWEEPS = 1_000_000
# Iteration of an average is not judged by its progress before a run has this many sweeps.
PATIENCE = 4_000
# Below this many branches, more digits cost nothing that a user would notice.
FEW_BRANCHES = 10_000

# The bounds of a value below 1 are within this share of it.
_RELATIVE = 1e-4
# Bounds this near are accepted however small the value is, since floats end there.
NARROWEST = 1e-290
_SPARE_DIGITS = 1e-10


class Interval(NamedTuple):
    """An interval holds a proved lower and upper bound for each of some states."""

    lower: Array
    upper: Array

    @staticmethod
    def around(lower: Array, upper: Array) -> "Interval":
        """Round bounds that are fractions outwards to floats."""
        return Interval(
            np.array([outward(value)[0] for value in lower], float),
            np.array([outward(value)[1] for value in upper], float),
        )

    @property
    def width(self) -> Array:
        width: Array = self.upper - self.lower
        return width

    @property
    def magnitude(self) -> Array:
        """The magnitude is the least absolute value that the bounds allow."""
        magnitude: Array = np.maximum(np.maximum(self.lower, -self.upper), 0)
        return magnitude

    def intersection(self, other: "Interval") -> "Interval":
        return Interval(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper))

    def complement(self) -> "Interval":
        """Return bounds on 1 - p, from these on a probability p."""
        lower = np.nextafter(1 - self.upper, -np.inf)
        upper = np.nextafter(1 - self.lower, np.inf)
        return Interval(lower.clip(0, 1), upper.clip(0, 1))

    def scaled(self, factor: Fraction, offset: Fraction) -> "Interval":
        """Return bounds on offset + factor * p, from these on a probability p."""
        least, most = self if factor >= 0 else (self.upper, self.lower)
        slope, base = float(factor), float(offset)

        def error(probability: Array) -> Array:
            # Two conversions, a product and two sums each err by half of EPSILON at most.
            error: Array = 3 * EPSILON * (abs(base) + abs(slope) * probability) + UNDERFLOW
            return error

        return Interval(base + slope * least - error(least), base + slope * most + error(most))


class Bounds(NamedTuple):
    """Bounds are an interval for each start, with the float to report as the value."""

    lower: Array
    estimate: Array
    upper: Array


@dataclass(frozen=True, eq=False)
class Precision:
    """A precision says how far apart the bounds of a value may be.

    Attributes:
        absolute: The bounds are at most twice this far apart. Above 1 that is relative.
        relative: They are also within this share of the value, unless it is None.
        at: The places among the starts where `relative` must hold, or None for all.
    """

    absolute: float
    relative: float | None = None
    at: Indices | None = None

    @staticmethod
    def of(precision: float, at: Indices | None = None) -> "Precision":
        """Return the rule of the manual for a user's `precision`, at the initial states `at`."""
        return Precision(precision, max(precision, _RELATIVE), at)

    def only_absolute(self) -> "Precision":
        return replace(self, relative=None, at=None)

    def target(self, branches: int) -> float:
        """Return the absolute precision to iterate towards, which is finer where that is cheap."""
        return min(self.absolute, _SPARE_DIGITS) if branches < FEW_BRANCHES else self.absolute

    def allowed_width(self, magnitude: Array) -> Array:
        """Return how far apart the bounds may be, for values of at least these magnitudes."""
        allowed: Array = 2 * self.absolute * np.maximum(magnitude, 1)
        if self.relative is not None:
            at = slice(None) if self.at is None else self.at
            in_proportion = np.maximum(self.relative * magnitude[at], NARROWEST)
            allowed[at] = np.minimum(allowed[at], in_proportion)
        return allowed

    def tolerance(self, value: float | Fraction) -> float:
        """Return how far from this one value another may be, and still count as the same."""
        return float(replace(self, at=None).allowed_width(np.array([abs(float(value))]))[0] / 2)

    def excess(self, interval: Interval) -> Array:
        """Return for each start how many times too far apart its bounds are; up to 1 is enough."""
        with np.errstate(over="ignore"):
            excess: Array = interval.width / self.allowed_width(interval.magnitude)
        return excess

    def is_met_by(self, interval: Interval | None) -> bool:
        return interval is not None and bool((self.excess(interval) <= 1).all())


def rounding_error(probabilities: Probabilities, branches: int) -> float:
    """Bound the relative error of one Bellman step in floats, for a choice with so many branches.

    The step is a sum of products, whose error is at most this share of the sum of their absolute
    values (Higham, Accuracy and Stability of Numerical Algorithms, section 3.1). The bound covers
    the rounding of the stored probabilities, a division by their sum, and a few more operations.
    """
    return probabilities.rounding + (branches + 8) * EPSILON


def first_sweeps(branches: int) -> int:
    """Return how many sweeps iteration gets before its progress is judged."""
    return min(max(200_000_000 // branches, 2_000), 20_000)


def converges_in_time(before: float, after: float, sweeps: int, goal: float) -> bool:
    """Say whether an error that so many sweeps took from `before` to `after` will reach the goal.

    The forecast assumes that it keeps falling at the same rate, for at most `MAX_SWEEPS`.
    """
    if after <= goal:
        return True
    return after < before < math.inf and sweeps * math.log(goal / after) > MAX_SWEEPS * math.log(
        after / before
    )
