"""A log's columns and cells, against the values that were written."""

import csv
import random
from fractions import Fraction

import numpy as np
import pandas
import pytest

from storm_window.logs.needs import wanted_by
from storm_window.logs.options import LogOptions
from storm_window.logs.reading import read_log
from storm_window.logs.runs import read_runs
from storm_window.logs.table import Wanted
from storm_window.support.errors import ModelError, QueryError
from storm_window.syntax.queries.parser import as_objective

SEEDS = range(6)


def numbers(source, name, **options):
    (window,) = as_objective(f'DSW=1 sum("{name}") >= 0')
    (run,) = read_runs(source, [window], {}, LogOptions(**options))
    weights = run.reader.weights(window.condition.weights)
    return [weights.of(row) for row in range(len(run.rows))]


def test_a_file_gives_back_its_numbers_and_their_lines(seed, tmp_path, monkeypatch):
    monkeypatch.setattr("storm_window.logs.formats.sources._BLOCK_SIZE", 7 + seed)
    monkeypatch.setattr("storm_window.logs.formats.sources._HEAD_SIZE", 100)
    rng = random.Random(seed)
    separator, mark, between = [(",", ".", ","), (";", ",", "."), ("\t", ",", " ")][seed % 3]
    cents = [rng.randint(-(10**9), 10**9) for _ in range(12)]
    notes = rng.choices(["", "a", 'b,;"c"', "two\nlines"], k=12)
    path = tmp_path / "log.csv"
    with path.open("w", newline="") as file:
        writer = csv.writer(file, delimiter=separator)
        writer.writerow(["note", "cost", "ok"])
        for note, amount in zip(notes, cents, strict=True):
            text = f"{amount / 100:,.2f}".translate({ord(","): between, ord("."): mark})
            writer.writerow([note, text, "Yes" if amount > 0 else "no"])
    log = read_log(path, Wanted(["cost", "ok"]), LogOptions())
    assert numbers(path, "cost") == [Fraction(amount, 100) for amount in cents]
    assert numbers(path, "ok") == [amount > 0 for amount in cents]
    for row in range(12):
        line = 2 + row + notes[:row].count("two\nlines")
        assert log.place(row) == f"row {row} (line {line})"


@pytest.mark.parametrize(
    ("objective", "names"),
    [
        ('DFW<=K response("ask", x > K & true) & DSW=2 sum("w" - "ask") >= 0', ["w", "ask", "x"]),
        ('DFW{"t"}<=2 mp() >= 0', ["t", ""]),
        ("DSW=2 count(min(a, b) = 1) <= 1", ["a", "b"]),
    ],
)
def test_the_columns_that_an_objective_names(objective, names):
    assert wanted_by(as_objective(objective), ["K"], LogOptions()).required == names


def test_cells_of_several_kinds():
    log = {"w": ["1/3", "true", "1e2", " 0.126 "]}
    assert numbers(log, "w") == [Fraction(1, 3), 1, 100, Fraction(126, 1000)]
    assert numbers(log, "w", digits=2) == [Fraction(33, 100), 1, 100, Fraction(13, 100)]


@pytest.mark.parametrize(
    ("source", "error", "message"),
    [
        ({"w": 3}, ModelError, "no sequence"),
        ({"w": [[1], [1, 2]]}, ModelError, "not flat"),
        ({"w": []}, ModelError, "no rows"),
        ({"w": ["1", "2\0 3"]}, ModelError, "row 1.*damaged"),
        ({"w": ["1", "2\n3"]}, ModelError, "row 1.*neither a number"),
        ({"w": np.ma.array([1, 2], mask=[False, True])}, ModelError, "row 1.*'None'"),
        ({"w": pandas.array([1, None])}, ModelError, "row 1.*'<NA>'"),
        ([{"w": 1}, {"v": 2}], ModelError, "row 1.*'None'"),
        (np.arange(3), QueryError, "not ndarray"),
        (None, QueryError, "not NoneType"),
    ],
)
def test_what_python_gives_wrongly(source, error, message):
    with pytest.raises(error, match=message):
        numbers(source, "w")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("PK\x03\x04w\n1\n", "workbook"),
        ("w,v\n" + "1,2\n" * 700 + "1,2,3\n", r"row 700 \(line 702\) has more cells"),
        ('w\n1\n"' + "2\n" * 100_000, "near line 3: a quotation mark"),
    ],
    ids=["workbook", "wide row", "endless cell"],
)
def test_what_a_file_gives_wrongly(tmp_path, text, message):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(ModelError, match=message):
        numbers(tmp_path / "log.csv", "w")
