"""This module resumes and writes a sweep's CSV file.

A row that is read back counts only if its numbers are provably those that were written, since a
rounded bound is no bound. Whatever the user has added is kept: rows, columns and notes.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from storm_window.experiments.grid import Point, PointKey, key_of
from storm_window.experiments.job import QUERY, RESULT_FIELDS, Row
from storm_window.experiments.table.cells import (
    cells_of,
    point_cells,
    read_answer,
    read_point,
)
from storm_window.experiments.table.layout import Layout, read_layout
from storm_window.experiments.table.manifest import Manifest, Origin, refusal
from storm_window.experiments.table.version1 import intact_rows
from storm_window.support.errors import QueryError, StormWindowError, counted, warn
from storm_window.support.system.files import (
    PathLike,
    checked_path,
    decode,
    read_bytes,
    write_atomically,
    write_errors,
)
from storm_window.syntax.queries.parser import parse_query
from storm_window.syntax.queries.spelling import as_typed, standard_text

# The error of a failed row begins with the name of an exception.
_OUR_ERROR = re.compile(r"[A-Z]\w*(?:Error|Exception|[a-z][A-Z]\w+): ")


@dataclass(eq=False)
class _Line:
    """A line is a row of the file. Unless the sweep claims it, it stays as it was read.

    Attributes:
        as_read: All its cells.
        sweep_cells: The cells in the sweep's columns, by title.
        user_cells: The cells that are filled in other columns, by place.
        point: Its constants, if they can be read.
        row: Its answer, but only one that is known to be intact.
        is_claimed: Whether it is the one line that holds, or will hold, the answer at its point.
        is_new: Whether this run has added it.
    """

    as_read: list[str] = field(default_factory=list)
    sweep_cells: dict[str, str] = field(default_factory=dict)
    user_cells: dict[int, str] = field(default_factory=dict)
    point: Point | None = None
    row: Row | None = None
    is_claimed: bool = False
    is_new: bool = False

    @property
    def has_results(self) -> bool:
        if self.point is None:  # The user's own, unless a spreadsheet made a date of a constant.
            return bool(self.sweep_cells["lower"] and self.sweep_cells["upper"])
        return any(
            self.sweep_cells.get(column) for column in RESULT_FIELDS if column not in self.point
        )

    @property
    def has_failed(self) -> bool:
        return not self.has_results and bool(_OUR_ERROR.match(self.sweep_cells["error"]))

    @property
    def has_note_as_error(self) -> bool:
        return bool(self.sweep_cells["error"]) and not self.has_failed


class Table:
    """A table is the CSV file of one sweep. Call `resume`, then `add` for each row, then `finish`.

    Args:
        path: The file, which need not exist.
        names: The coordinates of a point.
        columns: The columns of results.
        origin: What the rows must have come from.
        queries: The queries' names, if they have any. A point has the number of its query, and the
            file has the name.
    """

    def __init__(
        self,
        path: PathLike,
        names: list[str],
        columns: list[str],
        origin: Origin,
        queries: Sequence[str],
    ) -> None:
        self._path = checked_path(path)
        self._names = names
        self._columns = columns
        self._origin = origin
        self._manifest = Manifest(path, origin, names)
        self._queries = list(map(as_typed, queries))
        self._query_numbers: dict[str, int | None] = {}
        for spellings in (self._queries, queries):
            self._query_numbers.update({name: number for number, name in enumerate(spellings)})
        self._layout = Layout.of([*names, *columns])
        self._lines: list[_Line] = []
        self._claimed: dict[PointKey, _Line] = {}

    def resume(self, points: Iterable[Point], constants: Collection[str]) -> list[Row]:
        """Return the rows that are still as they were written, and make the file ready for more.

        `constants` are all that could be swept. A file of another sweep raises QueryError.
        """
        data = read_bytes(self._path, QueryError) if self._path.is_file() else b""
        if decode(data).strip():
            self._manifest.load()
            self._read(data, constants)
            if self._manifest.has_checksums:
                self._trust_by_checksum()
            else:
                self._trust_by_appearance()
            self._claim(set(map(key_of, points)))
        self._manifest.save()
        self._write()
        return [line.row for line in self._claimed.values() if line.row]

    def add(self, row: Row) -> None:
        """Append a row at once, so that an interruption does not lose it."""
        cells = cells_of(row, self._columns)
        # The checksum is of what a later run will read.
        answer = None if row.error else read_answer(row.constants, cells)
        self._manifest.append(row.constants, answer)
        with write_errors(self._path), open(self._path, "ab") as file:
            file.write(self._layout.encoded([self._laid_out(cells, {})]))
        key = key_of(row.constants)
        if key not in self._claimed:
            self._claimed[key] = _Line(point=row.constants, is_claimed=True, is_new=True)
            self._lines.append(self._claimed[key])
        self._claimed[key].row = row

    def finish(self) -> None:
        """Put the rows in order. Where the user has rows of their own, old rows do not move."""
        has_users_rows = not all(line.is_claimed for line in self._lines)
        fixed = [line for line in self._lines if has_users_rows and not line.is_new]
        free = [line for line in self._lines if line.is_new or not has_users_rows]
        names = sorted(self._names, key=self._layout.places.__getitem__)
        free.sort(key=lambda line: [(line.point or {})[name] for name in names])
        self._lines = fixed + free
        self._write()
        self._manifest.save()

    def _read(self, data: bytes, constants: Collection[str]) -> None:
        sheet = read_layout(str(self._path), data, self._names, self._columns)
        if sheet is None:
            self._manifest.check_origin()
            titles = ", ".join([*self._names, *self._columns])
            raise refusal(self._path, f"no line of it names the columns {titles}")
        self._layout, rows = sheet
        if not self._manifest.has_checksums:  # Version 1 does not say which constants were swept.
            for title in self._layout.user_titles():
                if title in constants:
                    raise refusal(self._path, f"it is for another sweep, with the constant {title}")
        for row in rows:
            cells = self._layout.sweep_cells(row)
            self._lines.append(_Line(row, cells, self._layout.user_cells(row), self._point(cells)))
        if self._answers():
            self._manifest.check_origin()

    def _point(self, cells: dict[str, str]) -> Point | None:
        if self._queries:
            number = self._query_number(cells[QUERY])
            if number is None:
                return None
            cells = cells | {QUERY: str(number)}
        return read_point(cells, self._names)

    def _query_number(self, cell: str) -> int | None:
        """Find a query by its name, or by its text, whose numbers may be spelt in other ways."""
        if cell not in self._query_numbers:
            self._query_numbers[cell] = None
            with suppress(StormWindowError):
                self._query_numbers[cell] = self._query_numbers.get(
                    standard_text(parse_query(cell))
                )
        return self._query_numbers[cell]

    def _laid_out(self, cells: dict[str, str], user_cells: dict[int, str]) -> list[str]:
        """Return the cells in the file's order, with the query's name in place of its number."""
        if self._queries:
            cells = cells | {QUERY: self._queries[int(cells[QUERY])]}
        return self._layout.row(cells, user_cells)

    def _answers(self) -> list[tuple[_Line, Row | None]]:
        """Return the lines that seem to answer a point, each with its row if that can be read."""
        return [
            (line, read_answer(line.point, line.sweep_cells))
            for line in self._lines
            if line.point is not None
            and not line.has_failed
            and any(map(line.sweep_cells.get, self._columns))
        ]

    def _trust_by_checksum(self) -> None:
        for line, row in self._answers():
            if row and self._manifest.vouches_for(row):
                line.row = row

    def _trust_by_appearance(self) -> None:
        readable = [(line, row) for line, row in self._answers() if row]
        verdicts = intact_rows(
            [(row, line.sweep_cells) for line, row in readable],
            exact=self._origin["precision"] == "exact",
            is_multi=str(self._origin["query"]).startswith("multi"),
        )
        for (line, row), is_intact in zip(readable, verdicts, strict=True):
            if is_intact:
                line.row = row
                self._manifest.remember(row)
        for line in self._lines:
            if line.point is not None:
                self._manifest.remember_doubt(line.point)

    def _claim(self, wanted: set[PointKey]) -> None:
        """Give each point at most one line: an intact one, or else one to compute again."""
        redundant = set()
        # Intact lines first, so that no copy or changed line takes their place.
        for line in sorted(self._lines, key=lambda line: line.row is None):
            if line.point is None:
                continue
            key = key_of(line.point)
            is_ours = not line.has_results or self._manifest.has_written(line.point)
            if key in self._claimed:
                if self._absorb(self._claimed[key], line):
                    redundant.add(line)
            elif line.row or (key in wanted and is_ours):
                line.is_claimed, self._claimed[key] = True, line
            elif line.has_failed and not line.user_cells:
                redundant.add(line)
        self._lines = [line for line in self._lines if line not in redundant]
        self._move_notes_out_of_errors()
        self._warn_of_changes()

    @staticmethod
    def _absorb(kept: _Line, other: _Line) -> bool:
        """Merge two lines of a point, as an interrupted run leaves them, if nothing is lost."""
        is_unknown = other.has_results and other.row is None
        notes_differ = kept.user_cells and other.user_cells and kept.user_cells != other.user_cells
        if is_unknown or other.has_note_as_error or notes_differ:
            return False
        kept.user_cells = kept.user_cells or other.user_cells
        return True

    def _move_notes_out_of_errors(self) -> None:
        """Give notes in the error column a column of their own.

        The empty last column invites notes, but a text there means that the point failed.
        """
        noted = [line for line in self._claimed.values() if line.has_note_as_error]
        if noted:
            place = self._layout.new_notes_column()
            for line in noted:
                line.user_cells[place] = line.sweep_cells["error"]

    def _warn_of_changes(self) -> None:
        doubted = [line for line in self._lines if line.has_results and line.row is None]
        if again := sum(line.is_claimed for line in doubted):
            warn(
                f"{self._path}: computing {counted(again, 'row')} again, since the numbers there "
                "may no longer be those that were written. A spreadsheet rounds them when it saves."
            )
        if kept := len(doubted) - again:
            warn(
                f"{self._path}: keeping, but not using, {counted(kept, 'row')} with numbers that "
                "were added or changed. The bounds there may not hold."
            )

    def _write(self) -> None:
        rows = []
        for line in self._lines:
            if not line.is_claimed:
                rows.append(line.as_read + [""] * (len(self._layout.header) - len(line.as_read)))
            elif line.row:
                rows.append(self._laid_out(cells_of(line.row, self._columns), line.user_cells))
            elif line.user_cells:  # The notes wait for the answer.
                rows.append(self._laid_out(point_cells(line.point or {}), line.user_cells))
        write_atomically(self._path, self._layout.chunks(rows))
