"""A sweep's CSV file: which of its rows still count, and keeping whatever the user added."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from storm_window.experiments.grid import Point
from storm_window.experiments.job import QUERY, RESULTS, Row
from storm_window.experiments.table.cells import (
    cells_of,
    point_cells,
    read_answer,
    read_point,
)
from storm_window.experiments.table.layout import Layout, read_layout
from storm_window.experiments.table.record import Record, refusal
from storm_window.experiments.table.version1 import intact_rows
from storm_window.query.parser import parse_query
from storm_window.query.spelling import as_typed, standard_text
from storm_window.support.errors import QueryError, StormWindowError, counted, warn
from storm_window.support.numeric.rationals import Constant
from storm_window.support.system.files import (
    PathLike,
    checked_path,
    decode,
    read_bytes,
    write_atomically,
    write_errors,
)

_OUR_ERROR = re.compile(r"[A-Z]\w*(?:Error|Exception|[a-z][A-Z]\w+): ")

_Key = tuple[Constant, ...]


@dataclass(eq=False)
class _Line:
    """A row of the file. Unless the sweep claims it for a point, it stays as it was found."""

    found: list[str] = field(default_factory=list)
    own: dict[str, str] = field(default_factory=dict)
    added: dict[int, str] = field(default_factory=dict)
    point: Point | None = None
    # Only an answer that is known to be ours.
    row: Row | None = None
    is_claimed: bool = False
    is_new: bool = False

    @property
    def has_results(self) -> bool:
        if self.point is None:  # The user's own, unless a spreadsheet made a date of a constant.
            return bool(self.own["lower"] and self.own["upper"])
        return any(self.own.get(column) for column in RESULTS if column not in self.point)

    @property
    def has_failed(self) -> bool:
        return not self.has_results and bool(_OUR_ERROR.match(self.own["error"]))


class Table:
    def __init__(
        self,
        path: PathLike,
        names: list[str],
        columns: list[str],
        origin: Mapping[str, object],
        queries: Sequence[str],
    ) -> None:
        """With named queries, a point has the number of its own, and the file has the name."""
        self._queries = list(map(as_typed, queries))
        self._numbers: dict[str, int | None] = {
            name: number for names in (self._queries, queries) for number, name in enumerate(names)
        }
        self._path, self._names, self._columns = checked_path(path), names, columns
        self._origin, self._record = origin, Record(path, origin, names)
        self._layout = Layout.of([*names, *columns])
        self._lines: list[_Line] = []
        self._claimed: dict[_Key, _Line] = {}

    def resume(self, points: Iterable[Point], constants: Collection[str]) -> list[Row]:
        """The rows that are still as they were written. `constants` are all that could be swept."""
        data = read_bytes(self._path, QueryError) if self._path.is_file() else b""
        if decode(data).strip():
            self._record.load()
            self._read(data, constants)
            if self._record.has_checksums:
                self._trust_by_checksum()
            else:
                self._trust_by_appearance()
            self._claim({tuple(point.values()) for point in points})
        self._record.save()
        self._write()
        return [line.row for line in self._claimed.values() if line.row]

    def add(self, row: Row) -> None:
        own, key = cells_of(row, self._columns), tuple(row.constants.values())
        # The checksum is of what a later run will read.
        self._record.append(row.constants, None if row.error else read_answer(row.constants, own))
        with write_errors(self._path), open(self._path, "ab") as file:
            file.write(self._layout.encoded([self._written(own, {})]))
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
        self._record.save()

    def _read(self, data: bytes, constants: Collection[str]) -> None:
        found = read_layout(str(self._path), data, self._names, self._columns)
        if found is None:
            self._record.check_origin()
            due = ", ".join([*self._names, *self._columns])
            raise refusal(self._path, f"no line of it names the columns {due}")
        self._layout, rows = found
        # Version 1 does not say which constants were swept.
        for title in [] if self._record.has_checksums else self._layout.added_titles():
            if title in constants:
                raise refusal(self._path, f"it is for another sweep, with the constant {title}")
        for row in rows:
            own = self._layout.own_cells(row)
            added = self._layout.added_cells(row)
            self._lines.append(_Line(row, own, added, self._point(own)))
        if self._answers():
            self._record.check_origin()

    def _point(self, own: dict[str, str]) -> Point | None:
        if self._queries:
            if (number := self._query_number(own[QUERY])) is None:
                return None
            own = own | {QUERY: str(number)}
        return read_point(own, self._names)

    def _query_number(self, cell: str) -> int | None:
        """A query that is known by its text may have been typed with other spellings before."""
        if cell not in self._numbers:
            self._numbers[cell] = None
            with suppress(StormWindowError):
                self._numbers[cell] = self._numbers.get(standard_text(parse_query(cell)))
        return self._numbers[cell]

    def _written(self, own: dict[str, str], added: dict[int, str]) -> list[str]:
        named = {QUERY: self._queries[int(own[QUERY])]} if self._queries else {}
        return self._layout.row(own | named, added)

    def _answers(self) -> list[tuple[_Line, Row | None]]:
        return [
            (line, read_answer(line.point, line.own))
            for line in self._lines
            if line.point is not None
            and not line.has_failed
            and any(map(line.own.get, self._columns))
        ]

    def _trust_by_checksum(self) -> None:
        for line, row in self._answers():
            if row and self._record.vouches_for(row):
                line.row = row

    def _trust_by_appearance(self) -> None:
        readable = [(line, row) for line, row in self._answers() if row]
        verdicts = intact_rows(
            [(row, line.own) for line, row in readable],
            exact=self._origin["precision"] == "exact",
            is_multi=str(self._origin["query"]).startswith("multi"),
        )
        for (line, row), is_intact in zip(readable, verdicts, strict=True):
            if is_intact:
                line.row = row
                self._record.remember(row)
        for line in self._lines:
            if line.point is not None:
                self._record.remember_doubt(line.point)

    def _claim(self, wanted: set[_Key]) -> None:
        """Give each point at most one line: an intact one, or else one to compute again."""
        spent = set()
        # Intact lines first, so that no copy or changed line takes their place.
        for line in sorted(self._lines, key=lambda line: line.row is None):
            if line.point is None:
                continue
            key = tuple(line.point.values())
            is_ours = not line.has_results or self._record.has_written(line.point)
            if key in self._claimed:
                if self._absorb(self._claimed[key], line):
                    spent.add(line)
            elif line.row or (key in wanted and is_ours):
                line.is_claimed, self._claimed[key] = True, line
            elif line.has_failed and not line.added:
                spent.add(line)
        self._lines = [line for line in self._lines if line not in spent]
        self._move_notes_out_of_errors()
        self._warn_of_changes()

    @staticmethod
    def _absorb(kept: _Line, other: _Line) -> bool:
        """Merge two lines of a point, as an interrupted run leaves them, if nothing is lost."""
        is_unknown = other.has_results and other.row is None
        has_note = other.own["error"] and not other.has_failed
        if is_unknown or has_note or (kept.added and other.added and kept.added != other.added):
            return False
        kept.added = kept.added or other.added
        return True

    def _move_notes_out_of_errors(self) -> None:
        """The empty last column invites notes, but a text there means that the point failed."""
        noted = [ln for ln in self._claimed.values() if ln.own["error"] and not ln.has_failed]
        if noted:
            place = self._layout.new_notes_column()
            for line in noted:
                line.added[place] = line.own["error"]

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
                rows.append(line.found + [""] * (len(self._layout.header) - len(line.found)))
            elif line.row:
                rows.append(self._written(cells_of(line.row, self._columns), line.added))
            elif line.added:  # The notes wait for the answer.
                rows.append(self._written(point_cells(line.point or {}), line.added))
        write_atomically(self._path, self._layout.chunks(rows))
