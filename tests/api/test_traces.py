"""Logged runs, against the definitions and as people save them."""

import gzip
import json
import pickle
import random
from fractions import Fraction

import numpy as np
import pandas
import pytest

import storm_window as sw
from storm_window.cli.main import run

OBJECTIVE = 'DFW<=2 response("ask", ok) & DSW=2 sum("cost") <= 2000'
PLAIN = (
    "time,ask,ok,cost\n9:00,1,false,0.5\n9:01,0,false,1999.5\n9:02,0,true,1.25\n9:03,1,false,-3\n"
)


def fate(rows, first, condition, size, is_timed):
    """The row in which this window closes or fails, and which of the two, by the definition."""
    for last in range(first, len(rows)):
        w, p, t = zip(*rows[first : last + 1], strict=True)
        t = t if is_timed else [1] * len(t)
        closes = min(p) % 2 == 0 if condition == "parity" else sum(w) >= Fraction(sum(t), 2)
        length = sum(t[:-1] if is_timed and closes and condition == "parity" else t)
        if length > size or (not is_timed and length == size and not closes):
            return last, "failed", length
        if closes:
            return last, "closed", length
    return last, "open", length


def test_random_logs_against_the_definitions(seed):
    rng = random.Random(seed)
    times = [0, 0, Fraction(1, 2), 1, 2]
    rows = [
        (Fraction(rng.randint(-4, 8), 4), rng.choice([0, 1, 2, 3, 3]), rng.choice(times))
        for _ in range(rng.choice([1, 5, 40, 40]))
    ]
    log = {
        name: np.array(own, float) for name, own in zip("wpt", zip(*rows, strict=True), strict=True)
    }
    size = rng.randint(1, 4)
    for condition, text in (("parity", 'parity("p")'), ("mp", 'mp("w") >= 0.5')):
        for clock in ("", '{"t"}'):
            report = sw.check_trace(log, f"DFW{clock}<={size} {text}")
            fates = [fate(rows, first, condition, size, clock) for first in range(len(rows))]
            failures = [(n, last) for n, (last, end, _) in enumerate(fates) if end == "failed"]
            assert report.parts[0].failures == failures
            assert report.failed == [first for first, _ in failures]
            assert report.open == [n for n, (_, end, _) in enumerate(fates) if end == "open"]
            whole = [fate(rows, first, condition, 1000, clock) for first in range(len(rows))]
            last, end, length = longest = max(whole, key=lambda own: own[2])
            assert report.longest == (whole.index(longest), last, length, end == "closed")
    starts = range(len(rows) - size + 1)
    for text, is_good in (
        ('sum("w" - "t") >= 0', lambda own: sum(w - t for w, _, t in own) >= 0),
        ('mp("w") <= 0.75', lambda own: sum(w for w, _, _ in own) <= 0.75 * size),
        ("count(min(p, 2)=2 & w>0) <= 1", lambda own: sum(p > 1 and w > 0 for w, p, _ in own) <= 1),
    ):
        report = sw.check_trace(log, f"DSW=K {text}", constants={"K": size})
        assert report.failed == [n for n in starts if not is_good(rows[n : n + size])]
        assert report.open == list(range(len(starts), len(rows)))


GERMAN = (
    PLAIN.replace(",", ";").replace(".", ",").replace("false", "FALSCH").replace("true", "WAHR")
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "data",
    [
        PLAIN.encode(),
        gzip.compress(PLAIN.encode()),
        PLAIN.replace("\n", "\r\r\n").upper().encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        f"sep=;\nMessung für ok;;\n\n{GERMAN};;;\n".replace("1999", "1.999").encode("cp1252"),
        f"# {PLAIN}".replace(",", ", ").replace("1999.5", '"1,999.50"').strip().encode(),
        PLAIN.replace("0.5", "0.5000000000000001")
        .replace("1.25", "1.250000000000000000e+00")
        .encode(),
        PLAIN.replace("9:01", '"a,\nb"')
        .replace("0.5", "1/2")
        .replace("-", "\N{MINUS SIGN}")
        .encode(),
    ],
    # Without names the bytes are the test's id, and gzip's hold the time of day.
    ids=["plain", "gzip", "capitals", "utf16", "german", "padded", "rounded", "quoted"],
)
def test_a_file_reads_alike_however_it_was_saved(tmp_path, data):
    (path := tmp_path / "log.csv").write_bytes(data)
    report = sw.check_trace(path, OBJECTIVE)
    assert [part.failures for part in report.parts] == [[(0, 1)], [(1, 2)]]
    assert (report.rows, report.failed, report.open, bool(report)) == (4, [0, 1], [3], False)


def test_frames_records_and_mappings_read_like_the_file(tmp_path):
    (path := tmp_path / "log.csv").write_text(PLAIN)
    frame = pandas.read_csv(path).set_index("time")
    expected = str(sw.check_trace(path, OBJECTIVE))
    for log in (
        frame,
        frame.convert_dtypes(),
        frame.astype({"cost": np.float32}),
        frame.to_dict("list"),
        frame.to_dict("records"),
        frame.to_records(),
    ):
        assert str(pickle.loads(pickle.dumps(sw.check_trace(log, OBJECTIVE)))) == expected
    for kind in (float, np.float32):
        tenths = {"w": np.array([-0.1, -0.2, 0.3, -1 / 3, -1 / 3, 2 / 3], kind)}
        assert sw.check_trace(tenths, "DFW<=3 mp() >= 0").longest == (0, 2, 3, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("1.25", "n/a"), r"row 2 \(line 4\), column cost: 'n/a' is neither"),
        (
            "title\n\n" + PLAIN.replace("1.25", ""),
            r"row 2 \(line 6\), column cost: the cell is empty",
        ),
        (PLAIN.replace("1.25", "nan"), "row 2 .* 'nan'"),
        (PLAIN.replace(",-3", ""), "row 3 .* empty"),
        (PLAIN.replace("1.25", "1,25"), "row 2 .* more cells"),
        (PLAIN.replace("9:02,0", "9:02,2"), "row 2 .* column ask: a label is"),
        (PLAIN.replace("9:01", '"9:01'), "line 3: a quotation mark"),
        (PLAIN.replace("cost", "costs"), "unknown column cost. Did you mean costs"),
        (PLAIN.replace("time", "cost"), "several columns called cost"),
        (PLAIN + "Total,2,true,1998.25\n", "row 4 .* sum the log up"),
        ("ask;ok;cost\n1;true;1.250\n", "row 0 .* decimal="),
        ("ask,ok,cost\n", "no rows"),
        ("", "empty"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(tmp_path, text, message):
    (path := tmp_path / "log.csv").write_text(text)
    with pytest.raises(sw.StormWindowError, match=message):
        sw.check_trace(path, OBJECTIVE)


@pytest.mark.parametrize(
    ("log", "objective", "message"),
    [
        ({"w": [1, np.nan]}, "DFW<=2 mp() >= 0", "row 1, column .*no finite number"),
        ({"w": [1, None]}, 'DFW<=2 mp("w") >= 0', "row 1, column w: 'None'"),
        ({"w": [1], "v": [1, 2]}, 'DFW<=2 mp("w") >= 0', "differ in length"),
        ({"w": [1], "v": [1]}, "DFW<=2 mp() >= 0", "name one"),
        ({"w": [[1]]}, "DFW<=2 mp() >= 0", "not flat"),
        ({"w": [1, -1]}, 'DFW{"w"}<=2 mp("w") >= 0', "never negative.*row 1"),
        ({"w": [1]}, "FW<=2 mp() >= 0", "no finite log"),
        ({"w": [1]}, "BW mp() >= 0", "against a size"),
        ([1, 2], "DFW<=2 mp() >= 0", "path of a CSV"),
    ],
)
def test_bad_columns_and_objectives(log, objective, message):
    with pytest.raises(sw.StormWindowError, match=message):
        sw.check_trace(log, objective)


def test_the_remedies_and_warnings(tmp_path):
    (path := tmp_path / "log.csv").write_text("w;v\n1.250;0\n")
    assert [bool(sw.check_trace(path, 'DSW=1 sum("w") <= 2', decimal=m)) for m in ".,"] == [
        True,
        False,
    ]
    noise = {"w": np.random.default_rng(0).random(50)}
    expected = np.flatnonzero(noise["w"] > 0.9).tolist()
    assert sw.check_trace(noise, "DSW=1 count(w > 0.9) <= 0").failed == expected
    with pytest.raises(sw.LimitError, match="digits=3"):
        sw.check_trace(noise, "DSW=1 sum() <= 0.9")
    assert sw.check_trace(noise, "DSW=1 sum() <= 0.9", digits=6).failed == expected
    with pytest.warns(sw.StormWindowWarning, match="timestamp"):
        sw.check_trace({"t": range(20)}, 'DFW{"t"}<=5 response(t=1, t=2)')
    path.write_text("3\n1\n")
    with pytest.raises(sw.ModelError, match="header"):
        sw.check_trace(path, "DSW=1 sum() <= 2")
    path.write_text('w\n1\n2\n""\n4\n')
    with pytest.raises(sw.ModelError, match=r"row 2 \(line 4\).* the cell is empty"):
        sw.check_trace(path, "DSW=1 sum() <= 2")
    path.write_text("w\n1\n2\n\n4\n")
    with pytest.warns(sw.StormWindowWarning, match=r"before row 2 \(line 5\)"):
        sw.check_trace(path, "DSW=1 sum() <= 2")


def test_the_command(tmp_path, capfd):
    (path := tmp_path / "log.csv").write_text(PLAIN + "9:04,1,false,0\n" * 1200)
    assert run(["check-trace", str(path), OBJECTIVE]) == 0
    assert "failed: 1,201 windows in 2 outages, the worst first" in capfd.readouterr().out
    picture = tmp_path / "log.svg"
    options = ["--json", "--require", "--plot", str(picture)]
    assert run(["check-trace", str(path), OBJECTIVE, *options]) == 1
    document = json.loads(capfd.readouterr().out)
    assert (document["holds"], document["failed"][:3], document["open"]) == (
        False,
        [0, 1, 3],
        [1203],
    )
    assert sum(len(part["failures"]) for part in document["parts"]) == 1202
    longest = {"first": 3, "last": 1203, "size": 1201, "has_closed": False}
    assert document["parts"][0]["longest"] == longest
    assert "1,202 windows failed" in picture.read_text()
    assert (
        run(["check-trace", str(path), "DSW=K count(ok) <= 1", "--const", "K=9", "--require"]) == 0
    )
    assert run(["check-trace", str(path), 'DSW=2 count("no") <= 1', "--json"]) == 2
    assert "unknown column" in json.loads(capfd.readouterr().out.splitlines()[-1])["error"]
