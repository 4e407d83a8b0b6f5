"""Roots, logarithms and JANI's sines: exact where they are rational, and otherwise rounded."""

import math
from decimal import Context, Decimal
from fractions import Fraction
from typing import NamedTuple

# Enough that a difference such as 1 - pow(p, 0.5) still has every digit of a float.
_DIGITS = Context(prec=40)
_LARGEST_LOGARITHM_DENOMINATOR = 1000


class Real(NamedTuple):
    value: Fraction
    is_rounded: bool


def _decimal(number: Fraction) -> Decimal:
    return _DIGITS.divide(number.numerator, number.denominator)


def _whole_root(number: int, degree: int) -> int | None:
    if degree == 2:
        root = math.isqrt(number)
    elif degree >= number.bit_length():
        root = min(number, 1)
    else:
        # Newton's method, from above.
        root = 1 << -(-number.bit_length() // degree)
        while (lower := ((degree - 1) * root + number // root ** (degree - 1)) // degree) < root:
            root = lower
    return root if root**degree == number else None


def power(base: Fraction, exponent: Fraction) -> Real | None:
    """None where it is undefined."""
    if (base < 0 and exponent.denominator > 1) or (base == 0 and exponent < 0):
        return None
    if exponent.denominator == 1:
        return Real(base**exponent.numerator, False)
    above, below = (_whole_root(part, exponent.denominator) for part in base.as_integer_ratio())
    if above is not None and below is not None:
        return Real(Fraction(above, below) ** exponent.numerator, False)
    if exponent == Fraction(1, 2):
        return Real(Fraction(_DIGITS.sqrt(_decimal(base))), True)
    return Real(Fraction(_DIGITS.power(_decimal(base), _decimal(exponent))), True)


def logarithm(number: Fraction, base: Fraction) -> Real | None:
    """None where it is undefined."""
    if number <= 0 or base <= 0 or _decimal(base) == 1:
        return None
    rounded = Fraction(_DIGITS.divide(_DIGITS.ln(_decimal(number)), _DIGITS.ln(_decimal(base))))
    simple = rounded.limit_denominator(_LARGEST_LOGARITHM_DENOMINATOR)
    is_near = (
        abs(simple - rounded) * 10**30 <= abs(rounded) <= number.numerator + number.denominator
    )
    if is_near and power(base, simple) == Real(number, False):
        return Real(simple, False)
    return Real(rounded, True)


def sine(angle: Fraction, _: Fraction) -> Real | None:
    return Real(Fraction(math.sin(angle)), angle != 0) if abs(angle) < 2**53 else None


def cosine(angle: Fraction, _: Fraction) -> Real | None:
    return Real(Fraction(math.cos(angle)), angle != 0) if abs(angle) < 2**53 else None


FUNCTIONS = {"pow": power, "^": power, "log": logarithm, "sin": sine, "cos": cosine}
