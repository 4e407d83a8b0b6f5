"""This module writes a sweep's row as the cells of a CSV file, and reads it back."""

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import TypeAlias

from storm_window.experiments.grid import Point
from storm_window.experiments.job import RESULT_FIELDS, Row
from storm_window.support.errors import StormWindowError
from storm_window.support.numeric.rationals import (
    constant_text,
    parse_number,
    plain,
    ratio_text,
    read_constants,
)
from storm_window.support.numeric.spelling import shortest_text
from storm_window.support.system.sheets import with_decimal_point

# Every table has these, whatever its queries.
COMMON_COLUMNS = ("value", "lower", "upper", "seconds", "error")

# The text of a row, by the name of the column.
Cells: TypeAlias = Mapping[str, str]


def cells_of(row: Row, columns: Iterable[str]) -> dict[str, str]:
    """Return the text of a row's constants, and of its fields in `columns`."""
    return point_cells(row.constants) | {column: _field_text(row, column) for column in columns}


def _field_text(row: Row, column: str) -> str:
    value = getattr(row, column)
    if value is None:
        return ""
    if column == "seconds":
        return f"{value:.3f}"
    if column == "threshold":
        value = plain(value)
    if isinstance(value, Fraction):
        return ratio_text(value)
    return constant_text(value) if isinstance(value, bool) else str(value)


def point_cells(
    point: Point, spelling: Callable[[Fraction], str] = shortest_text
) -> dict[str, str]:
    """Return the text of each constant: not as typed, since a spreadsheet takes 1/2 for a date."""
    return {name: constant_text(value, spelling) for name, value in point.items()}


def read_point(cells: Cells, names: Iterable[str]) -> Point | None:
    """Read the constants with these names. The result is None if one is not a constant."""
    try:
        return read_constants({name: with_decimal_point(cells[name]) for name in names})
    except StormWindowError:
        return None


def read_answer(point: Point, cells: Cells) -> Row | None:
    """Read a row, without its error. The result is None if a cell is no number or truth value."""
    # A constant may be named like a result that this sweep has no column for.
    value, lower, upper, holds, size, threshold = (
        "" if column in point else with_decimal_point(cells.get(column, ""))
        for column in RESULT_FIELDS
    )
    try:
        return Row(
            point,
            value=_fraction(value) if "/" in value else _float(value),
            lower=_float(lower),
            upper=_float(upper),
            seconds=_seconds(cells["seconds"]),
            holds={"true": True, "false": False, "": None}[holds.lower()],
            size=plain(_fraction(size)) if size else None,
            threshold=_fraction(threshold) if threshold else None,
        )
    except (ValueError, KeyError, StormWindowError):
        return None


def _float(text: str) -> float | None:
    return float(text) if text else None


def _fraction(text: str) -> Fraction:
    if (number := parse_number(text)) is None:
        raise ValueError(text)
    return number


def _seconds(cell: str) -> float:
    """Read a time, or give 0. No answer rests on the time, so a row is not lost with it."""
    try:
        return float(with_decimal_point(cell))
    except ValueError:
        return 0.0
