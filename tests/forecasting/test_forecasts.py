"""Whole forecasts, against closed forms and the engine. benchmarks/forecasts.py has statistics."""

import json
import math
import pickle
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

import storm_window as sw
from storm_window.cli.main import run
from storm_window.support.phases import watcher

ROWS, BEGIN, GO_ON = 20_000, 0.01, 0.5
RULE = 'DFW<=12 response("late", !"late")'


@pytest.fixture(scope="module")
def late():
    """A burst begins after a hit with one chance, and goes on with another."""
    random = np.random.default_rng(0)
    lengths = random.geometric([BEGIN, 1 - GO_ON], (ROWS, 2)).ravel()[:1000]
    return np.repeat(np.arange(1000) % 2 == 1, lengths)[:ROWS]


@pytest.fixture(scope="module")
def found(late):
    return sw.forecast({"late": late}, RULE, mission=100_000)


def test_a_rule_that_the_log_never_breaks_is_forecast_within_its_interval(found):
    true_rate = BEGIN * (1 - GO_ON) / (BEGIN + 1 - GO_ON) * GO_ON**11
    assert found.observed == 0 and found.doubts == []
    assert found.rate.lower < true_rate < found.rate.upper < 30 * found.rate.lower
    assert found.rate.value / 3 < true_rate < found.rate.value * 3
    assert found.mean_time.lower < 1 / true_rate < found.mean_time.upper
    assert found.risk.lower < 1 - math.exp(-100_000 * true_rate) < found.risk.upper


def test_the_values_are_the_engines_on_the_model_and_on_its_text(found):
    queries = "S=? [ outage({}) ]", "T=? [ F fails({}) ]", "P=? [ F<=100000 fails({}) ]"
    for model in found.model, sw.loads(found.prism):
        values = [sw.check(model, query.format(RULE)).value for query in queries]
        estimates = found.rate, found.mean_time, found.risk
        assert values == pytest.approx([each.value for each in estimates], rel=1e-4)


def test_milder_rules_have_the_counts_of_the_log(found, late):
    assert len(found.comparisons) > 5
    for objective, counted, predicted in found.comparisons:
        failed = sw.check_trace({"late": late}, objective).failed
        assert counted == np.count_nonzero(np.diff(failed, prepend=-2) > 1)
        assert abs(predicted - counted) < 3 * math.sqrt(predicted) + 1


def test_a_forecast_pickles_and_is_shown_as_statistical(found):
    copy = pickle.loads(pickle.dumps(found))
    assert repr(copy) == repr(found) and copy.model.states == found.model.states
    for shown in repr(found), found._repr_html_():
        assert "95% confidence interval (statistical, not proved)" in shown
    lines = {line.get_label(): line for line in sw.plot(found).axes[0].lines}
    assert list(lines["predicted"].get_ydata()) == [each.predicted for each in found.comparisons]
    assert list(lines["counted"].get_ydata()) == [n for _, n, _ in found.comparisons if n]


def test_the_seed_fixes_the_answer_and_progress_is_reported():
    log, progress = {"x": np.random.default_rng(1).random(600) < 0.2}, []
    token = watcher.set(progress.append)
    first, again, other = (sw.forecast(log, "DSW=4 count(!x) >= 2", seed=s) for s in (1, 1, 2))
    watcher.reset(token)
    assert first._json() == again._json() and first.rate.upper != other.rate.upper
    assert any(text.startswith("refitting for the interval: 100 of") for text in progress)
    assert str(first.model_objective) == 'DSW=4 count("hit") >= 2'
    engine = sw.check(first.model, f"S=? [ outage({first.model_objective}) ]")
    assert engine.value == pytest.approx(first.rate.value, rel=1e-4)


def test_no_window_spans_two_series():
    log = {"miss": [1, 1] + [0] * 196 + [1, 1], "host": ["a", "b"] * 100}
    rule = 'DSW=2 streak("miss") <= 1'
    pooled = sw.forecast(log, rule, by="host")
    assert (pooled.rows, pooled.misses, pooled.observed) == (200, 4, 0)
    # So few misses say no more than the count does.
    assert "Too few misses" in pooled.doubts[-1] and pooled.rate.upper > 1 / 200


def test_a_log_without_a_miss_gets_only_the_rule_of_three():
    found = sw.forecast({"miss": [0] * 10_000}, 'DSW=10 count("miss") <= 2', mission=1000)
    assert (found.rate.lower, found.mean_time.upper) == (0, math.inf)
    assert (1 - found.rate.upper) ** 10_000 == pytest.approx(0.05)
    assert found.risk.upper == pytest.approx(1 - 0.05**0.1)
    assert "assumes" in found.doubts[0] and "unknown   at most 0.0003" in repr(found)
    assert sw.check(found.model, f"S=? [ outage({found.objective}) ]").value == found.rate.value


@pytest.mark.parametrize(
    ("objective", "options", "message"),
    [
        ('DSW=5 sum("miss") <= 1', {}, "Give one DSW of count or streak"),
        ('FW<=5 response("miss", !"miss")', {}, "Give one DSW of count or streak"),
        ('DSW=5 count("miss") <= 1 & DSW=9 count("miss") <= 2', {}, "each part on its own"),
        ('DSW{2}=5 count("miss") <= 1', {}, "takes no clock"),
        ('DSW=5 count("miss") <= ?', {}, "a number in place of"),
        ('DSW=5 count("miss") <= 5', {}, "every window of 5 rows meets .* from 0 to 4"),
        ('DSW=5 streak("miss") >= 6', {}, "no window of 5 rows meets .* from 1 to 5"),
        ('DSW=100000 count("miss") <= 500', {}, "Use a smaller window"),
        ('DSW=5 count("miss") <= 1', {"mission": 0.5}, "mission must be a whole number"),
        ('DSW=5 count("miss") <= 1', {"mission": "1 week"}, "a time such as 90s"),
        ('DSW=5 count("miss") <= 1', {"mission": "1h"}, "does not tell the time"),
        ('DSW=5 count("miss") <= 1', {"mission": 10**16}, "Give a shorter one"),
        ('DSW=5 count("miss") <= 1', {"confidence": 95}, "such as 0.95"),
        ('DSW=5 count("miss") <= 1', {"seed": -1}, "seed must be a whole number"),
    ],
)
def test_refusals_name_their_remedy(objective, options, message):
    with pytest.raises(sw.StormWindowError, match=message):
        sw.forecast({"miss": [0, 1, 0]}, objective, **options)


def shape_of(document):
    if isinstance(document, dict):
        return {key: shape_of(value) for key, value in document.items()}
    return [shape_of(document[0])] if isinstance(document, list) else type(document)


def test_the_command_keeps_its_stored_format_and_writes_the_model(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text("miss\n" + "0\n0\n0\n1\n1\n0\n0\n0\n0\n1\n0\n" * 3)
    command = ["forecast", "log.csv", 'DSW=3 count("miss") <= M', "--json", "--mission", "1e2"]
    assert run([*command, "--const", "M=1", "--model", "fitted.pm"]) == 0
    written = json.loads(capsys.readouterr().out)
    stored = json.loads((Path(__file__).parents[1] / "stored" / "forecast-v1.json").read_text())
    assert shape_of(written) == shape_of(stored)
    assert (written["format"], written["version"]) == (stored["format"], stored["version"])
    assert written["observed"] == 3 and written["prism"] == Path("fitted.pm").read_text()
    assert run([*command, "--const", "M=1", "--model", "log.csv"]) == 2
    assert "End its name in .pm" in json.loads(capsys.readouterr().out)["error"]


@pytest.mark.parametrize("mission", ["1h", "60 min", timedelta(hours=1)])
def test_a_mission_in_time_is_counted_in_the_logs_own_rows(mission):
    times = [datetime(2026, 1, 1) + timedelta(seconds=row / 4) for row in range(3000)]
    log = {"miss": [0] * 3000, "at": times}
    found = sw.forecast(log, 'DSW=10 count("miss") <= 2', timestamps="at", mission=mission)
    assert found.mission == 14_400
