"""The exact numbers or the truths in a column of a log."""

import re
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import NoReturn

import numpy as np

from storm_window.formats.log.table import Log
from storm_window.model.probabilities import Table
from storm_window.support.errors import ModelError
from storm_window.support.numeric.arrays import Array, Mask, members
from storm_window.support.numeric.columns import (
    UnclearError,
    as_printed,
    of_decimals,
    rationals,
    rounded,
)
from storm_window.support.numeric.rationals import parse_number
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

    if column.dtype == bool:
        return column
    if column.dtype.kind in "iu":
        return rationals(column)
    if column.dtype.kind == "f":
        values = _of_floats(column, blame)
    else:
        table = Table.of(list(map(str.strip, map(str, column.tolist()))), str.lower)

        def blame_first(cell: int, problem: str) -> NoReturn:
            blame(int((table.index == cell).argmax()), problem)

        if all(map(_TRUTHS.__contains__, table.values)):
            truths: Mask = np.array([_TRUTHS[text] for text in table.values])[table.index]
            return truths
        values = _of_texts(table.values, decimal, log.separator, blame_first)[table.index]
    return values if digits is None else rounded(values, digits)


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
