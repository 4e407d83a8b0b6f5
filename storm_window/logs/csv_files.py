"""This module reads a log from a CSV file, as people and spreadsheets save them.

Rows are read in chunks, by calls that loop in C. The line of a row is found only for a message, by
reading the text again.
"""

import csv
import io
import os
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import compress, islice, zip_longest
from typing import Protocol

import numpy as np

from storm_window.logs.table import Log, column_places
from storm_window.support.errors import ModelError, counted, warn
from storm_window.support.numeric.arrays import Mask, members, objects
from storm_window.support.system.compression import read_text
from storm_window.support.system.sheets import Sheet, find_sheet

# A chunk is so small that it is freed before the garbage collector has looked at it often.
_ROWS_PER_CHUNK = 500
# The header is looked for within this many characters.
_HEAD_LENGTH = 1_000_000
# This is added as a last line. A quotation mark that is never closed swallows it.
_END = "\x1a"
# Zip archives, which workbooks are, and Parquet files begin with these.
_BINARY_SIGNATURES = ("PK\x03\x04", "PAR1")
_SUMMARY = re.compile(r"\s*(?:(?:grand |sub)?totals?|sum|average|mean)\s*:?\s*", re.IGNORECASE)


class _CsvReader(Protocol):
    """This is what `csv.reader` returns, whose class has no public name."""

    @property
    def line_num(self) -> int: ...

    def __iter__(self) -> Iterator[list[str]]: ...


def read_csv(path: str | os.PathLike[str], names: Sequence[str]) -> Log:
    """Read the named columns as text. Empty rows are skipped, and short ones get empty cells."""
    name = str(path)
    text = read_text(path)
    if text.startswith(_BINARY_SIGNATURES):
        raise ModelError(f"{name} is a workbook or an archive, not text. Save it as CSV.")
    sheet = _find_header(name, text, names)
    places = column_places(name, sheet.header, names)
    width = len(sheet.header)
    row_place = partial(_row_place, sheet, text)
    cells: dict[str, list[str]] = {column: [] for column in places}
    is_filled: list[bool] = []
    rows = 0
    first_cell = last_cell = ""
    for chunk in _chunks(sheet, text):
        filled = list(map(bool, map(str.strip, map("".join, chunk))))
        is_filled += filled
        chunk = list(compress(chunk, filled))
        if not chunk:
            continue
        columns = list(zip_longest(*chunk, fillvalue=""))
        if "".join(map("".join, columns[width:])).strip():
            too_wide = next(n for n, row in enumerate(chunk, rows) if "".join(row[width:]).strip())
            raise ModelError(
                f"{name}, {row_place(too_wide)} has more cells than the header's {width}. Name "
                "every column, and put quotation marks around cells that hold the separator."
            )
        for column, place in places.items():
            cells[column] += columns[place] if place < len(columns) else [""] * len(chunk)
        if rows == 0:
            first_cell = chunk[0][0]
        last_cell = chunk[-1][0]
        rows += len(chunk)
    arrays = {column: objects(texts) for column, texts in cells.items()}
    log = Log(name, rows, arrays, row_place, sheet.separator, is_text=True)
    _warn_of_empty_rows(log, np.array(is_filled, bool))
    _refuse_summary_row(log, first_cell, last_cell)
    return log


def _find_header(name: str, text: str, names: Sequence[str]) -> Sheet:
    """Take as the header the first row that has as many of the names as any row has."""

    def has_names(count: int, cells: list[str]) -> bool:
        titles = {cell.removeprefix("#").strip().lower() for cell in cells} - {""}
        return sum(name.lstrip("#").lower() in titles for name in names) >= count

    for count in range(len(names), -1, -1):
        if sheet := find_sheet(name, text[:_HEAD_LENGTH], partial(has_names, count)):
            return sheet
    raise ModelError(f"{name} is empty. Give a header, and below it a row a step.")


def _reader(sheet: Sheet, text: str) -> _CsvReader:
    """Return a reader of the rows below the header."""
    lines = islice(io.StringIO(text), sheet.header_line - 1, None)
    reader = csv.reader(lines, delimiter=sheet.separator, skipinitialspace=True)
    next(reader)
    return reader


def _chunks(sheet: Sheet, text: str) -> Iterator[list[list[str]]]:
    """Yield the rows below the header, some at a time."""
    reader = _reader(sheet, f"{text}\n{_END}")
    try:
        chunk = list(islice(reader, _ROWS_PER_CHUNK))
        while following := list(islice(reader, _ROWS_PER_CHUNK)):
            yield chunk
            chunk = following
        if chunk[-1:] != [[_END]]:
            raise csv.Error
    except csv.Error:
        line = max(_row_lines(sheet, text), default=sheet.header_line)
        raise ModelError(
            f"{sheet.name}, near line {line}: a quotation mark is never closed. Close it."
        ) from None
    yield chunk[:-1]


def _row_lines(sheet: Sheet, text: str) -> Iterator[int]:
    """Yield the line on which each row begins. This is slow, and only for messages."""
    reader = _reader(sheet, text)
    line = sheet.header_line + reader.line_num
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield line
            line = sheet.header_line + reader.line_num
    except csv.Error:
        yield line


def _row_place(sheet: Sheet, text: str, row: int) -> str:
    line = next(islice(_row_lines(sheet, text), row, None))
    return f"row {row} (line {line})"


def _warn_of_empty_rows(log: Log, is_filled: Mask) -> None:
    gaps = members(np.diff(members(is_filled)) > 1)
    # Some writers on Windows leave an empty line after every row.
    if 0 < len(gaps) < log.rows - 1:
        warn(
            f"{log.name}: empty rows are no steps, and were skipped in "
            f"{counted(len(gaps), 'place')}, first before {log.place(gaps[0] + 1)}."
        )


def _refuse_summary_row(log: Log, first_cell: str, last_cell: str) -> None:
    """Refuse a last row of totals, which would pass for one more step.

    The two cells are those with which the first and the last row begin.
    """
    if _SUMMARY.fullmatch(last_cell) and not _SUMMARY.fullmatch(first_cell):
        raise ModelError(
            f"{log.name}, {log.place(log.rows - 1)} begins with {last_cell!r}, so it seems to sum "
            "the log up. Delete it, since every row is a step."
        )
