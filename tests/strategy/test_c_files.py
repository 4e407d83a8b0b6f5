"""What is written as C and what is refused, as far as that can be seen without a compiler."""

import errno
import json
import logging
import os
import re
from fractions import Fraction
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from models import from_text, loaded
from oracle import Mdp

import storm_window as sw
from storm_window.cli.main import run
from storm_window.strategy.c_code.spelling import commented, identifiers, prefix_of

STORED = Path(__file__).parents[1] / "stored"
TASK = str(sw.example("task.nm"))
OBJECTIVE = 'DSW=4 count("miss") <= 2'
PIECES = ["a", "1", "_", "-", " ", "u", "002d", "u002d", "sw", "size", "ACTION", "ö", "*", "/", "?"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def shield():
    return sw.shield(sw.load(TASK), OBJECTIVE)


def constants(machine):
    machine.save("m.c")
    return re.findall(r"m_ACTION_(\w+) = \d", Path("m.h").read_text())


def test_the_header_says_what_was_verified(caplog):
    result = sw.check(
        sw.load(TASK), 'Pmax=? [ DSW=K count("miss") <= 2 ]', constants={"K": 4}, strategy=True
    )
    result.strategy.save("task.json")
    with caplog.at_level(logging.INFO, "storm_window"):
        size = result.strategy.save("task.c")
    header = Path("task.h").read_text()
    fingerprint = json.loads(Path("task.json").read_text())["model"]["fingerprint"]
    for fact in (
        str(result.query),
        "probability: 1",
        "K=4",
        fingerprint,
        "last: from 0 to 2",
    ):
        assert fact in header
    assert f"take {size} bytes" in header and f"take {size} bytes" in caplog.text
    assert "RANDOM" not in header and "paid" not in header
    sw.load_strategy("task.json", sw.load(TASK)).save("task.c")
    assert Path("task.h").read_text() == header


def test_a_shields_header_has_its_constants_also_from_its_file():
    sw.shield(sw.load(TASK), OBJECTIVE.replace("4", "K"), constants={"K": 4}).save("s.json")
    assert run(["convert", "s.json", "--output", "s.c"]) == 0
    assert re.search(r"Objective: +DSW=K .*Constants: +K=4\n", Path("s.h").read_text(), re.S)


def test_the_commands_write_both_files_and_report_their_size(capsys):
    query = f"Pmax=? [ {OBJECTIVE} ]"
    assert run(["check", TASK, query, "--strategy", "a.c", "--strategy", "a.json.gz"]) == 0
    assert run(["shield", TASK, OBJECTIVE, "--output", "b.c"]) == 0
    assert run(["convert", "a.json.gz", "--output", "c.c"]) == 0
    assert sorted(os.listdir()) == ["a.c", "a.h", "a.json.gz", "b.c", "b.h", "c.c", "c.h"]
    assert re.findall(r"(\w).c: the tables take \d+ bytes", capsys.readouterr().err) == [*"abc"]


def test_many_rules_take_few_bytes_each():
    tank = from_text(
        """mdp module m x : [0..39] init 20; y : [0..39] init 20; z : [0..9];
        [fill] true -> 0.5 : (x'=min(39, x+1)) & (z'=mod(z+1, 10)) + 0.5 : (y'=max(0, y-1));
        [pump] true -> 0.3 : (x'=max(0, x-1)) + 0.3 : (y'=min(39, y+2)) + 0.4 : true;
        endmodule"""
    )
    assert sw.shield(tank, "DSW=1 count(x=99) <= 0").save("tank.c") < 3.2 * tank.states
    assert tank.states == 16_000


def test_actions_have_the_numbers_of_the_model(shield):
    only_fast = sw.check(sw.load(TASK), 'Pmax=? [ DSW=1 count("miss") <= 0 ]', strategy=True)
    assert constants(only_fast.strategy) == constants(shield) == ["slow", "fast"]
    for names, due in ((["3", "1"], [*"0123"]), (["-1", "1"], ["u002d_1", "1"])):
        model = sw.from_arrays([np.eye(1)] * 2, actions=names)
        assert constants(sw.shield(model, "DSW=1 count(true) <= 1")) == due


def test_choices_that_no_name_tells_apart_have_numbers_of_their_own():
    text = """mdp module m s : [0..2];
        [%s] s=0 -> (s'=1);  [%s] s=0 -> (s'=2);  [%s] s>0 -> true;
    endmodule"""
    for names, due in (
        (("go", "go", "go"), ["go", "go_CHOICE_1"]),
        (("go", "", "go"), ["go", "CHOICE_1"]),
        (("", "", ""), ["CHOICE_0", "CHOICE_1"]),
    ):
        result = sw.check(from_text(text % names), "Pmax=? [ F s=2 ]", strategy=True)
        assert constants(result.strategy) == due


def test_the_header_says_which_weights_to_pass():
    half = Fraction(1, 2)
    bet = [(0, half, -0.25), (0, half, 0.5)]
    shield = sw.shield(loaded(Mdp([[bet, [(0, 2 * half, 1)]]], [0])), 'DSW=2 sum("w") >= 0')
    shield.save("bet.c")
    header = Path("bet.h").read_text()
    assert "bet_observe_paid(&run, observed, paid)" in header
    assert "paid[0] is the weight, times 4. Where it is read, it is one of -1, 2." in header


def test_two_names_never_become_one():
    names = sorted(set(map("".join, product(["", *PIECES], repeat=3))))
    prefixes, ends = list(map(prefix_of, names)), identifiers(names).values()
    assert len(set(prefixes)) == len(set(ends)) == len(names)
    assert all(re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", own) for own in prefixes)
    assert all(re.fullmatch(r"\w*", own, re.ASCII) for own in ends)
    assert not re.search(r"\*/|/\*|\?\?", commented("".join(names)))


def test_a_header_that_a_person_wrote_is_not_replaced(shield, capsys):
    Path("main.h").write_text("int mine;")
    with pytest.raises(sw.QueryError, match=r"would replace main\.h, which storm-window did not"):
        shield.save("main.c")
    assert run(["shield", "absent.nm", OBJECTIVE, "--output", "main.c"]) == 2
    assert "would replace main.h" in capsys.readouterr().err
    assert os.listdir() == ["main.h"] and Path("main.h").read_text() == "int mine;"


def test_a_full_disk_leaves_both_old_files(shield, monkeypatch):
    sw.shield(sw.load(TASK), 'DSW=3 count("miss") <= 2').save("s.c")
    before = {name: Path(name).read_text() for name in os.listdir()}
    room = iter([True, False])

    def fsync(_):
        if not next(room):
            raise OSError(errno.ENOSPC, "No space left")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(sw.LimitError, match=r"cannot write s\.h"):
        shield.save("s.c")
    assert {name: Path(name).read_text() for name in os.listdir()} == before


@pytest.mark.parametrize(
    ("old", "new", "status", "message"),
    [
        (
            '"state": [14], "memory": 1, "action"',
            '"state": [99], "memory": 1, "action"',
            2,
            "no rule",
        ),
        ("[9]", "[9.5]", 2, "no whole number"),
        ("[9]", '["9"]', 2, "no whole number"),
        ("[9]", "[9, 1]", 2, "one value for each variable"),
        ("[9]", f"[{2**63}]", 3, "the variable s takes a value that does not fit"),
        ('{"state": [1], "memory": 0}', "", 2, "no initial state"),
        (
            '{"state": [3], "memory": 0}',
            '{"state": [8], "memory": 1}, {"state": [8], "memory": 2}',
            2,
            "tell apart",
        ),
        ('"action": "a"', f'"action": "{"a" * 5000}"', 3, "a shorter name"),
        ('"choice": 1', f'"choice": {2**40}', 2, "damaged"),
        ("storm-window-strategy", "other", 2, "not a strategy file"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_file_that_c_could_not_follow_is_refused(old, new, status, message, capsys):
    text = (STORED / "figure3-v1.json").read_text()
    assert old in text
    Path("c.json").write_text(text.replace(old, new))
    assert run(["convert", "c.json", "--output", "c.c"]) == status
    assert message in capsys.readouterr().err
    assert os.listdir() == ["c.json"]


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("c.csv", "End its name in .c"),
        ("absent/c.c", "a folder that exists"),
        ("in.c", "the input"),
    ],
)
def test_a_faulty_output_is_refused(output, message, capsys):
    Path("in.c").write_text((STORED / "figure3-v1.json").read_text())
    assert run(["convert", "in.c", "--output", output]) == 2
    assert message in capsys.readouterr().err
