"""This module turns a column of a log into exact numbers, or into truths.

A cell without a value is only noted here. It becomes an error where its value is needed.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from numbers import Rational

import numpy as np

from storm_window.logs.cells.floats import of_floats, of_printed_floats
from storm_window.logs.cells.native import Cells, NativeCells
from storm_window.logs.cells.numbers import ColumnError, read_numbers
from storm_window.logs.cells.texts import Texts
from storm_window.logs.cells.words import is_missing_number, truth_of
from storm_window.support.numeric.arrays import Array, Indices, Mask, Selection, members
from storm_window.support.numeric.columns import rationals, rounded
from storm_window.support.numeric.mixtures import by_type
from storm_window.support.numeric.rationals import exact_number, seconds_per_tick
from storm_window.support.numeric.ratios import Ratios

# A decimal with 16 digits or more is most likely a float as it was printed.
_LEAST_PRINTED_FLOAT = 10**15


@dataclass(frozen=True, eq=False)
class Values:
    """Values are the truths or the exact numbers of a column.

    Attributes:
        data: The value of each cell. It is arbitrary for a cell that has none.
        is_missing: The cells that say that they have no value, as an empty one does.
        is_bad: The other cells without a value.
        unit: The unit that was dropped from the cells, if any.
    """

    data: Mask | Ratios
    is_missing: Mask
    is_bad: Mask
    unit: str = ""

    @staticmethod
    def complete(data: Mask | Ratios, length: int) -> "Values":
        return Values(data, np.zeros(length, bool), np.zeros(length, bool))

    def __getitem__(self, rows: Selection) -> "Values":
        return Values(self.data[rows], self.is_missing[rows], self.is_bad[rows], self.unit)

    @property
    def numbers(self) -> Ratios:
        """As numbers, truths are 0 and 1."""
        return self.data if isinstance(self.data, Ratios) else Ratios(self.data.astype(np.int64))


@dataclass(frozen=True)
class Notation:
    """A notation says how the numbers of a log are to be read.

    Attributes:
        digits: The decimal places to which numbers are rounded, or None.
        decimal: The decimal mark, or None to tell it from the cells.
        likely_decimal: The mark that is taken for the decimal one if no cell tells, if any is.
        exact_places: Decimals with no more places are read as they stand, however long they are.
    """

    digits: int | None = None
    decimal: str | None = None
    likely_decimal: str | None = "."
    exact_places: int = 0


def values_of(cells: Cells, notation: Notation) -> Values:
    """Return a column as truths if every value is one, and otherwise as exact numbers.

    Raises:
        ColumnError: The units differ, or the decimal mark is unclear.
    """
    values = _of_texts(cells, notation) if isinstance(cells, Texts) else _of_native(cells, notation)
    if notation.digits is None or not isinstance(values.data, Ratios) or values.data.is_whole:
        return values
    return replace(values, data=rounded(values.data, notation.digits))


def _of_texts(texts: Texts, notation: Notation) -> Values:
    is_missing = texts.has_shape(is_missing_number)
    if not any("0" in shape for shape in texts.used_shapes()):
        is_truth = texts.has_shape(lambda shape: truth_of(shape) is not None)
        return Values(texts.has_shape(truth_of), is_missing, ~is_truth & ~is_missing)
    ratios, is_read, unit, longest_decimal = read_numbers(
        texts, notation.decimal, notation.likely_decimal
    )
    is_long = int(ratios.denominator.max()) > 10**notation.exact_places
    if longest_decimal >= _LEAST_PRINTED_FLOAT and is_long:
        # Past the range of floats, the digits stand as they are.
        with suppress(OverflowError):
            ratios = of_printed_floats(ratios, longest_decimal)
    return Values(ratios, is_missing, ~is_read & ~is_missing, unit)


def _of_native(cells: NativeCells, notation: Notation) -> Values:
    """Read each cell by its own type."""
    if cells.array.dtype != object and not cells.is_null.any():
        return _of_one_type(cells.array, notation)
    present = members(~cells.is_null)
    array = cells.array[present]
    parts = []
    for places, alike in by_type(array) if array.dtype == object else [(slice(None), array)]:
        try:
            parts.append((present[places], _of_one_type(alike, notation)))
        except ColumnError as error:
            raise ColumnError(present[places][error.place], error.problem) from None
    return _joined(parts, len(cells))


def _joined(parts: list[tuple[Indices, Values]], length: int) -> Values:
    """Join the values of some rows each into one column. The other rows are missing."""
    is_missing, is_bad = np.ones(length, bool), np.zeros(length, bool)
    for rows, values in parts:
        is_missing[rows], is_bad[rows] = values.is_missing, values.is_bad
    numbers = Ratios.scattered(length, [(rows, values.numbers) for rows, values in parts])
    has_numbers = any(isinstance(values.data, Ratios) for _, values in parts)
    unit = max((values.unit for _, values in parts), default="")
    return Values(numbers if has_numbers else numbers.numerator != 0, is_missing, is_bad, unit)


def _of_one_type(array: Array, notation: Notation) -> Values:
    """Read cells that all have the same type. What is not a truth or a number is read as text."""
    kind = array.dtype.kind
    if kind in "biu":
        return Values.complete(array if kind == "b" else rationals(array), len(array))
    if kind == "f":
        finite = np.where(np.isfinite(array), array, 0)
        return Values(of_floats(finite), np.isnan(array), np.isinf(array))
    if kind in "mM":
        is_missing = np.isnat(array)
        if kind == "M" or seconds_per_tick(*np.datetime_data(array.dtype)) is None:
            return Values(np.zeros(len(array), bool), is_missing, ~is_missing)
        seconds = rationals(np.where(is_missing, np.zeros(1, array.dtype), array))
        return Values(seconds, is_missing, np.zeros(len(array), bool), "s")
    if len(array) and isinstance(array[0], Rational | Decimal | timedelta):
        return _one_by_one(array)
    return _of_texts(NativeCells.of(array).as_texts(), notation)


def _one_by_one(array: Array) -> Values:
    numbers = list(map(exact_number, array))
    is_unread = np.array([number is None for number in numbers])
    is_missing = is_unread.copy()
    is_missing[is_unread] = [is_missing_number(str(cell)) for cell in array[is_unread]]
    ratios = Ratios.of([number or Fraction(0) for number in numbers])
    unit = "s" if isinstance(array[0], timedelta | np.timedelta64) else ""
    return Values(ratios, is_missing, is_unread & ~is_missing, unit)
