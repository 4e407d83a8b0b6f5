"""A sweep's CSV file after a spreadsheet, an editor or an interruption."""

import csv
import json
import re
import shutil
import warnings
from pathlib import Path

import pytest

import storm_window as sw
from storm_window.experiments import execution
from storm_window.support.phases import watcher

pytestmark = pytest.mark.filterwarnings("error")

STORED = Path(__file__).parents[1] / "stored"
QUERY = "P=? [ DFW<=L parity() ]"


class Study:
    """A copy of a stored sweep over L = 1, 2 and 3, which notes the sizes that are computed."""

    def __init__(self, folder, version, monkeypatch):
        self.path = Path(shutil.copy(STORED / f"sweep-v{version}.csv", folder / "s.csv"))
        shutil.copy(STORED / f"sweep-v{version}.csv.json", folder / "s.csv.json")
        monkeypatch.setattr(execution, "_in_local_processes", self._compute)

    def _compute(self, job, groups, _):
        self.computed += [point["L"] for group in groups for point in group]
        return execution._in_this_process(job, groups)

    def run(self, sizes="1:3", **options):
        self.computed = []
        constants = {"L": sizes, "p": 0.5}
        for row in sw.sweep(STORED / "sweep-v1.pm", QUERY, constants, csv=self.path, **options):
            assert row.lower <= 1 - 0.5 ** (row.constants["L"] - 1) <= row.upper
        return self.computed

    def rows(self, encoding="utf-8"):
        with open(self.path, newline="", encoding=encoding) as file:
            return list(csv.reader(file))

    def save(self, rows, delimiter=",", encoding="utf-8"):
        with open(self.path, "w", newline="", encoding=encoding) as file:
            csv.writer(file, delimiter=delimiter).writerows(rows)


@pytest.fixture(params=[1, 2])
def study(request, tmp_path, monkeypatch):
    return Study(tmp_path, request.param, monkeypatch)


@pytest.fixture
def current(tmp_path, monkeypatch):
    return Study(tmp_path, 2, monkeypatch)


def test_every_stored_version_resumes_whole(study):
    before = study.path.read_bytes()
    assert (study.run(), study.path.read_bytes()) == ([], before)
    assert (study.run("1:4"), study.run("1:4")) == ([4], [])
    assert sorted(file.name for file in study.path.parent.iterdir()) == ["s.csv", "s.csv.json"]


@pytest.mark.parametrize(("delimiter", "encoding"), [(";", "utf-8-sig"), ("\t", "utf-16")])
def test_other_separators_and_decimal_commas(study, delimiter, encoding):
    before = study.rows()
    rows = [[*(cell.replace(".", ",") for cell in row), ""] for row in before]
    study.save([*rows, [""] * 8], delimiter, encoding)
    assert (study.run(), study.rows()) == ([], before)


@pytest.mark.parametrize("form", ["{:.2f}", "{:.2g}", "{:.9g}", "{:.15g}"])
def test_rounded_rows_are_computed_again(study, form):
    head, *rows = study.rows()
    study.save([head, *([*r[:2], *(form.format(float(c)) for c in r[2:5]), *r[5:]] for r in rows)])
    with pytest.warns(sw.StormWindowWarning, match="computing . rows again"):
        assert {2, 3} <= {*study.run()}
    for _, _, value, lower, upper, *_ in study.rows()[2:]:
        assert float(lower) < float(value) < float(upper)
    assert [row[:3] for row in study.rows()[1:]] == [row[:3] for row in rows]
    assert study.run() == []


def test_a_value_rounded_to_1_is_not_taken_for_certainty(tmp_path, monkeypatch):
    study = Study(tmp_path, 1, monkeypatch)
    rounded = [[3, 0.5, 0.75, 0.75, 0.75, "0.015", ""], [12, 0.5, 1.0, 1.0, 1.0, "0.015", ""]]
    study.save([study.rows()[0], *rounded])
    with pytest.warns(sw.StormWindowWarning, match="2 rows again"):
        assert study.run([3, 12]) == [3, 12]


def test_only_the_changed_row_is_computed_again(current):
    rows = current.rows()
    rows[1][2:6] = ["0", "0", "0.00", "1"]
    rows[3][3] = "0.7499999999999938"
    current.save(rows)
    with pytest.warns(sw.StormWindowWarning, match="1 row again"):
        assert current.run() == [3]


def test_exact_values_that_became_dates(current):
    current.path.unlink()
    assert (current.run(exact=True), current.run(exact=True)) == ([1, 2, 3], [])
    current.path.write_text(current.path.read_text().replace("3/4", "04-Mar"))
    with pytest.warns(sw.StormWindowWarning, match="1 row again"):
        assert current.run(exact=True) == [3]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1251"])
def test_what_the_user_added_stays(study, encoding):
    head, first, second, third = study.rows()
    second[3], third[6] = "0.5", "ask again"
    rows = [
        ["Итоги, май", *[""] * 8],
        ["who", *head, ""],
        ["Ђ\nx", *first, "=1+1"],
        ["", "so far so good", *[""] * 7],
        ["007", *second, ""],
        ["", *third, "0,5"],
        ["next", "4", "0.5", *[""] * 6],
    ]
    study.save(rows, ";", encoding)
    with pytest.warns(sw.StormWindowWarning, match="again"):
        assert {2, 4, 5} <= {*study.run("1:5")}
    saved = study.rows(encoding)
    assert saved[:2] == [["Итоги, май"], ["who", *head, "", "notes"]]
    assert [(row[0], row[1], row[3], *row[7:]) for row in saved[2:]] == [
        ("Ђ\nx", "1", "0.0", "", "=1+1", ""),
        ("", "so far so good", "", "", "", ""),
        ("007", "2", "0.5", "", "", ""),
        ("", "3", "0.75", "", "0,5", "ask again"),
        ("next", "4", "0.875", "", "", ""),
        ("", "5", "0.9375", "", "", ""),
    ]
    assert (study.run("1:5"), study.rows(encoding)) == ([], saved)


def test_a_users_own_numbers_are_kept_but_not_used(current):
    guess = ["4", "0.5", "0.9", "0.9", "0.9", "", ""]
    current.save([*current.rows(), guess])
    for due in ([4], []):
        with pytest.warns(sw.StormWindowWarning, match="not using, 1 row"):
            assert current.run("1:4") == due
        assert (current.rows()[4], current.rows()[5][2]) == (guess, "0.875")


def test_a_row_whose_constant_became_a_date(current):
    current.path.write_text(current.path.read_text().replace("3,0.5,", "3,02-Jan,"))
    with pytest.warns(sw.StormWindowWarning, match="not using, 1 row"):
        assert current.run() == [3]
    assert [row[:3] for row in current.rows()[3:]] == [["3", p, "0.75"] for p in ("02-Jan", "0.5")]


def test_an_interruption_loses_neither_rows_nor_notes(current):
    def interrupt(text):
        if text.startswith("sweeping: 5 of"):
            raise KeyboardInterrupt

    head, *rows = current.rows()
    current.save([[*head, "why"], *rows, *([size, 0.5, *[""] * 5, size * 2] for size in "45")])
    token = watcher.set(interrupt)
    with pytest.raises(KeyboardInterrupt):
        current.run("1:6")
    watcher.reset(token)
    assert current.run("1:6") == [5, 6]
    assert [row[7] for row in current.rows()[1:]] == ["", "", "", "44", "55", ""]


def test_a_last_line_without_its_end(study):
    text = study.path.read_text()
    for changed in (text.rstrip(), text + "4,0.", text + "4,0.5,0.8"):
        study.path.write_text(changed)
        assert (study.run(), study.path.read_text()) == ([], text)


def test_a_failed_point_is_no_answer_once_its_error_is_erased(study):
    study.save([*study.rows(), [4, 0.5, "", "", "", "0.010", ""]])
    with warnings.catch_warnings(action="ignore"):  # Version 1 then doubts its short numbers.
        assert study.run("1:4")[-1] == 4
    arguments = STORED / "sweep-v1.pm", QUERY, {"L": 0, "p": 0.5}
    assert sw.sweep(*arguments, csv=study.path)[0].error
    study.save(row[:6] for row in study.rows())
    assert sw.sweep(*arguments, csv=study.path)[0].error


def test_deleted_columns_come_back(current):
    current.save(row[:5] for row in current.rows())
    assert current.run() == []
    assert current.rows()[0][5:] == ["seconds", "error"]


def test_refusals_leave_the_file_alone(current):
    def refused(message):
        before = current.path.read_bytes()
        with pytest.raises(sw.QueryError, match=re.escape(message)):
            current.run()
        assert current.path.read_bytes() == before

    current.save(row[1:] for row in current.rows())
    refused("no line of it names the columns L, p, value")
    beside = Path(f"{current.path}.json")
    beside.write_text(json.dumps({**json.loads(beside.read_text()), "version": 3}))
    refused("needs a newer storm-window")
