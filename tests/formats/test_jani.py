"""JANI's language: what loads, what it means, and what is refused in which words."""

import copy
import itertools
import json
import warnings
from contextlib import suppress
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import from_text, value

import storm_window as sw

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*deadlock")


def op(sign, left, right):
    return {"op": sign, "left": left, "right": right}


def at(array, index):
    return {"op": "aa", "exp": array, "index": index}


def integer(name, initial=0, high=9):
    kind = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": high}
    return {"name": name, "type": kind, "initial-value": initial}


def transient(name, kind="real"):
    return {"name": name, "type": kind, "transient": True, "initial-value": 0}


def to(*assignments, odds=1, location="l"):
    made = [dict(zip(("ref", "value", "index"), own, strict=False)) for own in assignments]
    return {"location": location, "probability": {"exp": odds}, "assignments": made}


def edge(guard, *destinations, **more):
    return {"location": "l", "guard": {"exp": guard}, "destinations": [*destinations], **more}


def automaton(name, *edges, **more):
    locations = {"locations": [{"name": "l"}], "initial-locations": ["l"]}
    return {"name": name, **locations, "edges": [*edges], **more}


def network(*automata, variables=(), kind="mdp", enabling=()):
    elements = [{"automaton": own["name"]} for own in automata]
    elements[-1] |= {"input-enable": [*enabling]} if enabling else {}
    return {
        "jani-version": 1,
        "type": kind,
        "actions": [{"name": "a"}],
        "variables": [integer("x"), transient("w"), *variables],
        "automata": [*automata],
        "system": {"elements": elements, "syncs": [{"synchronise": ["a"] * len(automata)}]},
    }


def load(*automata, **options):
    return from_text(json.dumps(network(*automata, **options)))


def reached(model, name="x"):
    return [model.valuation(state)[name] for state in range(model.states)]


def first_weight_is(model, due):
    cases = f'DFW<=1 mp("w") <= {due} ]', f'DFW<=1 mp("w") <= {Fraction(due) - Fraction(1, 99)} ]'
    return [value(model, f"Pmax=? [ {case}") for case in cases] == [1, 0]


START = op("=", "x", 0)


def test_a_query_can_name_an_automatons_variable_with_a_dot():
    drain = edge(op(">", "battery", 0), to(("battery", op("-", "battery", 1))))
    robots = [automaton(name, drain, variables=[integer("battery", 1)]) for name in ("robot", "b")]
    model = load(*robots, variables=[integer("base.load", 3)])
    query = "Pmin=? [ DFW<=3 response(robot.battery=1 & base.load=3, robot_battery=0) ]"
    assert value(model, query) == 1


def test_input_enable_lets_the_others_go_on():
    sender = automaton("s", edge(op("<", "x", 2), to(("x", op("+", "x", 1))), action="a"))
    receiver = automaton("r", edge(START, to(("y", 1)), action="a"))
    assert reached(load(sender, receiver, variables=[integer("y")])) == [0, 1]
    assert reached(load(sender, receiver, variables=[integer("y")], enabling="a")) == [0, 1, 2]


def test_rates_weigh_the_enabled_edges_of_a_chain():
    def racer(goal, rate, **more):
        return edge(START, to(("x", goal)), rate={"exp": rate}, **more)

    first = automaton("m", racer(1, 0.5, action="a"), racer(2, op("+", "x", 2)), racer(3, "x"))
    second = automaton(
        "n", edge(True, to(), action="a", rate={"exp": 3}), edge(START, to(("x", 4)))
    )
    model = load(first, second, kind="dtmc")
    assert sorted(reached(model)) == [0, 1, 2, 4]
    query = "P=? [ DFW<=2 response(x=0, x=1) ]"
    assert value(model, query) == Fraction(1, 3)
    assert sw.check(model, query).value == pytest.approx(1 / 3)
    with pytest.raises(sw.ModelError, match="edge 1 of m: -1 is a negative rate"):
        load(automaton("m", racer(1, -1)), kind="dtmc")


@pytest.mark.parametrize(
    ("assignments", "due"),
    [
        ([("x", 1), ("w", op("+", "x", 5))], 5),
        ([("x", 1, 0), ("w", op("+", "x", 5), 1)], 6),
        ([("x", 1, -3), ("w", op("+", "x", 5), -2)], 6),
        ([("x", 1, 3), ("w", op("+", "x", 5), 2)], 5),
        ([("x", 1), ("w", 2, 1), ("w", 7, 0)], 2),
        ([("x", 1), ("w", 2, 0), ("w", op("/", "w", 4), 1)], "1/2"),
    ],
)
def test_indices_are_judged_within_their_step(assignments, due):
    elsewhere = edge(op("=", "x", 1), to(("x", 2, -5)))
    assert first_weight_is(load(automaton("m", edge(START, to(*assignments)), elsewhere)), due)


def test_a_value_is_passed_between_automata_exactly():
    halves = (to(("sent", op("/", n, 10), 0), odds=0.5) for n in (3, 8))
    receive = to(("x", {"op": "floor", "exp": op("/", "sent", 0.1)}, 1), ("w", "x", 2))
    automata = (
        automaton("s", edge(START, *halves, action="a")),
        automaton("r", edge(True, receive, action="a")),
    )
    model = load(*automata, variables=[transient("sent")])
    assert reached(model) == [0, 3, 8]
    assert value(model, 'Pmax=? [ DFW<=1 mp("w") <= 3 ]') == Fraction(1, 2)


def test_a_guard_sees_what_a_location_gives_a_transient_variable():
    setter = automaton(
        "s",
        edge(True, to(location="k")),
        locations=[
            {"name": "l"},
            {"name": "k", "transient-values": [{"ref": "w", "value": "own"}]},
        ],
        variables=[integer("own", 7)],
    )
    model = load(setter, automaton("r", edge(op("=", "w", 7), to(("x", 1)))))
    assert [model.valuation(state) for state in range(model.states)] == [
        {"x": x, "_loc_s": location} for x, location in ((0, 0), (0, 1), (1, 1))
    ]


def test_an_assignment_on_the_edge_itself_is_made():
    assert reached(
        load(automaton("m", edge(START, to(), assignments=[{"ref": "x", "value": 4}])))
    ) == [0, 4]


ARRAY = {
    "name": "q",
    "type": {"kind": "array", "base": "int"},
    "initial-value": {"op": "ac", "var": "i", "length": 2, "exp": op("+", "i", 5)},
}


def test_arrays_are_read_written_and_lengthened():
    steps = (
        edge(START, to((at("q", "x"), op("%", op("-", 0, at("q", 1)), 4)), ("x", 1))),
        edge(op("=", "x", 1), to(("q", {"op": "av", "elements": [at("q", "x"), 0, 3]}), ("x", 2))),
        edge(op("=", "x", 2), to(("x", at("q", "x")))),
    )
    model = load(automaton("m", *steps), variables=[ARRAY])
    assert (reached(model, "q_at_0"), reached(model)) == ([5, 2, 6, 6], [0, 1, 2, 3])


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        ([("x", op("/", 1, "x"))], r"edge 1 of m: 1/x divides by zero in the state \(x=0"),
        ([("x", 0, 0), ("x", op("%", 1, "x"), 1)], r"1%x divides by zero in a step from.*x=0"),
        ([("x", op("+", "x", 10))], "edge 1 of m: x.10 gives 'x' the value 10"),
        ([("x", 5, 0), ("x", op("+", "x", 5), 1)], r"x=0.*range"),
        ([(at("q", op("+", "x", 2)), 1), ("x", 1)], "edge 1 of m: .*outside its array"),
        ([("y", 1)], "edge 1 of m: unknown variable y"),
        ([("x", {"op": "nondet", "var": "n", "exp": True})], "nondeterministic selection.*limit"),
    ],
)
def test_faulty_steps(assignments, message):
    with pytest.raises(sw.ModelError, match=message):
        load(automaton("m", edge(START, to(*assignments))), variables=[ARRAY])


def test_faulty_variables():
    level = {"name": "level", "type": "real", "initial-value": 0.5}
    assert reached(
        load(automaton("m", edge(op("<", "level", 1), to(("x", 1)))), variables=[level])
    ) == [0, 1]
    with pytest.raises(sw.LimitError, match=r"level: a real-valued variable.*limit of Storm"):
        load(automaton("m", edge(START, to(("level", 1)))), variables=[level])
    with pytest.raises(sw.ModelError, match="initial value 12 of 'y'"):
        load(automaton("m"), variables=[integer("y", 12)])
    with pytest.raises(sw.QueryError, match=r"x is part of the state.*transient"):
        sw.check(load(automaton("m", edge(START, to(("x", 1))))), 'Pmax=? [ BW mp("x") >= 0 ]')


WHOLE = network(
    automaton(
        "m",
        edge(
            START, to(("x", 1), ("w", 2, 1), odds=0.5), to((at("q", "x"), 1), odds=0.5), action="a"
        ),
    ),
    variables=[ARRAY],
)


def _places(node):
    keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    for key in keys:
        yield node, key
        yield from _places(node[key])


@given(st.integers(0, 999), st.sampled_from([..., None, True, -1, 0.5, "x", "q", "l", [], {}, [1]]))
def test_any_document_gives_a_model_or_a_model_error(place, replacement):
    places = list(_places(document := copy.deepcopy(WHOLE)))
    node, key = places[place % len(places)]
    if replacement is ...:
        del node[key]
    else:
        node[key] = replacement
    with suppress(sw.ModelError), warnings.catch_warnings(action="ignore"):
        assert from_text(json.dumps(document)).states > 0


@pytest.mark.parametrize("indices", [*itertools.product((-2, 3), (-2, 0, 3), (-2, 3), (-2, 0))])
def test_rewards_survive_any_indices(indices):
    own, paid, later, other = indices
    ends = (to(("x", n, own), ("w", 3 * n, paid), odds=0.5) for n in (1, 2))
    then = edge(op("=", "x", 1), to(("x", 3, later), ("w", 4, later)))
    partner = automaton("n", edge(True, to(("y", 1, other)), action="a"))
    model = load(
        automaton("m", edge(START, *ends, action="a"), then), partner, variables=[integer("y")]
    )
    values = [value(model, f'P=? [ DFW<=1 mp("w") <= {most} ]') for most in (3, 4, 6)]
    assert values == [0, Fraction(1, 2), 1]
