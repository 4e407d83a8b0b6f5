"""This module finds the columns of a sweep's CSV file, to which the user may have added some."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

from storm_window.experiments.table.cells import COMMON_COLUMNS, Cells
from storm_window.support.errors import QueryError
from storm_window.support.system.files import decode
from storm_window.support.system.sheets import find_sheet, places_of, trimmed

_NOTES = "notes"
_BEGINNING_OF_A_ROW = re.compile(r"[-0-9tf][-+0-9./,eEtrufalsin]*")


@dataclass
class Layout:
    """A layout says where things stand in a file, so that it is written back as it was found.

    Attributes:
        header: The title of every column.
        places: The columns of the sweep's constants and results. Every other one is the user's.
        preamble: The rows above the header.
    """

    header: list[str]
    places: dict[str, int]
    preamble: list[list[str]] = field(default_factory=list)
    encoding: str = "utf-8"
    has_byte_order_mark: bool = False

    @staticmethod
    def of(columns: Sequence[str]) -> "Layout":
        """Return the layout of a new file."""
        return Layout([*columns], {column: place for place, column in enumerate(columns)})

    def sweep_cells(self, row: Sequence[str]) -> dict[str, str]:
        """Return a row's constants and results, by their titles."""
        return {name: row[at].strip() if at < len(row) else "" for name, at in self.places.items()}

    def user_cells(self, row: Sequence[str]) -> dict[int, str]:
        """Return the cells that are filled in the user's columns, by their places."""
        ours = self.places.values()
        return {at: cell for at, cell in enumerate(row) if at not in ours and cell.strip()}

    def user_titles(self) -> list[str]:
        return [*self.user_cells(self.header).values()]

    def new_notes_column(self) -> int:
        """Add a column for the user's notes, and return its place."""
        earlier = sum(title.startswith(_NOTES) for title in self.header)
        self.header.append(_NOTES + "_" * earlier)
        return len(self.header) - 1

    def row(self, sweep_cells: Cells, user_cells: dict[int, str]) -> list[str]:
        cells = user_cells | {self.places[name]: text for name, text in sweep_cells.items()}
        return [cells.get(place, "") for place in range(len(self.header))]

    def encoded(self, rows: Iterable[Sequence[str]]) -> bytes:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(rows)
        return text.getvalue().encode(self.encoding, errors="backslashreplace")

    def chunks(self, rows: Iterable[Sequence[str]]) -> Iterator[bytes]:
        """Yield the whole file, with these rows under the header."""
        content = self.encoded([*self.preamble, self.header, *rows])
        # Without the mark, a spreadsheet would garble the user's accents.
        if self.has_byte_order_mark and not content.isascii():
            yield codecs.BOM_UTF8
        yield content


def read_layout(
    name: str, data: bytes, names: list[str], columns: list[str]
) -> tuple[Layout, list[list[str]]] | None:
    """Return the layout and the rows, or None if no line is a header with the constants `names`.

    Those of the result `columns` that were deleted come back.
    """
    is_marked = data.startswith(codecs.BOM_UTF8) or b"\0" in data
    # Latin-1 gives back every byte, so notes survive whichever code page they are in.
    encoding = "utf-8" if is_marked or _is_utf8(data) else "latin-1"
    text = decode(data) if encoding == "utf-8" else data.decode(encoding).rstrip("\x1a")
    sheet = find_sheet(name, text, partial(_is_header, names), QueryError)
    if sheet is None:
        return None
    rows = [cells for _, cells in sheet.rows()]
    is_unfinished = rows and not text.endswith(("\n", "\r")) and len(rows[-1]) < len(sheet.header)
    if is_unfinished and _BEGINNING_OF_A_ROW.fullmatch(",".join(rows[-1])):
        rows.pop()  # A crash cut it off.
    rows = [trimmed(row) for row in rows]
    header = sheet.header + [""] * (max(map(len, rows), default=0) - len(sheet.header))
    titles = [*names, *columns]
    present = places_of(header, titles)
    header += [column for column in columns if column not in present]
    places = {title: matches[0] for title, matches in places_of(header, titles).items()}
    for title, place in places.items():
        header[place] = title
    return Layout(header, places, [*map(trimmed, sheet.titles)], encoding, is_marked), rows


def _is_header(names: list[str], row: list[str]) -> bool:
    """Say whether a row has the titles of all constants, and of at least one result."""
    return places_of(row, [*names, *COMMON_COLUMNS]).keys() > set(names)


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True
