"""Random expressions in guards, updates, probabilities and labels, against Python's rationals."""

import itertools
import json
import operator
import random
import re
from fractions import Fraction

import pytest
import random_expressions as rx
from models import from_text

import storm_window as sw

POINTS = [{"x": x, "y": y} for x, y in itertools.product(range(-4, 5), range(9))]
# With wide ranges nothing can be tabulated, and Storm's values are checked instead.
RANGES = {"narrow": 8, "wide": 10**6}


def expressions(seed):
    rng = random.Random(seed)
    fraction = rx.call("mod", "%", operator.mod, rx.number(rng, 2), rx.constant("1"))
    clamped = rx.call("max", "max", max, rx.constant("0"), rx.number(rng, 2))
    odds = rng.choice([fraction, rx.call("min", "min", min, rx.constant("1"), clamped)])
    update = rx.call("mod", "%", operator.mod, rx.floor(rx.number(rng, 3)), rx.constant("97"))
    return rx.truth(rng, 2), odds, update, rx.truth(rng, 2)


def prism(top, guard, odds, update, label):
    spread = " + ".join(f"1/81 : (x'={p['x']}) & (y'={p['y']}) & (s'=1)" for p in POINTS)
    return f"""mdp module m
      s : [0..3]; x : [-{top}..{top}] init 0; y : [0..{top}]; z : [0..96];
      [] s=0 -> {spread};
      [go] s=1 & {guard.prism} -> {odds.prism} : (s'=2) & (z'={update.prism})
                                + 1-{odds.prism} : (s'=3);
      [rest] s>0 -> true;
    endmodule label "l" = {label.prism};"""


def jani(top, guard, odds, update, label):
    def variable(name, low, high):
        kind = {"kind": "bounded", "base": "int", "lower-bound": low, "upper-bound": high}
        return {"name": name, "type": kind, "initial-value": 0}

    def binary(sign, left, right):
        return {"op": sign, "left": left, "right": right}

    def to(probability, **values):
        assignments = [{"ref": name, "value": value} for name, value in values.items()]
        return {"location": "l", "probability": {"exp": probability}, "assignments": assignments}

    def edge(action, condition, *ends):
        return {
            "location": "l",
            "action": action,
            "guard": {"exp": condition},
            "destinations": ends,
        }

    go = to(odds.jani, s=2, z=update.jani), to(binary("-", 1, odds.jani), s=3)
    automaton = {
        "name": "m",
        "locations": [{"name": "l", "transient-values": [{"ref": "l", "value": label.jani}]}],
        "initial-locations": ["l"],
        "edges": [
            edge("start", binary("=", "s", 0), *(to(binary("/", 1, 81), s=1, **p) for p in POINTS)),
            edge("go", binary("∧", binary("=", "s", 1), guard.jani), *go),
            edge("rest", binary(">", "s", 0), to(1)),
        ],
    }
    ranges = [("s", 0, 3), ("x", -top, top), ("y", 0, top), ("z", 0, 96)]
    flag = {"name": "l", "type": "bool", "transient": True, "initial-value": False}
    document = {
        "type": "mdp",
        "actions": [{"name": name} for name in ("start", "go", "rest")],
        "variables": [*itertools.starmap(variable, ranges), flag],
        "automata": [automaton],
        "system": {"elements": [{"automaton": "m"}]},
    }
    return re.sub(r'"<([0-9.]+)>"', r"\1", json.dumps(document))


@pytest.mark.parametrize("ranges", RANGES)
@pytest.mark.parametrize("language", [prism, jani])
def test_the_model_is_the_one_written(seed, language, ranges):
    guard, odds, update, label = parts = expressions(seed)
    try:
        model = from_text(language(RANGES[ranges], *parts))
    except sw.LimitError as error:
        # Allowed only where no table fits and some number really is too long for a float.
        assert ranges == "wide" and "Storm's floats" in str(error)
        assert re.search(r"\d{18}", guard.prism + odds.prism + update.prism), str(error)
        return
    states = [model.valuation(state) for state in range(model.states)]
    enabled = [point for point in POINTS if guard.value(point)]
    assert {(v["x"], v["y"]) for n, v in enumerate(states) if "go" in model.actions(n)} == {
        (point["x"], point["y"]) for point in enabled
    }
    assert {(v["x"], v["y"], v["z"]) for v in states if v["s"] == 2} == {
        (point["x"], point["y"], update.value(point)) for point in enabled if odds.value(point)
    }
    query = "Pmin=? [ DFW<=1 parity(s=2: 1, else: 0) ]"
    exact, rounded = (sw.check(model, query, all_states=True, exact=e) for e in (True, False))
    for state, valuation in enumerate(states):
        if valuation["s"] == 1:
            due = odds.value(valuation) if guard.value(valuation) else 0
            assert exact.values[state] == 1 - due
    assert rounded.lower <= 1 - sum(map(odds.value, enabled), Fraction(0)) / 81 <= rounded.upper
    labelled = sw.check(model, 'Sure [ DFW<=1 parity(s>0 & "l": 0, else: 1) ]', all_states=True)
    assert labelled.values.tolist() == [v["s"] > 0 and label.value(v) for v in states]
