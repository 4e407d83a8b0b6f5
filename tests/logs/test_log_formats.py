"""The formats of logs, against the values that were written."""

import bz2
import gzip
import io
import json
import lzma
import random
import sys
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from fractions import Fraction

import pandas
import polars
import pytest

import storm_window as sw
from storm_window.logs.options import LogOptions
from storm_window.logs.runs import read_runs
from storm_window.syntax.queries.parser import as_objective

SEEDS = range(2)
pytestmark = pytest.mark.filterwarnings("error::storm_window.StormWindowWarning")

LINUX = "PING box (127.0.0.1) 56(84) bytes of data."
BSD = "PING box (127.0.0.1): 56 data bytes"
SUMMARY = "\n--- box ping statistics ---\n{} packets transmitted, {} "
# Each ping has its header, its first number, and the forms of a reply, a loss and its summary.
PINGS = {
    "linux": (
        LINUX,
        1,
        "64 bytes from box (127.0.0.1): icmp_seq={n} ttl=64 time={ms} ms",
        ["", "From 127.0.0.1 icmp_seq={n} Destination Host Unreachable"],
        SUMMARY + "received, +2 errors, 9% packet loss, time 19500ms",
    ),
    "linux -D -O": (
        "PING ::1(::1) 56 data bytes",
        1,
        "[{epoch}.250000] 64 bytes from ::1: icmp_seq={n} ttl=64 time={ms} ms",
        ["[{epoch}.990000] no answer yet for icmp_seq={n}"],
        "",
    ),
    "linux in German": (
        "PING box (127.0.0.1) 56(84) Bytes Daten.",
        1,
        "64 Bytes von 127.0.0.1: icmp_seq={n} ident=7 ttl=64 Zeit={ms},0 ms",
        [""],
        "{} Pakete übertragen, {} empfangen, 9% Paketverlust, Zeit 19500ms",
    ),
    "macos": (
        BSD,
        0,
        "64 bytes from 127.0.0.1: icmp_seq={n} ttl=64 time={ms}.000 ms",
        ["ping: sendto: No route to host\nRequest timeout for icmp_seq {n}"],
        SUMMARY + "packets received, 9.0% packet loss",
    ),
    "busybox": (
        BSD,
        0,
        "64 bytes from 127.0.0.1: seq={n} ttl=64 time={ms}.000 ms",
        [""],
        SUMMARY + "packets received, 9% packet loss",
    ),
    "windows": (
        "\nPinging box [127.0.0.1] with 32 bytes of data:",
        1,
        "Reply from 127.0.0.1: bytes=32 time={ms}ms TTL=128",
        ["Request timed out.", "Reply from 127.0.0.1: Destination host unreachable."],
        "\nPing statistics for 127.0.0.1:"
        "\n    Packets: Sent = {}, Received = {}, Lost = 1 (9% loss),"
        "\nApproximate round trip times in milli-seconds:\n    Minimum = 0ms, Maximum = 9ms",
    ),
}


def rows_where(log, guard, **options):
    log = io.StringIO(log) if isinstance(log, str) else log
    return sw.check_trace(log, f"DSW=1 count({guard}) <= 0", **options).failed


def seconds_of(text, **options):
    windows = as_objective("DSW=1 count(true) <= 1")
    return [
        run.times.seconds().tolist()
        for run in read_runs(io.StringIO(text), windows, {}, LogOptions(**options))
    ]


@pytest.mark.parametrize("tool", PINGS)
def test_ping(tool, seed):
    header, first, reply, losses, summary = PINGS[tool]
    rng = random.Random(seed)
    trips = [None, *rng.choices([None, 1, 7, 250], k=37), None, None]
    lines = [header]
    for place, ms in enumerate(trips):
        form = reply if ms else rng.choice(losses)
        lines.append(form.format(n=first + place, ms=ms, epoch=1_780_000_000 + place))
        if ms and place % 5 == 0 and tool != "windows":
            lines.append(lines[-1].replace("time=", "time=9") + " (DUP!)")
    lines.append(summary.format(40, 40 - trips.count(None)))
    text = "\n".join(filter(None, lines)).replace("time=1ms", "time<1ms")
    lost = [place for place, ms in enumerate(trips) if not ms]
    assert rows_where(text, '"lost"') == lost
    if "-D" in tool:
        assert seconds_of(text) == [list(range(40))]
    else:
        assert rows_where(f"{text}\n{text}", '"lost"') == lost + [40 + place for place in lost]
    slow = [place for place, ms in enumerate(trips) if ms == 250]
    assert rows_where(text, "time > 9", missing="skip") == slow
    if "19500" in summary:
        assert seconds_of(text) == [[place / 2 for place in range(40)]]


def test_ping_with_late_replies_a_wrap_or_no_reply_at_all():
    reply = "64 bytes from 127.0.0.1: icmp_seq={} ttl=64 time=1 ms\n".format
    tail = "".join(map(reply, [65533, 65535, 1, 0, 3]))
    assert rows_where(f"no answer yet for icmp_seq=65533\n{tail}", '"lost"') == [1, 5]
    assert rows_where(LINUX + SUMMARY.format(3, 0) + "received", '"lost"') == [0, 1, 2]
    with pytest.raises(sw.ModelError, match="line 10: the packets' numbers start anew"):
        rows_where("".join(map(reply, [*range(1, 10)] * 2)), '"lost"')
    with pytest.raises(sw.ModelError, match=r"line 3: the summary does not fit.* -q"):
        rows_where(LINUX + SUMMARY.format(3, 2) + "received", '"lost"')


def test_cyclictest():
    text = "Thread 0 Interval: 1000\nThread 1 Interval: 1500\n" + "".join(
        f"{thread:8}:{count:8}:{latency:8}\n"
        for thread, count, latency in [(0, 0, 5), (0, 1, 300), (1, 0, 400), (1, 1, 6), (0, 2, 7)]
    )
    assert rows_where(text, "latency > 200", by="thread") == [1, 2]
    assert rows_where(text, "count = 1", where="thread = 1") == [3]
    assert seconds_of(text, by="thread") == [[0, 0.001, 0.002], [0, 0.0015]]
    with pytest.warns(sw.StormWindowWarning, match='by="thread"'):
        rows_where(text, "latency > 200")


def test_json_lines_and_records(monkeypatch):
    monkeypatch.setattr("storm_window.logs.formats.json_lines._RECORDS_AT_A_TIME", 2)
    records = [
        {"id": 2**60 + 1, "door": {"open": True}},
        {"id": 2**60, "door": None, "tags": [1]},
        {"id": 3, "door": {"open": False}, "late": 0.1},
    ]
    lines = "\n\n".join(map(json.dumps, records))
    for log in (lines, json.dumps(records, indent=1), records):
        assert rows_where(log, f"id = {2**60}") == [1]
        assert rows_where(log, '"door.open"', missing="hold") == [0, 1]
        assert rows_where(log, "late = 1/10", missing="skip") == [2]
    with pytest.raises(sw.ModelError, match=r"row 1 \(line 3\), column door.open"):
        rows_where(lines, "door.open")
    with pytest.raises(sw.ModelError, match=r"line 5, column \d+ is not JSON"):
        rows_where(lines[:-3], "id > 0")


def test_frames_and_parquet_with_every_kind_of_column(tmp_path):
    start = datetime(2026, 10, 25, 0, 30, tzinfo=UTC)
    columns = {
        "at": [start + timedelta(minutes=minutes) for minutes in (0, 20, 50, 51)],
        "wait": [timedelta(milliseconds=1500), None, timedelta(0), timedelta(2)],
        "id": [2**60 + 1, None, 2**60, 1],
        "ok": [False, False, True, None],
        "kind": ["a", "b", None, "a"],
        "cost": [Decimal("0.1"), Decimal("0.2"), None, Decimal("0.3")],
    }
    table = polars.DataFrame(columns).with_columns(
        polars.col("at").dt.convert_time_zone("Europe/Berlin"),
        polars.col("kind").cast(polars.Categorical),
    )
    table.with_columns(polars.struct("ok").alias("job")).write_parquet(tmp_path / "log.parquet")
    nullable = {"id": pandas.array(columns["id"]), "ok": pandas.array(columns["ok"])}
    frame = pandas.DataFrame(columns | nullable).astype({"kind": "category"})
    indexed = frame.set_index("at").tz_convert("Europe/Berlin")
    for log in (columns, table, table.lazy(), frame, indexed, tmp_path / "log.parquet"):
        deadline = sw.check_trace(log, 'DFW{"at"}<=? response(!ok, ok)', missing="hold")
        assert deadline.size == 3_000
        guards = {"wait = 1.5": [0], f"id = {2**60}": [2], 'kind = "a"': [0, 3], "cost = 0.2": [1]}
        assert {guard: rows_where(log, guard, missing="skip") for guard in guards} == guards
        with pytest.raises(sw.ModelError, match=r"row 1, column id.* missing"):
            rows_where(log, "id > 0")
    assert rows_where(tmp_path / "log.parquet", "job.ok", missing="skip") == [2]


def test_parquet_says_what_it_needs(monkeypatch):
    damaged = b"PAR1\0\0\0"
    with pytest.raises(sw.ModelError, match="damaged"):
        rows_where(io.BytesIO(damaged), "true")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(sw.QueryError, match=r"storm-window\[parquet\]"):
        rows_where(io.BytesIO(damaged), "true")


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_a_packed_stream_in_any_encoding(pack):
    for encoding in ("utf-8-sig", "utf-16", "utf-32", "cp1252"):
        packed = pack("Ort;°C\rKüche;8,5\rFlur;9\r".encode(encoding))
        assert rows_where(io.BytesIO(packed), 'Ort = "Küche" & "°C" = 8.5') == [0]
    with pytest.raises(sw.ModelError, match="damaged"):
        rows_where(io.BytesIO(packed[:-9]), "true")


@pytest.mark.parametrize(
    "text, options",
    [
        ("# job  x\n  0  2.5\n  1\t9\n", {}),
        ("# a comment\n0 2.5\n1 9\n", {"names": ["job", "x"]}),
        ("0;2,5\n1;9\n", {"names": ["job", "x"]}),
        ("job,x\n0,2.5\n1,9\n", {"names": ["job", "x"]}),
        ("x\n2,5\n9\n", {}),
        ("```csv\nx,y\n\x1b[31m2.5\x1b[0m,1\n9,1\n```\n", {}),
        ('// a comment\n{"x": 2.5}\n{"x": "9"}\n', {}),
        ("x,cafe\u0301\n2.5,the\u0301\n9,thé\n", {"where": 'café = "thé"'}),
        ("Sensor;x\n\nn;x;y\n1;2,500;0,5\n2;9,000;1\n", {}),
        ('x\tnote\n2.5\t"open\n9\tshut"\n', {}),
        ("x,y\n$2.50,1\n$9,1\n", {}),
        ("x,y\n25e-1,1\n0x9,1\n", {}),
    ],
)
def test_layouts_of_text(text, options):
    assert rows_where(text, "x = 2.5", **options) == [0]
    assert rows_where(text, "x = 9", **options) == [1]


def test_negative_numbers_as_accountants_write_them():
    assert rows_where('x,y\n(2.5),1\n2.50-,1\n2.5,1\n"(1,002.5)",1\n', "x = -2.5") == [0, 1]


def test_a_row_of_units_is_skipped_with_a_warning():
    with pytest.warns(sw.StormWindowWarning, match="line 2 has words"):
        assert rows_where("t,x\ns,V\n0,1\n1,9\n", "x > 5") == [1]


@pytest.mark.parametrize(
    "text, message",
    [
        ("x\ty\n1.200\t2,5\n980\t1\n", "row 0 .* decimal="),
        ("x\ty\n1.200\t2\n980\t1\n", "row 0 .* decimal="),
        ("x,y\n900 ms,1\n1.2 s,1\n", "row 1 .* another unit than '900 ms'"),
        ("x,y\n900 ms,1\n12,1\n", "row 1 .* another unit"),
        ("x,y\n1,1\nx,y\n1,1\n", "row 1 .* repeats the header"),
        ("x (V),y\n1,1\n", 'Did you mean "x \\(V\\)"'),
    ],
)
def test_what_could_be_misread_is_refused(text, message):
    with pytest.raises(sw.StormWindowError, match=message):
        rows_where(text, "x > y")


def test_decimals_of_any_length_and_exponent_are_exact(seed):
    rng = random.Random(seed)
    for most, exponents in ((10**5, [0]), (10**12, range(-9, 9)), (10**14, range(-40, 40))):
        cells = [
            f"{Decimal(rng.randint(-most, most)).scaleb(-rng.randint(0, 5))}"
            f"e{rng.choice(exponents)}"
            for _ in range(30)
        ] + [str(rng.randint(0, most**2))]
        (window,) = as_objective("DSW=1 sum() >= 0")
        (run,) = read_runs(io.StringIO("\n".join(["x", *cells])), [window], {}, LogOptions())
        assert list(map(run.reader.weights(None).of, range(31))) == list(map(Fraction, cells))


def test_printed_floats_are_read_as_the_floats_are(seed, monkeypatch):
    monkeypatch.setattr("storm_window.logs.cells.floats._SAMPLE", 50 + 50 * seed)
    rng = random.Random(seed)
    floats = [rng.random() * 10 ** rng.randint(-6, 6) for _ in range(60)] + [0.1 + 0.2, -2.5, 0.0]
    (window,) = as_objective("DSW=1 sum() >= 0")
    texts = ["\n".join(["x", *map(form.format, floats)]) for form in ("{!r}", "{:.18e}")]
    for log in ({"x": floats}, *map(io.StringIO, texts)):
        (run,) = read_runs(log, [window], {}, LogOptions())
        numbers = list(map(run.reader.weights(None).of, range(63)))
        assert numbers[60:] == [Fraction(3, 10), Fraction(-5, 2), 0]
        assert list(map(float, numbers[:60])) == pytest.approx(floats[:60], rel=1e-15, abs=0)
