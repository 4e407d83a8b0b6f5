"""Values and their bounds as people read them."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction

from storm_window.support.numeric.rationals import ratio_text

_DIGITS = 10


def _plain(number: Decimal) -> str:
    number = number.normalize()
    return f"{number:f}" if not number or -6 < number.adjusted() < 12 else f"{number:e}"


def value_text(value: object) -> str:
    """Never 0 or 1 unless the value is."""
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


def _rounded(value: Fraction) -> str:
    return _plain(Context(prec=_DIGITS).divide(value.numerator, value.denominator))


def bounded_text(value: object, lower: float | None, upper: float | None) -> str:
    """The value, and its bounds rounded outwards."""
    if not isinstance(value, float) or lower is None or upper is None or lower == upper:
        return value_text(value)
    low = Context(prec=_DIGITS, rounding=ROUND_FLOOR).create_decimal(lower)
    high = Context(prec=_DIGITS, rounding=ROUND_CEILING).create_decimal(upper)
    return f"{value_text(value)}  in [{_plain(low)}, {_plain(high)}]"
