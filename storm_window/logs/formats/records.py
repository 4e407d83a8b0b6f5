"""This module finds the columns of records: mappings, each of which is a row and may nest."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import methodcaller
from typing import TypeAlias

Record: TypeAlias = Mapping[str, object]
# These are the keys that lead to a value, from the outermost on.
Path: TypeAlias = tuple[str, ...]


def paths_in(records: Iterable[Record]) -> dict[str, Path]:
    """Return the path to each value that some record has, by a title such as "door.open"."""
    return {".".join(map(str, path)): path for record in records for path in _paths(record)}


def _paths(record: Record) -> Iterator[Path]:
    for key, value in record.items():
        if isinstance(value, Mapping):
            yield from ((key, *path) for path in _paths(value))
        else:
            yield (key,)


def column_at(records: Sequence[Record], path: Path) -> list[object]:
    """Return the value of each record at a path, or None where it has none."""
    key, *inner = path
    values = list(map(methodcaller("get", key), records))
    if not inner:
        return values
    return column_at(
        [value if isinstance(value, dict | Mapping) else {} for value in values], (*inner,)
    )
