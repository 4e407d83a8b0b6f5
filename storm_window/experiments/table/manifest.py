"""This module keeps FILE.json, which says where the rows in a sweep's CSV file FILE came from.

While the sweep runs, new checksums are appended to FILE.journal, so that a row costs no rewrite.
"""

import hashlib
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from storm_window.experiments.grid import Point
from storm_window.experiments.job import RESULT_FIELDS, Job, Row
from storm_window.experiments.table.cells import point_cells
from storm_window.readers.source import Source
from storm_window.support.documents import Json
from storm_window.support.errors import QueryError
from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.spelling import stored_text
from storm_window.support.system.files import PathLike, decode, write_atomically, write_errors
from storm_window.syntax.queries.names import arrays_in
from storm_window.syntax.queries.query import Multi, Query
from storm_window.syntax.queries.spelling import standard_text

FORMAT = "storm-window-sweep"
VERSION = 2

# An origin identifies all that a row depends on, apart from its point.
Origin: TypeAlias = dict[str, str | float | list[str]]

_ORIGIN_KEYS = ("model", "reward files", "query", "precision", "widen")
_JOURNAL_LINE = re.compile(r"^(\S+) ([0-9a-f]*)$", re.MULTILINE)


def origin_of(job: Job) -> Origin:
    """Return the hashes of the model's files, the queries' standard texts, and the precision."""
    if not isinstance(job.model, Source) or job.has_users_monitor:
        raise QueryError(
            "csv= needs the model's path and a built-in condition, to recognise them later."
        )
    origin: Origin = {"model": f"sha256:{job.model.digest}"}
    if digest := job.model.digest_of_the_rest:
        origin["reward files"] = f"sha256:{digest}"
    texts = [_query_identity(query) for query in job.queries]
    if job.names:
        definitions = [f"const {name} = {text}" for name, text in job.definitions.items()]
        named = [f"{name}: {text}" for name, text in zip(job.names, texts, strict=True)]
        origin["query"] = definitions + named
    else:
        origin["query"] = texts[0]
    origin["precision"] = "exact" if job.exact else job.precision
    if job.share_name:  # Otherwise a column of this name is a constant.
        origin["widen"] = job.share_name
    return origin


def _query_identity(query: Query | Multi) -> str:
    return " ".join([standard_text(query), *map(_array_digest, arrays_in(query))])


def _array_digest(array: Array) -> str:
    # A list of durations can be bare numbers, so their unit is added.
    unit = array.dtype if array.dtype.kind == "m" else ""
    return hashlib.sha256(f"{array.tolist()!r}{unit}".encode()).hexdigest()


def refusal(path: PathLike, reason: str) -> QueryError:
    return QueryError(f"cannot resume {path}: {reason}. Choose another file, or delete it.")


def _key(point: Point) -> str:
    cells = point_cells(point, stored_text)
    return ",".join(f"{name}={text}" for name, text in sorted(cells.items()))


class Manifest:
    """A manifest holds a table's origin, its swept constants, and a checksum for each point.

    The checksum is that of the row as it was written. It is empty if the sweep wrote the row but
    does not vouch for it, as when the point failed.
    """

    def __init__(self, table: PathLike, origin: Origin, names: list[str]) -> None:
        self._table = table
        self._origin = origin
        self._names = sorted(names)
        self._path = Path(f"{table}.json")
        self._journal = Path(f"{table}.journal")
        self._stored: dict[str, Json] = {}
        self._checksums: dict[str, str] = {}

    def load(self) -> None:
        """Read the stored manifest and its journal, or raise QueryError if it does not fit."""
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
        """Raise QueryError unless the stored rows have the origin of this sweep."""
        for key in _ORIGIN_KEYS:
            stored = self._stored.get(key)
            if stored != self._origin.get(key):
                shown = "; ".join(map(str, stored)) if isinstance(stored, list) else stored
                source = f"other {key}" if key == "reward files" else f"another {key}, {shown}"
                if key == "widen":
                    source = "a widened model" if stored else "a model that was not widened"
                raise refusal(self._table, f"its rows came from {source}")

    def _checksum(self, row: Row) -> str:
        """Hash a row's origin, point and numbers, whatever their spelling."""
        numbers = [
            getattr(row, column)
            for column in RESULT_FIELDS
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
        """Note that the sweep wrote the point's row, without vouching for it."""
        self._checksums.setdefault(_key(point), "")

    def append(self, point: Point, answer: Row | None) -> None:
        """Journal a point that has finished. The answer is None if it failed."""
        key = _key(point)
        self._checksums[key] = self._checksum(answer) if answer else ""
        with write_errors(self._journal), open(self._journal, "ab") as file:
            file.write(f"{key} {self._checksums[key]}\n".encode())

    def save(self) -> None:
        """Write the whole manifest, which makes the journal needless."""
        head = {"format": FORMAT, "version": VERSION, **self._origin, "constants": self._names}
        content = {**head, "rows": dict(sorted(self._checksums.items()))}
        write_atomically(self._path, [json.dumps(content, indent=1).encode(), b"\n"])
        with write_errors(self._journal):
            self._journal.unlink(missing_ok=True)
