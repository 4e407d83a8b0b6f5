"""Storm's exact numbers to ours and back."""

from fractions import Fraction
from typing import Any

import stormpy

from storm_window.support.numbers import parse_number, ratio_text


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
