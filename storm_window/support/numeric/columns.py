"""This module finds the rationals that a user's array stands for.

Most floats are whole numbers or short decimals, which are found in bulk. Only the distinct others
are looked at one by one.
"""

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
    """The entry at `place` stands for no rational, or for more than one."""

    def __init__(self, place: int) -> None:
        self.place = place


def is_narrow(values: Array) -> bool:
    """Tell whether an array holds floats with fewer digits than a double."""
    return values.dtype.kind == "f" and values.dtype.itemsize < 8


def rationals(values: Array, digits: int | None = None) -> Ratios:
    """Return the rationals that an array stands for, or raise an UnclearError.

    With `digits`, they are rounded to so many decimal places, and the caller must have checked that
    all floats are finite.
    """
    if values.dtype.kind in "biu":
        return Ratios(narrowed(values))
    if values.dtype == object:
        return _of_objects(values, digits)
    if values.dtype.kind == "m":
        return _rounded_if_asked(_of_durations(values), digits)
    if values.dtype.kind != "f":
        return _rounded_if_asked(_one_by_one(values), digits)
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
    """Read each float as the short decimal that it is next to, or else as Python prints it."""
    decimals, is_short = _short_decimals(floats)
    rest = floats[~is_short]
    texts = rest.astype(str).tolist() if is_narrow(rest) else map(repr, rest.astype(float).tolist())
    return _patched(decimals, is_short, of_decimals(texts))


def of_decimals(texts: Iterable[str]) -> Ratios:
    """Read decimals exactly."""
    pairs = list(map(Decimal.as_integer_ratio, map(Decimal, texts)))
    numerators = objects([numerator for numerator, _ in pairs])
    denominators = objects([denominator for _, denominator in pairs])
    return Ratios(narrowed(numerators), narrowed(denominators))


def rounded(values: Ratios, digits: int) -> Ratios:
    """Round to the nearest decimal with so many places, and to the even one of two."""
    shifted = values * Ratios(integers(10**digits)) + Ratios.of([Fraction(1, 2)])
    nearest = shifted.floor().numerator
    is_odd_tie = (shifted.numerator % shifted.denominator == 0) & (nearest % 2 == 1)
    return Ratios(narrowed(np.where(is_odd_tie, nearest - 1, nearest)), integers(10**digits))


def _rounded_if_asked(values: Ratios, digits: int | None) -> Ratios:
    return values if digits is None else rounded(values, digits)


def _rounded_floats(floats: Array, digits: int) -> Ratios:
    """Round floats as they are printed. Only those next to a tie need printing to tell."""
    shifted = floats.astype(float).clip(-(2**53), 2**53) * 10**digits
    doubt = 8 * max(float(np.finfo(floats.dtype).eps), 2**-52) * np.abs(shifted)
    is_clear = np.abs(shifted % 1 - 0.5) > doubt
    whole = np.rint(np.where(is_clear, shifted, 0))
    nearest = Ratios(whole.astype(np.int64), integers(10**digits))
    if is_clear.all():
        return nearest
    return _patched(nearest, is_clear, rounded(as_printed(floats[~is_clear]), digits))


def _of_objects(values: Array, digits: int | None) -> Ratios:
    parts = []
    for places, alike in by_type(values):
        try:
            if alike.dtype == object:
                parts.append((places, _rounded_if_asked(_one_by_one(alike), digits)))
            else:
                parts.append((places, rationals(alike, digits)))
        except UnclearError as unclear:
            raise UnclearError(int(places[unclear.place])) from None
    return Ratios.scattered(len(values), parts)


def _of_durations(durations: Array) -> Ratios:
    """Return the durations in seconds."""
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
    """Return the short decimals among the floats, with 0 for the others, and their mask.

    A decimal is short if it is whole, or has so few digits that no simple fraction is as near to
    the float.
    """
    kind = np.finfo(floats.dtype if is_narrow(floats) else float)
    longest = 10 ** (kind.precision - 2 if is_narrow(floats) else 12)
    wide = floats.astype(float)
    is_short = (wide == np.rint(wide)) & (np.abs(wide) <= 2.0 ** (kind.nmant + 1))
    numerator = np.where(is_short, wide, 0).astype(np.int64)
    if is_short.all():
        return Ratios(numerator), is_short
    denominator = np.ones_like(numerator)
    rest = members(~is_short & (np.abs(wide) < longest))
    for places in range(_MOST_PLACES + 1):
        shifted = wide[rest] * 10.0**places
        whole = np.rint(shifted)
        fits = np.abs(whole) < longest
        is_near = fits & (np.abs(shifted - whole) <= 4 * float(kind.eps) * np.abs(shifted))
        settled = rest[is_near]
        numerator[settled] = whole[is_near]
        denominator[settled] = 10**places
        is_short[settled] = True
        rest = rest[fits & ~is_near]
    return Ratios(numerator, denominator), is_short


def _patched(decimals: Ratios, is_short: Mask, others: Ratios) -> Ratios:
    """Return the decimals, with the others in turn at the places that are not short."""
    if is_short.all():
        return decimals
    return decimals.where(is_short, others[np.maximum(np.cumsum(~is_short) - 1, 0)])


def _recovered(value: float | np.floating) -> Fraction | None:
    """Do as `recover_rational` does, also for the fewer digits of a float32 or a float16."""
    if not isinstance(value, np.float32 | np.float16) or not np.isfinite(value):
        return recover_rational(float(value))
    kind = np.finfo(value.dtype)
    stored = Fraction(float(value))
    candidates = set()
    decimal = f"{float(value):.{kind.precision}g}"
    if value.dtype.type(decimal) == value:
        candidates.add(Fraction(decimal))
    slack = abs(stored) * Fraction(4 * float(kind.eps))
    simple = stored.limit_denominator(1024)
    if abs(simple - stored) <= slack and simple.denominator**2 * slack * 100 <= 1:
        candidates.add(simple)
    return candidates.pop() if len(candidates) == 1 else None
