"""This module finds the separator and the header of delimited text, from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice, zip_longest
from typing import NamedTuple

from storm_window.logs.cells.words import is_missing_number, truth_of
from storm_window.logs.table import ONLY_COLUMN, Wanted, names_option, titles_of
from storm_window.support.errors import ModelError, counted, warn
from storm_window.support.system.sheets import (
    NumberedRow,
    may_group_thousands,
    numbered_rows,
    trimmed,
)

# This separator stands for any run of spaces and tabs.
SPACES = " "
_SAMPLE_ROWS = 300
_MOST_TITLE_ROWS = 100
_MOST_UNIT_ROWS = 2
_SEPARATOR_HINT = re.compile(r'\A"?sep=[^\n]*', re.IGNORECASE)
_DECIMAL = re.compile(r"[-+]?[0-9]+([.,])[0-9]+")
_NUMBER_WITH_COMMA = re.compile(r"[-+\N{MINUS SIGN}]?[0-9. ]*,[0-9,.]*[0-9](?:[eE][-+]?[0-9]+)?")
_ROUND_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{2}0")
_BEGINS_WITH_DIGIT = re.compile(r"[-+.]?[0-9]")


class Layout(NamedTuple):
    """A layout says how the rows of a file are cut into columns.

    Attributes:
        lines_above: The number of lines before the first row.
        likely_decimal: The mark that the first rows suggest for the decimal one, if any.
    """

    separator: str
    titles: list[str]
    lines_above: int
    likely_decimal: str | None


def find_layout(name: str, head: str, wanted: Wanted, names: Sequence[str]) -> Layout:
    """Return the layout of a file that begins like this. With `names`, it needs no header."""
    head = _SEPARATOR_HINT.sub("", head)
    samples = {separator: _sample(head, separator) for separator in (",", ";", "\t", "|", SPACES)}
    if not any(samples.values()):
        raise ModelError(f"{name} is empty. Give a header, and below it a row a step.")
    if names:
        separator, body = _without_header(name, samples, names)
        titles, lines_above = list(names), body[0][0] - 1
    else:
        separator, place = _header(samples, wanted)
        header, *body = samples[separator][place:]
        titles, lines_above = titles_of(_cells(header, separator), wanted), _last_line(header)
    for row in _rows_of_words(body):
        if [cell.strip().lower() for cell in row[1]] != [title.lower() for title in titles]:
            warn(f"{name}, line {row[0]} has words above columns of numbers, and was skipped.")
        lines_above, body = _last_line(row), body[1:]
    if len(titles) == 1 and separator == "," and _has_decimal_commas(head, lines_above):
        separator = ";"
        body = [row for row in samples[separator] if row[0] > lines_above]
    return Layout(separator, titles, lines_above, _likely_decimal(body, separator))


def _sample(head: str, separator: str) -> list[NumberedRow]:
    rows: list[NumberedRow] = []
    text = head.replace("\t", " ") if separator == SPACES else head
    # The reader of the whole file reports a faulty quotation mark.
    with suppress(csv.Error):
        rows.extend(islice(numbered_rows(text, separator), _SAMPLE_ROWS))
    return rows


def _cells(row: NumberedRow, separator: str) -> list[str]:
    cells = trimmed([cell.strip() for cell in row[1]])
    return cells[1:] if separator == SPACES and cells[0] == "#" else cells


def _is_comment(row: NumberedRow, separator: str) -> bool:
    return separator.join(row[1]).startswith("# ")


def _last_line(row: NumberedRow) -> int:
    return row[0] + "".join(row[1]).count("\n")


def _usual_width(rows: list[NumberedRow]) -> int:
    widths = Counter(len(trimmed(cells)) for _, cells in rows)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _header(samples: dict[str, list[NumberedRow]], wanted: Wanted) -> tuple[str, int]:
    """Return the separator, and the header's place among the rows that it makes.

    The header is the first row that has as many of the wanted names as any, and is as wide as most.
    """
    required, optional = ({name.lstrip("#").lower() for name in names} for names in wanted)
    ranks = {}
    for separator, rows in samples.items():
        usual_width = _usual_width(rows)
        for place, row in enumerate(rows[:_MOST_TITLE_ROWS]):
            cells = _cells(row, separator)
            titles = {cell.removeprefix("#").strip().lower() for cell in cells} - {""}
            is_table = len(cells) >= usual_width > 1 and ONLY_COLUMN not in required
            found = len(titles & required) or 0.5 * bool(titles & optional)
            # Titles and sentences have spaces too, so those separate only where nothing else does.
            is_plain = separator != SPACES
            ranks[separator, place] = (
                found,
                is_plain and (is_table or found > 0),
                is_table,
                is_plain,
                -row[0],
                len(cells),
            )
    return max(ranks, key=ranks.__getitem__)


def _without_header(
    name: str, samples: dict[str, list[NumberedRow]], names: Sequence[str]
) -> tuple[str, list[NumberedRow]]:
    """Return the separator that gives a column for each name, and the rows from the first on."""
    bodies = {
        separator: [row for row in samples[separator] if not _is_comment(row, separator)]
        # A comma may be a decimal mark, so it comes after the separators that are never one.
        for separator in ((",", SPACES) if len(names) == 1 else (";", "\t", "|", ",", SPACES))
    }
    for separator, rows in bodies.items():
        wide_enough = [place for place, row in enumerate(rows) if len(row[1]) >= len(names)]
        if 2 * len(wide_enough) > len(rows) and _usual_width(rows) <= len(names):
            return separator, rows[wide_enough[0] :]
    widths = [_usual_width(rows) for rows in bodies.values()]
    width = next((width for width in widths if width > 1), 1)
    raise ModelError(
        f"{name} has {counted(width, 'column')}, but {counted(len(names), 'name')} for them. Name "
        f"every column in order, as in {names_option(width)}."
    )


def _rows_of_words(body: list[NumberedRow]) -> list[NumberedRow]:
    """Return the first rows if they hold units or titles: words above columns of numbers."""
    has_digits = [any(map(_BEGINS_WITH_DIGIT.match, cells)) for _, cells in body]
    count = has_digits.index(True) if any(has_digits) else 0
    if not 0 < count <= _MOST_UNIT_ROWS:
        return []
    below = body[count][1]

    def is_heading(cells: list[str]) -> bool:
        over_numbers = [
            c for c, n in zip(cells, below, strict=False) if _BEGINS_WITH_DIGIT.match(n)
        ]
        words = [c for c in over_numbers if not is_missing_number(c) and truth_of(c) is None]
        is_bracketed = any(word.startswith(("[", "(", "°")) for word in words)
        return is_bracketed or (bool(words) and len(over_numbers) > 1)

    return body[:count] if is_heading(body[0][1]) else []


def _has_decimal_commas(head: str, lines_above: int) -> bool:
    """Tell whether the commas in a file of one column all stand within numbers."""
    lines = head.split("\n", lines_above + _SAMPLE_ROWS)[lines_above:-1]
    with_commas = [line.strip() for line in lines if "," in line]
    return bool(with_commas) and all(map(_NUMBER_WITH_COMMA.fullmatch, with_commas))


def _likely_decimal(body: list[NumberedRow], separator: str) -> str | None:
    """Return the mark that may be trusted to be the decimal one in 1.250 or 1,250, if any."""
    cells = [cell.strip() for _, row in body for cell in row]
    marks = {m[1] for c in cells if (m := _DECIMAL.fullmatch(c)) and not may_group_thousands(c)}
    if marks:
        return marks.pop() if len(marks) == 1 else None
    if separator == ",":
        return "."
    # No program writes 1.200 for 1.2 and, in the same column, 980 without its places.
    has_thousands = any(
        any(map(_ROUND_THOUSANDS.fullmatch, column))
        and any(len(cell) == 3 and cell.isdigit() for cell in column)
        for column in zip_longest(*(row for _, row in body), fillvalue="")
    )
    return None if separator == ";" or has_thousands else "."
