"""This module writes the table of `check --csv`."""

import csv
import io
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from storm_window.support.errors import QueryError
from storm_window.support.system.files import write_atomically

if TYPE_CHECKING:
    from storm_window.api.results import Result
    from storm_window.syntax.queries.property_file import Entry

VERSION = 1


class TableRow(NamedTuple):
    """A row holds a query's result, or the error that came in its place."""

    name: str | None
    query: str
    outcome: "Result | Exception"
    seconds: float = 0.0


def unanswered(entries: Sequence["Entry"]) -> list[TableRow]:
    """Return a row for each query that says that it was not answered.

    A table starts with these, so that after an error it neither looks complete nor is that of an
    earlier run.
    """
    error = QueryError("not answered, because of an earlier error")
    return [TableRow(entry.name, entry.text, error) for entry in entries]


def write_table(path: str, rows: Sequence[TableRow], share: Fraction | None) -> None:
    """Write the rows. A Pareto curve gets one for each corner, with y under second_value.

    The share by which the model was widened, if it was, has a last column.
    """
    from storm_window.experiments.job import RESULT_FIELDS, failed_row, row_of
    from storm_window.experiments.table.cells import cells_of, point_cells
    from storm_window.support.system.sheets import spreadsheet_text

    columns = (*RESULT_FIELDS, "seconds", "error")
    setting = {} if share is None else point_cells({"widen": share})
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["name", "query", *columns, "second_value", "version", *setting])
    for name, query, outcome, seconds in rows:
        if isinstance(outcome, Exception):
            row = failed_row({}, outcome)
            corners = None
        else:
            row = row_of(outcome, {})
            corners = outcome.points
            query = str(outcome.query)
        for first, second in [*corners] if corners else [(row.value, None)]:
            cells = cells_of(replace(row, value=first, seconds=seconds), columns).values()
            other = cells_of(replace(row, value=second), ["value"])["value"]
            writer.writerow(
                [
                    spreadsheet_text(name) if name else "",
                    spreadsheet_text(query),
                    *cells,
                    other,
                    VERSION,
                    *setting.values(),
                ]
            )
    write_atomically(path, [text.getvalue().encode()])
