"""The operators that lowering treats in a way of their own, against closed forms."""

from fractions import Fraction

import pytest
import stormpy
from models import from_text

import storm_window as sw


def starts(condition, variables="x : [0..3];"):
    model = from_text(
        f"mdp module m {variables} [] true -> true; endmodule init {condition} endinit"
    )
    return sorted(tuple(model.valuation(state).values()) for state in model.initial_states)


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("-x < -2", [3]),
        ("round(x/2) = 1", [1, 2]),
        ("min(x, 2, 5) = 2", [2, 3]),
        ("x>0 => x>1 => x>2", [0, 1, 3]),
        ("exactlyOneOf(x>0, x>1)", [1]),
        ("+".join(["x"] * 250) + " = 500", [2]),
    ],
)
def test_an_initial_condition(condition, expected):
    assert starts(condition) == [(x,) for x in expected]


def test_a_table_may_range_over_a_truth_value():
    assert starts("pow(2, b ? x : x+1) = 4", "b : bool; x : [0..3];") == [(False, 1), (True, 2)]


def chain(probability):
    command = f"[] x=0 -> {probability} : (x'=1) + 1-({probability}) : (x'=2); [] x>0 -> true;"
    text = f"dtmc const double p; formula q = 1-p; module m x : [0..2]; {command} endmodule"
    return from_text(text, parametric=True)


@pytest.mark.parametrize(("probability", "expected"), [("q*q", "4/9"), ("-p+1", "2/3")])
def test_a_probability_may_be_a_rational_function(probability, expected):
    function = sw.check(chain(probability), "P=? [ F x=1 ]").value
    (parameter,) = function.gather_variables()
    point = {parameter: stormpy.RationalFunctionCoefficient("1/3")}
    assert Fraction(str(function.evaluate(point))) == Fraction(expected)


@pytest.mark.parametrize(
    ("probability", "message"),
    [
        ("pow(p, 0.5)", "no rational function"),
        ("min(p, 1)", "no rational function"),
        ("p * pow(0.5, 0.5)", "needs rational probabilities"),
    ],
)
def test_any_other_function_of_a_parameter_is_refused(probability, message):
    with pytest.raises(sw.ModelError, match=message):
        chain(probability)
