"""Small JANI documents, with the global variable x and the reward w."""

import json

from models import from_text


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


START = op("=", "x", 0)


def array(*elements):
    return {"op": "av", "elements": [array(*x) if isinstance(x, list) else x for x in elements]}


def array_variable(name, initial, dimensions=1, base=None):
    kind = base or integer(name)["type"]
    for _ in range(dimensions):
        kind = {"kind": "array", "base": kind}
    start = {} if initial is None else {"initial-value": array(*initial)}
    return {"name": name, "type": kind, **start}


def unbounded(name, initial):
    return {"name": name, "type": "int", "initial-value": initial}


def in_turn(*steps):
    """An automaton that makes each list of assignments once, and counts them in x."""
    edges = (edge(op("=", "x", n), to(("x", n + 1), *step)) for n, step in enumerate(steps))
    return automaton("m", *edges)


def together(first, second):
    """Two automata that make these assignments in one step."""
    return (
        automaton("m", edge(START, to(*first), action="a")),
        automaton("n", edge(True, to(*second), action="a")),
    )


def load_with(entries, *automata, variables=(), kind="mdp", **options):
    document = network(*automata, variables=variables, kind=kind) | entries
    return from_text(json.dumps(document), **options)
