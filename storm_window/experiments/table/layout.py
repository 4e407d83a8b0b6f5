"""Where things stand in a sweep's CSV file, to which the user may have added rows and columns."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

from storm_window.experiments.table.cells import COLUMNS, Cells
from storm_window.support.errors import QueryError
from storm_window.support.system.files import decode
from storm_window.support.system.sheets import find_sheet, places_of, trimmed

_NOTES = "notes"
_BEGINNING_OF_A_ROW = re.compile(r"[-0-9tf][-+0-9./,eEtrufalsin]*")


@dataclass
class Layout:
    header: list[str]
    # Of the constants and results. Every other column is the user's.
    places: dict[str, int]
    titles: list[list[str]] = field(default_factory=list)
    encoding: str = "utf-8"
    has_byte_order_mark: bool = False

    @staticmethod
    def of(columns: Sequence[str]) -> "Layout":
        return Layout([*columns], {column: place for place, column in enumerate(columns)})

    def own_cells(self, row: Sequence[str]) -> dict[str, str]:
        return {name: row[at].strip() if at < len(row) else "" for name, at in self.places.items()}

    def added_cells(self, row: Sequence[str]) -> dict[int, str]:
        own = self.places.values()
        return {at: cell for at, cell in enumerate(row) if at not in own and cell.strip()}

    def added_titles(self) -> list[str]:
        return [*self.added_cells(self.header).values()]

    def new_notes_column(self) -> int:
        self.header.append(_NOTES + "_" * sum(t.startswith(_NOTES) for t in self.header))
        return len(self.header) - 1

    def row(self, own: Cells, added: dict[int, str]) -> list[str]:
        cells = {**added, **{self.places[name]: text for name, text in own.items()}}
        return [cells.get(place, "") for place in range(len(self.header))]

    def encoded(self, rows: Iterable[Sequence[str]]) -> bytes:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(rows)
        return text.getvalue().encode(self.encoding, errors="backslashreplace")

    def chunks(self, rows: Iterable[Sequence[str]]) -> Iterator[bytes]:
        content = self.encoded([*self.titles, self.header, *rows])
        # Without the mark, a spreadsheet would garble the user's accents.
        if self.has_byte_order_mark and not content.isascii():
            yield codecs.BOM_UTF8
        yield content


def read_layout(
    name: str, data: bytes, names: list[str], columns: list[str]
) -> tuple[Layout, list[list[str]]] | None:
    """The layout and the rows, if a header is found. Columns that were deleted come back."""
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
    header += [c for c in columns if c not in places_of(header, [*names, *columns])]
    places = {title: found[0] for title, found in places_of(header, [*names, *columns]).items()}
    for title, place in places.items():
        header[place] = title
    return Layout(header, places, [*map(trimmed, sheet.titles)], encoding, is_marked), rows


def _is_header(names: list[str], row: list[str]) -> bool:
    found = places_of(row, [*names, *COLUMNS])
    return found.keys() > set(names)


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True
