"""The wording of errors, remedies and tables, and the timing of phases."""

import contextvars
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from storm_window.support import errors, phases, remedies, tables


def test_an_unknown_name_gets_its_near_miss_and_the_others():
    assert errors.unknown("label", "SERVD", ["up", "served"], '"') == (
        'unknown label "SERVD". Did you mean "served"? Available: "served", "up".'
    )
    assert errors.unknown("label", "x", []) == "unknown label x. Available: none."
    assert errors.unknown("label", "x", map(str, range(100, 135))).endswith("129 and 5 more.")


def test_the_caret_stands_under_the_offset():
    for before in ("", "a\n\tb", "\n\n" + "x" * 500):
        text = f"{before}@{'y' * 500}\nz"
        line, column = errors.line_and_column(text, len(before))
        assert text.split("\n")[line - 1][column - 1] == "@"
        _, shown, caret = errors.excerpt(text, line, column).split("\n")
        assert shown[caret.index("^")] == "@" and len(shown) < 210 and shown.isprintable()


def test_counted_nouns():
    assert [errors.counted(n, "row") for n in (0, 1, 1000)] == ["0 rows", "1 row", "1,000 rows"]


def test_a_remedy_names_flags_only_within_a_command():
    examples = {"N": "5", "p": "0.1"}
    with remedies.in_a_command():
        assert remedies.is_in_a_command()
        assert remedies.constants_option(examples) == "--const N=5,p=0.1"
    assert remedies.constants_option(examples) == 'constants={"N": 5, "p": 0.1}'


def test_tables():
    assert tables.text_table(["n", "name"], [[100, "a"], [2, ""]]) == "n    name\n100  a\n2"
    table = ElementTree.fromstring(tables.html_table("a & b", ["<"], [["<b>"], [1]]))
    assert [code.text for code in table.iter("code")] == ["a & b", "<", "<b>", "1"]
    assert [cell.tag for row in table.iter("tr") for cell in row] == ["th", "td", "td"]


def test_an_inner_phase_is_charged_alone_even_if_it_fails(monkeypatch):
    time = SimpleNamespace(now=0, perf_counter=lambda: time.now)
    monkeypatch.setattr(phases, "time", time)
    reports = []

    def work():
        phases.watcher.set(reports.append)
        with phases.timed() as seconds, phases.phase("unfold"):
            time.now += 1
            with pytest.raises(KeyError), phases.phase("verify"):
                time.now += 10
                raise KeyError
            time.now += 100
        return seconds

    seconds = contextvars.copy_context().run(work)
    assert (seconds["unfold"], seconds["verify"]) == (101, 10)
    assert reports == ["unfolding", "verifying", "unfolding", ""]
