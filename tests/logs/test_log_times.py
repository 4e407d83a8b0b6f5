"""Time as tools record it, against the moments that were written."""

import io
import random
import warnings
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from itertools import accumulate, pairwise
from zoneinfo import ZoneInfo

import pytest

import storm_window as sw
from storm_window.logs.options import LogOptions
from storm_window.logs.runs import read_runs
from storm_window.syntax.queries.parser import as_objective

SEEDS = range(3)
pytestmark = pytest.mark.filterwarnings("error::storm_window.StormWindowWarning")
BERLIN = ZoneInfo("Europe/Berlin")
REPLY = 'DFW{"t"}<=10 response("ask", !"ask")'


def file_of(*columns, header="t"):
    rows = ("\t".join(map(str, cells)) + "\tnote" for cells in zip(*columns, strict=True))
    return io.StringIO("\n".join([f"{header}\tnotes", *rows]))


def durations(log, **options):
    (window,) = as_objective('DSW{"t"}=1 count(true) <= 1')
    (run,) = read_runs(log, [window], {}, LogOptions(**options))
    time = run.reader.weights(window.clock)
    return [time.of(step) for step in range(len(run.rows))]


def gaps(moments):
    return [int(b.timestamp() - a.timestamp()) for a, b in pairwise(moments)] + [0]


def moments_from(start, steps):
    return [start + timedelta(seconds=seconds) for seconds in accumulate(steps, initial=0)]


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S.%f",
        "%Y/%m/%d %H:%M:%S,000",
        "%Y%m%dT%H%M%SZ",
        "%Y%m%d%H%M%S",
        "%Y-%m-%d_%H-%M-%S",
        "%d.%m.%Y %H:%M:%S",
        "%d.%m.%y %H.%M.%S",
        "%d/%m/%Y %H:%M:%S",
        "%d/%m/%y %H:%M:%S",
        "%y-%m-%d %H:%M:%S",
        "%-m/%-d/%Y %-I:%M:%S %p",
        "%m/%d/%y, %I:%M:%S\N{NARROW NO-BREAK SPACE}%p",
        "%d-%b-%Y %H:%M:%S",
        "%b %e, %Y %H:%M:%S.%f000 CET",
        "%B %d, %Y at %I:%M:%S %p",
        "[%d/%b/%Y:%H:%M:%S %z]",
        "%a %b %e %H:%M:%S UTC %Y",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %d %Y %H:%M:%S GMT+0000 (Coordinated Universal Time)",
        "%b %e %H:%M:%S",
    ],
)
def test_a_clock_of_dates_needs_no_option(form):
    rng = random.Random(form)
    steps = [rng.randint(0, 40_000) for _ in range(40)]
    moments = moments_from(datetime(2025, 12, 25, 11, 59, 58, tzinfo=UTC), steps)
    assert durations(file_of([moment.strftime(form) for moment in moments])) == [*steps, 0]


@pytest.mark.parametrize("places", [0, 3, 6, 9])
def test_unix_time_is_exact_in_any_unit(places):
    ticks = [1_780_000_000 * 10**places + tick for tick in (1, 2, 10**places * 4_000)]
    steps = [b - a for a, b in pairwise(ticks)] + [0]
    assert durations(file_of(ticks), timestamps=("t",)) == steps
    seconds = [f"{tick // 10**places}.{tick % 10**places:0{places}}" for tick in ticks]
    assert durations(file_of(seconds), timestamps=("t",)) == [
        Fraction(s, 10**places) for s in steps
    ]
    log = file_of(ticks, [0, 1, 0], header="t\task")
    size = steps[1] - 1
    report = sw.check_trace(log, REPLY.replace("10", str(size)), timestamps="t")
    assert report.failed == [1] and "row 1 (at 2026-05-28 20:26:4" in str(report)


def test_floats_of_unix_time_are_read_as_they_print():
    log = {"t": [1780000000.1, 1780000000.2, 1780000000.300001]}
    assert durations(log, timestamps=("t",)) == [Fraction(1, 10), Fraction(100_001, 10**6), 0]


@pytest.mark.parametrize("month, day", [(3, 29), (10, 25)])
@pytest.mark.parametrize("order", [1, -1])
def test_daylight_saving_time(month, day, order):
    warnings.filterwarnings("ignore", ".*were sorted")
    moments = moments_from(datetime(2026, month, day, 0, 5, tzinfo=UTC), [1_200] * 8)
    local = [moment.astimezone(BERLIN) for moment in moments][::order]
    for form in ("%F %T%z", "%F %T %Z"):
        assert durations(file_of([moment.strftime(form) for moment in local])) == gaps(moments)
    plain = [moment.strftime("%F %T") for moment in local]
    assert durations(file_of(plain), timezone="Europe/Berlin") == gaps(moments)
    with pytest.warns(sw.StormWindowWarning, match='daylight saving.*timezone="Europe/Berlin"'):
        guessed = durations(file_of(plain))
    assert sum(guessed) == sum(gaps(moments)) + (3_600 if month == 3 else 0)


def test_a_time_of_day_passes_midnight_or_takes_the_date_beside_it():
    times = ["11:59:50 PM", "12:00:05 AM", "12:00:10 AM"]
    with pytest.warns(sw.StormWindowWarning, match="row 1 .* past midnight"):
        assert durations(file_of(times)) == [15, 5, 0]
    days = ["13/01/2026", "14/01/2026", "15/01/2026"]
    assert durations(file_of(days, times, header="Date\tt")) == [15, 86_405, 0]
    log = file_of(days, times, header="day\tt")
    assert durations(log, timestamps=("day", "t")) == [15, 86_405, 0]


def test_an_ambiguous_date_is_settled_as_the_error_says():
    days = ["03/04/2026 10:00", "03/05/2026 10:00"]
    with pytest.raises(sw.ModelError, match=r'row 1 .* ambiguous.*dates="dmy" or dates="mdy"'):
        durations(file_of(days))
    assert durations(file_of(days), dates="dmy") == [30 * 86_400, 0]
    assert durations(file_of(days), dates="mdy") == [86_400, 0]
    with pytest.warns(sw.StormWindowWarning, match="ambiguous.* equally far apart"):
        assert durations(file_of(["03/04/2026 10:00", "03/04/2026 10:01"])) == [60, 0]


@pytest.mark.parametrize(
    "cells, message",
    [
        (["2026-02-28", "2026-02-29", "2026-03-01"], "row 1 .* no point in time"),
        (["2026-01-01 10:00Z", "2026-01-01 11:00"], "row 1 .* time zone"),
        (["2026-01-01", "NA", "2026-01-03"], 'row 1 .* missing="skip"'),
        (["0:00:05", "0:00:01", "0:00:07", "0:00:02", "0:00:05"], "time of day or a duration"),
    ],
)
def test_what_is_no_time_is_refused(cells, message):
    with pytest.raises(sw.ModelError, match=message):
        durations(file_of(cells))


def test_rows_are_put_in_order_and_keep_their_numbers(seed):
    rng = random.Random(seed)
    times = sorted(rng.sample(range(150), 40))
    asks = [int(rng.random() < 0.7) for _ in times]
    late = [
        row
        for row in range(40)
        if next((t for t, a in zip(times[row:], asks[row:], strict=True) if not a), times[-1])
        > times[row] + 10
    ]
    order = rng.sample(range(40), 40)
    shuffled = {"t": [times[row] for row in order], "ask": [asks[row] for row in order]}
    with pytest.warns(sw.StormWindowWarning, match="sorted by t"):
        report = sw.check_trace(shuffled, REPLY, timestamps="t")
    assert late and report.failed == sorted(map(order.index, late))
    since = {"t": [None, *(b - a for a, b in pairwise(times))], "ask": asks}
    assert sw.check_trace(since, REPLY, since_previous="t").failed == late


def test_the_time_of_a_row_that_is_left_out_still_passes():
    log = {"t": ["0:00:09", "0:00:01", "0:00:02", "0:00:04"], "keep": [1, 0, 1, 1]}
    assert durations(log, since_previous="t", where='"keep"') == [3, 4, 0]


@pytest.mark.parametrize(
    "times",
    [[0, 0.9], [5, 3], [1780000000], [0, 9, 8, 10], [1, 2, 3, 4, 1, 2, 3, 4], [2, 1, 4, 3, 6, 5]],
)
def test_timestamps_are_never_taken_for_durations_in_silence(times):
    with pytest.warns(sw.StormWindowWarning, match='timestamps="t"'):
        durations({"t": times})


def test_durations_get_no_warning():
    for times in ([1, 1, 1], [10, 5, 30, 20], random.Random(0).choices(range(9), k=50)):
        assert durations({"t": times}) == times


@pytest.mark.parametrize(
    "where, steps",
    [
        ('t >= "2026-01-05 10:00:30"', [60, 0]),
        ('"2026-01-05T09:01Z" >= t', [60, 0]),
        ('t != "2026-01-05 10:01:00.0"', [120, 0]),
    ],
)
def test_timestamps_can_be_compared_with_a_date(where, steps):
    times = [f"2026-01-05 10:0{minute}+01:00" for minute in range(3)]
    assert durations(file_of(times), where=where) == steps


def test_the_day_numbers_of_a_spreadsheet_get_a_warning():
    with pytest.warns(sw.StormWindowWarning, match="a size is in days"):
        assert durations(file_of([46153.25, 46153.5]), timestamps=("t",)) == [Fraction(1, 4), 0]
