"""Commands and sweeps, with whatever they inherit from the program that starts them."""

import csv
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import storm_window as sw
from storm_window.experiments import worker

MODEL, QUERY = str(sw.example("figure2-open.pm")), "P>=0.7 [ DFW<=L parity() ]"
COMMAND = [sys.executable, "-m", "storm_window"]
SURROUNDINGS = {
    "SIGCHLD ignored": lambda: signal.signal(signal.SIGCHLD, signal.SIG_IGN),
    "no stdin": lambda: os.close(0),
    "no stdout": lambda: os.close(1),
    "no stderr": lambda: os.close(2),
    "no stream": lambda: os.closerange(0, 3),
}


def started(surroundings, *arguments):
    return subprocess.run(
        list(map(str, arguments)),
        capture_output=True,
        text=True,
        preexec_fn=SURROUNDINGS[surroundings],
        timeout=300,
    )


def values_in(table):
    with open(table) as file:
        return [(row["value"], row["error"]) for row in csv.DictReader(file)]


@pytest.mark.parametrize("surroundings", SURROUNDINGS)
def test_a_command_exits_with_the_status_of_its_work(surroundings):
    check = [*COMMAND, "check", MODEL, QUERY, "--require", "--const"]
    done = started(surroundings, *check, "p=0.5,L=3")
    assert done.returncode == 0, done.stderr
    assert ("holds: true" in done.stdout) == (surroundings not in ("no stdout", "no stream"))
    assert ("standard output is closed" in done.stderr) == (surroundings == "no stdout")
    assert started(surroundings, *check, "p=0.5,L=x").returncode == 2


@pytest.mark.parametrize("surroundings", ["SIGCHLD ignored", "no stream"])
def test_the_command_sweeps(surroundings, tmp_path):
    options = ["--const", "p=0.5,L=2:3", "--exact", "--csv", tmp_path / "s.csv"]
    assert started(surroundings, *COMMAND, "sweep", MODEL, QUERY, *options).returncode == 0
    assert values_in(tmp_path / "s.csv") == [("1/2", ""), ("3/4", "")]


@pytest.mark.parametrize("surroundings", ["SIGCHLD ignored", "no stderr", "no stream"])
def test_a_program_sweeps_with_workers_that_print(surroundings, tmp_path):
    # The workers import this too, and print in the middle of their work.
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\n"
        "sys.addaudithook(lambda event, _: event == 'pickle.find_class' and os.write(2, b'noise'))"
    )
    program = f"""import sys, storm_window as sw
own = open({str(tmp_path / "own.txt")!r}, "w")
sys.path.insert(0, {str(tmp_path)!r})
sw.sweep({MODEL!r}, {QUERY!r}, dict(p=0.5, L="2:3"), exact=True, csv=sys.argv[1])"""
    assert started(surroundings, sys.executable, "-c", program, tmp_path / "s.csv").returncode == 0
    assert values_in(tmp_path / "s.csv") == [("1/2", ""), ("3/4", "")]
    assert (tmp_path / "own.txt").read_text() == ""


def test_a_sweep_passes_over_what_is_no_text_on_the_path(monkeypatch):
    monkeypatch.setattr(sys, "path", [Path("notebooks"), *sys.path, b"bytes", None])
    (row,) = sw.sweep(MODEL, QUERY, {"p": 0.5, "L": 3}, exact=True)
    assert (row.value, row.error) == (0.75, "")


def test_a_worker_that_dies_unseen_is_not_said_to_have_succeeded(monkeypatch):
    start = worker._start_process

    def killed():
        (process := start()).kill()
        return process

    monkeypatch.setattr(worker, "_start_process", killed)
    before = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        (row,) = sw.sweep(MODEL, QUERY, {"p": 0.5, "L": 3})
    finally:
        signal.signal(signal.SIGCHLD, before)
    assert "ended without an answer" in row.error
