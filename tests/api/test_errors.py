"""Bad input names its cause, its place and the remedy, and Storm prints nothing."""

import json
import re
from fractions import Fraction

import pytest
import stormpy
from models import SERVED, from_text, jani_document
from oracle import Mdp

import storm_window as sw

GOAL = f"[ DFW<=4 {SERVED} ]"
MODULE = "module m\n  x : [0..2];\n  {}\nendmodule\n"


def assert_says(error, patterns):
    for pattern in patterns:
        assert re.search(pattern, str(error.value)), str(error.value)


@pytest.mark.parametrize(
    ("text", "patterns"),
    [
        ("mdp\n" + MODULE.format("[] true -> (x'=0;"), [r"model.nm, line 4, column \d+", r"\^"]),
        ("mdp\n// é\n" + MODULE.format("[] y=0 -> true;"), ["model.nm, line 5", r"\by\b"]),
        (
            MODULE.format("[] true -> true;") + 'rewards "w"\n true 1;\nendrewards',
            ["line 6, column 7"],
        ),
        (
            "const int A; const bool B;" + MODULE.format("[] B -> (x'=A);"),
            [r'constants=\{"A": <integer>, "B": '],
        ),
        (
            MODULE.format("[go] true -> 0.5 : true + 0.4 : (x'=1);"),
            [r"\(x=0\).*\[go\]", "sum to 0.9"],
        ),
        (MODULE.format("[] true -> x-1 : true + 2-x : (x'=1);"), ["-1", "x=0"]),
        (MODULE.format("[] true -> 1/x : true;"), ["x=0", "1/x divides by zero"]),
        (MODULE.format("[] true -> (x'=x+1);"), ["'x'", r"\(x=2\)", "range"]),
        ("ctmc " + MODULE.format("[] true -> 3 : true;"), ["CTMC", "DTMC or an MDP"]),
        ("pomdp observables x endobservables " + MODULE.format("[] true -> true;"), ["POMDP"]),
        ("", ["empty"]),
        ("// only this", ["empty"]),
        ('{"type": "mdp",\n "automata": [', ["line 2", "JSON"]),
        ('{"type": "mdp"}', ["not a JANI model", "automata"]),
        ('{"type": "ma"}', ["Markov automaton"]),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), ["neither text nor"]),
        (b"\x1f\x8b\x08\x00 cut short", ["damaged"]),
    ],
)
def test_faulty_models(text, patterns, capfd):
    with pytest.raises(sw.ModelError) as error:
        from_text(text)
    assert_says(error, patterns)
    assert "/dev/fd" not in str(error.value)
    assert capfd.readouterr() == ("", "")


def test_a_jani_update_out_of_range():
    document = jani_document(Mdp([[[(0, Fraction(1), 0)]]], [0]))
    kind = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 1}
    document["variables"].append({"name": "count", "type": kind, "initial-value": 0})
    step = {"ref": "count", "value": {"op": "+", "left": "count", "right": 1}}
    document["automata"][0]["edges"][0]["destinations"][0]["assignments"].append(step)
    with pytest.raises(sw.ModelError, match=r"count.*range"):
        from_text(json.dumps(document))


@pytest.mark.parametrize(
    ("constants", "message"),
    [
        ({"P": 0.5}, "Did you mean p"),
        ({"p": True}, "type double"),
        ({"p": "half"}, "Give an integer"),
    ],
)
def test_faulty_constants(constants, message):
    with pytest.raises(sw.StormWindowError, match=message):
        sw.load(sw.example("figure2-open.pm"), constants)


@pytest.mark.parametrize(
    ("query", "patterns"),
    [
        ('Pmax=? [ FW<=3 mp("energi") >= 0 ]', ['Did you mean "energy"', '"delay"', r"\n {20}\^"]),
        ('Pmax=? [ BW response("wait", job=2) ]', ['Did you mean "waiting"', '"served"']),
        ("Pmax=? [ BW response(jobs=1, job=2) ]", ["Did you mean job"]),
        ("Pmax=? [ BW response(waiting, job=2) ]", ["double quotes"]),
        ("Pmax=? [ BW response(job, job=2) ]", ["job is a number"]),
        (f"Pmax=? [ FW<=K {SERVED} ]", [r'constants=\{"K": ']),
        (f"Pmax=? [ FW<=job {SERVED} ]", ["variable"]),
        (f"Pmax=? [ FW<=2.5 {SERVED} ]", ["size", r"2\.5"]),
        (f"Pmax=? [ FW {SERVED} ]", ["column 13", "needs a window size", r"\n {14}\^"]),
        (f"Pmax=? [ BW<=3 {SERVED} ]", ["takes no size"]),
        ("Pmax=? [ BW mp() >= 0 ]", ['"energy", "delay"']),
        ('Pmax=? [ BW parity("energy") ]', ["action", "priorities"]),
        ("Pmax=? [ BW parity(mains: -1, else: 0) ]", ["priority", "-1"]),
        ("Pmax=? [ BW parity(mains: 1) ]", ["else"]),
        ('Pmax=? [ DBW mp("delay") <= 1 ]', ["infinite memory", "DFW<=k", "BW bounds"]),
        (f"P=? {GOAL}", ["Pmax or Pmin"]),
        (f"Pmax>=1.01 {GOAL}", [r"1\.01"]),
        (f"Pmax=? [ DFW<=? {SERVED} ]", ["threshold"]),
        (f"Emin=? {GOAL}", [r"FW<=\?"]),
        (f"Pmax=? [ FW<=3 {SERVED} & BW {SERVED} ]", ["BW cannot", "monitor"]),
        (f"multi(Pmax=? {GOAL}, P>=0.5 [ BW {SERVED} ])", ["BW cannot"]),
        (f"multi(Pmax=? {GOAL}, Sure {GOAL})", ["probabilities"]),
        (f"multi(Pmax=? {GOAL}, Pmax=? {GOAL}, Pmin=? {GOAL})", ["at most two"]),
    ],
)
def test_faulty_queries(server, query, patterns):
    with pytest.raises(sw.QueryError) as error:
        sw.check(server, query)
    assert_says(error, patterns)


@pytest.mark.parametrize(
    ("query", "options", "message"),
    [
        (f"Pmax=? {GOAL}", {"precision": 0}, "precision"),
        (f"Pmax=? {GOAL}", {"max_states": -1}, "max_states"),
        (f"Pmax=? {GOAL}", {"constants": {"CAPACITY": 9}}, "built with CAPACITY=6"),
        (f"Pmax=? {GOAL}", {"counterexample": True}, "Pmin"),
        (f"Pmin=? [ BW {SERVED} ]", {"strategy": True}, "infinite memory"),
        (f"multi(Pmax=? {GOAL}, Pmax=? {GOAL})", {"strategy": True}, "no single strategy"),
        (42, {}, "text or a query"),
    ],
)
def test_faulty_options(server, query, options, message):
    with pytest.raises(sw.QueryError, match=message):
        sw.check(server, query, **options)


def test_things_that_are_no_models(tmp_path):
    program = stormpy.parse_prism_program(sw.example("server.nm"))
    for thing in ("server.nm", program):
        with pytest.raises(sw.ModelError):
            sw.check(thing, f"Pmax=? {GOAL}")
    for path in (tmp_path, tmp_path / "absent.nm"):
        with pytest.raises(sw.ModelError, match=f"cannot read {path}"):
            sw.load(path)
    with pytest.raises(sw.ModelError, match="only chains"):
        sw.load(sw.example("server.nm"), parametric=True)
    with pytest.raises(sw.QueryError, match="parametric"):
        sw.check(
            sw.load(sw.example("figure2-open.pm"), parametric=True), "P>0.5 [ DFW<=2 parity() ]"
        )


def test_arguments_of_the_wrong_type(server):
    result = sw.check(server, f"Pmax>=0.9 {GOAL}", strategy=True)
    assert not result, "a false verdict must not pass an assertion"
    for mistake in (
        lambda: sw.plot("picture.png", result),
        lambda: result.strategy.save(None),
        lambda: result.strategy.choice("a", None),
        lambda: sw.check(server, f"Pmax=? {GOAL}", strategy="out.json"),
    ):
        with pytest.raises(sw.QueryError):
            mistake()
