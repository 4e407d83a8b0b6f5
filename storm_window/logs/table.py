"""This module defines the table that every reader of logs gives, and finds columns in a header."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from storm_window.support.errors import ModelError, QueryError, unknown
from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.rationals import parse_number
from storm_window.support.remedies import constants_option
from storm_window.support.system.sheets import places_of

# This name asks for a log's only column, as `mp()` does.
ONLY_COLUMN = ""


@dataclass(frozen=True, eq=False)
class Log:
    """A log holds the columns that the objectives name, with their cells as they were given.

    Attributes:
        name: What messages call the log.
        rows: The number of rows.
        columns: The columns, by their names in the objective.
        place: The function that says in words where a row is.
        separator: The separator of the file's cells, which hints at its decimal mark.
        is_text: Whether every cell is known to be a string.
    """

    name: str
    rows: int
    columns: dict[str, Array]
    place: Callable[[int], str] = "row {}".format
    separator: str = ","
    is_text: bool = False


def column_places(log_name: str, header: list[str], names: Sequence[str]) -> dict[str, int]:
    """Return the place of each name in the header. Each must have exactly one."""
    titles = [title.strip() for title in header]
    if titles and titles[0] not in names:
        # NumPy writes the header as a comment.
        titles[0] = titles[0].removeprefix("#").strip()
    places = places_of(titles, [name for name in names if name != ONLY_COLUMN])
    if ONLY_COLUMN in names:
        places[ONLY_COLUMN] = [_only_place(log_name, titles)]
    for name in names:
        if name not in places:
            raise QueryError(
                f"{log_name}: {unknown('column', name, filter(None, titles))} A constant needs a "
                f"value, as in {constants_option({'K': '6'})}."
            )
        if len(places[name]) > 1:
            raise ModelError(f"{log_name} has several columns called {name}. Rename all but one.")
    return {name: matches[0] for name, matches in places.items()}


def _only_place(log_name: str, titles: list[str]) -> int:
    places = [place for place, title in enumerate(titles) if title]
    if len(places) != 1:
        raise QueryError(f'{log_name} has not just one column, so name one, as in mp("cost").')
    if parse_number(titles[places[0]]) is not None:
        raise ModelError(f"{log_name} begins with a number. Give its column a name in a header.")
    return places[0]
