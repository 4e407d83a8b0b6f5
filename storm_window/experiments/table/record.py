"""FILE.json beside a sweep's CSV: where the rows came from, and a checksum of each as written.

While the sweep runs, new checksums are appended to FILE.journal, so that a row costs no rewrite.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from storm_window.experiments.grid import Point
from storm_window.experiments.job import RESULTS, Row
from storm_window.experiments.table.cells import point_cells
from storm_window.support.errors import QueryError
from storm_window.support.numeric.spelling import stored_text
from storm_window.support.system.files import PathLike, decode, write_atomically, write_errors

FORMAT, VERSION = "storm-window-sweep", 2

_ORIGIN_KEYS = ("model", "reward files", "query", "precision")
_JOURNAL_LINE = re.compile(r"^(\S+) ([0-9a-f]*)$", re.MULTILINE)


def refusal(path: PathLike, reason: str) -> QueryError:
    return QueryError(f"cannot resume {path}: {reason}. Choose another file, or delete it.")


def _key(point: Point) -> str:
    cells = point_cells(point, stored_text)
    return ",".join(f"{name}={text}" for name, text in sorted(cells.items()))


class Record:
    def __init__(self, table: PathLike, origin: Mapping[str, object], names: list[str]) -> None:
        self._table, self._origin, self._names = table, origin, sorted(names)
        self._path, self._journal = Path(f"{table}.json"), Path(f"{table}.journal")
        self._stored: dict[str, object] = {}
        self._checksums: dict[str, str] = {}

    def load(self) -> None:
        try:
            self._stored = stored = dict(json.loads(decode(self._path.read_bytes())))
            self._checksums = dict(stored.get("rows", {}))
        except (OSError, ValueError, TypeError):
            reason = f"without {self._path.name}, its rows may come from another model or query"
            raise refusal(self._table, reason) from None
        if stored.get("format") != FORMAT:
            raise refusal(self._table, f"{self._path.name} does not describe a sweep")
        if stored.get("version") not in range(1, VERSION + 1):
            reason = f"its format version, {stored.get('version')}, needs a newer storm-window"
            raise refusal(self._table, reason)
        if stored.get("constants", self._names) != self._names:
            reason = f"it is for another query or sweep, with the constants {stored['constants']}"
            raise refusal(self._table, reason)
        with suppress(OSError):
            self._checksums.update(_JOURNAL_LINE.findall(decode(self._journal.read_bytes())))

    @property
    def has_checksums(self) -> bool:
        return self._stored.get("version") != 1

    def check_origin(self) -> None:
        for key in _ORIGIN_KEYS:
            if (stored := self._stored.get(key)) != self._origin.get(key):
                stored = "; ".join(map(str, stored)) if isinstance(stored, list) else stored
                reason = f"another {key}, {stored}" if key != "reward files" else f"other {key}"
                raise refusal(self._table, f"its rows came from {reason}")

    def _checksum(self, row: Row) -> str:
        """Of the numbers, not of their spelling."""
        numbers = [
            getattr(row, column)
            for column in RESULTS
            if column != "threshold" or row.threshold is not None
        ]
        # Hexadecimal, since Python limits the digits of a decimal integer.
        texts = [
            f"{n.numerator:x}/{n.denominator:x}" if hasattr(n, "numerator") else repr(n)
            for n in numbers
        ]
        content = json.dumps([self._origin, _key(row.constants), texts], sort_keys=True)
        return hashlib.sha256(content.encode()).hexdigest()[:16]

    def has_written(self, point: Point) -> bool:
        return _key(point) in self._checksums

    def vouches_for(self, row: Row) -> bool:
        return self._checksums.get(_key(row.constants)) == self._checksum(row)

    def remember(self, row: Row) -> None:
        self._checksums[_key(row.constants)] = self._checksum(row)

    def remember_doubt(self, point: Point) -> None:
        """That the point's row is one of ours, without vouching for it."""
        self._checksums.setdefault(_key(point), "")

    def append(self, point: Point, answer: Row | None) -> None:
        key = _key(point)
        self._checksums[key] = self._checksum(answer) if answer else ""
        with write_errors(self._journal), open(self._journal, "ab") as file:
            file.write(f"{key} {self._checksums[key]}\n".encode())

    def save(self) -> None:
        head = {"format": FORMAT, "version": VERSION, **self._origin, "constants": self._names}
        content = {**head, "rows": dict(sorted(self._checksums.items()))}
        write_atomically(self._path, [json.dumps(content, indent=1).encode(), b"\n"])
        with write_errors(self._journal):
            self._journal.unlink(missing_ok=True)
