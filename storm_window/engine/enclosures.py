"""This module multiplies matrices that are known only within bounds, to powers of 10^15 and more.

It is midpoint-radius arithmetic (Rump, Fast and Parallel Interval Arithmetic, 1999). If A lies
within R of M, and B within S of N, then AB lies within |M|S + R(|N| + S) of MN, entry by entry. The
factors of a power need not be the same matrix, as long as each lies within the bounds.

Each squaring doubles the error that a power has in proportion, so floats would have no digit left
after 50 of them. The midpoints are therefore decimals of 40 digits. The radii need no such care,
and are floats that are rounded up.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from fractions import Fraction

import numpy as np

from storm_window.engine.precision import EPSILON, UNDERFLOW, Interval
from storm_window.support.numeric.arrays import Array
from storm_window.support.phases import report

_DECIMALS = Context(prec=40, traps=[])
# One operation on those decimals errs by less than this share.
_DECIMAL_EPSILON = 1e-39


def _decimal(number: float | Fraction) -> Decimal:
    return _DECIMALS.divide(*number.as_integer_ratio())


@dataclass(frozen=True, eq=False)
class Enclosure:
    """An enclosure stands for every matrix whose entries are within `radius` of `middle`."""

    middle: Array
    radius: Array

    @staticmethod
    def of(matrix: Array, radius: Array | float = 0.0) -> "Enclosure":
        """Enclose the matrices that are within the radius of one of fractions or of floats."""
        middle = np.asarray(np.frompyfunc(_decimal, 1, 1)(matrix))
        rounding = _DECIMAL_EPSILON * np.abs(matrix.astype(float))
        return Enclosure(middle, (radius + rounding) * (1 + 4 * EPSILON))

    @staticmethod
    def between(lower: Array, upper: Array) -> "Enclosure":
        """Enclose the matrices between two of floats."""
        middle = (lower + upper) / 2
        return Enclosure.of(middle, np.maximum(upper - middle, middle - lower))

    @staticmethod
    def of_blocks(rows: Sequence[Sequence["Enclosure"]]) -> "Enclosure":
        middle = np.block([[block.middle for block in row] for row in rows])
        return Enclosure(middle, np.block([[block.radius for block in row] for row in rows]))

    def __matmul__(self, other: "Enclosure") -> "Enclosure":
        terms = len(other.middle)
        with localcontext(_DECIMALS), np.errstate(all="ignore"):
            ours, theirs = np.abs(self.middle.astype(float)), np.abs(other.middle.astype(float))
            rounding = 2 * terms * _DECIMAL_EPSILON * theirs
            radius = ours @ (other.radius + rounding) + self.radius @ (theirs + other.radius)
            radius = radius * (1 + (terms + 8) * EPSILON) + UNDERFLOW
            return Enclosure(self.middle @ other.middle, radius)

    def times_power(self, base: "Enclosure", exponent: int) -> "Enclosure":
        """Multiply by so many factors from `base`, by repeated squaring."""
        product = self
        for bit in range(exponent.bit_length()):
            report(f"squaring {bit + 1} of {exponent.bit_length()}")
            if bit:
                base = base @ base
            if exponent >> bit & 1:
                product = product @ base
        return product

    def interval(self) -> Interval:
        """Return bounds in floats. They are infinite where the radius has overflowed."""
        with np.errstate(all="ignore"):
            middle = self.middle.astype(float)
            radius = (self.radius + 2 * EPSILON * np.abs(middle)) * (1 + 4 * EPSILON) + UNDERFLOW
            is_known = np.isfinite(radius)
            return Interval(
                np.where(is_known, middle - radius, -np.inf),
                np.where(is_known, middle + radius, np.inf),
            )
