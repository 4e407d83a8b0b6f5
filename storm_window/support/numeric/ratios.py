"""This module computes with arrays of rationals: in int64 while that is safe, then in objects."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_SUM
from storm_window.support.numeric.arrays import Array, Indices, Selection, distinct_rows, objects
from storm_window.support.numeric.rationals import recover_rational

_MAX_DENOMINATOR_BITS = 4096


def magnitude(values: Array) -> int:
    """Return the greatest absolute value among some integers, or 0 if there are none."""
    return max(int(values.max()), -int(values.min())) if values.size else 0


def narrowed(values: Array) -> Array:
    """Return integers as int64 if they fit with room for one addition, else as Python's."""
    return values.astype(np.int64 if magnitude(values) < MAX_SUM else object, copy=False)


def integers(*values: int) -> Array:
    return narrowed(objects(values))


def _is_one(values: Array) -> bool:
    return len(values) == 1 and values[0] == 1


def times(left: Array, right: Array) -> Array:
    """Multiply arrays of integers without overflow."""
    if _is_one(right):
        return left
    if magnitude(left) * magnitude(right) >= MAX_SUM:
        left = left.astype(object)
    product: Array = left * right
    return product


@dataclass(frozen=True, eq=False)
class Ratios:
    """Ratios are an array of exact rationals, not always in lowest terms.

    Either of the two arrays may have length 1, and then holds for every entry. So ratios do not
    know their length, and the methods that need it are told. Denominators are positive.
    """

    numerator: Array
    denominator: Array = field(default_factory=lambda: integers(1))

    @staticmethod
    def of(values: Sequence[Fraction]) -> "Ratios":
        return Ratios(
            integers(*(value.numerator for value in values)),
            integers(*(value.denominator for value in values)),
        )

    @staticmethod
    def recovered(floats: Array) -> "Ratios":
        """Return the rationals that floats stand for, or raise ValueError with an unclear one."""
        if (np.abs(floats) < 2**53).all() and (floats == np.rint(floats)).all():
            return Ratios(floats.astype(np.int64))
        distinct, index = np.unique(floats, return_inverse=True)
        table = []
        for value in distinct.tolist():
            if (exact := recover_rational(value)) is None:
                raise ValueError(value)
            table.append(exact)
        return Ratios.of(table)[index]

    @staticmethod
    def scattered(length: int, parts: Iterable[tuple[Indices, "Ratios"]]) -> "Ratios":
        """Return the sum of parts, each of which has values for some distinct rows."""
        numerator = np.zeros(length, np.int64)
        denominator = integers(1)
        for rows, part in parts:
            total = Ratios(numerator, denominator)[rows] + part
            if not total.is_whole and len(denominator) != length:
                denominator = np.ones(length, np.int64)
            if object in (total.numerator.dtype, total.denominator.dtype):
                numerator, denominator = numerator.astype(object), denominator.astype(object)
            numerator[rows] = total.numerator
            if len(denominator) == length:
                denominator[rows] = total.denominator
        return Ratios(numerator, denominator)

    @property
    def is_whole(self) -> bool:
        return bool((self.denominator == 1).all())

    def __getitem__(self, rows: Selection) -> "Ratios":
        parts = (self.numerator, self.denominator)
        return Ratios(*(part if len(part) == 1 else part[rows] for part in parts))

    def fraction(self, row: int) -> Fraction:
        single = self[[row]]
        return Fraction(int(single.numerator[0]), int(single.denominator[0]))

    def tabulated(self, length: int) -> tuple[list[Fraction], Indices]:
        """Return a table of the values, and the place of each entry in it."""
        parts = (self.numerator, self.denominator)
        first, index = distinct_rows([np.broadcast_to(part, length) for part in parts])
        return [self.fraction(row) for row in first.tolist()], index

    def floats(self) -> Array:
        quotient: Array = (self.numerator / self.denominator).astype(float)
        return quotient

    def over_one_denominator(self, length: int) -> tuple[Array, int]:
        """Return the numerators over a common denominator, and that denominator."""
        common = 1
        for denominator in np.unique(self.denominator).tolist():
            common = math.lcm(common, denominator)
            if common.bit_length() > _MAX_DENOMINATOR_BITS:
                raise LimitError("the weights' common denominator is too large. Round them.")
        scaled = times(self.numerator, narrowed(integers(common) // self.denominator))
        return narrowed(np.broadcast_to(scaled, length)), common

    def __neg__(self) -> "Ratios":
        return Ratios(-self.numerator, self.denominator)

    def __add__(self, other: "Ratios") -> "Ratios":
        left, right = self.cross(other)
        return _reduced(left + right, times(self.denominator, other.denominator))

    def __sub__(self, other: "Ratios") -> "Ratios":
        return self + -other

    def __mul__(self, other: "Ratios") -> "Ratios":
        numerator = times(self.numerator, other.numerator)
        return _reduced(numerator, times(self.denominator, other.denominator))

    def inverse(self) -> "Ratios":
        """Return the reciprocals. No value may be 0."""
        return Ratios(self.denominator * np.sign(self.numerator), np.abs(self.numerator))

    def floor(self) -> "Ratios":
        return Ratios(narrowed(self.numerator // self.denominator))

    def truncated(self) -> "Ratios":
        """Return the values rounded towards 0."""
        return (-(-self).floor()).where(self.numerator < 0, self.floor())

    def cross(self, other: "Ratios") -> tuple[Array, Array]:
        """Return two arrays of integers that compare as the rationals do."""
        return times(self.numerator, other.denominator), times(other.numerator, self.denominator)

    def where(self, condition: Array, other: "Ratios") -> "Ratios":
        """Return these values where the condition holds, and the other's elsewhere."""
        numerator = np.where(condition, self.numerator, other.numerator)
        if _is_one(self.denominator) and _is_one(other.denominator):
            return Ratios(numerator)
        return Ratios(numerator, np.where(condition, self.denominator, other.denominator))


def _reduced(numerator: Array, denominator: Array) -> Ratios:
    if _is_one(denominator):
        return Ratios(narrowed(numerator))
    divisor = np.gcd(numerator, denominator)
    return Ratios(narrowed(numerator // divisor), narrowed(denominator // divisor))
