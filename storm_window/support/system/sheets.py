"""This module reads CSV as people and spreadsheets save it.

It allows for any separator, title rows, decimal commas and empty rows.
"""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from storm_window.support.errors import ModelError, StormWindowError

_SEPARATORS = ",;\t|"
_MOST_TITLE_ROWS = 100
_SEPARATOR_HINT = re.compile(r'\A"?sep=[^\r\n]*', re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]*,[0-9]+(?:[eE][-+]?[0-9]+)?")
_THOUSANDS_OR_DECIMALS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")

# The number of the line on which a row begins, and its cells.
NumberedRow = tuple[int, list[str]]


@dataclass(frozen=True)
class Sheet:
    """A sheet is the text of a CSV file whose separator and header have been found.

    Attributes:
        name: The file's name, for messages.
        titles: The rows above the header that hold anything.
        header_line: The number of the header's line, from 1.
        header: The columns' names, without surrounding spaces, and without the empty names that
            trailing separators make.
        error: What is raised for a faulty row.
    """

    name: str
    text: str
    separator: str
    titles: list[list[str]]
    header_line: int
    header: list[str]
    error: type[StormWindowError]

    def rows(self) -> Iterator[NumberedRow]:
        """Yield the rows below the header that hold anything. They may be of any length."""
        try:
            yield from islice(numbered_rows(self.text, self.separator), len(self.titles) + 1, None)
        except csv.Error as fault:
            raise self.error(f"{self.name}, {fault}. Close the quotation mark there.") from None


def find_sheet(
    name: str,
    text: str,
    is_header: Callable[[list[str]], bool],
    error: type[StormWindowError] = ModelError,
) -> Sheet | None:
    """Return the table under the first row that is a header, by whichever separator makes it one.

    If several separators do, the one that gives the most columns is taken.
    """
    text = _SEPARATOR_HINT.sub("", text)
    sheets = []
    for separator in _SEPARATORS:
        titles: list[list[str]] = []
        with suppress(csv.Error):
            for line, cells in islice(numbered_rows(text, separator), _MOST_TITLE_ROWS):
                if is_header(header := trimmed([cell.strip() for cell in cells])):
                    sheets.append(Sheet(name, text, separator, titles, line, header, error))
                    break
                titles.append(cells)
    return min(sheets, key=lambda sheet: (sheet.header_line, -len(sheet.header)), default=None)


def numbered_rows(text: str, separator: str) -> Iterator[NumberedRow]:
    """Yield the rows that hold anything, or raise csv.Error with the line of a fault."""
    reader = csv.reader(io.StringIO(text, None), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as fault:
        raise csv.Error(f"line {line}: {fault}") from None


def trimmed(cells: Sequence[str]) -> list[str]:
    """Return the cells without the empty ones at the end."""
    kept = list(cells)
    while kept and not kept[-1].strip():
        kept.pop()
    return kept


def places_of(header: Sequence[str], names: Sequence[str]) -> dict[str, list[int]]:
    """Return the columns of each name. Case matters only where it tells names or columns apart."""
    places: dict[str, list[int]] = {}
    for place, title in enumerate(header):
        alike = [name for name in names if name.lower() == title.lower()]
        if title in names:
            places.setdefault(title, []).append(place)
        elif len(alike) == 1 and alike[0] not in header:
            places.setdefault(alike[0], []).append(place)
    return places


def with_decimal_point(cell: str) -> str:
    """Return a cell's number as programs write it. See `may_group_thousands` before trusting it."""
    text = cell.strip().replace("\N{MINUS SIGN}", "-")
    return text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text


def may_group_thousands(cell: str) -> bool:
    """Tell whether a cell is like 1,250 or 1.250, whose value depends on the country."""
    return bool(_THOUSANDS_OR_DECIMALS.fullmatch(cell.strip()))


def spreadsheet_text(name: str) -> str:
    """Return a name in quotes, unless a spreadsheet is sure to leave it as the text that it is."""
    is_plain = name[:1].isalpha() and name == name.strip() and name.lower() not in ("true", "false")
    return name if is_plain else f'"{name}"'
