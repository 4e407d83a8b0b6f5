"""The table that check --csv writes."""

import csv
import io
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from storm_window.support.errors import QueryError
from storm_window.support.system.files import write_atomically

if TYPE_CHECKING:
    from storm_window.api.results import Result
    from storm_window.query.property_file import Entry

VERSION = 1


class TableRow(NamedTuple):
    name: str | None
    query: str
    outcome: "Result | Exception"
    seconds: float = 0.0


def unanswered(entries: Sequence["Entry"]) -> list[TableRow]:
    """So that after an error no table looks complete, or is that of an earlier run."""
    error = QueryError("not answered, because of an earlier error")
    return [TableRow(entry.name, entry.text, error) for entry in entries]


def write_table(path: str, rows: Sequence[TableRow]) -> None:
    """A Pareto curve gets a row for each corner, with its second part under second_value."""
    from storm_window.experiments.job import RESULTS, failed, row_of
    from storm_window.experiments.table.cells import cells_of
    from storm_window.support.system.sheets import inert

    text, columns = io.StringIO(), (*RESULTS, "seconds", "error")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["name", "query", *columns, "second_value", "version"])
    for name, query, outcome, seconds in rows:
        if isinstance(outcome, Exception):
            row, corners = failed({}, outcome), None
        else:
            row, corners, query = row_of(outcome, {}), outcome.points, str(outcome.query)
        pairs: Sequence[tuple[Any, Any]] = corners or [(row.value, None)]
        for first, second in pairs:
            cells = cells_of(replace(row, value=first, seconds=seconds), columns).values()
            other = cells_of(replace(row, value=second), ["value"])["value"]
            writer.writerow([inert(name) if name else "", inert(query), *cells, other, VERSION])
    write_atomically(path, [text.getvalue().encode()])
