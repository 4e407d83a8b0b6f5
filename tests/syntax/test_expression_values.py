"""The exact values of expressions, against Python's rationals and closed forms."""

import itertools
import math
import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import random_expressions as rx

from storm_window.support.errors import PlacedError, PlacedLimitError
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import count_up, indices
from storm_window.syntax.expressions import irrationals
from storm_window.syntax.expressions.definitions import check_definitions, in_order, resolved
from storm_window.syntax.expressions.evaluation import constant, evaluate, number, truth
from storm_window.syntax.expressions.parser import parse_whole_expression as parse
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import Call, Literal, Name, literal

SEEDS = range(4)
POINTS = [{"x": x, "y": y} for x, y in itertools.product(range(-3, 4), range(4))]
GRID = Scope(len(POINTS), Lazy.of({name: np.array([p[name] for p in POINTS]) for name in "xy"}))
# The states of this scope are x=0, x=1, x=2 and x=3.
LINE = Scope(
    4,
    Lazy.of({"x": np.arange(4), "odd": np.arange(4) % 2 == 1}),
    labels={"up": np.arange(4) > 1},
    formulas={"twice": parse("2*x")},
)


def numbers(expression, scope=LINE):
    values = number(expression, scope, count_up(scope.states))
    return [values.fraction(state) for state in range(scope.states)]


def definitions(**texts):
    return {name: parse(text) for name, text in texts.items()}


def test_random_expressions_have_pythons_values(seed):
    rng = random.Random(seed)
    for _ in range(10):
        condition = rx.truth(rng, 2)
        assert truth(parse(condition.prism), GRID).tolist() == [*map(condition.value, POINTS)]
        value = rx.number(rng, 3)
        assert numbers(parse(value.prism), GRID) == [*map(value.value, POINTS)]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.1 + 0.2 = 0.3", True),
        ("2^3^2", 512),
        ("10 - 3 - 2", 5),
        ("false => false => false", True),
        ("mod(-7, 3) + 7 % -3", 0),
        ("round(-2.5)", -2),
        ("pow(2, 100) + 1", 2**100 + 1),
        ("pow(8/27, -2/3)", Fraction(9, 4)),
        ("pow(1, 1/1000)", 1),
        ("log(1/8, 4)", Fraction(-3, 2)),
        ("pow(3, 0.5)^2", 3),
        ("pow(2, 0.5) * pow(3, 0.5) = pow(6, 0.5)", True),
        ("pow(2, 0.5) * pow(3, 0.5) - pow(6, 0.5)", 0),
        ("pow(2, 0.5) < pow(2, 0.5) + 1e-25", True),
        ("floor(1e20 * pow(2, 0.5))", math.isqrt(2 * 10**40)),
        ("floor(1e9 * log(3, 2))", 1_584_962_500),
        ("exactlyOneOf(true, false, false) & !atMostOneOf(true, true)", True),
    ],
)
def test_constants_are_exact(text, value):
    assert constant(parse(text), Scope()) == value


@pytest.mark.parametrize(
    ("function", "values"),
    [
        ("trc", [-1, 0, 0, 1]),
        ("sgn", [-1, -1, 1, 1]),
        ("abs", [1.5, 0.5, 0.5, 1.5]),
    ],
)
def test_janis_functions(function, values):
    assert numbers(Call(function, (parse("x - 1.5"),))) == values


def test_names_labels_and_conditionals():
    assert numbers(parse('"up" ? twice : odd ? -1 : 7')) == [7, -1, 4, 6]
    assert truth(parse("x<2 ? odd : !odd"), LINE).tolist() == [False, True, True, False]
    assert numbers(parse("odd ? x : pow(x, 0.5)^2")) == [0, 1, 2, 3]
    assert truth(parse('"up" & odd'), LINE.at(indices([3, 3, 1]))).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("expression", "undefined"),
    [
        (parse("1/x + 1/(x-2)"), [0, 2]),
        (parse("x=0 ? 0 : 1/x"), []),
        (parse("x>0 & 1/x>0"), []),
        (parse("1/x>0 & x>0"), []),
        (parse("1/x>0 | x>0"), [0]),
        (parse("1/x>0 => x=0"), []),
        (parse("mod(5, x-1)"), [1]),
        (parse("pow(x, -1)"), [0]),
        (parse("pow(x-2, 0.5)"), [0, 1]),
        (parse("log(2, x)"), [0, 1]),
        (Call("index", (parse("x-1"), literal(2))), [0, 3]),
        (Call("agreed", (parse("x"), parse("x*x"))), [2, 3]),
    ],
)
def test_a_value_is_undefined_only_where_a_faulty_part_matters(expression, undefined):
    states = count_up(4)
    assert states[~evaluate(expression, LINE, states).is_defined(states)].tolist() == undefined


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1/(x-3) + 1/(x-1)", r"1/\(x-1\) divides by zero in the state \(x=1, odd=true\)"),
        ("pow(x, 0.5)", "is not a rational number"),
        ("x + odd", "has true or false where a number is needed"),
        ("x ? 1 : 0", "x is a number where true or false is needed"),
        ("(x <=> 1) ? 1 : 0", "needs true or false on both sides"),
        ("twise", "Did you mean twice"),
        ("up", "is a label. Write it in double quotes"),
        ('"down" ? 1 : 0', 'unknown label "down"'),
        ("pow(3, 1000000)", "too large to compute exactly"),
    ],
)
def test_a_fault_names_the_part_to_blame(text, message):
    with pytest.raises(PlacedError, match=message):
        numbers(parse(text))


def test_a_constant_reads_no_state():
    with pytest.raises(PlacedError, match="x is a variable, but a constant is needed"):
        constant(parse("twice"), LINE)
    with pytest.raises(PlacedError, match="Available: none"):
        constant(parse('"up"'), LINE)


def test_what_is_unreadable_fails_with_its_reason():
    with pytest.raises(PlacedError, match="no sampling"):
        numbers(Call("unreadable", (Literal(False, "no sampling"),)))


def test_without_states_only_names_and_types_are_checked():
    assert evaluate(parse("1/0 + pow(x, 0.5)"), LINE, indices([])).undefined == []


def test_a_scope_explains_an_unknown_name():
    assert "left open" in Scope(parameters=("p",)).why_unknown("p")
    assert "constant of the query" in replace(LINE, is_of_query=True).why_unknown("k")
    bare = Scope(4, labels=LINE.labels)
    assert "no variables" in bare.why_unknown("x") and bare.describe(2) == "#2"


@pytest.mark.parametrize("angle", [0, 1, -2, 4, 100, Fraction(22, 7)])
def test_sines_agree_with_floats_and_with_pythagoras(angle):
    sine, cosine = (irrationals.FUNCTIONS[name](Fraction(angle), 0) for name in ("sin", "cos"))
    assert (sine.value, cosine.value) == pytest.approx((math.sin(angle), math.cos(angle)))
    assert abs(sine.value**2 + cosine.value**2 - 1) < 1e-38
    assert sine.is_rounded == cosine.is_rounded == (angle != 0)


@pytest.mark.parametrize("degree", [2, 3, 7])
def test_a_root_is_exact_just_for_a_perfect_power(degree):
    for root in (2, 15, 10**9 + 7):
        for offset in (-1, 0, 1):
            real = irrationals.power(Fraction(root**degree + offset), Fraction(1, degree))
            assert real.is_rounded == (offset != 0)
            assert offset or real.value == root


def test_constants_are_resolved_in_any_order_unless_they_have_no_value():
    constants = definitions(a="f+1", b="2", bad="1/(b-2)", q="1-p", on="b>1")
    scope = resolved(Scope(constants=constants, formulas=definitions(f="b*b"), parameters=("p",)))
    assert scope.constants == constants | {
        "a": Literal(Fraction(5), "a"),
        "b": Literal(Fraction(2), "b"),
        "on": Literal(True, "on"),
    }
    assert scope.names_behind(parse("q+f")) == {"q", "p", "f", "b"}
    assert constant(Name("q"), scope.with_constants({"p": Fraction(1, 4)})) == Fraction(3, 4)


def test_a_cycle_of_definitions_is_refused():
    with pytest.raises(PlacedError, match="a uses b uses c uses a"):
        in_order(definitions(a="b", b="c+1", c="a"))


def test_definitions_that_explode_are_refused_before_they_are_spelt_out():
    doubling = definitions(f0="x", **{f"f{n + 1}": f"f{n}+f{n}" for n in range(40)})
    with pytest.raises(PlacedLimitError, match="operations when spelt out"):
        check_definitions(doubling)
    squaring = definitions(c0="3", **{f"c{n + 1}": f"c{n}*c{n}" for n in range(40)})
    with pytest.raises(PlacedLimitError, match="too large to compute exactly"):
        resolved(Scope(constants=squaring))
