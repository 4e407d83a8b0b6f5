"""What a sweep returns."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, overload

from storm_window.api.presentation import extra_columns
from storm_window.experiments.job import QUERY, Job, Row
from storm_window.experiments.table.cells import COLUMNS
from storm_window.query.spelling import as_typed
from storm_window.support.errors import QueryError
from storm_window.support.numeric.rationals import Constant, constant_text, inexact, plain
from storm_window.support.numeric.text import certain_text, distance_from_one, value_text
from storm_window.support.tables import ROWS_SHOWN, html_table, text_table


def columns_of(job: Job) -> list[str]:
    """Those of the results."""
    asked = (column for query in job.queries for column in extra_columns(query))
    return [*COLUMNS, *dict.fromkeys(asked)]


def refuse_clashes(job: Job, constants: Sequence[str]) -> None:
    for name in {*constants} & {*columns_of(job), *[QUERY] * bool(job.names)}:
        raise QueryError(f"the constant {name} has the name of a column of results. Rename it.")


class Sweep(Sequence[Row]):
    """The rows of a sweep: query by query, and within each in the order of its points."""

    def __init__(self, job: Job, axes: dict[str, list[Constant]], rows: list[Row]) -> None:
        def named(row: Row) -> Row:
            number, constants = job.split(row.constants)
            name = as_typed(job.names[number]) if job.names else None
            return replace(row, constants=constants, query=name)

        self._job, self._axes, self._rows = job, axes, list(map(named, rows))

    @overload
    def __getitem__(self, place: int) -> Row: ...
    @overload
    def __getitem__(self, place: slice) -> Sequence[Row]: ...
    def __getitem__(self, place: int | slice) -> Row | Sequence[Row]:
        return self._rows[place]

    def __len__(self) -> int:
        return len(self._rows)

    def records(self) -> list[dict[str, Any]]:
        """A flat dict for each row, with the columns of the CSV file, as pandas.DataFrame takes.

        Fractions become ints or floats, unless the sweep is exact.
        """
        refuse_clashes(self._job, [*self._axes])
        columns = columns_of(self._job)

        def cell(value: Any) -> Any:
            is_rounded = isinstance(plain(value), Fraction) and not self._job.exact
            return inexact(value) if is_rounded else plain(value)

        return [
            ({QUERY: row.query} if self._job.names else {})
            | {name: cell(value) for name, value in row.constants.items()}
            | {column: cell(getattr(row, column)) for column in columns}
            for row in self
        ]

    def _table(self) -> tuple[list[str], list[list[str]]]:
        named = [QUERY] * bool(self._job.names)
        filled = [
            column
            for column in ("value", "holds", "size", "threshold", "error")
            if any(getattr(row, column) not in (None, "") for row in self)
        ]
        lines = [
            [
                *(str(row.query) for _ in named),
                *map(constant_text, row.constants.values()),
                *(_cell(row, column) for column in filled),
            ]
            for row in self
        ]
        return [*named, *self._axes, *filled], lines

    def _heading(self) -> list[str]:
        """The queries that the table does not spell out."""
        if not self._job.names:
            return [str(self._job.queries[0])]
        named = zip(map(as_typed, self._job.names), self._job.queries, strict=True)
        return [f"{name}: {query}" for name, query in named if name != str(query)]

    def __repr__(self) -> str:
        return "\n".join([*self._heading(), text_table(*self._table())])

    def _repr_html_(self) -> str:
        head, lines = self._table()
        more = [f"the first {ROWS_SHOWN} rows"] * (len(lines) > ROWS_SHOWN)
        return html_table("; ".join([*self._heading(), *more]), head, lines[:ROWS_SHOWN])


def _cell(row: Row, column: str) -> str:
    if (value := getattr(row, column)) is None:
        return ""
    if column == "value" and row.lower is not None and row.upper is not None:
        return certain_text(value, (row.lower, row.upper), distance_from_one(row.lower, row.upper))
    return constant_text(value) if isinstance(value, bool) else value_text(value)
