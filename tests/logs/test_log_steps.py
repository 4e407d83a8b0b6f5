"""Series, text, missing values, lost packets and `?`, against counting from the definitions."""

import io
import json
import pickle
import random
import re
import shlex
import warnings
from fractions import Fraction
from pathlib import Path

import pytest

import storm_window as sw
from storm_window.cli.main import run

SEEDS = range(3)
pytestmark = pytest.mark.filterwarnings("error::storm_window.StormWindowWarning")
STORED = Path(__file__).parents[1] / "stored"


def failing(misses, size=3, most=1):
    return [n for n in range(len(misses) - size + 1) if sum(misses[n : n + size]) > most]


def rows_where(log, guard, **options):
    return sw.check_trace(log, f"DSW=1 count({guard}) <= 0", **options).failed


@pytest.mark.parametrize("missing", ["skip", "hold"])
def test_series_filters_and_missing_values(seed, missing):
    warnings.filterwarnings("ignore", ".*no earlier value")
    rng = random.Random(seed)
    rows = [
        (rng.choice(["room 1", "room 2"]), rng.choice("aab"), rng.choice([2, 9, 9.5, None]))
        for _ in range(80)
    ]
    lines = [f"{room},{kind},{'NA' if heat is None else f'{heat} °C'}" for room, kind, heat in rows]
    log = io.StringIO("\n".join(["place,kind,air (top)", *lines]))
    objective = 'DSW=3 count("air (top)" > 8) <= 1'
    report = sw.check_trace(log, objective, by="place", where='kind = "a"', missing=missing)
    assert sorted(report.series) == ["room 1", "room 2"]
    for name, own in report.series.items():
        steps = []
        for row, (room, kind, heat) in enumerate(rows):
            if (room, kind) == (name, "a") and heat is not None:
                steps.append((row, heat > 8))
            elif (room, kind) == (name, "a") and missing == "hold" and steps:
                steps.append((row, steps[-1][1]))
        expected = [(steps[n][0], steps[n + 2][0]) for n in failing([hot for _, hot in steps])]
        assert (own.parts[0].failures, own.rows) == (expected, len(steps))
    assert report.failed == sorted(row for own in report.series.values() for row in own.failed)
    assert str(pickle.loads(pickle.dumps(report))) == str(report)


@pytest.mark.parametrize(
    "guard, rows",
    [
        ('code = "200"', [0, 2]),
        ('"200" != "code"', [1, 3]),
        ('code != "reset" & code >= 500', [3]),
        ('!"ok" | "wait ms" > 5', [1, 2, 3]),
        ('"wait ms" > 5 | !ok', [1, 2, 3]),
        ('ok ? "wait ms" * 2 = 6 : false', [0]),
        ('"wait ms" = ""', [1]),
        ('ok = "true" & "ok" = true & ok = 1', [0, 2]),
        ('code = "due"', [0, 3]),
        ('"wait ms" != "" & 6 / "wait ms" = 2', [0]),
    ],
)
def test_a_cell_matters_only_where_its_value_is_needed(guard, rows):
    text = "code,ok,wait ms,due\n200,TRUE,3,200\nreset,FALSE,,200\n200,TRUE,7,0\n503,FALSE,1,503\n"
    assert rows_where(io.StringIO(text), guard) == rows


def test_too_many_series_are_refused():
    with pytest.raises(sw.LimitError, match="limit of 20,000 series"):
        rows_where({"id": range(20_001)}, "id > 0", by="id")


def test_a_misspelt_word_and_mixed_series_get_warnings():
    with pytest.warns(sw.StormWindowWarning, match='no step has "eror".*"error"'):
        assert rows_where({"level": ["info", "error"]}, 'level = "eror"') == []
    with pytest.warns(sw.StormWindowWarning, match='by="entity_id"'):
        assert rows_where({"entity_id": ["a", "b"], "state": [1, 9]}, "state > 8") == [1]
    with pytest.warns(sw.StormWindowWarning, match="2 of 5 rows repeat.* several senders"):
        assert rows_where({"n": [1, 1, 2, 3, 3]}, '"lost"', sequence="n") == []


@pytest.mark.parametrize("counter", [2**8, 2**16, 2**32])
def test_gaps_in_a_sequence_that_wraps_repeats_and_swaps(seed, counter):
    rng = random.Random(seed)
    lost = [0 < n < 599 and rng.random() < 0.3 for n in range(600)]
    came = [n for n in range(600) if not lost[n] for _ in range(rng.choice([1, 1, 1, 2]))]
    for place in range(5, len(came) - 5, 7):
        came[place], came[place + 1] = came[place + 1], came[place]
    log = {"n": [(n - 100) % counter for n in came]}
    report = sw.check_trace(log, 'DSW=3 count("lost") <= 1', sequence="n")
    assert (report.rows, report.failed) == (600, failing(lost))


def test_lost_packets_in_series_and_in_time():
    log = {"node": [7, 8, 7, 8], "n": [1, 5, 4, 7], "t": [0, 1, 30, 5], "rssi": [1, 2, 3, 4]}
    objective = 'DFW{"t"}<=? response("lost", !"lost")'
    report = sw.check_trace(log, objective, sequence="n", by="node", timestamps="t")
    assert {node: own.size for node, own in report.series.items()} == {7: 20, 8: 2}
    assert report.size == 20
    assert rows_where(log, '"lost" = "true"', sequence="n", by="node") == [1, 1, 2]
    assert rows_where(log, "n = 5", sequence="n", by="node", where='!"lost"') == [0]
    assert rows_where(log, '"lost" | rssi > 3', sequence="n", by="node") == [1, 1, 2, 2]
    with pytest.raises(sw.ModelError, match=r'lost after row 0.*"lost" \| rssi>'):
        rows_where(log, "rssi > 3", sequence="n", by="node")


@pytest.mark.parametrize(
    "numbers, error, message",
    [
        ([*range(40), *range(30)], sw.ModelError, "row 40.* falls far behind"),
        ([700, 5, 701, 6], sw.ModelError, "row 1.* by="),
        ([1, 2.5], sw.ModelError, "row 1.* no number of a packet"),
        ([1, 10**12], sw.LimitError, "past the limit"),
    ],
)
def test_what_is_no_sequence_is_refused(numbers, error, message):
    with pytest.raises(error, match=message):
        rows_where({"n": numbers}, '"lost"', sequence="n")


@pytest.mark.parametrize(
    "objective, harder",
    [
        ("DFW<=? response(w < 0, w > 1)", -1),
        ('DFW{"t"}<=? response(w < 0, w > 1)', Fraction(-1, 99)),
        ('DFW<=? mp("w") >= 0', -1),
        ('DFW<=3 mp("w") >= ?', Fraction(1, 99)),
        ('DSW=4 mp("w") <= ?', Fraction(-1, 99)),
        ("DSW=5 streak(w > 0) >= ?", 1),
        ('DSW{"t"}=2.5 sum("w") >= ?', Fraction(1, 99)),
        ('DSW{"t"}=3 count(w > 0) <= ?', -1),
    ],
)
def test_the_best_is_kept_and_no_better_one_is(seed, objective, harder, monkeypatch):
    rng = random.Random(seed)
    log = {
        "w": [Fraction(rng.randint(-3, 6), 2) for _ in range(40)],
        "t": rng.choices([0, 0.5, 1, 2], k=40),
    }
    report = sw.check_trace(log, objective)
    best = report.size if report.threshold is None else report.threshold

    def at(number):
        return sw.check_trace(log, objective.replace("?", "K"), constants={"K": number})

    whole = at(best + harder)
    assert report.holds and at(best).holds and not whole.holds
    monkeypatch.setattr("storm_window.logs.blocks._STEPS_AT_A_TIME", 2 + seed)
    assert at(best + harder)._json() == whole._json()
    assert sw.check_trace(log, objective)._json() == report._json()


def test_no_number_is_best_before_a_window_has_ended():
    assert sw.check_trace({"miss": [1, 0]}, 'DSW=3 count("miss") <= ?').threshold is None


def test_a_long_list_is_summed_up_with_the_worst_outage_first():
    bursts = [2, 9, 4, *[3] * 12]
    misses = [miss for length in bursts for miss in [1] * length + [0, 0]]
    log = {
        "t": [f"2026-01-05 10:{n // 60:02}:{n % 60:02}" for n in range(len(misses))],
        "m": misses,
    }
    report = sw.check_trace(log, 'DSW=2 count("m") <= 1', timestamps="t")
    lines = str(report).splitlines()
    assert lines[1:3] == [
        "  failed: 36 windows in 15 outages, the worst first",
        "  outage: rows 4 to 12 (2026-01-05 10:00:04 to 10:00:12), 8 windows",
    ]
    assert lines[12] == "  outages: 5 more"
    assert [last - first + 1 for first, last in report.parts[0].outages] == bursts


@pytest.mark.parametrize(
    "text, guard, flags, failed",
    [
        ("a\n1\nunavailable\n9\n", "a > 5", "", [2]),
        ("a\n1\nreset\n9\n", "a > 5", "", [2]),
        ("0 1\n1 9\n", "c2 > 5", "", [1]),
        ("a;b\n1.250;0\n", "a < 5", "", [0]),
        ("t,a\n03/04/2026,1\n04/04/2026,9\n", "a > 5", "--timestamps t", [1]),
        ("t,a\n1,1\n,1\n3,9\n", "a > 5", "--timestamps t", [2]),
        ('"t, UTC";a\n03/04/2026;1\n04/04/2026;9\n', "a > 5", "--timestamps 't, UTC'", [1]),
        ("s,a\nx,1\n,9\nx,9\n", "a > 5", "--by s", [2]),
        ("a,a\n1,9\n", "a > 5", "", None),
    ],
)
def test_following_the_advice_of_a_refusal_works(text, guard, flags, failed, tmp_path, capfd):
    (path := tmp_path / "log.csv").write_text(text)
    command = [
        "check-trace",
        str(path),
        f"DSW=1 count({guard}) <= 0",
        "--json",
        *shlex.split(flags),
    ]
    assert run(command) == 2
    error = json.loads(capfd.readouterr().out)["error"]
    advice = shlex.split(re.search(r"--\w+ (?:'.*'|\.|[\w,]+)", error)[0])
    if failed is None:
        command[2], failed = "DSW=1 count(c2 > 5) <= 0", [0]
    assert run([*command, *advice]) == 0
    assert json.loads(capfd.readouterr().out)["failed"] == failed


@pytest.mark.parametrize(
    "options, message",
    [
        ({"where": 'kind = "c"'}, 'no row meets kind="c". The column kind has "a", "b"'),
        ({"where": "kind ="}, "guard, column"),
        ({"by": "kinds"}, "Did you mean kind"),
        ({"by": 3}, "name of a column"),
        ({"missing": "drop"}, "error, skip, hold"),
        ({"timestamps": "x", "since_previous": "x"}, "one of them"),
        ({"timezone": "Mars"}, "unknown time zone"),
        ({"names": ["x"]}, "Leave names out"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(sw.QueryError, match=message):
        rows_where({"kind": ["a", "b"], "x": [1, 2]}, "x > 1", **options)


def test_the_json_of_series_from_standard_input_is_as_stored(tmp_path, monkeypatch, capfd):
    text = "day,at,$pump$,ok\n" + "".join(
        f"2026-01-05,10:00:0{n},${'xy'[n % 2]}^$,{int(n not in (2, 4))}\n" for n in range(8)
    )
    monkeypatch.setattr("sys.stdin", io.StringIO(text))
    objective = 'DFW{"at"}<=3 response(!ok, ok) & DSW=2 count(!ok) <= ?'
    flags = ["--timestamps", "day,at", "--by", "$pump$", "--plot", str(tmp_path / "log.svg")]
    assert run(["check-trace", "-", objective, "--json", *flags]) == 0
    document = json.loads(capfd.readouterr().out)
    assert document["parts"][0]["times"] == [["2026-01-05 10:00:02", "2026-01-05 10:00:04"]]
    assert [own["parts"][1]["threshold"] for own in document["series"]] == [2, 0]
    assert document == json.loads((STORED / "trace-v1.json").read_text())
    assert "$x^$: DFW" in (tmp_path / "log.svg").read_text()
