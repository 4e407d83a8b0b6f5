"""Roots, logarithms and JANI's sines: exact where they are rational, and otherwise rounded."""

import math
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from typing import NamedTuple

# Enough that a difference such as 1 - pow(p, 0.5) still has every digit of a float.
_DIGITS = Context(prec=40)
_LARGEST_LOGARITHM_DENOMINATOR = 1000
_PI = Fraction(
    "3.1415926535897932384626433832795028841971693993751058209749445923078164062862089986"
)
_LARGEST_ANGLE, _SERIES_TERMS = 2**53, 35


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


def _sine(angle: Fraction) -> Fraction:
    half_turns = round(angle / _PI)
    rest = (angle - half_turns * _PI) * (-1 if half_turns % 2 else 1)
    with localcontext(prec=_DIGITS.prec + 10):
        total = term = small = Decimal(rest.numerator) / rest.denominator
        for n in range(1, _SERIES_TERMS):
            term *= -small * small / (2 * n * (2 * n + 1))
            total += term
    return Fraction(_DIGITS.plus(total))


def sine(angle: Fraction, _: Fraction) -> Real | None:
    return Real(_sine(angle), angle != 0) if abs(angle) < _LARGEST_ANGLE else None


def cosine(angle: Fraction, _: Fraction) -> Real | None:
    return Real(_sine(angle + _PI / 2), angle != 0) if abs(angle) < _LARGEST_ANGLE else None


FUNCTIONS = {"pow": power, "^": power, "log": logarithm, "sin": sine, "cos": cosine}
