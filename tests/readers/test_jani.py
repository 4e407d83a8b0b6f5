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
from jani_documents import (
    START,
    array,
    at,
    automaton,
    edge,
    in_turn,
    integer,
    load,
    load_with,
    network,
    op,
    reached,
    to,
    transient,
    unbounded,
)
from models import from_text, value

import storm_window as sw

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*deadlock")


def first_weight_is(model, due):
    cases = f'DFW<=1 mp("w") <= {due} ]', f'DFW<=1 mp("w") <= {Fraction(due) - Fraction(1, 99)} ]'
    return [value(model, f"Pmax=? [ {case}") for case in cases] == [1, 0]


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


def test_a_lone_automaton_takes_no_action_if_the_vectors_are_empty():
    lone, system = (
        automaton("m", edge(START, to(("x", 1)), action="a")),
        {"elements": [{"automaton": "m"}]},
    )
    assert reached(load_with({"system": system}, lone)) == [0, 1]
    assert reached(load_with({"system": system | {"syncs": []}}, lone)) == [0]


DIGIT = integer("")["type"]


@pytest.mark.parametrize(
    ("constant", "given", "message"),
    [
        ({"type": DIGIT}, {"K": 10}, "10 is above its upper bound 9"),
        ({"type": DIGIT, "value": -1}, {}, "-1 is below its lower bound 0"),
        ({"type": "int", "value": True}, {}, "type int, and the value true"),
        ({"type": "int", "value": 0.5}, {}, "type int, and the value 0.5"),
        ({"type": "bool", "value": 1}, {}, "type bool, and the value 1"),
        ({"type": {"kind": "array", "base": DIGIT}, "value": array(1, 12)}, {}, "12 is above"),
    ],
)
def test_a_constant_must_fit_its_type(constant, given, message):
    with pytest.raises(sw.ModelError, match=f"constant K: .*{message}"):
        load_with({"constants": [{"name": "K", **constant}]}, in_turn([]), constants=given)


def test_locations_must_agree_on_a_transient_variable():
    def setter(name, value, *edges):
        locations = [{"name": "l", "transient-values": [{"ref": "b", "value": value}]}]
        return automaton(name, *edges, locations=locations)

    flag = {"name": "b", "type": "bool", "transient": True, "initial-value": False}
    query, first = (
        'Pmax=? [ DFW<=2 response("b", !"b") ]',
        setter("m", START, *in_turn([])["edges"]),
    )
    assert value(load(first, setter("n", op("<", "x", 1)), variables=[flag]), query) == 1
    with pytest.raises(sw.ModelError, match=r"b is given two different values.*\(x=1\)"):
        value(load(first, setter("n", True), variables=[flag]), query)
    with pytest.raises(sw.ModelError, match="edge 1 of n: b is given two different values"):
        load(first, setter("n", True, edge("b", to())), variables=[flag])


def test_a_variable_that_is_never_assigned_can_stand_in_a_long_product():
    doubling = automaton("m", edge(op("<", "n", 9), to(("n", op("*", "n", "k")))))
    model = load(doubling, variables=[unbounded("n", 1), unbounded("k", 2)])
    assert reached(model, "n") == [1, 2, 4, 8, 16]


def test_an_initial_value_reads_other_initial_values():
    follower, reset = integer("z", op("+", "y", 1)), in_turn([("y", 0), ("z", 0)])
    assert reached(load(reset, variables=[integer("y", 4), follower]), "z") == [5, 0]
    free = {"name": "y", "type": integer("y", high=1)["type"]}
    model = load(reset, variables=[free, follower])
    starts = [model.valuation(state) for state in model.initial_states]
    assert sorted((own["y"], own["z"]) for own in starts) == [(0, 1), (1, 2)]


def test_initial_restrictions():
    def restricted(kind, condition):
        entries = {"restrict-initial": {"exp": condition}}
        return load_with(entries, automaton("m"), variables=[{"name": "y", "type": kind}])

    assert sorted(reached(restricted(DIGIT, op("=", op("%", "y", 4), 1)), "y")) == [1, 5, 9]
    natural = {"kind": "bounded", "base": "int", "lower-bound": 0}
    assert sorted(reached(restricted(natural, op("<", "y", 2)), "y")) == [0, 1]
    with pytest.raises(sw.ModelError, match=r"initial values of 'y'.*Give it a range"):
        restricted(natural, op(">", "y", 2))


@pytest.mark.parametrize("name", ["p", "v0", "v1", "edge_of_m0"])
def test_a_parametric_chain_has_rewards_and_rates(name):
    ends = to(("x", 1), ("w", 1), odds=name), to(("x", 1), ("w", 2), odds=op("-", 1, name))
    model = load_with(
        {"constants": [{"name": name, "type": "real"}]},
        automaton("m", edge(START, *ends, rate={"exp": 3})),
        kind="dtmc",
        parametric=True,
    )
    assert str(sw.check(model, 'P=? [ DFW<=1 mp("w") <= 1 ]').value) == f"({name})/(1)"


def call(function, *arguments):
    return {"op": "call", "function": function, "args": [*arguments]}


RECURSIVE = {"functions": [{"name": "f", "type": "int", "parameters": [], "body": call("f")}]}


def test_a_recursive_function_is_a_limit_only_where_it_is_used():
    assert reached(load_with(RECURSIVE, in_turn([]))) == [0, 1]
    with pytest.raises(sw.LimitError, match=r"model\.nm, edge 1 of m: the function f calls itself"):
        load_with(RECURSIVE, automaton("m", edge(START, to(("x", call("f"))))))


def system(*vector, **more):
    syncs = [{"synchronise": [*vector], **more}]
    return {"system": {"elements": [{"automaton": "m"}], "syncs": syncs}}


@pytest.mark.parametrize(
    ("entries", "own", "message"),
    [
        ({}, edge(START, to(), action="z"), "edge 1 of m: unknown action z"),
        ({}, edge(call("g"), to()), "edge 1 of m: unknown function g"),
        (RECURSIVE, edge(call("f", 1), to()), "f takes 0 arguments, and is given 1"),
        (system("a", "a"), edge(START, to()), "vector 1: it has 2 actions, and the system has 1"),
        (system(None), edge(START, to()), "vector 1: no automaton takes part"),
        (system("a", result="z"), edge(START, to()), "vector 1: unknown action z"),
        (
            {
                "variables": [
                    {**integer("x"), "type": {"kind": "bounded", "base": "int", "lower-bound": 0}}
                ]
            },
            edge(START, to(("x", -1))),
            "below its lower bound 0",
        ),
        ({"variables": [integer("x"), integer("_loc_m")]}, edge(START, to()), "the location of m"),
    ],
)
def test_a_fault_is_not_called_a_limit(entries, own, message):
    with pytest.raises(sw.ModelError, match=message) as error:
        load_with(entries, automaton("m", own, locations=[{"name": "l"}, {"name": "k"}]))
    assert not isinstance(error.value, sw.LimitError)


def test_sines_tie_with_rationals():
    def of_a_turn(function, part):
        return {"op": function, "exp": op("/", {"constant": "π"}, part)}

    ties = op("∧", op("=", of_a_turn("sin", 6), 0.5), op("=", of_a_turn("cos", 2), 0))
    assert reached(load(automaton("m", edge(ties, to(("x", 1)))))) == [0, 1]
