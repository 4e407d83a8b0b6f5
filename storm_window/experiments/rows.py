"""This module has the result of `sweep`, and says how it reads as text, HTML and records."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TypeAlias, overload

from storm_window.api.presentation import extra_columns
from storm_window.experiments.grid import Grid
from storm_window.experiments.job import QUERY, Job, Row
from storm_window.experiments.table.cells import COMMON_COLUMNS
from storm_window.support.errors import QueryError
from storm_window.support.numeric.rationals import constant_text, inexact, plain
from storm_window.support.numeric.text import certain_text, distance_from_one, value_text
from storm_window.support.tables import ROWS_SHOWN, html_table, text_table
from storm_window.syntax.queries.spelling import as_typed

RecordValue: TypeAlias = bool | int | float | Fraction | str | None

_SHOWN_COLUMNS = ("value", "holds", "size", "threshold", "error")


def result_columns(job: Job) -> list[str]:
    """Return the columns that follow the constants: the common ones, and what the queries add."""
    added = (column for query in job.queries for column in extra_columns(query))
    return [*COMMON_COLUMNS, *dict.fromkeys(added)]


def refuse_column_names(job: Job, constants: Iterable[str]) -> None:
    """Raise QueryError if a constant is named like another column of the job's table."""
    columns = result_columns(job)
    for name in constants:
        if name in columns or (job.names and name == QUERY):
            raise QueryError(f"the constant {name} has the name of a column of results. Rename it.")


class Sweep(Sequence[Row]):
    """A sweep is a sequence of rows: query by query, and within each in the order of the points.

    `sweep` returns it, and it prints as a table. Each row has the point's `constants`; the `value`,
    `lower`, `upper`, `holds`, `size` and `threshold` of a Result; its `seconds`; an `error`, which
    is empty unless the point failed; and the name of its `query`, if there are several.

    Example:
        >>> model = sw.load("figure2-open.pm", {"p": 0.5})
        >>> rows = sw.sweep(model, "P=? [ DFW<=L parity() ]", {"L": [2, 3]}, exact=True)
        >>> rows[1].value
        Fraction(3, 4)
        >>> [record["L"] for record in rows.records()]
        [2, 3]
    """

    def __init__(self, job: Job, grid: Grid, rows: list[Row]) -> None:
        self._job = job
        self._axes = grid
        self._rows = [_with_query_named(job, row) for row in rows]

    @overload
    def __getitem__(self, place: int) -> Row: ...
    @overload
    def __getitem__(self, place: slice) -> Sequence[Row]: ...
    def __getitem__(self, place: int | slice) -> Row | Sequence[Row]:
        return self._rows[place]

    def __len__(self) -> int:
        return len(self._rows)

    def records(self) -> list[dict[str, RecordValue]]:
        """Return the rows in the form that pandas.DataFrame takes.

        Returns:
            A flat dict for each row, with the columns of the CSV file. Whole fractions become
            ints, and the others floats unless the sweep is exact.

        Raises:
            QueryError: A constant has the name of a column of results.
        """
        refuse_column_names(self._job, self._axes)
        columns = result_columns(self._job)
        return [self._record(row, columns) for row in self]

    def _record(self, row: Row, columns: list[str]) -> dict[str, RecordValue]:
        record: dict[str, RecordValue] = {QUERY: row.query} if self._job.names else {}
        record.update(row.constants)
        record.update({column: getattr(row, column) for column in columns})
        for name, value in record.items():
            if isinstance(value, Fraction):
                is_kept = self._job.exact or value.denominator == 1
                record[name] = plain(value) if is_kept else inexact(value)
        return record

    def _table(self) -> tuple[list[str], list[list[str]]]:
        """Return the header and the lines to show. Empty columns are left out."""
        query_column = [QUERY] if self._job.names else []
        filled = [
            column for column in _SHOWN_COLUMNS if any(_cell_text(row, column) for row in self)
        ]
        lines = []
        for row in self:
            name = [str(row.query)] if query_column else []
            results = [_cell_text(row, column) for column in filled]
            lines.append([*name, *map(constant_text, row.constants.values()), *results])
        return [*query_column, *self._axes, *filled], lines

    def _heading(self) -> list[str]:
        """Return the queries that the table does not spell out."""
        if not self._job.names:
            return [str(self._job.queries[0])]
        named = zip(map(as_typed, self._job.names), self._job.queries, strict=True)
        return [f"{name}: {query}" for name, query in named if name != str(query)]

    def __repr__(self) -> str:
        return "\n".join([*self._heading(), text_table(*self._table())])

    def _repr_html_(self) -> str:
        header, lines = self._table()
        caption = self._heading()
        if len(lines) > ROWS_SHOWN:
            caption.append(f"the first {ROWS_SHOWN} rows")
        return html_table("; ".join(caption), header, lines[:ROWS_SHOWN])


def _with_query_named(job: Job, row: Row) -> Row:
    """Take the query's number out of a row's constants, and give the row the query's name."""
    number, constants = job.split(row.constants)
    name = as_typed(job.names[number]) if job.names else None
    return replace(row, constants=constants, query=name)


def _cell_text(row: Row, column: str) -> str:
    value = getattr(row, column)
    # A row has nothing at all if the thresholds of `multi` cannot be met.
    if column == "value" and all(getattr(row, shown) in (None, "") for shown in _SHOWN_COLUMNS):
        return "none"
    if value is None:
        return ""
    if column == "value" and row.lower is not None and row.upper is not None:
        return certain_text(value, (row.lower, row.upper), distance_from_one(row.lower, row.upper))
    return constant_text(value) if isinstance(value, bool) else value_text(value)
