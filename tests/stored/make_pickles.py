"""This script wrote pickles-v1.xz, with storm-window 0.1.0 (commit 05b2ac0) on the import path.

The file holds a dict from a sample's name to its pickle, its hints and what `pickle_uses.seen`
showed of it. A later release adds a file of its own, and never writes this one again.
"""

import json
import lzma
import os
import pickle
import shutil
import sys
import tempfile
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np
import stormpy

import storm_window as sw

TESTS = Path(__file__).resolve().parents[1]
sys.path += [str(TESTS), str(TESTS / "formats")]

import jani_documents as jani  # noqa: E402
from pickle_uses import Ledge, TwoQuietSteps, seen  # noqa: E402
from test_stored_models import DOUBLE, umb  # noqa: E402

# Protocol 5 would name a function of NumPy's whose arguments changed after 2.0.
PROTOCOL = 4

PRISM = """
mdp
const int N; const double p = 1/3; const double root = pow(2, 0.5);
formula far = x >= N - 1;
module m
  x : [0..N]; b : bool;
  [go] x<N -> p : (x'=x+1) + 1-p : (b'=!b);
  [back] far & b -> (x'=0);
endmodule
label "far" = far; label "faulty" = 1/x > 0;
rewards "r" x>0 : x/2; [go] b : 1; [go] !b : 2; endrewards
rewards "faulty" true : 1/x; endrewards
"""
IRRATIONAL = """
dtmc
module m x : [0..1]; [] true -> pow(0.5, 0.5) : (x'=1) + 1-pow(0.5, 0.5) : (x'=0); endmodule
label "one" = x=1; rewards "root" true : pow(x+1, 0.5); endrewards
rewards "square" true : pow(pow(x+1, 0.5), 2); endrewards
"""
OVERLAPPING = """
dtmc
module m x : [0..2]; [a] x<2 -> (x'=x+1); [b] true -> 0.25 : (x'=0) + 0.75 : true; endmodule
label "top" = x=2; rewards "r" [a] true : 2; endrewards
"""
EXPLICIT = {
    "storm.tra": "dtmc\n0 1 1/3\n0 2 2/3\n0 0 0\n1 1 1\n",
    "storm.lab": "#DECLARATION\ninit end\n#END\n0 init\n2 end\n",
    "storm.state.rew": "1 1\n",
    "storm.trans.rew": "0 1 1.5\n",
    "prism.tra": "2 3 4\n0 0 0 0.5 a\n0 0 1 0.5 a\n0 1 0 1 b\n1 0 1 1\n",
    "prism.lab": '0="init" 1="end"\n0: 0\n1: 1\n',
    "prism.sta": "(x,b)\n0:(0,false)\n1:(3,true)\n",
    "prism.srew": '# Reward structure "r"\n2 1\n1 1\n',
    "prism.trew": '# Reward structure "r"\n2 3 1\n0 0 1 0.5\n',
    "log.csv": "miss,power,time\n0,1,1\n1,4.5,2\n1,3,1\n0,1,1\n1,5,1\n",
    "policy.csv": "last,action\n0,slow\n1,fast\n2,slow\n",
}
MISSES = 'DSW=3 count("miss") <= 2'
RESPONSE = 'response("miss", !"miss")'
TASK_QUERIES = [
    f"Pmax=? [ {MISSES} ]",
    f"Pmin>=0.5 [ DFW<=3 {RESPONSE} ]",
    f"Pmax=? [ BW {RESPONSE} ]",
    'Pmax=? [ FW<=3 mp("energy") <= 2 ]',
    f'Pmax=? [ DFW{{"energy"}}<=4 {RESPONSE} & DFW{{1}}<=3 mp("miss": 1, else: 0) <= 0.5 ]',
    f"Pmax>=0.9 [ DFW<=? {RESPONSE} ]",
    f"Sure [ DFW<=3 {RESPONSE} ]",
    'Sure [ DSW=4 count("miss") <= ? ]',
    'Sure [ DSW=2 sum("energy") <= 1 ]',
    'Emin=? [ FW<=2 mp("energy") <= ? ]',
    f"Emin=? [ FW<=? {RESPONSE} ]",
    f"Tmin=? [ F fails({MISSES}) ]",
    'Pmin=? [ !"miss" U<=3 last=2 ]',
    'Pmax=? [ G{"energy"}<=4 !"miss" ]',
    'R{"energy"}min=? [ C<=3 ]',
    'R{"energy"}min=? [ Cdiscount=0.5 ]',
    'R{"energy"}min=? [ LRA ]',
    f'multi(R{{"energy"}}min=? [ LRA ], P>=1 [ {MISSES} ])',
    f'multi(Pmax=? [ {MISSES} ], R{{"energy"}}min=? [ LRA ])',
]
MIXED = f'multi(R{{"energy"}}min=? [ LRA ], P>=0.5 [ {MISSES} ])'


def jani_models():
    op, at = jani.op, jani.at
    steps = [
        [("t", op("+", "x", 1)), ("y", "t", 1), ("w", op("/", "t", 2), 1), (at("q", "x"), 3)],
        [("q", jani.array(1, 2, 3)), ("w", at("q", 0)), (at("flags", 0), True)],
    ]
    variables = [
        jani.integer("y"),
        jani.transient("t", "int"),
        jani.array_variable("q", [0, 0]),
        jani.array_variable("flags", [False, True], base="bool") | {"transient": True},
        {"name": "two", "type": "bool", "transient": True, "initial-value": False},
    ]
    automaton = jani.in_turn(*steps)
    automaton["locations"][0]["transient-values"] = [{"ref": "two", "value": op("=", "y", 1)}]
    automaton["variables"] = [jani.integer("own", 1)]
    entries = {
        "constants": [{"name": "K", "type": "int", "value": 2}],
        "functions": [
            {"name": "last", "type": "int", "parameters": [], "body": at("q", op("-", "K", 1))}
        ],
    }
    document = jani.network(automaton, variables=variables) | entries
    queries = ["Pmax=? [ DFW<=3 response(true, last=2 & own=1) ]"]
    yield "jani, staged", sw.loads(json.dumps(document)), {"queries": queries}
    toss = jani.edge(True, jani.to(("x", 1), ("w", 2), odds=0.5), jani.to(("x", 0), odds=0.5))
    rated = jani.edge(jani.START, jani.to(("x", 2), location="k"), rate={"exp": 3})
    locations = [{"name": "l"}, {"name": "k", "transient-values": [{"ref": "w", "value": 1}]}]
    document = jani.network(jani.automaton("m", toss, rated, locations=locations), kind="dtmc")
    yield "jani, with rates", sw.loads(json.dumps(document)), {}
    toss = jani.edge(True, jani.to(("w", 2), odds="p"), jani.to(("x", 1), odds=op("-", 1, "p")))
    document = jani.network(jani.automaton("m", toss), kind="dtmc")
    document["constants"] = [{"name": "p", "type": "real"}]
    queries = ["P=? [ F<=2 x=1 ]"]
    yield "jani, parametric", sw.loads(json.dumps(document), parametric=True), {"queries": queries}


def stormpy_models():
    program = stormpy.parse_prism_program("task.nm")
    options = stormpy.BuilderOptions()
    options.set_build_all_labels()
    options.set_build_all_reward_models()
    options.set_build_state_valuations()
    options.set_build_choice_labels()
    for name, kind in (("float", float), ("rational", stormpy.Rational)):
        built = stormpy.build_model[kind](program, options=options)
        yield f"stormpy, {name}", sw.load(built), {}
        stormpy.io.export_to_drn(built, f"{name}.drn")
        yield f"drn, {name}", sw.load(f"{name}.drn"), {}
    stormpy.io.export_to_umb(stormpy.build_model[float](program, options=options), "task.umb")
    text = Path("float.drn").read_text().replace("@value_type: double", "")
    Path("plain.drn").write_text(text)
    yield "drn, without a type", sw.load("plain.drn"), {}
    yield "umb", sw.load("task.umb"), {}
    text = Path("figure2-open.pm").read_text() + 'rewards "open" true : p; endrewards'
    Path("open.pm").write_text(text)
    program = stormpy.parse_prism_program("open.pm")
    built = stormpy.build_model[stormpy.RationalFunction](program, options=options)
    hints = {"queries": ['P=? [ DFW<=3 parity("priority") ]']}
    yield "stormpy, parametric", sw.load(built), hints
    stormpy.io.export_to_drn(built, "open.drn")
    yield "drn, parametric", sw.load("open.drn", parametric=True), hints


def models():
    prism = sw.loads(PRISM, {"N": 2})
    hints = {"queries": ["Pmax=? [ DFW<=4 response(true, far & p<1 & x<2*root) ]"]}
    yield "prism", prism, hints
    prism = sw.loads(PRISM, {"N": 2})
    prism.save("saved.umb")
    yield "saved", sw.load("saved.umb"), hints
    yield "prism, irrational", sw.loads(IRRATIONAL), {}
    sw.loads(IRRATIONAL).save("irrational.umb")
    yield "saved, irrational", sw.load("irrational.umb"), {}
    yield "prism, overlapping", sw.loads(OVERLAPPING), {}
    tiny = OVERLAPPING.replace("0.25", "1e-200").replace("0.75", "1-1e-200")
    yield "prism, built in rationals", sw.loads(tiny), {}
    hints = {"queries": ["P=? [ DFW<=3 parity() ]"]}
    yield "prism, parametric", sw.load("figure2-open.pm", parametric=True), hints
    yield from jani_models()
    yield from stormpy_models()
    rewards = {"odd": {"type": {"type": "string"}}, "none": {"type": DOUBLE}}
    files = {"branch-to-probability.bin": np.array([3, 4, 1, 4, 1, 1, 1, 1], "<i8")}
    umb(Path(), files, rewards, system={"branch-probability-type": {"type": "rational"}})
    yield "umb, foreign", sw.load("m.umb"), {}
    yield "explicit, Storm's", sw.load("storm.tra"), {}
    yield "explicit, PRISM's", sw.load("prism.tra"), {}
    matrices = np.array([[[0.5, 0.5], [0, 0]], [[0.25, 0.75], [0, 0]]])
    names = {"labels": {"end": [1]}, "variables": {"x": [4, 5]}, "actions": ["a", "b"]}
    rewards = {"s": [0.5, 1], "sa": [[1, 0], [0, 0]], "ast": matrices * 2}
    yield "arrays", sw.from_arrays(matrices, rewards=rewards, digits=2, **names), {}
    yield "gymnasium", sw.from_gymnasium(Ledge()), {}


def results(task):
    for number, query in enumerate([*TASK_QUERIES, MIXED]):
        has_strategy = query.count("=?") < 2 and not query.startswith("Pmin>")
        options = {"exact": number % 2 == 0, "strategy": has_strategy, "all_states": number < 3}
        hints = {"example": "task.nm", "query": query}
        yield f"result of {query}", sw.check(task, query, **options), hints
    for kind in ("DFW<=2", "FW<=2", "BW"):
        result = sw.check(task, f"P>=1 [ {kind} {RESPONSE} ]", counterexample=True)
        yield f"result with a counterexample to {kind}", result, {}
    yield "counterexample", result.counterexample, {}
    parametric = sw.load("figure2-open.pm", parametric=True)
    yield "parametric result", sw.check(parametric, "P=? [ DFW<=3 parity() ]"), {}


def controllers(task):
    query = f"Pmax=? [ {MISSES} ]"
    hints = {"example": "task.nm", "query": query}
    strategy = sw.check(task, query, strategy=True).strategy
    yield "strategy", strategy, hints
    strategy.save("strategy.json")
    yield "loaded strategy", sw.load_strategy("strategy.json", task), hints
    yield "policy table", sw.load_strategy("policy.csv", task), hints
    yield "verification", sw.verify(task, query, "policy.csv"), {}
    yield "verification of multi", sw.verify(task, MIXED, "policy.csv", exact=True), {}
    yield "controller", sw.Controller(strategy, seed=1), {"run": [0, 2, 1, 0, 1]}
    controller = sw.Controller(sw.check(task, MIXED, strategy=True).strategy, seed=1)
    controller.step(0)
    yield "running controller of a mixed strategy", controller, {"run": [0, 2, 0]}
    both = f'Pmax=? [ {MISSES} & DFW<=3 {RESPONSE} & DFW{{1}}<=3 mp("energy") <= 2 ]'
    yield "simulation", sw.simulate(task, both, strategy="policy.csv", steps=6, runs=5), {}

    objective = f'{MISSES} & DFW<=4 mp("energy") <= 3'
    shield = sw.shield(task, objective)
    yield "shield", shield, {"example": "task.nm", "query": objective}
    yield "verification of a shield", sw.verify(task, 'DSW=3 count("miss") <= 1', shield), {}
    controller = sw.ShieldController(shield)
    controller.take(controller.observe(0)[0])
    yield "running shield controller", controller, {"run": [1, 1, 2, 0]}
    env = sw.ShieldedEnv(Ledge(), sw.shield(sw.from_gymnasium(Ledge()), "DSW=3 sum() >= -3"))
    yield "shielded environment", env, {"resets": True}
    env.reset()
    yield "running shielded environment", env, {}


def queries(task):
    energy = sw.MeanPayoff({"energy": Fraction(1, 2)}, "<=", 1)
    cases = sw.Cases({'"miss"': 1}, 0)
    windows = {
        "mean payoff": sw.Window("FW", energy, 3),
        "array": sw.Window("DFW", sw.MeanPayoff(np.array([0, 1, 0]), "<=", 0.5), 3),
        "sum": sw.Window("DSW", sw.Sum(cases, "<=", 1), 2),
        "count": sw.Window("SW", sw.Count('"miss"', "<=", 1), 3),
        "parity": sw.Window("BW", sw.Parity(cases)),
        "response": sw.Window("DFW", sw.Response('"miss"', '!"miss"'), 3),
        "timed response": sw.Window("DFW", sw.Response('"miss"', '!"miss"'), 4, clock="energy"),
        "timed mean payoff": sw.Window("FW", energy, 2, clock=0.5),
        "monitor": sw.Window("DFW", sw.Monitored(TwoQuietSteps(), cases), 4),
    }
    hints = {"example": "task.nm"}
    for name, window in windows.items():
        yield f"query with {name}", sw.Query("Pmax", window), hints
        yield f"components for {name}", sw.classify(task, window), {}
    yield "component", sw.classify(task, [windows["sum"], windows["response"]])[0], {}
    for query in [*TASK_QUERIES[11:18], MIXED]:
        yield f"query {query}", sw.parse_query(query), hints


def tables(task):
    objective = 'DSW=2 count(miss=1) <= 1 & DFW<=2 mp("power") <= 3 & '
    objective += 'DFW{"time"}<=2 response(miss=1, miss=0)'
    report = sw.check_trace("log.csv", objective)
    yield "trace report", report, {}
    yield "failed window", report.parts[0].failures[0], {}
    query = "P=? [ DFW<=k parity() ]"
    axes = {"p": ["1/2", 2], "k": [2, 3]}
    yield "sweep", sw.sweep("figure2-open.pm", query, axes, csv="sweep.csv"), {}
    named = {"safe": 'Sure [ DSW=k count("miss") <= ? ]', "cheap": "Rmin=? [ C<=k ]"}
    yield "sweep of a model", sw.sweep(task, named, {"k": [2, 3]}, exact=True), {}
    yield "sweep of an explicit model", sw.sweep("storm.tra", "P=? [ F<=k true ]", {"k": [1]}), {}


def errors(task):
    for name in ("StormWindowError", "ModelError", "QueryError", "LimitError"):
        yield name, getattr(sw, name)("what happened"), {}
    yield "StormWindowWarning", sw.StormWindowWarning("what was repaired"), {}
    from storm_window.query.parser import _TooDeepError

    from storm_window.storm.native import StormRefusalError
    from storm_window.support import errors as internal

    yield "_TooDeepError", _TooDeepError("too deep"), {}
    yield "StormRefusalError", StormRefusalError("Storm's words.", ["Its note."]), {}
    for name in ("UnsupportedError", "ModelLimitError"):
        yield name, getattr(internal, name)("what happened"), {}
    for name in ("PlacedError", "PlacedLimitError"):
        yield name, getattr(internal, name)("what happened", "culprit", 3), {}


def samples():
    """Yield each object before its use. A model or a list of components comes again after it."""
    task = sw.load("task.nm")
    for group in (models(), *(f(task) for f in (results, controllers, queries, tables, errors))):
        for name, thing, hints in group:
            yield name, thing, hints
            if isinstance(thing, sw.Model | list | sw.Strategy | sw.Shield | sw.TraceReport):
                seen(thing, hints)
                yield f"{name}, used", thing, hints


def recorded():
    stored = {}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)  # A model keeps the path that it was loaded from.
        for name in ("task.nm", "figure2-open.pm"):
            shutil.copy(sw.example(name), name)
        for name, text in EXPLICIT.items():
            Path(name).write_text(text)
        for name, thing, hints in samples():
            data = pickle.dumps(thing, PROTOCOL)
            stored[name] = data, hints, seen(pickle.loads(data), hints)
        os.chdir(TESTS)
    return stored


if __name__ == "__main__":
    warnings.simplefilter("ignore", sw.StormWindowWarning)
    content = lzma.compress(pickle.dumps(recorded(), PROTOCOL))
    (TESTS / "stored" / "pickles-v1.xz").write_bytes(content)
