"""Storm's exact numbers to ours and back."""

import copyreg
from fractions import Fraction
from typing import Any

import stormpy
from stormpy.numbers.developer import cln

from storm_window.support.numeric.rationals import parse_number, ratio_text


def to_fraction(rational: object) -> Fraction:
    """From a Storm rational, or from its text."""
    value = parse_number(str(rational))
    if value is None:
        raise ArithmeticError(f"Storm returned {rational} for a rational number")
    return value


def to_rational(value: Fraction) -> Any:
    return stormpy.Rational(ratio_text(value))


def to_function(value: Fraction) -> Any:
    coefficient = stormpy.RationalFunctionCoefficient(ratio_text(value))
    return stormpy.RationalFunction(stormpy.Polynomial(coefficient))


# Each term's coefficient, and its variables with their exponents.
_Terms = list[tuple[str, list[tuple[str, int]]]]


def _terms_of(polynomial: Any) -> _Terms:
    if polynomial.is_constant():
        return [(str(polynomial.constant_part()), [])]
    return [
        (
            str(term.coeff),
            [(v.name, n) for v, n in term.monomial.exponents] if term.monomial else [],
        )
        for term in cln.expand(polynomial)
    ]


def _polynomial(terms: _Terms) -> Any:
    total = cln.Polynomial(cln.Rational(0))
    for coefficient, powers in terms:
        term = cln.Polynomial(cln.Rational(coefficient))
        for name, exponent in powers:
            known = stormpy.numbers.variable_with_name(name)
            variable = stormpy.numbers.Variable(name) if known.is_no_variable else known
            term = term * cln.Polynomial(variable) ** exponent
        total = total + term
    if total.is_constant():
        return stormpy.Polynomial(total.constant_part())
    return stormpy.Polynomial(total, cln.factorization_cache)


def _function(numerator: _Terms, denominator: _Terms) -> Any:
    return stormpy.RationalFunction(_polynomial(numerator), _polynomial(denominator))


def _pickled(function: Any) -> tuple[Any, ...]:
    return _function, (_terms_of(function.numerator), _terms_of(function.denominator))


# The value of a parametric chain is such a function, and stormpy cannot pickle it.
copyreg.pickle(stormpy.RationalFunction, _pickled)
