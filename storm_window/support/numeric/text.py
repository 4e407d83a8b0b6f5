"""This module writes values and their bounds for people, with no digit that is in doubt."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from typing import TypeAlias

from storm_window.support.numeric.rationals import ratio_text

# A lower and an upper bound.
Span: TypeAlias = tuple[float, float]

# A probability this near 1 is shown by its distance from 1.
_NEAR_ONE = 1e-6

_DIGITS = 10


def _plain(number: Decimal, known_digits: int | None = None) -> str:
    """Write a number without trailing zeros. No zero stands in for a digit that is not known."""
    number = number.normalize()
    if not number:
        return "0"
    return f"{number:f}" if -6 < number.adjusted() < (known_digits or 12) else f"{number:e}"


def _rounded(value: Fraction) -> str:
    return _plain(Context(prec=_DIGITS).divide(value.numerator, value.denominator))


def outward_text(lower: float, upper: float) -> tuple[str, str]:
    """Write two bounds, rounded outwards."""
    low = Context(prec=_DIGITS, rounding=ROUND_FLOOR).create_decimal(lower)
    high = Context(prec=_DIGITS, rounding=ROUND_CEILING).create_decimal(upper)
    return _plain(low), _plain(high)


def _common_digits(lower: float, upper: float) -> str | None:
    """Return the longest text that both bounds round to, if there is one."""
    for digits in range(_DIGITS, 0, -1):
        low, high = map(Context(prec=digits).create_decimal, (lower, upper))
        if low == high:
            return _plain(low, digits)
    return None


def value_text(value: object) -> str:
    """Write a value that is known exactly. The text is 0 or 1 only if the value is."""
    if isinstance(value, Fraction):
        if value.denominator == 1:
            return str(value)
        exact = ratio_text(value)
        if Fraction(1, 10**_DIGITS) > 1 - value > 0:
            return f"{exact} (about 1 - {_rounded(1 - value)})"
        return f"{exact} (about {_rounded(value)})"
    if not isinstance(value, float) or math.isinf(value):
        return str(value)
    text = _rounded(Fraction(value))
    return repr(value) if text == "1" and value != 1 else text


def distance_from_one(lower: float, upper: float) -> Span | None:
    """Return bounds on 1 - x from these on x, if x is below 1 or may be."""
    return (1 - upper, 1 - lower) if lower < 1 and upper <= 1 else None


def _texts(value: float, bounds: Span, distance: Span | None) -> tuple[str | None, str, str]:
    """Return the digits that are certain, if there are any, and the two bounds."""
    if value == 0 and max(-bounds[0], bounds[1]) < 0.5:
        return "0", *outward_text(*bounds)
    digits = _common_digits(*bounds)
    if distance is None or (distance[0] >= _NEAR_ONE and digits != "1"):
        return digits, *outward_text(*bounds)
    if (digits := _common_digits(*distance)) is None:
        return None, *outward_text(*bounds)
    least, most = outward_text(*distance)
    return f"1 - {digits}", f"1 - {most}", f"1 - {least}"


def certain_text(value: object, bounds: Span | None, distance: Span | None = None) -> str:
    """Write the digits of a float on which its bounds agree; without any, write the bounds.

    `distance` bounds the distance from 1, for a probability that is not 1.
    """
    if not isinstance(value, float) or bounds is None or bounds[0] == bounds[1]:
        return value_text(value)
    digits, lower, upper = _texts(value, bounds, distance)
    return digits or f"{lower} to {upper}"


def bounded_text(value: object, bounds: Span | None, distance: Span | None = None) -> str:
    """Write the value as `certain_text` does, and then its bounds, rounded outwards."""
    if not isinstance(value, float) or bounds is None or bounds[0] == bounds[1]:
        return value_text(value)
    digits, lower, upper = _texts(value, bounds, distance)
    return f"{digits}  in [{lower}, {upper}]" if digits else f"in [{lower}, {upper}]"


def estimate_text(estimate: float) -> str:
    """Write three digits of a statistical estimate, as in 0.0123, 45,600 and 7.89e-12."""
    rounded = Context(prec=3).create_decimal(float(estimate)).normalize()
    if not rounded.is_finite():
        return "infinity"
    return f"{rounded:,f}" if -5 < rounded.adjusted() < 9 else f"{rounded:e}".replace("e+", "e")
