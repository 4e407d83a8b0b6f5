"""This module computes roots, logarithms, and JANI's sines and cosines, of single rationals.

A result is exact where it is rational, and is otherwise rounded to 40 digits.
"""

import math
from collections.abc import Callable
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from typing import NamedTuple

# Enough that a difference such as 1 - pow(p, 0.5) still has every digit of a float.
_DIGITS = Context(prec=40)
_LARGEST_LOGARITHM_DENOMINATOR = 1000
_PI = Fraction(
    "3.1415926535897932384626433832795028841971693993751058209749445923078164062862089986"
)
_LARGEST_ANGLE = 2**53
_SERIES_TERMS = 35


class Real(NamedTuple):
    """A real number is held as a rational, which is either equal to it or a rounding of it."""

    value: Fraction
    is_rounded: bool


def _decimal(number: Fraction) -> Decimal:
    return _DIGITS.divide(number.numerator, number.denominator)


def _whole_root(number: int, degree: int) -> int | None:
    """Return the root of a natural number if that is whole, and otherwise None."""
    if degree == 2:
        root = math.isqrt(number)
    elif degree >= number.bit_length():
        root = min(number, 1)
    else:
        # Newton's method descends to the floor of the root from a power of 2 above it.
        root = 2 ** math.ceil(Fraction(number.bit_length(), degree))
        while True:
            lower = ((degree - 1) * root + number // root ** (degree - 1)) // degree
            if lower >= root:
                break
            root = lower
    return root if root**degree == number else None


def power(base: Fraction, exponent: Fraction) -> Real | None:
    """Return the power, or None for a root of a negative number or a negative power of 0."""
    if (base < 0 and exponent.denominator > 1) or (base == 0 and exponent < 0):
        return None
    if exponent.denominator == 1:
        return Real(base**exponent.numerator, False)
    numerator = _whole_root(base.numerator, exponent.denominator)
    denominator = _whole_root(base.denominator, exponent.denominator)
    if numerator is not None and denominator is not None:
        return Real(Fraction(numerator, denominator) ** exponent.numerator, False)
    if exponent == Fraction(1, 2):
        return Real(Fraction(_DIGITS.sqrt(_decimal(base))), True)
    return Real(Fraction(_DIGITS.power(_decimal(base), _decimal(exponent))), True)


def logarithm(number: Fraction, base: Fraction) -> Real | None:
    """Return the logarithm, or None where it is undefined.

    A fraction with a small denominator that is very near the rounded logarithm is tried as an
    exponent, and is the exact result if it gives the number.
    """
    if number <= 0 or base <= 0 or _decimal(base) == 1:
        return None
    rounded = Fraction(_DIGITS.divide(_DIGITS.ln(_decimal(number)), _DIGITS.ln(_decimal(base))))
    simple = rounded.limit_denominator(_LARGEST_LOGARITHM_DENOMINATOR)
    is_near = abs(simple - rounded) * 10**30 <= abs(rounded)
    # An exact power has more digits than the number if its exponent is larger than this.
    is_small = abs(rounded) <= number.numerator + number.denominator
    if is_near and is_small and power(base, simple) == Real(number, False):
        return Real(simple, False)
    return Real(rounded, True)


def _sine(angle: Fraction) -> Fraction:
    """Sum the Taylor series of the sine, after moving the angle to within pi/2 of 0."""
    half_turns = round(angle / _PI)
    reduced = angle - half_turns * _PI
    if half_turns % 2:
        reduced = -reduced
    with localcontext(prec=_DIGITS.prec + 10):
        x = Decimal(reduced.numerator) / reduced.denominator
        total = term = x
        for n in range(1, _SERIES_TERMS):
            term *= -x * x / (2 * n * (2 * n + 1))
            total += term
    return Fraction(_DIGITS.plus(total))


def sine(angle: Fraction, _: Fraction) -> Real | None:
    """Return the sine, which is rational only at 0, or None for a huge angle."""
    return Real(_sine(angle), angle != 0) if abs(angle) < _LARGEST_ANGLE else None


def cosine(angle: Fraction, _: Fraction) -> Real | None:
    """Return the cosine, which is rational only at 0, or None for a huge angle."""
    return Real(_sine(angle + _PI / 2), angle != 0) if abs(angle) < _LARGEST_ANGLE else None


# Each takes the first and the last operand of a call, which are the same if it has only one.
FUNCTIONS: dict[str, Callable[[Fraction, Fraction], Real | None]] = {
    "pow": power,
    "^": power,
    "log": logarithm,
    "sin": sine,
    "cos": cosine,
}
