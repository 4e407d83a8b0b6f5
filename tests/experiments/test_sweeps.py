"""Sweeps, locally and on a cluster."""

import csv
import os
import shutil
import signal
import subprocess
import sys
import time
import warnings
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import dask
import distributed
import numpy as np
import pandas
import psutil
import pytest

import storm_window as sw
from storm_window.experiments import execution, job
from storm_window.support.phases import watcher

OPEN, QUERY = sw.example("figure2-open.pm"), "P=? [ DFW<=L parity() ]"
STORED = Path(__file__).parents[1] / "stored"


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def assert_closed_form(rows):
    for row in rows:
        p, size = Fraction(row["p"]), int(row["L"])
        assert float(row["lower"]) <= 1 - (1 - p) ** (size - 1) <= float(row["upper"])


@pytest.fixture
def on_progress():
    """Call an action once, when a sweep reports that so many points are done."""

    def arrange(count, action):
        watcher.set(lambda text: text.startswith(f"sweeping: {count} of") and action())

    yield arrange
    watcher.set(None)


@pytest.mark.parametrize("jobs", [1, 2])
def test_ranges_columns_and_values(tmp_path, jobs):
    sweep = sw.sweep(
        OPEN, QUERY, {"L": "2:2:7", "p": "0.1:0.1:0.3"}, csv=tmp_path / "s.csv", jobs=jobs
    )
    rows = rows_of(tmp_path / "s.csv")
    assert list(rows[0]) == ["L", "p", "value", "lower", "upper", "seconds", "error"]
    assert [(row["L"], row["p"]) for row in rows] == [
        (k, p) for k in "246" for p in ("0.1", "0.2", "0.3")
    ]
    assert [row.value for row in sweep] == [float(row["value"]) for row in rows]
    assert_closed_form(rows)


def test_a_model_is_built_once_for_the_points_that_share_it(monkeypatch):
    built, build = [], job.build_model
    monkeypatch.setattr(job, "build_model", lambda s, c, **o: built.append(c) or build(s, c, **o))
    monkeypatch.setattr(execution, "is_local", lambda _: True)
    assert len(sw.sweep(OPEN, QUERY, {"L": "1:5", "p": [0.5, 0.25]})) == 10
    assert built == [{"p": Fraction(1, 2)}, {"p": Fraction(1, 4)}]


def test_a_failure_and_a_crash_cost_one_point_each(tmp_path, on_progress):
    def crash():
        assert len(rows_of(tmp_path / "s.csv")) == 2, "rows are saved as they finish"
        for child in psutil.Process().children():
            if "storm_window.experiments.worker" in child.cmdline():
                child.kill()

    on_progress(3, crash)
    sweep = sw.sweep(OPEN, QUERY, {"L": "0:300", "p": 0.5}, csv=tmp_path / "s.csv")
    errors = [row.error for row in sweep if row.error]
    assert [error.split(":")[0] for error in errors] == ["QueryError", "LimitError"]
    assert "SIGKILL" in errors[1]
    assert_closed_form(row for row in rows_of(tmp_path / "s.csv") if not row["error"])


def test_a_rerun_resumes_a_file_of_format_version_1(tmp_path):
    for name in ("sweep-v1.csv", "sweep-v1.csv.json", "sweep-v1.pm"):
        shutil.copy(STORED / name, tmp_path)
    model, path = tmp_path / "sweep-v1.pm", tmp_path / "sweep-v1.csv"
    before = rows_of(path)
    path.write_text(path.read_text() + "4,0.5,0.87")
    sweep = sw.sweep(model, QUERY, {"p": 0.5, "L": "1:5"}, csv=path)
    assert rows_of(path)[:3] == before
    assert [row.value for row in sweep] == [0, 0.5, 0.75, 0.875, 0.9375]
    text = path.read_text()
    with pytest.raises(sw.QueryError, match="another query"):
        sw.sweep(model, QUERY.replace("DFW", "FW"), {"p": 0.5, "L": "1:5"}, csv=path)
    model.write_text(model.read_text().replace("!done : 1", "!done : 2"))
    with pytest.raises(sw.QueryError, match="another model"):
        sw.sweep(model, QUERY, {"p": 0.5, "L": "1:5"}, csv=path)
    Path(f"{path}.json").unlink()
    with pytest.raises(sw.QueryError, match="another model or query"):
        sw.sweep(model, QUERY, {"p": 0.5, "L": "1:5"}, csv=path)
    assert path.read_text() == text


@pytest.mark.parametrize(
    ("constants", "message"),
    [
        ({"L": "5:1", "p": 0.5}, "not a range"),
        ({"L": "1:0:5", "p": 0.5}, "not a range"),
        ({"L": "1:1e12", "p": 0.5}, "limit of 100,000"),
        ({"L": "1:3"}, r'constants=\{"p": '),
        ({"L": "1:3", "p": 0.5, "q": 1}, "neither the model nor a query uses q"),
        ({"L": "4,8", "p": 0.5}, r"Write it as in \{4,8,16\}"),
        ({"L": "{4,8", "p": 0.5}, "not a list"),
    ],
)
def test_faulty_sweeps_are_refused_before_any_work(constants, message):
    with pytest.raises(sw.StormWindowError, match=message):
        sw.sweep(OPEN, QUERY, constants)


def test_a_cluster_without_the_file_survives_a_killed_worker(tmp_path, on_progress):
    model = Path(shutil.copy(OPEN, tmp_path))
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    impatient = dask.config.set({"distributed.comm.timeouts.connect": "5s"})
    with impatient, distributed.LocalCluster(n_workers=2, **options) as cluster:
        victim = next(iter(cluster.workers.values())).pid
        on_progress(0, model.unlink)
        first = watcher.get()
        on_progress(10, lambda: os.kill(victim, signal.SIGKILL))
        second = watcher.get()
        watcher.set(lambda text: (first(text), second(text)))
        constants = {"L": "1:60", "p": [0.5, 0.25]}
        sw.sweep(
            model, QUERY, constants, csv=tmp_path / "s.csv", scheduler=cluster.scheduler_address
        )
        assert not psutil.pid_exists(victim)
    rows = rows_of(tmp_path / "s.csv")
    assert (len(rows), model.exists()) == (120, False)
    assert_closed_form(rows)


def test_lists_mix_values_and_ranges():
    sweep = sw.sweep(sw.load(OPEN, {"p": 0.5}), QUERY, {"L": "{8, 2:3, 16}"})
    assert [(row.constants["L"], row.value) for row in sweep] == [
        (size, pytest.approx(1 - 0.5 ** (size - 1))) for size in (8, 2, 3, 16)
    ]


def test_a_loaded_model_cannot_vary_its_own_constant():
    model = sw.load(OPEN, {"p": 0.5})
    with pytest.raises(sw.QueryError, match=r"already built, with p=0\.5"):
        sw.sweep(model, QUERY, {"L": 3, "p": [0.5, 0.25]})
    assert sw.sweep(model, QUERY, {"L": 3, "p": 0.5})[0].value == 0.75


NAMED = {"value": QUERY, "=verdict": "P>=0.7 [ DFW<=L parity() ]"}


def test_several_queries_share_a_table_that_pandas_reads(tmp_path):
    sweep = sw.sweep(OPEN, NAMED, {"L": "{2,3}", "p": 0.5}, csv=tmp_path / "s.csv")
    frame, written = pandas.DataFrame(sweep.records()), pandas.read_csv(tmp_path / "s.csv")
    assert list(frame) == list(written)
    for table in (frame, written):
        assert table[["query", "L", "p", "value"]].values.tolist() == [
            [name, size, 0.5, value]
            for name in ("value", '"=verdict"')
            for size, value in ((2, 0.5), (3, 0.75))
        ]
        assert table["holds"].tolist()[2:] == [False, True]
    assert (frame["L"].dtype, frame["p"].dtype) == (int, float)
    unnamed = sw.sweep(sw.load(OPEN, {"p": "1/3"}), [*NAMED.values()], {"L": 3}, exact=True)
    assert [(row["query"], row["value"]) for row in unnamed.records()] == [
        (text, Fraction(5, 9)) for text in NAMED.values()
    ]


def test_a_stored_sweep_of_several_queries_resumes(tmp_path):
    for name in ("sweep-v2-queries.csv", "sweep-v2-queries.csv.json"):
        shutil.copy(STORED / name, tmp_path)
    model, path = STORED / "sweep-v1.pm", tmp_path / "sweep-v2-queries.csv"
    before = rows_of(path)
    with pytest.raises(sw.QueryError, match="another query"):
        sw.sweep(model, dict.fromkeys(NAMED, QUERY), {"L": "2:4", "p": 0.5}, csv=path)
    sweep = sw.sweep(model, NAMED, {"L": "2:4", "p": 0.5}, csv=path)
    assert [row for row in rows_of(path) if row["L"] != "4"] == before
    assert [row.holds for row in sweep] == [None, None, None, False, True, True]
    assert_closed_form(rows_of(path))


def test_a_cluster_without_workers_gets_a_notice():
    options = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 0}
    with distributed.LocalCluster(**options) as cluster, warnings.catch_warnings():
        warnings.simplefilter("error", sw.StormWindowWarning)
        with pytest.raises(sw.StormWindowWarning, match=r"has no workers.*dask worker tcp:"):
            sw.sweep(OPEN, QUERY, {"L": 1, "p": 0.5}, scheduler=cluster.scheduler_address)


def test_a_missing_extra_says_how_to_install_it(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(sw.QueryError, match=r"pip install .*\[plot\]"):
        sw.plot(None, tmp_path / "p.png")
    with pytest.raises(sw.QueryError, match=r"pip install .*\[cluster\]"):
        sw.sweep(OPEN, QUERY, {"L": 1, "p": 0.5}, scheduler="tcp://127.0.0.1:1")


def test_a_file_of_nothing_but_errors_does_not_block_the_corrected_query(tmp_path):
    constants = {"L": "1:2", "p": np.arange(0.1, 0.35, 0.1)}
    assert all(
        row.error
        for row in sw.sweep(OPEN, 'P=? [ DFW<=L parity("x") ]', constants, csv=tmp_path / "s.csv")
    )
    sw.sweep(OPEN, QUERY, constants, csv=tmp_path / "s.csv")
    assert [row["p"] for row in rows_of(tmp_path / "s.csv")] == ["0.1", "0.2", "0.3"] * 2
    assert_closed_form(rows_of(tmp_path / "s.csv"))


ENDLESS = """dtmc const int N; module m x : [0..N]; [] true -> (x'=min(x+1, N)); endmodule"""


def test_a_solver_on_a_cluster_ends_when_its_client_is_gone(tmp_path):
    def solvers():
        found = []
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                found += [child] * ("storm_window.experiments.worker" in child.cmdline())
        return found

    def soon(condition):
        deadline = time.monotonic() + 30
        while not condition() and time.monotonic() < deadline:
            time.sleep(0.1)
        return condition()

    (tmp_path / "m.pm").write_text(ENDLESS)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        arguments = f"{str(tmp_path / 'm.pm')!r}, 'P=? [ BW response(x=0, x=1) ]', {{'N': 2*10**9}}"
        where = f"scheduler={cluster.scheduler_address!r}"
        script = f"import storm_window as sw; sw.sweep({arguments}, {where})"
        with subprocess.Popen([sys.executable, "-c", script]) as client:
            has_started = soon(solvers)
            client.kill()
        assert has_started
        assert soon(lambda: not solvers())


def test_values_mean_what_was_written(tmp_path):
    task, query = sw.example("task.nm"), 'Sure [ DSW=4 count("miss") <= ? ]'
    with pytest.warns(sw.StormWindowWarning, match="only one value"):
        sw.sweep(OPEN, QUERY, {"L": 2, "p": "0.1:0.9"})
    sweep = sw.sweep(sw.load(task), "Pmin=? [ F last>=p ]", {"p": np.float32([0.1, 1 / 4])})
    assert [row.constants["p"] for row in sweep] == [Fraction(1, 10), Fraction(1, 4)]
    sw.sweep(task, query.replace("4", "K"), {"K": 4}, csv=tmp_path / "s.csv")
    assert rows_of(tmp_path / "s.csv")[0]["threshold"] == "2"


def test_a_point_whose_thresholds_cannot_be_met_has_the_value_none():
    query = 'multi(R{"energy"}min=? [ LRA ], S<=p [ "miss" ])'
    table = repr(sw.sweep(sw.load(sw.example("task.nm")), query, {"p": [0.01, 0.5]}))
    assert [line.split() for line in table.splitlines()[-2:]] == [["0.01", "none"], ["0.5", "1"]]
