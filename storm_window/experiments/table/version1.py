"""This module judges which rows of a table in format version 1 are intact.

That version has no checksums, so the rows must show by themselves that nothing has rounded them.
"""

import math
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction

from storm_window.experiments.job import Row
from storm_window.experiments.table.cells import Cells, cells_of, point_cells
from storm_window.support.numeric.rationals import outward
from storm_window.support.numeric.spelling import stored_text
from storm_window.support.system.sheets import with_decimal_point

# A spreadsheet keeps at most 15 digits. A computed float hardly ever has fewer than 12.
_SPREADSHEET_DIGITS = 15
_FEWEST_DIGITS = 12


def intact_rows(rows: Sequence[tuple[Row, Cells]], *, exact: bool, is_multi: bool) -> list[bool]:
    """Say for each row whether its numbers are still those that were written.

    A short number such as 1.0 may be a rounded one, and counts only in an untouched file.
    """
    proven = [_is_proven(row, cells, exact) for row, cells in rows]
    has_long_bounds = any(_has_long_bounds(row) for row, _ in rows)
    is_untouched = all(
        _is_spelt_as_written(row, cells, cells.keys() - {"error"})
        and (is_proven or _is_plausible(row, exact, is_multi, has_long_bounds))
        for (row, cells), is_proven in zip(rows, proven, strict=True)
    )
    return [is_untouched or is_proven for is_proven in proven]


def _is_spelt_as_written(row: Row, cells: Cells, columns: Iterable[str]) -> bool:
    written = cells_of(row, cells.keys() - row.constants.keys())
    written |= point_cells(row.constants, stored_text)
    return all(with_decimal_point(cells[column]).lower() == written[column] for column in columns)


def _digits(number: float | None) -> int:
    return 0 if number is None else len(Decimal(repr(number)).normalize().as_tuple().digits)


def _has_long_bounds(row: Row) -> bool:
    return min(_digits(row.lower), _digits(row.upper)) > _SPREADSHEET_DIGITS


def _is_proven(row: Row, cells: Cells, exact: bool) -> bool:
    """Say whether rounding can be ruled out."""
    value, lower, upper = row.value, row.lower, row.upper
    if value is None or lower is None or upper is None:
        return False
    if not _is_spelt_as_written(row, cells, row.constants):
        return False
    if isinstance(value, Fraction):
        return abs(value) < 2**1000 and (lower, upper) == outward(value)
    return not exact and _has_long_bounds(row) and lower <= value <= upper


def _is_plausible(row: Row, exact: bool, is_multi: bool, others_are_long: bool) -> bool:
    """Say whether the solvers could have given these numbers."""
    value, lower, upper = row.value, row.lower, row.upper
    has_verdict = row.holds is not None or row.size is not None
    if value is None or lower is None or upper is None:
        return (value, lower, upper) == (None, None, None) and (has_verdict or is_multi)
    if isinstance(value, Fraction) or not lower <= value <= upper:
        return False
    if math.isinf(lower) or exact:
        return math.isinf(lower)
    if lower == upper:
        # Close verdicts and multi are solved exactly, and the value may happen to be a float.
        may_be_exact = (has_verdict or is_multi) and Fraction(repr(lower)) == lower
        return lower.is_integer() or (may_be_exact and others_are_long)
    inner = [bound for bound, end in ((lower, 0), (upper, 1)) if bound != end]
    are_neighbours = math.nextafter(lower, math.inf) == upper
    return are_neighbours or all(_digits(bound) >= _FEWEST_DIGITS for bound in inner)
