"""JANI's assignments within one step, and its arrays."""

import itertools
import pickle

import pytest
from jani_documents import (
    START,
    array,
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
    unbounded,
)
from models import value

import storm_window as sw

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*deadlock")


def floor(operand):
    return {"op": "floor", "exp": operand}


@pytest.mark.parametrize("kind", ["int", "real"])
@pytest.mark.parametrize(("sent", "other"), [*itertools.product((0, 1), (0, 1, 3))])
def test_a_value_is_passed_at_any_index(kind, sent, other):
    sender, receiver = [("t", 2, sent)], [("y", 1, other), ("x", floor("t"), 2)]
    for parties in ((sender, receiver), (receiver, sender)):
        model = load(*together(*parties), variables=[integer("y"), transient("t", kind)])
        assert [model.valuation(s) for s in range(model.states)] == [
            {"x": 0, "y": 0},
            {"x": 2, "y": 1},
        ]


def test_a_passed_value_may_depend_on_itself_and_starts_anew_in_each_step():
    step = [("t", op("+", "t", 1)), ("t", op("*", "t", 3), 1), ("y", op("+", "y", "t"), 2)]
    model = load(in_turn(step, step), variables=[integer("y"), transient("t", "int")])
    assert reached(model, "y") == [0, 3, 6]


def test_an_edge_and_its_destination_pass_on_their_sum():
    paying = edge(START, to(("t", 1), ("x", "t", 1)), assignments=[{"ref": "t", "value": 2}])
    assert reached(load(automaton("m", paying), variables=[transient("t", "int")])) == [0, 3]


def test_a_root_is_passed_on():
    step = [("y", 3), ("t", op("pow", "y", 0.5), 1), ("y", floor(op("*", "t", 4)), 2)]
    assert reached(load(in_turn(step), variables=[integer("y"), transient("t")]), "y") == [0, 6]


def test_staged_values_without_ranges_are_checked():
    variables = [unbounded("n", 1), unbounded("k", 1)]
    step = [("n", op("+", "n", 1)), ("k", op("*", "n", "k"), 1)]
    assert reached(load(in_turn(step, step), variables=variables), "k") == [1, 2, 6]
    step = [("n", 2_000_000_001), ("k", op("%", op("*", "n", "n"), 10), 1)]
    with pytest.raises(sw.LimitError, match=r"Storm gives k a wrong value in a step from.*x=0"):
        load(in_turn(step), variables=variables)


def test_staged_automata_do_not_multiply_the_states_that_storm_builds():
    ends = [to(("t", n), ("y", op("%", op("+", "y", "t"), 2), 1), odds=0.5) for n in (1, 2)]
    own = [integer("y"), transient("t", "int")]
    automata = [automaton(f"m{n}", edge(True, *ends), variables=own) for n in range(9)]
    assert load(*automata).states == 2**9


@pytest.mark.parametrize(
    ("step", "due"),
    [
        ([("y", 3), ("y", op("/", "y", 2), 1)], 1),
        ([("t", op("/", 3, 2)), ("y", op("*", "t", 2), 1)], 2),
    ],
)
def test_a_staged_fraction_is_cut_with_a_warning(step, due):
    with pytest.warns(sw.StormWindowWarning, match=r"edge 1 of m: ./2 gives .* 1\.5.*cut off"):
        model = load(in_turn(step), variables=[integer("y"), transient("t", "int")])
    assert reached(model, "y") == [0, due]


def test_an_integer_reward_is_cut_with_a_warning():
    model = load(in_turn([("t", op("/", 3, 2))]), variables=[transient("t", "int")])
    with pytest.warns(sw.StormWindowWarning, match="cut off"):
        assert value(model, 'P=? [ DFW<=1 mp("t") <= 1 ]') == 1
    locations = [{"name": "l", "transient-values": [{"ref": "t", "value": op("/", 3, 2)}]}]
    with pytest.warns(sw.StormWindowWarning, match=r"variable t: it is given 1\.5.*cut off"):
        model = load(automaton("m", locations=locations), variables=[transient("t", "int")])
    assert value(model, 'P=? [ DFW<=1 mp("t") <= 1 ]') == 1


PAIR = array_variable("q", [0, 0])


@pytest.mark.parametrize(
    ("first", "second", "name"),
    [
        ([("x", 1)], [("x", 2)], "x"),
        ([("x", 1), ("x", 2)], [], "x"),
        ([("x", 1), (at("q", "x"), 1)], [(at("q", 0), 2)], "q_at_0"),
        ([("x", 1), ("q", array(1, 1))], [(at("q", op("+", "x", 1)), 2)], "q_at_1"),
        ([("t", 1), ("x", "t", 1)], [("t", 2)], "t"),
    ],
)
def test_two_values_at_once_are_an_error_where_they_are_reached(first, second, name):
    variables, (own, partner) = [PAIR, transient("t", "int")], together(first, second)
    with pytest.raises(sw.ModelError, match=rf"edge 1 of .: {name} is assigned twice at once.*x=0"):
        load(own, partner, variables=variables)
    partner["edges"][0]["guard"]["exp"] = op(">", "x", 0)
    assert load(own, partner, variables=variables).states == 1


def test_assignments_that_agree_or_miss_each_other_are_made():
    first, second = (
        [("x", 1), (at("q", "x"), 1)],
        [("x", op("+", "x", 1)), (at("q", op("-", 1, "x")), 2)],
    )
    assert load(*together(first, second), variables=[PAIR]).valuation(1) == {
        "x": 1,
        "q_at_0": 1,
        "q_at_1": 2,
    }


JAGGED = array_variable("g", [[1], [2, 3]], dimensions=2)


@pytest.mark.parametrize(
    ("steps", "text"),
    [
        ([[("y", at(at("g", "x"), 1))]], r"g\[x\]\[1\]"),
        ([[(at(at("g", "x"), 1), 1)]], r"g\[x\]\[1\]"),
        ([[(at("g", op("+", "x", 2)), array(1))]], r"g\[x\+2\]"),
        ([[("q", array(1)), ("y", at("q", 1), 1)]], r"q\[1\]"),
        ([[("q", array(1))], [("y", at("q", "x"))]], r"q\[x\]"),
        ([[("y", at("q", 2))], [("q", array(1, 2, 3))]], r"q\[2\]"),
        ([[("q", at("g", "x"))], [(at("q", 1), 1)]], r"q\[1\]"),
        ([[("q", array())], [("y", at("q", 0))]], r"q\[0\]"),
    ],
)
def test_an_index_is_checked_against_the_present_length(steps, text):
    with pytest.raises(sw.ModelError, match=rf"edge . of m: {text} is outside its array"):
        load(in_turn(*steps), variables=[integer("y"), PAIR, JAGGED])


def test_a_reward_cannot_read_what_its_step_has_cut_off():
    model = load(in_turn([("q", array(1)), ("w", at("q", 1), 1)]), variables=[PAIR])
    assert model.valuation(1) == {"x": 1, "q_at_0": 1, "q_at_1": 0}
    for own in (model, pickle.loads(pickle.dumps(model))):
        with pytest.raises(sw.ModelError, match=r'reward "w", edge 1 of m: q\[1\] is outside'):
            value(own, 'P=? [ BW mp("w") >= 0 ]')


def test_a_length_is_no_part_of_the_state():
    edges = (edge(START, to(("x", 1), ("q", own))) for own in (array(1), array(1, 0)))
    assert load(automaton("m", *edges), variables=[PAIR]).states == 2


@pytest.mark.parametrize("row", [0, "x"])
def test_a_row_grows(row):
    steps = [(at("g", row), array(4, 5, 6))], [("y", at(at("g", 0), 2))]
    assert reached(load(in_turn(*steps), variables=[integer("y"), JAGGED]), "y") == [0, 0, 6]


def test_empty_arrays():
    variables = [
        array_variable("e", []),
        array_variable("never", []),
        array_variable("g", [[], [1]], 2),
    ]
    model = load(
        in_turn([("e", array(2, 1))], [("e", array()), ("never", array())]), variables=variables
    )
    assert reached(model, "e_at_0") == [0, 2, 0]


def test_an_array_without_an_initial_value_starts_with_every_value():
    model = load(
        in_turn([("b", array(True, False))]), variables=[array_variable("b", None, base="bool")]
    )
    assert (len(model.initial_states), model.states) == (4, 5)


def test_a_state_shows_a_transient_array():
    step = [(at("t", 1), 2), ("y", at("t", 1), 1)]
    variables = [integer("y"), array_variable("t", [5, 6]) | {"transient": True}]
    model = pickle.loads(pickle.dumps(load(in_turn(step), variables=variables)))
    assert model.valuation(1) == {"x": 1, "y": 2, "t_at_0": 5, "t_at_1": 6}


def test_a_formula_sees_the_right_length_beside_a_failure():
    second = {"name": "second", "type": "int", "parameters": [], "body": at("q", 1)}
    loops = automaton("m", edge(True, to(("x", 0), odds=0.5), to(("x", 1), odds=0.5)))
    loops["edges"].append(edge(op("=", "x", 1), to(("x", 2), ("q", array(1)))))
    loops["edges"][0]["guard"] = {"exp": op("<", "x", 2)}
    model = load_with({"functions": [second]}, loops, variables=[PAIR])
    failure = "fails(DSW=3 count(x=1) <= 2)"
    assert value(model, f"Pmax=? [ F {failure} & x<2 & second>=0 ]") == 1
    with pytest.raises(sw.StormWindowError, match="outside its array"):
        value(model, f"Pmax=? [ F {failure} | second=7 ]")


def test_a_truth_value_is_passed_on():
    flag = {"name": "b", "type": "bool", "initial-value": False}
    passed = transient("t", "bool") | {"initial-value": False}
    step = [("t", op("=", "x", 0)), ("b", "t", 1)]
    assert reached(load(in_turn(step, step), variables=[flag, passed]), "b") == [False, True, False]
