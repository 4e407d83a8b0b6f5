"""The properties of a JANI file become the queries that mean the same, or are refused."""

import json

import pytest
from jani_documents import START, automaton, edge, network, op, to

import storm_window as sw
from storm_window.readers.jani.properties import jani_properties
from storm_window.readers.source import Source

DONE = op("=", "x", 1)
EVENTUALLY = {"op": "F", "exp": DONE}
STEPS = {"exp": "w", "accumulate": ["steps"]}


def probability(path):
    return {"op": "Pmax", "exp": path}


def translated(values, initial_states=1, **entries):
    expression = {"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": values}
    document = network(automaton("m", edge(START, to(("x", 1), ("w", 2)))))
    document["properties"] = [{"name": "p", "expression": expression | entries}]
    file = jani_properties(Source("m.jani", json.dumps(document).encode()))
    (entry,) = file.beside([], initial_states).queries
    return entry


@pytest.mark.parametrize(
    ("values", "query"),
    [
        (probability(EVENTUALLY), "Pmax=? [ F x=1 ]"),
        (op("≥", probability({"op": "G", "exp": DONE}), 0.5), "Pmax>=0.5 [ G x=1 ]"),
        (
            probability(op("U", START, DONE) | {"step-bounds": {"upper": 3}}),
            "Pmax=? [x=0 U<=3 x=1]",
        ),
        (
            probability(EVENTUALLY | {"reward-bounds": [STEPS | {"bounds": {"upper": 3}}]}),
            'Pmax=? [ F{"w"}<=3 x=1 ]',
        ),
        ({"op": "Emin", "reach": DONE} | STEPS, 'R{"w"}min=? [ F x=1 ]'),
        ({"op": "Emax", "step-instant": 4} | STEPS, 'R{"w"}max=? [ C<=4 ]'),
        ({"op": "Smax"} | STEPS, 'R{"w"}max=? [ LRA ]'),
        (op("≤", {"op": "Smin", "exp": DONE}, 0.5), "Smin<=0.5 [ x=1 ]"),
        ({"op": "Emax", "reach": DONE} | STEPS | {"exp": 1}, "Tmax=? [ F x=1 ]"),
    ],
)
def test_a_property_becomes_its_query(values, query):
    assert translated(values).text == str(sw.parse_query(query))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"op": "Xmax"}, "it has the operator Xmax"),
        (probability(op("W", START, DONE)), "it has the operator W"),
        (probability(EVENTUALLY | {"time-bounds": {}}), "it has time-bounds"),
        (probability(EVENTUALLY | {"step-bounds": {"lower": 1}}), "another bound than a single"),
        ({"op": "Emin", "reach": DONE, "exp": "w"}, "does not add up one reward"),
        ({"op": "Smax", "exp": "w"}, "leaves out what w pays in edges"),
        ({"op": "Pmax"}, "it has another form"),
    ],
)
def test_a_property_with_another_meaning_is_refused(values, cause):
    assert cause in translated(values).problem


def test_a_filter_must_take_the_least_favourable_initial_state():
    reaching, cost = probability(EVENTUALLY), {"op": "Emin", "reach": DONE} | STEPS
    assert not translated(reaching, 1, fun="max").problem
    assert not translated(reaching, 2, fun="min").problem
    assert not translated(cost, 2, fun="max").problem
    assert not translated(op("≥", reaching, 1), 2, fun="∀").problem
    assert "it takes max over" in translated(reaching, 2, fun="max").problem
    assert "other states" in translated(reaching, states=DONE).problem


def test_a_file_that_is_no_json_is_refused():
    with pytest.raises(sw.ModelError, match="is not a JANI file"):
        jani_properties(Source("m.jani", b"{"))
