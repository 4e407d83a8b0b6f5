"""This module reads a log from Python: a data frame, a record array, columns or records."""

from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import Protocol, TypeAlias

import numpy as np

from storm_window.logs.table import Log, column_places
from storm_window.support.errors import ModelError, QueryError
from storm_window.support.numeric.arrays import Array, objects
from storm_window.support.numeric.mixtures import array_of

_NAME = "the log"


class Frame(Protocol):
    """A data frame, such as one of pandas, lists its columns and gives each by its name."""

    @property
    def columns(self) -> Iterable[str]: ...

    def __getitem__(self, name: str, /) -> object: ...


PythonLog: TypeAlias = Frame | Array | Mapping[str, object] | Sequence[Mapping[str, object]]


def read_frame(source: PythonLog, names: Sequence[str]) -> Log:
    """Read the named columns. The others are only checked for their length."""
    titled = _titled_columns(source)
    places = column_places(_NAME, [str(title) for title, _ in titled], names)
    lengths = {}
    for title, column in titled:
        if not np.iterable(column) or not isinstance(column, Sized):
            raise ModelError(f"the log's column {title} is no sequence. Give a value for each row.")
        lengths[title] = len(column)
    if len(set(lengths.values())) > 1:
        shown = ", ".join(f"{title} has {length:,}" for title, length in lengths.items())
        raise ModelError(f"the log's columns differ in length: {shown}. Give each a value a row.")
    columns = {name: _flat_array(name, titled[place][1]) for name, place in places.items()}
    return Log(_NAME, max(lengths.values(), default=0), columns)


def _titled_columns(source: PythonLog) -> list[tuple[str, object]]:
    """Return each column with its title. The first record of a list says which there are."""
    if isinstance(source, Mapping):
        return list(source.items())
    if isinstance(source, Sequence):
        if isinstance(source, list) and source and all(isinstance(r, Mapping) for r in source):
            return [(title, [record.get(title) for record in source]) for title in source[0]]
    else:
        fields = getattr(getattr(source, "dtype", None), "names", None)
        titles = getattr(source, "columns", fields)
        if titles is not None:
            return [(title, source[title]) for title in titles]
    raise QueryError(
        "a log is the path of a CSV file, a data frame, or a mapping from names to columns, "
        f"not {type(source).__name__}."
    )


def _flat_array(name: str, column: object) -> Array:
    if np.ma.is_masked(column) and hasattr(column, "tolist"):
        # The masked cells become None, which is refused with its row.
        return objects(column.tolist())
    not_flat = ModelError(f"the log's column {name} is not flat. Give one value for each row.")
    try:
        array = array_of(column)
    except ValueError:
        raise not_flat from None
    if array.ndim != 1:
        raise not_flat
    return array
