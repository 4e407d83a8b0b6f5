"""What would surprise in silence gets a warning, and the advice of each message works."""

import io
import itertools
import re
import warnings
from datetime import timedelta
from fractions import Fraction

import pytest

import storm_window as sw
from storm_window.cli.main import run

pytestmark = pytest.mark.filterwarnings("error::storm_window.StormWindowWarning")


def judged(log, objective, **options):
    """The report, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        report = check(log, objective, **options)
    return report, "\n".join(str(warning.message) for warning in caught)


def check(log, objective, **options):
    return sw.check_trace(io.StringIO(log) if isinstance(log, str) else log, objective, **options)


def advised(message):
    return re.search(r"write (.*?)\.(?: |$)", str(message))[1]


@pytest.mark.parametrize("head", ['DSW{"t"}=180', 'DFW{"t"}<=180'])
@pytest.mark.parametrize("times", [range(0, 600, 60), [0, 7, 60, 230, 240, 250, 400, 460, 499]])
@pytest.mark.parametrize("column", ["temp", "probe"])
def test_the_mean_of_readings(head, times, column):
    warm, cold = ({"t": times, column: [heat] * len(times)} for heat in (9, 8))
    report, warning = judged(warm, f'{head} mp("{column}") <= 8', timestamps="t")
    assert report.holds
    assert not check(warm, f"{head} {advised(warning)}", timestamps="t").holds
    assert check(cold, f"{head} {advised(warning)}", timestamps="t").holds


def test_rates_and_products():
    log = {"t": [0, 60, 120, 180, 240], "bytes": [900, 30, 600, 0, 0], "a*b": [1, 2, 3, 0, 0]}
    assert check(log, 'DSW{"t"}=120 mp("bytes") <= 10', timestamps="t").holds
    assert check(log, 'DSW{"t"}=120 mp("bytes * t") <= ?', timestamps="t").threshold == 465
    assert check(log, 'DSW=2 sum("a*b") <= ?').threshold == 5
    with pytest.warns(sw.StormWindowWarning, match="not quite a mean"):
        check(log, 'DSW{"t"}=100 mp("bytes*t") <= 999', timestamps="t")
    with pytest.raises(sw.QueryError, match="unknown column byte"):
        check(log, 'DSW=2 sum("byte*t") <= 1')


def test_a_burst_at_the_end():
    log = {"t": [0, 100, 101, 102], "err": [0, 1, 1, 1], "unit": ["a"] * 4}
    report, warning = judged(log, 'DSW{"t"}=9 count("err") <= 2', timestamps="t", by="unit")
    assert report.holds
    assert "series 'a': the window of row 1 already has a count of 3" in warning
    assert check(log, 'DSW{"t"}=9 count("err") <= 3', timestamps="t").holds
    assert "already has" in judged(log, 'DSW{"t"}=9 count("err") <= ?', timestamps="t")[1]
    assert "shorter than the window" in judged(log, 'DSW=5 count("err") <= 3')[1]
    assert "unless better rows" in judged({"w": [9, 9, 9, 1]}, 'DSW=9 mp("w") >= 8.5')[1]


@pytest.mark.parametrize("measure", ["count", "streak"])
@pytest.mark.parametrize(("sign", "bound"), [("<=", 1), (">=", 2)])
def test_the_warning_comes_iff_no_further_rows_can_help(measure, sign, bound):
    def is_good(hits):
        text = "".join(map(str, hits))
        value = sum(hits) if measure == "count" else max(map(len, text.split("0")))
        return value <= bound if sign == "<=" else value >= bound

    for hits in itertools.product([0, 1], repeat=4):
        report, warning = judged({"x": hits}, f'DSW=4 {measure}("x") {sign} {bound}')
        best = [*hits, *[int(sign == ">=")] * 3]
        is_lost = not all(is_good(best[row : row + 4]) for row in report.open)
        assert bool(warning) == (report.holds and is_lost), hits


def packets(first_lost, lost, pause=0):
    came = [n for n in range(900) if not first_lost <= n < first_lost + lost]
    times = [50 * n + n % 3 + pause * (n >= first_lost) for n in came]
    return {"ms": times, "seq": [n % 256 for n in came]}


@pytest.mark.parametrize("lost", [150, 252, 255, 256, 270, 600])
def test_turns_of_a_counter_within_an_outage(lost):
    log = packets(120, lost)
    report, warning = judged(log, 'DSW=900 count("lost") <= ?', sequence="seq", timestamps="ms")
    assert (report.rows, report.threshold) == (900, lost)
    assert "wrapped at 256 unseen" in warning


def test_times_that_fit_no_turn():
    options = {"sequence": "seq", "timestamps": "ms"}
    assert check(packets(240, 30), 'DSW=900 count("lost") <= ?', **options).threshold == 30
    paused = packets(120, 0, pause=20_000)
    report, warning = judged(paused, 'DSW=9 count("lost") <= 0', **options)
    assert report.holds
    objective = re.search(r"as in (DSW.*), with", warning)[1].replace("=T", "=1000")
    assert not judged(paused, objective, **options)[0].holds
    with pytest.raises(sw.ModelError, match="long outage, give timestamps="):
        check(packets(120, 150), 'DSW=9 count("lost") <= 0', sequence="seq")


@pytest.mark.parametrize("cells", ["200.0\n404.0", "404\n404.00", "200,0\n404,0"])
def test_a_number_compared_as_text(cells):
    log = "n;code\n" + "".join(f"1;{cell}\n" for cell in cells.split())
    assert "as in code=404." in judged(log, 'DSW=1 count(code = "404") <= 0')[1]
    assert 1 in check(log, "DSW=1 count(code=404) <= 0").failed
    assert check(log, 'DSW=1 count(code = "500") <= 0').holds


def test_flags_that_are_set_or_empty():
    log, objective = "n\ttcp.reset\n1\t\n2\t1\n3\t\n", "DSW=1 count({}) <= 0".format
    with pytest.raises(sw.ModelError) as refusal:
        check(log, objective("tcp.reset"))
    assert check(log, objective(advised(refusal.value))).failed == [1]
    for missing in ("skip", "hold"):
        assert 'tcp.reset != ""' in judged(log, objective("tcp.reset"), missing=missing)[1]


@pytest.mark.parametrize(
    "log", ['n,"up{a=""b""}"\n1,0\n2,1\n', '{"n":1,"up{a=\\"b\\"}":0}\n{"up{a=\\"b\\"}":1}\n']
)
def test_quotation_marks_in_a_title(log):
    with pytest.raises(sw.QueryError) as refusal:
        check(log, 'DSW=1 count("up") <= 0')
    name = re.search(r"Did you mean (.*?)\?", str(refusal.value))[1]
    assert check(log, f"DSW=1 count({name}) <= 0").failed == [1]


def test_units_of_time(tmp_path, capsys):
    log, objective = "took,n\n90 ms,1\n1.5s,1\n0,1\n2 min,1\n", 'DSW=4 sum("took") <= ?'
    with pytest.raises(sw.ModelError, match='time_unit="ms"'):
        check(log, objective)
    assert check(log, objective, time_unit="s").threshold == Fraction("121.59")
    assert check({"took": [timedelta(seconds=2)] * 4}, objective, time_unit="ms").threshold == 8000
    gaps = check(log, 'DSW=4 sum("took") <= ?', time_unit="ms", since_previous="took")
    assert gaps.threshold == 121_500
    with pytest.raises(sw.ModelError, match="another unit"):
        check(log.replace("2 min", "2"), objective, time_unit="ms")
    (path := tmp_path / "log.csv").write_text(log)
    run(["check-trace", str(path), objective, "--time-unit", "ms"])
    assert "best number: 121590\n" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("objective", "options", "advice"),
    [
        ("DSW=? count(x>1) <= 1", {}, "For a log, give a size"),
        ("DSW=K count(x>1) <= 1", {"constants": {"K": "1:5"}}, "For a log, give one value"),
        ("DSW=1 count(abs(x)>1) <= 1", {}, r"write max\(x, -x\)"),
        ('DSW=1 mp("x") <= 1', {"sequence": "n"}, r'Give missing="skip".* count\("lost" \| x>'),
    ],
)
def test_advice_fits_a_log(objective, options, advice):
    with pytest.raises(sw.StormWindowError, match=advice):
        check({"n": [1, 3], "x": [1, 2]}, objective, **options)


def test_a_last_line_that_is_cut_off(monkeypatch):
    monkeypatch.setattr("storm_window.logs.formats.sources._BLOCK_SIZE", 8)
    monkeypatch.setattr("storm_window.logs.formats.sources._HEAD_SIZE", 8)
    line = '{"x": -1.5e3, "a": [true, "\\u00b5"]}'
    for end in range(1, len(line)):
        report, warning = judged(f"{line}\n{line[:end]}", "DSW=1 count(x<0) <= 0")
        assert report.rows == 1
        assert "the last line, 2, is cut off" in warning
    for rest in (f"{line[:9]}\n{line}", '{"x": 1,, "a": 2}'):
        with pytest.raises(sw.ModelError, match=r"line 2, column \d+ is not JSON"):
            check(f"{line}\n{rest}\n", "DSW=1 count(x<0) <= 0")


def test_a_series_of_pandas():
    pandas = pytest.importorskip("pandas")
    assert check(pandas.Series([0, 1], name="miss"), 'DSW=1 count("miss") <= 0').failed == [1]
    assert check(pandas.Series([0, 1]), "DSW=1 mp() <= 0").failed == [1]


def test_an_answer_is_no_verdict():
    lines = str(check({"x": [1, 0, 0]}, 'DSW=3 mp("x") <= ?')).splitlines()
    assert (lines[1], lines[-1]) == ("  best number: 1/3 (about 0.333333)", "answered from 3 rows")


def test_a_footer():
    rows, objective = "2026-05-01,06:00:00\n2026-05-01,06:00:09\n", "DSW=1 count(false) <= 0"
    log = f"Date,Time\n{rows}The end\n"
    with pytest.raises(sw.ModelError, match="column Date: 'The end'") as refusal:
        check(log, objective, timestamps="Time")
    where = re.search("where='(.*)'", str(refusal.value))[1]
    assert check(log, objective, timestamps="Time", where=where).rows == 2
