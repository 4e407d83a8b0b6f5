"""Staged assignments are replayed only where lowering cannot prove them."""

import pickle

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
    load_with,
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


@pytest.mark.parametrize("saves", [0, 1, 2])
def test_files_of_the_first_release_fit_although_outcomes_were_joined(tmp_path, saves):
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
    for _ in range(saves):
        model.save(tmp_path / "model.umb")
        model = sw.load(tmp_path / "model.umb")
    assert sw.verify(model, query, tmp_path / "strategy.json").holds
    assert sw.verify(model, objective, tmp_path / "shield.json").holds


def test_a_saved_model_fits_the_first_releases_files_only_for_its_own_constants(tmp_path):
    ends = [
        to(("x", x), ("y", op("*", "x", 2), 1), odds=odds)
        for x, odds in [(1, op("-", 1, op("*", 2, "p"))), (0, "p"), (0, "p")]
    ]

    def built(p):
        declared = {"constants": [{"name": "p", "type": "real"}]}
        toss = automaton("m", edge(True, *ends))
        return load_with(declared, toss, variables=[integer("y")], constants={"p": p})

    query = "Pmax=? [ DSW=3 count(x>0) <= 1 ]"
    for name, p in [("own", "1/3"), ("other", "1/4")]:
        released = sw.Model(built(p)._data.as_first_released())
        sw.check(released, query, strategy=True).strategy.save(tmp_path / f"{name}.json")
    built("1/3").save(tmp_path / "model.umb")
    saved = pickle.loads(pickle.dumps(sw.load(tmp_path / "model.umb")))
    assert released._data.arena.branches > saved._data.arena.branches
    assert sw.verify(saved, query, tmp_path / "own.json").holds
    with pytest.raises(sw.ModelError, match="made for another model"):
        sw.verify(saved, query, tmp_path / "other.json")
