"""A fault in a JANI, explicit or UMB file gets an error that names it."""

import json

import numpy as np
import pytest
from jani_documents import (
    START,
    array,
    array_variable,
    at,
    automaton,
    edge,
    integer,
    network,
    op,
    to,
    transient,
)
from models import from_text
from test_stored_models import DOUBLE, GAIN, GAIN_FILE, umb

import storm_window as sw
from storm_window.readers.loading import outline_of
from storm_window.readers.source import Source

pytestmark = pytest.mark.filterwarnings("ignore:.*deadlock")

IDLE = automaton("m", edge(True, to()))


def assigning(value, target="x", **more):
    return automaton("m", edge(START, to((target, value))), **more)


def setting(name, value):
    return [{"name": "l", "transient-values": [{"ref": name, "value": value}]}]


def constant(kind, value):
    return {"constants": [{"name": "K", "type": kind, "value": value}]}


JANI_FAULTS = {
    "is no array": network(assigning(at("x", 0))),
    "is always empty": network(assigning(at(array(), 0))),
    "stands beside a single value": network(
        assigning({"op": "ite", "if": START, "then": array(1), "else": 1})
    ),
    "limit of 100,000 elements": network(
        assigning(at({"op": "ac", "var": "i", "length": 10**6, "exp": 0}, 0))
    ),
    "has no destination": network(automaton("m", edge(True))),
    "it is not transient": network(automaton("m", locations=setting("x", 1))),
    "an MDP's edge has no rate": network(automaton("m", edge(True, to(), rate={"exp": 2}))),
    "unknown automaton": network(IDLE) | {"system": {"elements": [{"automaton": "n"}]}},
    "its system has no automaton": network(IDLE) | {"system": {"elements": []}},
    "this name is used twice": network(IDLE, variables=[integer("x")]),
    "the location of m": network(
        automaton("m", locations=[{"name": "l"}, {"name": "k"}]), variables=[integer("_loc_m")]
    ),
    "must be constant, but reads y": network(
        IDLE, variables=[{"name": "y", "type": "bool"}, transient("t") | {"initial-value": "y"}]
    ),
    "its value does not have its type": network(IDLE)
    | constant({"kind": "array", "base": "int"}, 1),
    "has the type int, and the value 0.5": network(IDLE) | constant("int", 0.5),
    "reads a transient variable that m sets": network(
        automaton(
            "m",
            edge(op("=", "w", 1), to()),
            locations=[*setting("w", 1), {"name": "k"}],
            **{"initial-locations": ["l", "k"]},
        )
    ),
}


@pytest.mark.parametrize("message", JANI_FAULTS)
def test_a_faulty_jani_model(message):
    with pytest.raises(sw.ModelError, match=message):
        sw.loads(json.dumps(JANI_FAULTS[message]))


def test_a_jani_file_that_is_cut_short():
    with pytest.raises(sw.ModelError, match=r"line 1, column 9: not valid JSON"):
        sw.loads('{"type":')


REWARD_FAULTS = {
    "assigned twice at once": network(
        automaton("m", locations=setting("w", 1)), automaton("n", locations=setting("w", 1))
    ),
    "not a rational number": network(assigning(op("pow", 2, 0.5), "w")),
    "its weight is ambiguous": network(assigning(1, "w", locations=setting("w", 2)))
    | {"variables": [integer("x"), transient("w") | {"initial-value": 1}]},
}


@pytest.mark.parametrize("message", REWARD_FAULTS)
def test_a_faulty_jani_reward_is_an_error_only_when_used(message):
    model = sw.loads(json.dumps(REWARD_FAULTS[message]))
    with pytest.raises(sw.ModelError, match=message):
        sw.check(model, 'Pmax=? [ BW mp("w") >= 0 ]')


def test_the_outline_of_a_jani_model_needs_no_constants():
    two_locations = automaton("m", locations=[{"name": "l"}, {"name": "k"}])
    variables = [array_variable("q", [0]), transient("up", "bool")]
    document = network(two_locations, variables=variables) | constant("int", 1)
    document["constants"].append({"name": "N", "type": "int"})
    outline = outline_of(Source("m.jani", json.dumps(document).encode()))
    assert outline.names == {"x", "q", "_loc_m", "K", "N", '"up"', '"deadlock"', '"init"'}
    assert outline.rewards == ["w"]


LOOP = "# Transitions\n1 1\n0 0 1\n"
LABELS = '# Labels\n0="init"\n0: 0\n'
STATE_REWARDS = "# State rewards\n1 1\n0 1\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LOOP + LABELS + LOOP, "this heading came before"),
        (LOOP + "# States\n(x)\n0:(0)\n", "lacks the heading # Labels"),
        (
            LOOP + LABELS + 2 * STATE_REWARDS + "# Transition rewards\n1 0\n",
            "several reward structures without a name",
        ),
        ("# Transitions (IPOMDP)\n1 1 1\n" + LABELS, "a POMDP"),
        ("# Transitions\n0 0\n" + LABELS, "line 2: expected the counts"),
        ("# Transitions\n9999 1\n0 0 1\n" + LABELS, "skips most state numbers"),
        (LOOP + '# Labels\n0="init" 1="init"\n', "a label is declared twice"),
        (LOOP + LABELS + "# States\n(x,x)\n0:(0,0)\n", "a variable is named twice"),
        (LOOP + "# Labels\ninit\n", "expected the names of the labels"),
    ],
)
def test_a_faulty_export_of_prism(text, message):
    with pytest.raises(sw.ModelError, match=message):
        from_text(text, "model.pexp")


ACTIONS = {
    "actions/choices/string-mapping.bin": np.array([0, 0], "<u8"),
    "actions/choices/values.bin": np.array([0, 0, 1], "<u4"),
}
RATIONAL = {"branch-probability-type": {"type": "rational"}}


@pytest.mark.parametrize(
    ("files", "system", "message"),
    [
        ({}, {"time": "stochastic"}, "a CTMC"),
        ({}, {"#observations": 2}, "a POMDP"),
        ({}, {"#players": 2}, "an SMG"),
        ({}, {"branch-probability-type": {"type": "double-interval"}}, "the stated sizes"),
        ({}, {"branch-probability-type": {"type": "string"}}, "numbers or intervals"),
        ({}, {"branch-probability-type": {"type": "double", "size": 32}}, "numbers of 32 bits"),
        ({"branch-to-probability.bin": np.zeros(8, "<i8")}, RATIONAL, "divides by zero"),
        ({"branch-to-target.bin": np.array([3, 1, 1, 2], "<u8")}, {}, "state that does not exist"),
        ({"choice-to-branches.bin": np.array([0, 3, 2, 4], "<u8")}, {}, "the stated sizes"),
        ({GAIN_FILE: np.zeros(2)}, {}, "the stated sizes"),
        (ACTIONS, {}, "an action that does not exist"),
    ],
)
def test_a_faulty_umb_archive(tmp_path, files, system, message):
    with pytest.raises(sw.ModelError, match=message):
        sw.load(umb(tmp_path, files, system=system))


def test_a_umb_reward_of_observations_is_an_error_only_when_used(tmp_path):
    entry = {"type": DOUBLE, "applies-to": ["observations"]}
    model = sw.load(umb(tmp_path, rewards={"gain": entry}))
    with pytest.raises(sw.ModelError, match="applies to observations"):
        sw.check(model, GAIN)
