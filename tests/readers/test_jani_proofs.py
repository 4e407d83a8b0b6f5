"""Staged assignments are replayed only where lowering cannot prove them."""

import pytest
from jani_documents import (
    START,
    array_variable,
    at,
    automaton,
    edge,
    in_turn,
    integer,
    load,
    op,
    reached,
    to,
    together,
    transient,
)

import storm_window as sw
from storm_window.readers.jani.replay import Replay

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*deadlock")

VARIABLES = [integer("y"), transient("t", "int"), array_variable("q", [0, 0])]


def test_exact_values_are_passed_on_without_a_replay(monkeypatch):
    monkeypatch.delattr(Replay, "compare_with")
    sender = [("x", 1), ("t", op("+", "x", 6), 1)]
    receiver = [("y", op("%", op("*", "t", "t"), 10), 2)]
    assert reached(load(*together(sender, receiver), variables=VARIABLES), "y") == [0, 9]


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ([("y", op("+", "x", 9), 1)], "gives 'y' the value 10"),
        ([("y", op("+", "x", 9), 1), ("y", 0, 2)], "gives 'y' the value 10"),
        ([("t", op("%", 1, op("-", "x", 1)), 1), ("y", op("*", "t", 0), 2)], "divides by zero"),
        ([("t", 2), ("y", at("q", "t"), 1)], "outside its array"),
        ([("t", 2), (at("q", "t"), 1, 1)], "outside its array"),
    ],
)
def test_a_fault_within_a_step_is_found(step, message):
    with pytest.raises(sw.ModelError, match=message):
        load(in_turn(step), variables=VARIABLES)


def test_equal_payments_of_an_edge_and_a_partner_are_never_taken_for_one():
    paying = edge(START, to(("x", "t", 1)), action="a", assignments=[{"ref": "t", "value": 1}])
    partner = edge(True, to(("t", 1)), action="a")
    with pytest.raises(sw.LimitError):
        load(automaton("m", paying), automaton("n", partner), variables=VARIABLES)


def test_files_of_the_first_release_fit_although_outcomes_were_joined(tmp_path):
    ends = [to(("x", x), ("y", op("*", "x", n), 1), odds=0.25) for n, x in enumerate([1, 0, 0, 2])]
    model = load(
        automaton("m", edge(True, *ends), edge(True, to(("x", 0), ("y", 0)))),
        variables=[integer("y")],
    )
    released = sw.Model(model._data.as_first_released())
    assert released._data.arena.branches > model._data.arena.branches
    objective = "DSW=3 count(x>0) <= 1"
    query = f"Pmax=? [ {objective} ]"
    sw.check(released, query, strategy=True).strategy.save(tmp_path / "strategy.json")
    sw.shield(released, objective).save(tmp_path / "shield.json")
    assert sw.verify(model, query, tmp_path / "strategy.json").holds
    assert sw.verify(model, objective, tmp_path / "shield.json").holds
