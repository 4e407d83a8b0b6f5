"""This module defines the table that every reader of logs gives, and finds columns in a header."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from storm_window.logs.cells.native import Cells
from storm_window.logs.cells.numbers import ColumnError
from storm_window.logs.times import Times
from storm_window.support.errors import ModelError, QueryError, near_miss, unknown
from storm_window.support.numeric.arrays import Indices
from storm_window.support.numeric.rationals import parse_number
from storm_window.support.remedies import constants_option, option
from storm_window.support.system.sheets import places_of
from storm_window.syntax.expressions.tokens import IDENTIFIER

# This name asks for a log's only column, as `mp()` does.
ONLY_COLUMN = ""
# This label marks the packets that never came.
LOST = "lost"
_NEEDS_NO_QUOTES = re.compile(rf"{IDENTIFIER}(?:\.{IDENTIFIER})*")
_LIKE_DATA = re.compile(r"[-+]?[0-9][-+0-9.,:/eETZ ]*")


class Wanted(NamedTuple):
    """These are the names of the columns to read. A log need not have the optional ones."""

    required: Sequence[str]
    optional: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Log:
    """A log holds the columns that are wanted, with their cells as they were given.

    Attributes:
        name: What messages call the log.
        rows: The number of rows.
        columns: The columns, by the names under which they were wanted.
        titles: The names of all columns, as the log has them.
        place: The function that says in words where a row is.
        likely_decimal: The mark that the file as a whole suggests for the decimal one, if any.
        times: When each row begins, if the format says so.
        time_column: The column that those times come from, if they are not estimates.
    """

    name: str
    rows: int
    columns: dict[str, Cells]
    titles: Sequence[str]
    place: Callable[[int], str] = "row {}".format
    likely_decimal: str | None = "."
    times: Times | None = None
    time_column: str | None = None

    def about_cell(self, column: str, row: int, problem: str) -> str:
        """Return a message that shows a cell and its place, and goes on with the problem."""
        cell = self.columns[column].text(row)[:60]
        subject = repr(cell) if cell else "the cell"
        return f"{self.name}, {self.place(row)}, column {column or 1}: {subject} {problem}."

    @contextmanager
    def reading(self, column: str, rows: Indices | None = None) -> Iterator[None]:
        """Give a ColumnError its place, while a column is read on these rows or on all."""
        try:
            yield
        except ColumnError as error:
            row = error.place if rows is None else int(rows[error.place])
            raise ModelError(self.about_cell(column, row, error.problem)) from None


def titles_of(header: Sequence[str], wanted: Wanted) -> list[str]:
    titles = [title.strip() for title in header]
    if titles and titles[0] not in (*wanted.required, *wanted.optional):
        # NumPy writes the header as a comment.
        titles[0] = titles[0].removeprefix("#").strip()
    return titles


def column_places(log_name: str, titles: Sequence[str], wanted: Wanted) -> dict[str, int]:
    """Return the place of each name among the titles. A required one must have exactly one."""
    places = places_of(titles, [name for name in wanted.required if name != ONLY_COLUMN])
    if ONLY_COLUMN in wanted.required:
        places[ONLY_COLUMN] = [_only_place(log_name, titles)]
    for name in wanted.required:
        if name not in places:
            raise unknown_column(log_name, name, titles)
    for name in filter(None, wanted.optional):
        places = places_of(titles, [name]) | places
    for name, matches in places.items():
        if len(matches) > 1 and (name in wanted.required or name in titles):
            raise ModelError(
                f"{log_name} has several columns called {name}. Rename all but one, or give all "
                f"columns new names with {names_option(len(titles))}."
            )
    return {name: matches[0] for name, matches in places.items()}


def written(title: str) -> str:
    """Return the name of a column as a guard has to write it."""
    return title if _NEEDS_NO_QUOTES.fullmatch(title) else f'"{title}"'


def names_option(count: int) -> str:
    """Return the option that names so many columns, with an example."""
    names = [f"c{number}" for number in range(1, min(count, 30) + 1)]
    quoted = ", ".join(f'"{name}"' for name in names)
    return option(f"--names {','.join(names)}", f"names=[{quoted}]")


def unknown_column(log_name: str, name: str, titles: Sequence[str]) -> QueryError:
    """Return the error for a name that no column has, with the likeliest remedy."""
    shown = [written(title) for title in titles if title]
    message = f"{log_name}: {unknown('column', written(name), shown)}"
    longer = [title for title in titles if title.lower().startswith(name.lower())]
    if longer and near_miss(written(name), shown) is None:
        message += f" Did you mean {written(longer[0])}?"
    if name == LOST:
        sequence = option("--sequence COLUMN", 'sequence="COLUMN"')
        return QueryError(f"{message} To find lost packets by their numbers, give {sequence}.")
    if not longer and any(map(_LIKE_DATA.fullmatch, titles)):
        return QueryError(
            f"{message} If the log has no header, name its columns in order, as in "
            f"{names_option(len(titles))}."
        )
    return QueryError(
        f"{message} Text stands in double quotes, and a constant needs a value, as in "
        f"{constants_option({'K': '6'})}."
    )


def _only_place(log_name: str, titles: Sequence[str]) -> int:
    places = [place for place, title in enumerate(titles) if title]
    if len(places) != 1:
        raise QueryError(f'{log_name} has not just one column, so name one, as in mp("cost").')
    if parse_number(titles[places[0]]) is not None:
        raise ModelError(
            f"{log_name} begins with a number. Give its column a name in a header, or with "
            f"{names_option(len(titles))}."
        )
    return places[0]
