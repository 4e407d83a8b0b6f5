"""The exact numbers or the truths in a column of a log."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import partial
from numbers import Rational
from typing import NoReturn

import numpy as np

from storm_window.formats.log.table import Log
from storm_window.model.probabilities import Table
from storm_window.support.errors import ModelError
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up, members
from storm_window.support.numeric.columns import (
    UnclearError,
    as_printed,
    of_decimals,
    rationals,
    rounded,
)
from storm_window.support.numeric.mixtures import by_type
from storm_window.support.numeric.rationals import is_duration, parse_number
from storm_window.support.numeric.ratios import Ratios
from storm_window.support.remedies import option

_TRUTHS = {
    **dict.fromkeys(["true", "yes", "on", "t", "y", "wahr", "vrai", "verdadero"], True),
    **dict.fromkeys(["false", "no", "off", "f", "n", "falsch", "faux", "falso"], False),
}
# These run over all of a column's distinct cells at once, with a cell on each line.
_lines = partial(re.compile, flags=re.MULTILINE)
_NO_DECIMAL = _lines(r"^(?![-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]{1,3})?$)")
_PRINTED_FLOAT = _lines(r"^(?=.*[.e])[-+]?[0.]*[1-9](?:\.?[0-9]){15}")
_SPACES = " '\N{NARROW NO-BREAK SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
_OTHER_MARK = {".": ",", ",": "."}

# Raises the error for the distinct cell of this number.
_Blame = Callable[[int, str], NoReturn]


def values_of(log: Log, name: str, digits: int | None, decimal: str | None) -> Mask | Ratios:
    column = log.columns[name]

    def blame(row: int, problem: str) -> NoReturn:
        cell = str(column[row]).strip()[:40]
        fault = f"{cell!r} {problem}" if cell else "the cell is empty. Fill it in, or drop the row"
        raise ModelError(f"{log.name}, {log.place(row)}, column {name or 1}: {fault}.")

    def read(cells: Array, rows: Indices) -> Mask | Ratios:
        return _of_one_type(cells, decimal, log.separator, lambda n, why: blame(int(rows[n]), why))

    groups = list(by_type(column)) if column.dtype == object else [(count_up(len(column)), column)]
    values = _joined([(rows, read(cells, rows)) for rows, cells in groups], len(column))
    if digits is None or not isinstance(values, Ratios) or values.is_whole:
        return values
    return rounded(values, digits)


def _joined(parts: list[tuple[Indices, Mask | Ratios]], length: int) -> Mask | Ratios:
    """Beside numbers, truths count as 0 and 1."""
    if len(parts) == 1:
        return parts[0][1]
    numbers = ((rows, own if isinstance(own, Ratios) else rationals(own)) for rows, own in parts)
    joined = Ratios.scattered(length, numbers)
    return joined if any(isinstance(own, Ratios) for _, own in parts) else joined.numerator != 0


def _of_one_type(cells: Array, decimal: str | None, separator: str, blame: _Blame) -> Mask | Ratios:
    if cells.dtype == bool:
        return cells
    if cells.dtype.kind == "f":
        return _of_floats(cells, blame)
    if isinstance(cells[0], np.datetime64 | datetime) and str(cells[0]) != "NaT":
        blame(0, "is a point in time. Give the time from each row to the next")
    if isinstance(cells[0], Rational | Decimal | timedelta):
        try:
            return rationals(cells)
        except UnclearError as unclear:
            wanted = "duration in weeks or less" if is_duration(cells[0]) else "finite number"
            blame(unclear.place, f"is no {wanted}. Correct it, or drop the row")
    table = Table.of(list(map(str.strip, map(str, cells.tolist()))), str.lower)

    def blame_first(cell: int, problem: str) -> NoReturn:
        blame(int((table.index == cell).argmax()), problem)

    if all(map(_TRUTHS.__contains__, table.values)):
        truths: Mask = np.array([_TRUTHS[text] for text in table.values])[table.index]
        return truths
    return _of_texts(table.values, decimal, separator, blame_first)[table.index]


def _of_floats(floats: Array, blame: _Blame) -> Ratios:
    for place in members(~np.isfinite(floats))[:1]:
        blame(place, "is no finite number. Correct it, or drop the row")
    with suppress(UnclearError):
        return rationals(floats)
    return as_printed(floats)


def _of_texts(cells: list[str], decimal: str | None, separator: str, blame: _Blame) -> Ratios:
    text = "\0".join(cells).replace("\n", "?").replace("\N{MINUS SIGN}", "-")
    if text.count("\0") >= len(cells):
        blame(next(n for n, cell in enumerate(cells) if "\0" in cell), "is damaged. Correct it")
    text = text.replace("\0", "\n")
    mark = decimal or _decimal_mark(text, separator, blame)
    cells = (text := _with_points(text, mark)).split("\n")
    if _NO_DECIMAL.search(text):
        return Ratios.of([_number(place, cell, blame) for place, cell in enumerate(cells)])
    if _PRINTED_FLOAT.search(text):
        return _of_floats(np.array(list(map(float, cells))), blame)
    return of_decimals(cells)


def _number(place: int, cell: str, blame: _Blame) -> Fraction:
    number = Fraction(_TRUTHS[cell]) if cell in _TRUTHS else parse_number(cell)
    if number is None:
        blame(place, "is neither a number nor true or false. Correct it")
    return number


def _decimal_mark(text: str, separator: str, blame: _Blame) -> str:
    """1,250 and 1.250 are different numbers in different places, so other cells must tell."""
    if "," not in text and separator != ";":
        return "."
    ambiguous = {mark: rf"[-+]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}$" for mark in ".,"}
    for mark in ".,":
        if _lines(rf"^(?!{ambiguous[mark]})[^{mark}\n]*[{mark}][-+0-9e]*$").search(text):
            return mark
    if cell := _lines(f"^(?:{'|'.join(ambiguous.values())})").search(text):
        blame(
            text.count("\n", 0, cell.start()),
            "may have a decimal mark, or one between thousands. Say which mark is the decimal "
            "one, with " + option("--decimal . or --decimal ,", 'decimal="." or decimal=","'),
        )
    return "."


def _with_points(text: str, mark: str) -> str:
    between = f"[{_OTHER_MARK[mark]}{_SPACES}]"
    if re.search(between, text):
        grouped = _lines(rf"^[-+]?[1-9][0-9]{{0,2}}(?:{between}[0-9]{{3}})+(?=[{mark}]|$)")
        text = grouped.sub(lambda number: re.sub(between, "", number[0]), text)
    # Where the comma is the decimal mark, a point that is left makes its cell no number.
    return text if mark == "." else text.replace(".", "?").replace(",", ".")
