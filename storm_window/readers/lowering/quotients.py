"""This module does rational arithmetic on terms, with numerators and denominators kept apart.

Nothing here divides by zero: it divides by 1 instead, and the audit reports the fault.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from storm_window.readers.lowering import terms
from storm_window.readers.lowering.terms import ONE, TWO, ZERO, Grade, Term

# The cases of a conditional share a denominator if it is below this, so that products stay exact.
_MAX_COMMON_DENOMINATOR = 2**24


class Quotient(NamedTuple):
    """A quotient is a number as two terms, of which the denominator is a whole number from 1 up."""

    numerator: Term
    denominator: Term = ONE

    @staticmethod
    def of(value: Fraction) -> "Quotient":
        return Quotient(terms.number(value.numerator), terms.number(value.denominator))

    @property
    def is_constant(self) -> bool:
        return self.numerator.is_constant and self.denominator.is_constant

    @property
    def constant(self) -> Fraction:
        """This is the value of a quotient that is constant."""
        return Fraction(self.numerator.low, self.denominator.low)

    @property
    def grade(self) -> Grade:
        return max(self.numerator.grade, self.denominator.grade)

    @property
    def may_be_zero(self) -> bool:
        return self.numerator.low <= 0 <= self.numerator.high

    @property
    def is_integer(self) -> bool:
        return self.denominator == ONE and self.numerator.is_whole

    def divided_out(self) -> Term:
        """Return the value as a single term, with the one division in which floats round it."""
        if self.denominator == ONE:
            return self.numerator
        return terms.real("/", self.numerator, self.denominator)


def _reduced(numerator: Term, denominator: Term) -> Quotient:
    """Return the quotient, in lowest terms if it is constant."""
    if denominator == ONE or numerator == ZERO:
        return Quotient(numerator)
    quotient = Quotient(numerator, denominator)
    return Quotient.of(quotient.constant) if quotient.is_constant else quotient


def _aligned(left: Quotient, right: Quotient) -> tuple[Term, Term, Term]:
    """Return both numerators over a common denominator, and that denominator."""
    if left.denominator == right.denominator:
        return left.numerator, right.numerator, left.denominator
    left_factor = right.denominator
    right_factor = left.denominator
    if left_factor.is_constant and right_factor.is_constant:
        shared = math.gcd(left_factor.low, right_factor.low)
        left_factor = terms.number(left_factor.low // shared)
        right_factor = terms.number(right_factor.low // shared)
    return (
        terms.times(left.numerator, left_factor),
        terms.times(right.numerator, right_factor),
        terms.times(left.denominator, left_factor),
    )


def negative(value: Quotient) -> Quotient:
    return Quotient(terms.negative(value.numerator), value.denominator)


def plus(left: Quotient, right: Quotient) -> Quotient:
    first, second, denominator = _aligned(left, right)
    return _reduced(terms.plus(first, second), denominator)


def times(left: Quotient, right: Quotient) -> Quotient:
    numerator = terms.times(left.numerator, right.numerator)
    return _reduced(numerator, terms.times(left.denominator, right.denominator))


def _nonzero(term: Term) -> Term:
    """Return the term with 1 in place of 0."""
    if term.low > 0 or term.high < 0:
        return term
    return terms.choice(terms.compared("=", term, ZERO), ONE, term)


def _positive(term: Term) -> Term:
    """Return an integer that is not negative with 1 in place of 0, and a bound that says so."""
    positive = _nonzero(term)
    return positive._replace(low=max(positive.low, 1))


def inverse(value: Quotient) -> Quotient:
    """Return 1 over the value. The sign moves to the numerator."""
    divisor = value.numerator
    if not divisor.is_whole:
        return Quotient(terms.real("/", value.denominator, _nonzero(divisor)))
    numerator = value.denominator
    if divisor.low < 0:
        numerator = terms.choice(_is_negative(value), terms.negative(numerator), numerator)
    return _reduced(numerator, _positive(terms.absolute(divisor)))


def whole_power(base: Quotient, exponent: int) -> Quotient:
    """Multiply a power out."""
    factor = inverse(base) if exponent < 0 else base
    return terms.combined(times, [Quotient(ONE)] + [factor] * abs(exponent))


def real_power(base: Quotient, exponent: Quotient) -> Quotient:
    """Use Storm's `pow`, and put back the sign of a negative base, which that loses."""
    grade = Grade.FRACTIONAL if exponent.is_integer else Grade.IRRATIONAL
    magnitude = absolute(base)
    power = terms.real("pow", magnitude.divided_out(), exponent.divided_out(), grade=grade)
    if magnitude.may_be_zero and exponent.numerator.low < 0:
        is_pole = terms.both(compared("=", base, Quotient(ZERO)), _is_negative(exponent))
        power = terms.choice(is_pole, ONE, power)
    if base.numerator.low < 0:
        is_odd = terms.compared(
            "=", remainder(exponent, Quotient(TWO)).numerator, exponent.denominator
        )
        flips = terms.both(_is_negative(base), is_odd)
        power = terms.times(terms.choice(flips, terms.number(-1), ONE), power)
    return Quotient(power)


def extreme(function: str, left: Quotient, right: Quotient) -> Quotient:
    """Return the "min" or the "max" of two numbers."""
    first, second, denominator = _aligned(left, right)
    return _reduced(terms.extreme(function, first, second), denominator)


def _is_negative(value: Quotient) -> Term:
    return terms.compared("<", value.numerator, ZERO)


def floor(value: Quotient) -> Quotient:
    return Quotient(terms.floor_of(value.numerator, value.denominator))


def ceil(value: Quotient) -> Quotient:
    return negative(floor(negative(value)))


def nearest(value: Quotient) -> Quotient:
    """Round to the nearest integer, and a half upwards."""
    return floor(plus(value, Quotient(ONE, TWO)))


def truncated(value: Quotient) -> Quotient:
    """Round towards 0."""
    if value.numerator.low >= 0:
        return floor(value)
    return Quotient(
        terms.choice(_is_negative(value), ceil(value).numerator, floor(value).numerator)
    )


def sign(value: Quotient) -> Quotient:
    signs = [_is_negative(value), terms.compared(">", value.numerator, ZERO)]
    return Quotient(terms.cases(signs, [terms.number(-1), ONE, ZERO]))


def absolute(value: Quotient) -> Quotient:
    return Quotient(terms.absolute(value.numerator), value.denominator)


def remainder(dividend: Quotient, divisor: Quotient) -> Quotient:
    """Return the remainder of the floored division, which has the sign of the divisor."""
    first, second, denominator = _aligned(dividend, divisor)
    if second.low >= 0 and second.is_whole:
        return _reduced(terms.remainder(first, _positive(second)), denominator)
    multiple = times(divisor, floor(times(dividend, inverse(divisor))))
    return plus(dividend, negative(multiple))


def compared(comparison: str, left: Quotient, right: Quotient) -> Term:
    """Compare two numbers without dividing, by their numerators over a common denominator."""
    first, second, _ = _aligned(left, right)
    return terms.compared(comparison, first, second)


def cases(conditions: Sequence[Term], values: Sequence[Quotient]) -> Quotient:
    """Return the value of the first condition that holds, or else the last value."""
    denominators = [value.denominator for value in values]
    if all(denominator.is_constant for denominator in denominators):
        common = math.lcm(*(denominator.low for denominator in denominators))
        if common < _MAX_COMMON_DENOMINATOR:
            numerators = [
                terms.times(numerator, terms.number(common // denominator.low))
                for numerator, denominator in values
            ]
            return _reduced(terms.cases(conditions, numerators), terms.number(common))
    numerators = [value.numerator for value in values]
    return _reduced(terms.cases(conditions, numerators), terms.cases(conditions, denominators))
