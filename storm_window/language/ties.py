"""Arithmetic on rounded numbers can have a rational result, as pow(3, 0.5)^2 has.

A result that is a simple rational but for the last digits of the rounding is taken to be that.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from storm_window.support.numeric.arrays import Indices, Mask, members
from storm_window.support.numeric.ratios import Ratios

# Relative, so that a tiny probability stays what it is.
_TIE = Fraction(1, 10**32)
# A rational is simple if its numerator times its denominator is at most this. An irrational number
# then ties with one by chance once in about 10^12 times.
_SIMPLE = 10**18
_ZERO = Ratios.of([Fraction(0)])


@dataclass(frozen=True, eq=False)
class _Rounded(Ratios):
    # The entries that stand for irrational numbers. Of length 1, it holds for every entry.
    rows: Mask = field(kw_only=True)

    def __getitem__(self, rows: Any) -> Ratios:
        return marked(super().__getitem__(rows), self.rows[rows if len(self.rows) > 1 else [0]])


def rounded_rows(*values: object) -> Mask:
    """Where any of the values is rounded."""
    rows = np.zeros(1, bool)
    for value in values:
        if isinstance(value, _Rounded):
            rows = rows | value.rows
    return rows


def is_rounded(*values: object) -> bool:
    return any(isinstance(value, _Rounded) for value in values)


def marked(value: Ratios, rounded: Mask) -> Ratios:
    parts = value.numerator, value.denominator
    return _Rounded(*parts, rows=rounded) if rounded.any() else Ratios(*parts)


def scattered(length: int, parts: Sequence[tuple[Indices, Ratios]]) -> Ratios:
    """As `Ratios.scattered`, but what is rounded stays so."""
    value = Ratios.scattered(length, parts)
    if not is_rounded(*(part for _, part in parts)):
        return value
    rounded = np.zeros(length, bool)
    for rows, part in parts:
        rounded[rows] |= rounded_rows(part)
    return marked(value, rounded)


def without_residue(result: Ratios, operands: Sequence[Ratios]) -> Ratios:
    """With 0 where rounded operands have cancelled."""
    is_tiny = np.zeros(1, bool)
    for operand in operands:
        size, bound = result.cross(operand * Ratios.of([_TIE]))
        is_tiny = is_tiny | (np.abs(size) <= np.abs(bound)).astype(bool)
    return marked(_ZERO.where(is_tiny & rounded_rows(*operands), result), rounded_rows(result))


def settled(result: Ratios, operands: Sequence[Ratios]) -> Ratios:
    """It is rounded where an operand is, unless it ties with a simple rational."""
    suspect = rounded_rows(*operands)
    length = max(len(suspect), len(result.numerator), len(result.denominator))
    suspect = np.broadcast_to(suspect, length)
    rows, others = members(suspect), members(~suspect)
    values, kind = result[rows].tabulated(len(rows))
    ties = [_simple_near(value) for value in values]
    taken = [value if tie is None else tie for value, tie in zip(values, ties, strict=True)]
    own = marked(Ratios.of(taken), np.array([tie is None for tie in ties]))[kind]
    return scattered(length, [(rows, own), (others, result[others])])


def _simple_near(value: Fraction) -> Fraction | None:
    if not value:
        return value
    # Short enough that numerator times denominator, about value * denominator^2, can be simple.
    longest = math.isqrt(min(_SIMPLE**2, int(_SIMPLE / abs(value))))
    near = value.limit_denominator(max(longest, 1))
    return near if longest and abs(near - value) <= abs(value) * _TIE else None
