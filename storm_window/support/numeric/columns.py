"""The rationals that a user's array stands for, found in bulk."""

from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

import numpy as np

from storm_window.support.numeric.arrays import Array, Mask, members, objects
from storm_window.support.numeric.mixtures import by_type
from storm_window.support.numeric.rationals import exact_number, recover_rational, seconds_per_tick
from storm_window.support.numeric.ratios import Ratios, integers, narrowed

MAX_DIGITS = 15
_MOST_PLACES = 18


class UnclearError(ValueError):
    """The entry at this place stands for no one rational."""

    def __init__(self, place: int) -> None:
        self.place = place


def is_narrow(values: Array) -> bool:
    return values.dtype.kind == "f" and values.dtype.itemsize < 8


def rationals(values: Array, digits: int | None = None) -> Ratios:
    """Rounded to so many decimal places, if given. Only then must floats be finite."""
    if values.dtype.kind in "biu":
        return Ratios(narrowed(values))
    if values.dtype == object:
        return _of_objects(values, digits)
    if values.dtype.kind != "f":
        exact = _of_durations(values) if values.dtype.kind == "m" else _one_by_one(values)
        return exact if digits is None else rounded(exact, digits)
    if digits is not None:
        return _rounded_floats(values, digits)
    decimals, is_short = _short_decimals(values)
    rest = members(~is_short)
    distinct, first, index = np.unique(values[rest], return_index=True, return_inverse=True)
    table = []
    for value, place in zip(distinct, first, strict=True):
        if (number := _recovered(value)) is None:
            raise UnclearError(int(rest[place]))
        table.append(number)
    return _patched(decimals, is_short, Ratios.of(table)[index])


def as_printed(floats: Array) -> Ratios:
    """Each is the short decimal that it is next to, or else the decimal that Python prints."""
    decimals, is_short = _short_decimals(floats)
    rest = floats[~is_short]
    texts = rest.astype(str).tolist() if is_narrow(rest) else map(repr, rest.astype(float).tolist())
    return _patched(decimals, is_short, of_decimals(texts))


def of_decimals(texts: Iterable[str]) -> Ratios:
    pairs = list(map(Decimal.as_integer_ratio, map(Decimal, texts)))
    return Ratios(*(narrowed(objects([pair[side] for pair in pairs])) for side in (0, 1)))


def rounded(values: Ratios, digits: int) -> Ratios:
    """To the nearest decimal with so many places, and to the even one of two."""
    shifted = values * Ratios(integers(10**digits)) + Ratios.of([Fraction(1, 2)])
    nearest = shifted.floor().numerator
    is_odd_tie = (shifted.numerator % shifted.denominator == 0) & (nearest % 2 == 1)
    return Ratios(narrowed(nearest - is_odd_tie), integers(10**digits))


def _rounded_floats(floats: Array, digits: int) -> Ratios:
    """As they are printed. Only those next to a tie need printing to tell."""
    shifted = floats.astype(float).clip(-(2**53), 2**53) * 10**digits
    doubt = 8 * max(float(np.finfo(floats.dtype).eps), 2**-52) * np.abs(shifted)
    is_clear = np.abs(shifted % 1 - 0.5) > doubt
    nearest = Ratios(np.rint(shifted * is_clear).astype(np.int64), integers(10**digits))
    if is_clear.all():
        return nearest
    return _patched(nearest, is_clear, rounded(as_printed(floats[~is_clear]), digits))


def _of_objects(values: Array, digits: int | None) -> Ratios:
    parts = []
    for places, own in by_type(values):
        try:
            if own.dtype != object:
                parts.append((places, rationals(own, digits)))
            else:
                exact = _one_by_one(own)
                parts.append((places, exact if digits is None else rounded(exact, digits)))
        except UnclearError as unclear:
            raise UnclearError(int(places[unclear.place])) from None
    return Ratios.scattered(len(values), parts)


def _of_durations(durations: Array) -> Ratios:
    """In seconds."""
    unit = seconds_per_tick(*np.datetime_data(durations.dtype))
    if unit is None or np.isnat(durations).any():
        raise UnclearError(int(np.isnat(durations).argmax()))
    return Ratios(narrowed(durations.astype(np.int64))) * Ratios.of([unit])


def _one_by_one(values: Array) -> Ratios:
    table = []
    for place, item in enumerate(values.tolist()):
        if (number := exact_number(item)) is None:
            raise UnclearError(place)
        table.append(number)
    return Ratios.of(table)


def _short_decimals(floats: Array) -> tuple[Ratios, Mask]:
    """Whole numbers, and decimals so short that no simple fraction is as near to the float."""
    kind = np.finfo(floats.dtype if is_narrow(floats) else float)
    longest = 10 ** (kind.precision - 2 if is_narrow(floats) else 12)
    wide = floats.astype(float)
    is_short = (wide == np.rint(wide)) & (np.abs(wide) <= 2.0 ** (kind.nmant + 1))
    numerator = np.where(is_short, wide, 0).astype(np.int64)
    if is_short.all():
        return Ratios(numerator), is_short
    denominator, rest = np.ones_like(numerator), members(~is_short & (np.abs(wide) < longest))
    for places in range(_MOST_PLACES + 1):
        shifted = wide[rest] * 10.0**places
        whole = np.rint(shifted)
        fits = np.abs(whole) < longest
        is_near = fits & (np.abs(shifted - whole) <= 4 * float(kind.eps) * np.abs(shifted))
        found = rest[is_near]
        numerator[found], denominator[found], is_short[found] = whole[is_near], 10**places, True
        rest = rest[fits & ~is_near]
    return Ratios(numerator, denominator), is_short


def _patched(decimals: Ratios, is_short: Mask, others: Ratios) -> Ratios:
    if is_short.all():
        return decimals
    return decimals.where(is_short, others[np.maximum(np.cumsum(~is_short) - 1, 0)])


def _recovered(value: float | np.floating) -> Fraction | None:
    """As `recover_rational`, and likewise for the fewer digits of a float32."""
    if not isinstance(value, np.float32 | np.float16) or not np.isfinite(value):
        return recover_rational(float(value))
    kind, stored, candidates = np.finfo(value.dtype), Fraction(float(value)), set()
    if value.dtype.type(decimal := f"{float(value):.{kind.precision}g}") == value:
        candidates.add(Fraction(decimal))
    slack, simple = abs(stored) * Fraction(4 * float(kind.eps)), stored.limit_denominator(1024)
    if abs(simple - stored) <= slack and simple.denominator**2 * slack * 100 <= 1:
        candidates.add(simple)
    return candidates.pop() if len(candidates) == 1 else None
