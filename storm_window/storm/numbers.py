"""This module converts Storm's exact numbers to ours and back, and lets its functions pickle."""

import copyreg
from collections.abc import Callable
from fractions import Fraction

import stormpy
from stormpy.numbers.developer import cln

from storm_window.storm.handles import StormFunction, StormInterval, StormPolynomial, StormRational
from storm_window.support.numeric.rationals import parse_number, ratio_text


def to_fraction(rational: object) -> Fraction:
    """Return a Storm rational, or its text, as a Fraction."""
    value = parse_number(str(rational))
    if value is None:
        raise ArithmeticError(f"Storm returned {rational} for a rational number")
    return value


def to_rational(value: Fraction) -> StormRational:
    return stormpy.Rational(ratio_text(value))


def to_interval(ends: tuple[Fraction, Fraction] | Fraction) -> StormInterval:
    """Return the rational interval with these ends. A single number is both."""
    pair = ends if isinstance(ends, tuple) else (ends, ends)
    return stormpy.RationalInterval(*map(to_rational, pair))


def to_function(value: Fraction) -> StormFunction:
    """Return the constant rational function with this value."""
    coefficient = stormpy.RationalFunctionCoefficient(ratio_text(value))
    return stormpy.RationalFunction(stormpy.Polynomial(coefficient))


# A polynomial as plain data: each term's coefficient, and its variables with their exponents.
_Terms = list[tuple[str, list[tuple[str, int]]]]


def _terms_of(polynomial: StormPolynomial) -> _Terms:
    if polynomial.is_constant():
        return [(str(polynomial.constant_part()), [])]
    terms = []
    for term in cln.expand(polynomial):
        powers = term.monomial.exponents if term.monomial else []
        terms.append((str(term.coeff), [(variable.name, power) for variable, power in powers]))
    return terms


def _polynomial(terms: _Terms) -> StormPolynomial:
    total = cln.Polynomial(cln.Rational(0))
    for coefficient, powers in terms:
        term = cln.Polynomial(cln.Rational(coefficient))
        for name, exponent in powers:
            variable = stormpy.numbers.variable_with_name(name)
            if variable.is_no_variable:
                variable = stormpy.numbers.Variable(name)
            term = term * cln.Polynomial(variable) ** exponent
        total = total + term
    if total.is_constant():
        return stormpy.Polynomial(total.constant_part())
    return stormpy.Polynomial(total, cln.factorization_cache)


def _function(numerator: _Terms, denominator: _Terms) -> StormFunction:
    return stormpy.RationalFunction(_polynomial(numerator), _polynomial(denominator))


def _pickled(function: StormFunction) -> tuple[Callable[..., StormFunction], tuple[_Terms, _Terms]]:
    return _function, (_terms_of(function.numerator), _terms_of(function.denominator))


# The value of a parametric chain is such a function, and stormpy cannot pickle it.
copyreg.pickle(stormpy.RationalFunction, _pickled)
