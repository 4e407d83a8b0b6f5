"""The columns of a log that an objective names, from a CSV file or from Python."""

import csv
import io
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass
from functools import partial
from itertools import compress, islice, zip_longest
from typing import Any

import numpy as np

from storm_window.support.errors import ModelError, QueryError, counted, unknown, warn
from storm_window.support.numeric.arrays import Array, members, objects
from storm_window.support.numeric.mixtures import array_of
from storm_window.support.numeric.rationals import parse_number
from storm_window.support.remedies import constants_option
from storm_window.support.system.compression import read_text
from storm_window.support.system.sheets import Sheet, find_sheet, places_of

# Few enough that they are freed before the garbage collector has looked at them often.
_ROWS_PER_CHUNK = 500
_HEAD_LENGTH = 1_000_000
# A last line of our own. A quotation mark that is never closed swallows it.
_END = "\x1a"
_SUMMARY = re.compile(r"\s*(?:(?:grand |sub)?totals?|sum|average|mean)\s*:?\s*", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Log:
    name: str
    rows: int
    # By their names in the objective.
    columns: dict[str, Array]
    # Where a row is, in words.
    place: Callable[[int], str] = "row {}".format
    separator: str = ","


def read_log(given: Any, names: Sequence[str]) -> Log:
    """The name "" asks for the only column."""
    log = (
        _of_file(given, names) if isinstance(given, str | os.PathLike) else _of_python(given, names)
    )
    if not log.rows:
        raise ModelError(f"{log.name} has no rows. Give a header, and below it a row a step.")
    return log


def _places(log: str, header: list[str], names: Sequence[str]) -> dict[str, int]:
    titles = [title.strip() for title in header]
    # NumPy writes the header as a comment.
    titles[:1] = [t if t in names else t.removeprefix("#").strip() for t in titles[:1]]
    places = places_of(titles, [name for name in names if name])
    if "" in names:
        places[""] = [place for place, title in enumerate(titles) if title]
        if len(places[""]) != 1:
            raise QueryError(f'{log} has not just one column, so name one, as in mp("cost").')
        if parse_number(titles[places[""][0]]) is not None:
            raise ModelError(f"{log} begins with a number. Give its column a name in a header.")
    for name in names:
        if name not in places:
            raise QueryError(
                f"{log}: {unknown('column', name, filter(None, titles))} A constant needs a "
                f"value, as in {constants_option({'K': '6'})}."
            )
        if len(places[name]) > 1:
            raise ModelError(f"{log} has several columns called {name}. Rename all but one.")
    return {name: found[0] for name, found in places.items()}


def _of_python(given: Any, names: Sequence[str]) -> Log:
    if isinstance(given, list) and given and all(isinstance(row, Mapping) for row in given):
        given = {key: [row.get(key) for row in given] for key in given[0]}
    fields = getattr(getattr(given, "dtype", None), "names", None)
    keys = given if isinstance(given, Mapping) else getattr(given, "columns", fields)
    if keys is None:
        raise QueryError(
            "a log is the path of a CSV file, a data frame, or a mapping from names to columns, "
            f"not {type(given).__name__}."
        )
    keys = list(keys)
    header = list(map(str, keys))
    places = _places("the log", header, names)
    for key in (
        key for key in keys if not np.iterable(given[key]) or not isinstance(given[key], Sized)
    ):
        raise ModelError(f"the log's column {key} is no sequence. Give a value for each row.")
    lengths = {key: len(given[key]) for key in keys}
    if len(set(lengths.values())) > 1:
        shown = ", ".join(f"{key} has {length:,}" for key, length in lengths.items())
        raise ModelError(f"the log's columns differ in length: {shown}. Give each a value a row.")
    columns = {name: _array(name, given[keys[place]]) for name, place in places.items()}
    return Log("the log", max(lengths.values(), default=0), columns)


def _array(name: str, given: Any) -> Array:
    if np.ma.is_masked(given):
        return objects(given.tolist())
    try:
        column = array_of(given)
    except ValueError:
        column = np.empty(())
    if column.ndim != 1:
        raise ModelError(f"the log's column {name} is not flat. Give one value for each row.")
    return column


def _sheet(name: str, text: str, names: Sequence[str]) -> Sheet:
    """Its header is the first row with as many of the names as any has."""

    def has(count: int, cells: list[str]) -> bool:
        titles = {cell.removeprefix("#").strip().lower() for cell in cells} - {""}
        return sum(name.lstrip("#").lower() in titles for name in names) >= count

    for count in range(len(names), -1, -1):
        if sheet := find_sheet(name, text[:_HEAD_LENGTH], partial(has, count)):
            return sheet
    raise ModelError(f"{name} is empty. Give a header, and below it a row a step.")


def _chunks(sheet: Sheet, text: str) -> Iterator[list[list[str]]]:
    reader = _reader(sheet, f"{text}\n{_END}")
    try:
        chunk = list(islice(reader, _ROWS_PER_CHUNK))
        while following := list(islice(reader, _ROWS_PER_CHUNK)):
            yield chunk
            chunk = following
        if chunk[-1:] != [[_END]]:
            raise csv.Error
    except csv.Error:
        line = max(_lines(sheet, text), default=sheet.header_line)
        raise ModelError(
            f"{sheet.name}, near line {line}: a quotation mark is never closed. Close it."
        ) from None
    yield chunk[:-1]


def _reader(sheet: Sheet, text: str) -> Any:
    """Of the rows below the header."""
    lines = islice(io.StringIO(text), sheet.header_line - 1, None)
    reader = csv.reader(lines, delimiter=sheet.separator, skipinitialspace=True)
    next(reader)
    return reader


def _lines(sheet: Sheet, text: str) -> Iterator[int]:
    """The line on which each row begins. This is slow, and only for messages."""
    reader = _reader(sheet, text)
    line = sheet.header_line + reader.line_num
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield line
            line = sheet.header_line + reader.line_num
    except csv.Error:
        yield line


def _place(sheet: Sheet, text: str, row: int) -> str:
    return f"row {row} (line {next(islice(_lines(sheet, text), row, None))})"


def _of_file(path: str | os.PathLike[str], names: Sequence[str]) -> Log:
    name, text = str(path), read_text(path)
    if text.startswith(("PK\x03\x04", "PAR1")):
        raise ModelError(f"{name} is a workbook or an archive, not text. Save it as CSV.")
    sheet = _sheet(name, text, names)
    places, width = _places(name, sheet.header, names), len(sheet.header)
    place = partial(_place, sheet, text)
    cells: dict[str, list[str]] = {column: [] for column in places}
    is_filled: list[bool] = []
    rows, first, last = 0, list[str](), list[str]()
    for chunk in _chunks(sheet, text):
        is_filled += (filled := list(map(bool, map(str.strip, map("".join, chunk)))))
        chunk = list(compress(chunk, filled))
        columns = list(zip_longest(*chunk, fillvalue=""))
        if "".join(map("".join, columns[width:])).strip():
            row = rows + next(n for n, own in enumerate(chunk) if "".join(own[width:]).strip())
            raise ModelError(
                f"{name}, {place(row)} has more cells than the header's {width}. Name every "
                "column, and put quotation marks around cells that hold the separator."
            )
        for column, number in places.items():
            cells[column] += columns[number] if number < len(columns) else [""] * len(chunk)
        rows += len(chunk)
        first, last = (first or chunk[0], chunk[-1]) if chunk else (first, last)
    log = Log(name, rows, {n: objects(cells[n]) for n in cells}, place, sheet.separator)
    _check_rows(log, np.array(is_filled, bool), first, last)
    return log


def _check_rows(log: Log, is_filled: Array, first: list[str], last: list[str]) -> None:
    gaps = members(np.diff(members(is_filled)) > 1)
    # Some writers on Windows leave an empty line after every row.
    if 0 < len(gaps) < log.rows - 1:
        warn(
            f"{log.name}: empty rows are no steps, and were skipped in "
            f"{counted(len(gaps), 'place')}, first before {log.place(gaps[0] + 1)}."
        )
    # The sum of a column would pass for one more step.
    if last and _SUMMARY.fullmatch(last[0]) and not _SUMMARY.fullmatch(first[0]):
        raise ModelError(
            f"{log.name}, {log.place(log.rows - 1)} begins with {last[0]!r}, so it seems to sum "
            "the log up. Delete it, since every row is a step."
        )
