"""The judgement of a log, against values worked out by hand and against a model of the same run."""

import random
from fractions import Fraction

import numpy as np
import pytest
from models import from_text

import storm_window as sw
from storm_window.logs.judging import judge
from storm_window.logs.options import LogOptions
from storm_window.logs.runs import read_runs
from storm_window.syntax.queries.parser import as_objective

SEEDS = range(3)
COLUMNS = {"w": [-1, -1, 3, 0, -2], "p": [1, 3, 0, 2, 1], "t": [0.5, 1, 2, 0, 1]}


def judged(objective, columns=COLUMNS):
    (window,) = as_objective(objective)
    (run,) = read_runs(columns, [window], {}, LogOptions())
    return judge(window, run.reader)


@pytest.mark.parametrize(
    ("objective", "name", "values", "limit", "is_upper_limit"),
    [
        ('DFW<=2 mp("w") >= 0', "rows until it closes", [3, 2, 1, 1, 1], 2, True),
        ('DFW{"t"}<=1 parity("p")', "time until it closes", [1.5, 1, 0, 0, 1], 1, True),
        ('DFW{"t"}<=3 mp("w") >= 0', "time until it closes", [3.5, 3, 2, 0, 1], 3, True),
        ('DSW=2 sum("w") >= 0', "sum", [-2, 2, 3, -2], 0, False),
        ('DSW=2 mp("w") <= 0.5', "mean", [-1, 1, 1.5, -1], 0.5, True),
        ("DSW=3 count(w < 0) <= 1", "count", [2, 1, 1], 1, True),
        ('DSW=9 sum("w") >= 0', "sum", [], 0, False),
    ],
)
def test_the_measure_of_each_window(objective, name, values, limit, is_upper_limit):
    measures = judged(objective).measures
    assert measures._replace(values=measures.values.tolist()) == (
        name,
        values,
        limit,
        is_upper_limit,
    )


def test_a_log_and_a_model_of_one_path_have_the_same_windows(seed):
    rng = random.Random(seed)
    columns = {name: [rng.randint(1, 4) for _ in range(10)] for name in "wpt"}
    text = "dtmc module m s : [0..10]; [] true -> (s'=min(s+1, 10)); endmodule"
    for name, column in columns.items():
        items = " ".join(f"s={row}: {value};" for row, value in enumerate(column))
        text += f' rewards "{name}" {items} endrewards'
    model = from_text(text)
    for objective in (
        'DFW{"t"}<=5 mp("w") >= 1',
        'DFW<=2 parity("p")',
        'DSW=3 sum("w" - "t") <= 0',
    ):
        (windows,) = sw.simulate(model, f"P=? [ {objective} ]", steps=10, runs=1).windows
        judgement = judged(objective, columns)
        failures = [(window.opened, window.last) for window in windows if window.status == "failed"]
        assert list(zip(judgement.failed, judgement.failed_at, strict=True)) == failures
        assert judgement.still_open.tolist() == [w.opened for w in windows if w.status == "open"]


def test_an_array_of_weights_has_one_number_for_each_row():
    def window(weights):
        return sw.Window("DFW", sw.MeanPayoff(np.array(weights)), 2)

    assert judged(window(COLUMNS["w"])).failed.tolist() == [0]
    with pytest.raises(sw.QueryError, match=r"each state \(5\)\.$"):
        judged(window([0] * 6))


def test_a_users_monitor_is_followed_only_until_it_fails():
    class Never(sw.Monitor):
        def start(self):
            return Fraction(0)

        def step(self, value, weight):
            return value

        def closed(self, value):
            return False

    assert judged(sw.Window("DFW", sw.Monitored(Never(), "w"), 2)).longest == (0, 1, 2, False)


def test_a_report_cuts_long_lists_short():
    report = sw.check_trace({"w": [-1] * 500}, "DFW<=2 mp() >= 0 & DSW=1 sum() >= -1")
    assert (report.parts[0].open, report.parts[1].open) == ([499], [])
    summary = "499 windows in 1 outage\n  outage: rows 0 to 499, 499 windows\n"
    assert f"{summary}  open at the end: 1 window, from row 499" in repr(report.parts[0])
    assert "499 windows failed in 500 rows" in report._repr_html_()
