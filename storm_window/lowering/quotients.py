"""Rational arithmetic on terms. Nothing here divides by zero: it divides by 1 instead."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from storm_window.lowering import terms
from storm_window.lowering.terms import ONE, TWO, ZERO, Grade, Term

_SHORT = 2**24


class Quotient(NamedTuple):
    """The denominator is a whole number from 1 up."""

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
        """The one division in which the value is rounded."""
        if self.denominator == ONE:
            return self.numerator
        return terms.real("/", self.numerator, self.denominator)


def _reduced(numerator: Term, denominator: Term) -> Quotient:
    quotient = Quotient(numerator, denominator)
    if denominator == ONE or numerator == ZERO:
        return Quotient(numerator)
    return Quotient.of(quotient.constant) if quotient.is_constant else quotient


def aligned(left: Quotient, right: Quotient) -> tuple[Term, Term, Term]:
    """Both numerators over one denominator, and that denominator."""
    first, second = left.denominator, right.denominator
    if first == second:
        return left.numerator, right.numerator, first
    if first.is_constant and second.is_constant:
        shared = math.gcd(first.low, second.low)
        first, second = terms.number(first.low // shared), terms.number(second.low // shared)
    numerators = terms.times(left.numerator, second), terms.times(right.numerator, first)
    return *numerators, terms.times(left.denominator, second)


def negative(value: Quotient) -> Quotient:
    return Quotient(terms.negative(value.numerator), value.denominator)


def plus(left: Quotient, right: Quotient) -> Quotient:
    first, second, denominator = aligned(left, right)
    return _reduced(terms.plus(first, second), denominator)


def times(left: Quotient, right: Quotient) -> Quotient:
    numerator = terms.times(left.numerator, right.numerator)
    return _reduced(numerator, terms.times(left.denominator, right.denominator))


def nonzero(term: Term) -> Term:
    if term.low > 0 or term.high < 0:
        return term
    return terms.choice(terms.compared("=", term, ZERO), ONE, term)


def inverse(value: Quotient) -> Quotient:
    divisor = value.numerator
    if not divisor.is_whole:
        return Quotient(terms.real("/", value.denominator, nonzero(divisor)))
    size = nonzero(terms.absolute(divisor))
    signed = value.denominator
    if divisor.low < 0:
        signed = terms.choice(terms.compared("<", divisor, ZERO), terms.negative(signed), signed)
    return _reduced(signed, size._replace(low=max(size.low, 1)))


def whole_power(base: Quotient, exponent: int) -> Quotient:
    factor = inverse(base) if exponent < 0 else base
    return terms.combined(times, [Quotient(ONE), *[factor] * abs(exponent)])


def real_power(base: Quotient, exponent: Quotient) -> Quotient:
    """Storm loses the sign of a negative base, so it is put back."""
    grade = Grade.FRACTIONAL if exponent.is_integer else Grade.IRRATIONAL
    size = Quotient(terms.absolute(base.numerator), base.denominator)
    power = terms.real("pow", size.divided_out(), exponent.divided_out(), grade=grade)
    if size.may_be_zero and exponent.numerator.low < 0:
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
    first, second, denominator = aligned(left, right)
    return _reduced(terms.extreme(function, first, second), denominator)


def _is_negative(value: Quotient) -> Term:
    return terms.compared("<", value.numerator, ZERO)


def floor(value: Quotient) -> Quotient:
    return Quotient(terms.floor_of(*value))


def ceil(value: Quotient) -> Quotient:
    return negative(floor(negative(value)))


def nearest(value: Quotient) -> Quotient:
    return floor(plus(value, Quotient(ONE, TWO)))


def truncated(value: Quotient) -> Quotient:
    if value.numerator.low >= 0:
        return floor(value)
    return Quotient(terms.choice(_is_negative(value), ceil(value)[0], floor(value)[0]))


def sign(value: Quotient) -> Quotient:
    signs = [_is_negative(value), terms.compared(">", value.numerator, ZERO)]
    return Quotient(terms.cases(signs, [terms.number(-1), ONE, ZERO]))


def absolute(value: Quotient) -> Quotient:
    return Quotient(terms.absolute(value.numerator), value.denominator)


def remainder(dividend: Quotient, divisor: Quotient) -> Quotient:
    """It has the sign of the divisor."""
    first, second, denominator = aligned(dividend, divisor)
    if second.low >= 0 and second.is_whole:
        safe = nonzero(second)
        return _reduced(terms.remainder(first, safe._replace(low=max(safe.low, 1))), denominator)
    multiple = times(divisor, floor(times(dividend, inverse(divisor))))
    return plus(dividend, negative(multiple))


def compared(comparison: str, left: Quotient, right: Quotient) -> Term:
    return terms.compared(comparison, *aligned(left, right)[:2])


def cases(conditions: Sequence[Term], values: Sequence[Quotient]) -> Quotient:
    denominators = [value.denominator for value in values]
    if all(denominator.is_constant for denominator in denominators):
        common = math.lcm(*(denominator.low for denominator in denominators))
        if common < _SHORT:
            numerators = [terms.times(n, terms.number(common // d.low)) for n, d in values]
            return _reduced(terms.cases(conditions, numerators), terms.number(common))
    numerators = [value.numerator for value in values]
    return _reduced(terms.cases(conditions, numerators), terms.cases(conditions, denominators))
