"""This module tracks which numbers are rounded, and recognises results that are rational after all.

Arithmetic on rounded numbers can have a rational result, as pow(3, 0.5)^2 has. A result ties with a
simple rational if they differ only in the last digits of the rounding, and is then taken to be it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from storm_window.support.numeric.arrays import Array, Indices, Mask, members
from storm_window.support.numeric.ratios import Ratios

# The tolerance of a tie is relative, so that a tiny probability stays what it is.
_TIE = Fraction(1, 10**32)
# A rational is simple if its numerator times its denominator is at most this. An irrational number
# then ties with one by chance once in about 10^12 times.
_SIMPLE = 10**18
ZERO = Ratios.of([Fraction(0)])


@dataclass(frozen=True, eq=False)
class _Rounded(Ratios):
    """These are numbers of which some stand for irrational ones.

    Attributes:
        rows: Which entries are rounded. If it has length 1, it holds for every entry.
    """

    rows: Mask = field(kw_only=True)

    def __getitem__(self, rows: Array | list[int] | slice) -> Ratios:
        rounded = self.rows[rows] if len(self.rows) > 1 else self.rows[[0]]
        return marked(super().__getitem__(rows), rounded)


def _rounded_rows(*values: Ratios) -> Mask:
    """Return the entries in which any of the values is rounded."""
    rows = np.zeros(1, bool)
    for value in values:
        if isinstance(value, _Rounded):
            rows = rows | value.rows
    return rows


def is_rounded(*values: object) -> bool:
    """Tell whether any entry of any of the values stands for an irrational number."""
    return any(isinstance(value, _Rounded) for value in values)


def marked(value: Ratios, rounded: Mask) -> Ratios:
    """Return the same numbers, with exactly these entries marked as rounded."""
    if rounded.any():
        return _Rounded(value.numerator, value.denominator, rows=rounded)
    return Ratios(value.numerator, value.denominator)


def scattered(length: int, parts: Sequence[tuple[Indices, Ratios]]) -> Ratios:
    """Add up the parts as `Ratios.scattered` does, and keep the marks on what is rounded."""
    value = Ratios.scattered(length, parts)
    if not is_rounded(*(part for _, part in parts)):
        return value
    rounded = np.zeros(length, bool)
    for rows, part in parts:
        rounded[rows] |= _rounded_rows(part)
    return marked(value, rounded)


def without_residue(result: Ratios, operands: Sequence[Ratios]) -> Ratios:
    """Put 0 where rounded operands have cancelled, so that the result is tiny beside them."""
    is_tiny = np.zeros(1, bool)
    for operand in operands:
        size, bound = result.cross(operand * Ratios.of([_TIE]))
        is_tiny = is_tiny | (np.abs(size) <= np.abs(bound)).astype(bool)
    has_cancelled = is_tiny & _rounded_rows(*operands)
    return marked(ZERO.where(has_cancelled, result), _rounded_rows(result))


def settled(result: Ratios, operands: Sequence[Ratios]) -> Ratios:
    """Mark the result as rounded where an operand is, unless it ties with a simple rational.

    Where it ties, it becomes that rational.
    """
    is_affected = _rounded_rows(*operands)
    length = max(len(is_affected), len(result.numerator), len(result.denominator))
    is_affected = np.broadcast_to(is_affected, length)
    affected = members(is_affected)
    unaffected = members(~is_affected)
    distinct, value_of_row = result[affected].tabulated(len(affected))
    ties = [_simple_near(value) for value in distinct]
    values = [value if tie is None else tie for value, tie in zip(distinct, ties, strict=True)]
    numbers = marked(Ratios.of(values), np.array([tie is None for tie in ties]))
    return scattered(length, [(affected, numbers[value_of_row]), (unaffected, result[unaffected])])


def _simple_near(value: Fraction) -> Fraction | None:
    """Return the simple rational that the value ties with, if there is one."""
    if not value:
        return value
    # Short enough that numerator times denominator, about value * denominator^2, can be simple.
    longest = math.isqrt(min(_SIMPLE**2, int(_SIMPLE / abs(value))))
    near = value.limit_denominator(max(longest, 1))
    return near if longest and abs(near - value) <= abs(value) * _TIE else None
