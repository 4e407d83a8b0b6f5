"""This module turns a column of a log into exact numbers, or into truths.

Text is parsed once for each distinct cell. Those cells are joined into one text, with a cell on
each line, so that a single regular expression runs over them all.
"""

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

from storm_window.logs.table import Log
from storm_window.mdp.probabilities import Table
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
_lines = partial(re.compile, flags=re.MULTILINE)
# This matches a cell that is not a plain decimal, such as 1/3.
_NO_DECIMAL = _lines(r"^(?![-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]{1,3})?$)")
# This matches a decimal with 16 digits or more, which is most likely a float as it was printed.
_PRINTED_FLOAT = _lines(r"^(?=.*[.e])[-+]?[0.]*[1-9](?:\.?[0-9]){15}")
# These may stand between thousands, whatever the decimal mark is.
_SPACES = " '\N{NARROW NO-BREAK SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
_OTHER_MARK = {".": ",", ",": "."}

# This raises the error for a cell, given its place among those being read and what is wrong.
_Refusal = Callable[[int, str], NoReturn]


def values_of(log: Log, name: str, digits: int | None, decimal: str | None) -> Mask | Ratios:
    """Return a column as truths if every cell is one, and otherwise as exact numbers.

    Args:
        digits: The decimal places to which numbers are rounded, or None.
        decimal: The decimal mark, or None to tell it from the cells.
    """
    column = log.columns[name]

    def refuse(rows: Indices, place: int, problem: str) -> NoReturn:
        row = int(rows[place])
        cell = str(column[row]).strip()[:40]
        fault = f"{cell!r} {problem}" if cell else "the cell is empty. Fill it in, or drop the row"
        raise ModelError(f"{log.name}, {log.place(row)}, column {name or 1}: {fault}.")

    may_mix_types = column.dtype == object and not log.is_text
    groups = by_type(column) if may_mix_types else [(count_up(log.rows), column)]
    parts = [
        (rows, _of_one_type(cells, decimal, log.separator, partial(refuse, rows)))
        for rows, cells in groups
    ]
    values = _joined(parts, log.rows)
    if digits is None or not isinstance(values, Ratios) or values.is_whole:
        return values
    return rounded(values, digits)


def _joined(parts: list[tuple[Indices, Mask | Ratios]], length: int) -> Mask | Ratios:
    """Join the values of some rows each into one column. Beside numbers, truths are 0 and 1."""
    if len(parts) == 1:
        return parts[0][1]
    numbers = [(rows, v if isinstance(v, Ratios) else rationals(v)) for rows, v in parts]
    joined = Ratios.scattered(length, numbers)
    has_numbers = any(isinstance(values, Ratios) for _, values in parts)
    return joined if has_numbers else joined.numerator != 0


def _of_one_type(
    cells: Array, decimal: str | None, separator: str, refuse: _Refusal
) -> Mask | Ratios:
    """Read cells that all have the same type. What is not a truth or a number is read as text."""
    if cells.dtype == bool:
        return cells
    if cells.dtype.kind == "f":
        return _of_floats(cells, refuse)
    if isinstance(cells[0], np.datetime64 | datetime) and str(cells[0]) != "NaT":
        refuse(0, "is a point in time. Give the time from each row to the next")
    if isinstance(cells[0], Rational | Decimal | timedelta):
        try:
            return rationals(cells)
        except UnclearError as unclear:
            wanted = "duration in weeks or less" if is_duration(cells[0]) else "finite number"
            refuse(unclear.place, f"is no {wanted}. Correct it, or drop the row")
    distinct = Table.of(list(map(str.strip, map(str, cells.tolist()))), str.lower)

    def refuse_first(place: int, problem: str) -> NoReturn:
        refuse(int((distinct.index == place).argmax()), problem)

    if all(text in _TRUTHS for text in distinct.values):
        truths: Mask = np.array([_TRUTHS[text] for text in distinct.values])[distinct.index]
        return truths
    return _of_texts(distinct.values, decimal, separator, refuse_first)[distinct.index]


def _of_floats(floats: Array, refuse: _Refusal) -> Ratios:
    """Return the short fractions that the floats stand for, or else the floats as they print."""
    for place in members(~np.isfinite(floats))[:1]:
        refuse(place, "is no finite number. Correct it, or drop the row")
    with suppress(UnclearError):
        return rationals(floats)
    return as_printed(floats)


def _of_texts(cells: list[str], decimal: str | None, separator: str, refuse: _Refusal) -> Ratios:
    """Parse distinct cells in lower case as numbers."""
    # A line break within a cell must neither split it nor let it pass for a number.
    text = "\0".join(cells).replace("\n", "?").replace("\N{MINUS SIGN}", "-")
    if text.count("\0") >= len(cells):
        refuse(next(n for n, cell in enumerate(cells) if "\0" in cell), "is damaged. Correct it")
    text = text.replace("\0", "\n")
    text = _with_points(text, decimal or _decimal_mark(text, separator, refuse))
    cells = text.split("\n")
    if _NO_DECIMAL.search(text):
        return Ratios.of([_number(place, cell, refuse) for place, cell in enumerate(cells)])
    if _PRINTED_FLOAT.search(text):
        return _of_floats(np.array(list(map(float, cells))), refuse)
    return of_decimals(cells)


def _number(place: int, cell: str, refuse: _Refusal) -> Fraction:
    number = Fraction(_TRUTHS[cell]) if cell in _TRUTHS else parse_number(cell)
    if number is None:
        refuse(place, "is neither a number nor true or false. Correct it")
    return number


def _decimal_mark(text: str, separator: str, refuse: _Refusal) -> str:
    """Return the decimal mark of a column.

    1,250 and 1.250 are different numbers in different countries, so other cells must tell.
    """
    if "," not in text and separator != ";":
        return "."
    ambiguous = {mark: rf"[-+]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}$" for mark in ".,"}
    for mark in ".,":
        if _lines(rf"^(?!{ambiguous[mark]})[^{mark}\n]*[{mark}][-+0-9e]*$").search(text):
            return mark
    if cell := _lines(f"^(?:{'|'.join(ambiguous.values())})").search(text):
        refuse(
            text.count("\n", 0, cell.start()),
            "may have a decimal mark, or one between thousands. Say which mark is the decimal "
            "one, with " + option("--decimal . or --decimal ,", 'decimal="." or decimal=","'),
        )
    return "."


def _with_points(text: str, mark: str) -> str:
    """Drop the marks between thousands, and write the decimal mark as a point."""
    between = f"[{_OTHER_MARK[mark]}{_SPACES}]"
    if re.search(between, text):
        grouped = _lines(rf"^[-+]?[1-9][0-9]{{0,2}}(?:{between}[0-9]{{3}})+(?=[{mark}]|$)")
        text = grouped.sub(lambda number: re.sub(between, "", number[0]), text)
    # Where the comma is the decimal mark, a point that is left makes its cell no number.
    return text if mark == "." else text.replace(".", "?").replace(",", ".")
