"""Exact probabilities come from the floats where that is proved, and else from a second build."""

import pickle
from fractions import Fraction

import jani_documents as jani
import numpy as np
import pytest
import stormpy
from models import from_text

from storm_window.mdp.probabilities import Table, row_sums
from storm_window.storm.building import Program


@pytest.fixture
def builds(monkeypatch):
    """The kinds of number in which Storm has built models."""
    kinds, built = [], Program.built

    def noted(program, value_type, **options):
        kinds.append(value_type)
        return built(program, value_type, **options)

    monkeypatch.setattr(Program, "built", noted)
    return kinds


def first_row(model):
    data = model._data
    return sorted(data.probabilities.table().entries()[: data.arena.branch_start[1]])


def products(first, second):
    return sorted(p * q for p in (first, 1 - first) for q in (second, 1 - second))


def coins(first, second):
    return from_text(
        f"""mdp
        module m x : [0..3] init 1; [a] true -> {first} : (x'=0) + 1-{first} : (x'=1); endmodule
        module n y : [0..3] init 2; [a] true -> {second} : (y'=0) + 1-{second} : (y'=1); endmodule
        """
    )


@pytest.mark.parametrize(
    ("first", "second", "exact", "is_proved"),
    [
        ("0.1", "1/3", ("1/10", "1/3"), True),
        ("1e-6", "1e-7", ("1e-6", "1e-7"), True),
        ("x/(x+y+4)", "1/(y+997)", ("1/7", "1/999"), True),
        # Each of these alone is short enough, and their product is not.
        ("1e-9", "1/999999937", ("1e-9", "1/999999937"), False),
        ("x/(x+99991)", "y/(y+99989)", ("1/99992", "2/99991"), False),
        # This has the same float as 1/2.
        ("0.50000000000000000001", "1/3", ("0.50000000000000000001", "1/3"), False),
    ],
)
def test_synchronised_probabilities_are_exact(first, second, exact, is_proved, builds):
    model = pickle.loads(pickle.dumps(coins(first, second)))
    assert first_row(model) == products(*map(Fraction, exact))
    assert (stormpy.Rational not in builds) == is_proved


def test_outcomes_with_one_target_and_different_denominators_add_up(builds):
    model = from_text(
        """dtmc module m x : [0..9] init 4;
        [] true -> 1/(x+3) : (x'=0) + 1/(x+7) : (x'=0) + 1-1/(x+3)-1/(x+7) : true; endmodule"""
    )
    assert first_row(model) == [Fraction(18, 77), Fraction(59, 77)]
    assert builds == [float]


@pytest.mark.parametrize(("denominator", "is_proved"), [(7, True), (999_999_937, False)])
def test_synchronised_edges_are_exact(denominator, is_proved, builds):
    odds = jani.op("/", 1, denominator)

    def coin(name):
        ends = jani.to((name, 0), odds=odds), jani.to((name, 1), odds=jani.op("-", 1, odds))
        return jani.automaton(f"of_{name}", jani.edge(True, *ends, action="a"))

    model = jani.load(coin("x"), coin("y"), variables=[jani.integer("y")])
    assert first_row(model) == products(Fraction(1, denominator), Fraction(1, denominator))
    assert (stormpy.Rational not in builds) == is_proved


@pytest.mark.parametrize("denominator", [3, 2**61 - 1, 2**63 - 1, 10**30])
def test_row_sums_are_exact_at_any_length(denominator):
    values = [Fraction(1, denominator), 1 - Fraction(1, denominator)]
    rows = [[1, 1, 1], [], [0, 1], [1, 1], [1, 0], [1, 1, 1]]
    table = Table(values, np.array([place for row in rows for place in row], np.int32))
    sums, kind = row_sums(table, np.cumsum([0, *map(len, rows)]))
    assert [sums[place] for place in kind] == [sum(values[place] for place in row) for row in rows]
