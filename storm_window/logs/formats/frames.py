"""This module reads a log from Python: a data frame, a record array, columns or records.

It imports neither pandas, Polars nor Arrow, but knows their columns by their methods.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from typing import Any, Protocol, TypeAlias

import numpy as np

from storm_window.logs.cells.native import Cells, NativeCells
from storm_window.logs.formats.records import column_at, paths_in
from storm_window.logs.table import Log, Wanted, column_places, titles_of
from storm_window.support.errors import ModelError, QueryError
from storm_window.support.numeric.arrays import Array, objects
from storm_window.support.numeric.mixtures import array_of

# A table or a column of one of those libraries has no type here.
Foreign: TypeAlias = Any


class Frame(Protocol):
    """A data frame, such as one of pandas, lists its columns and gives each by its name."""

    @property
    def columns(self) -> Iterable[str]: ...

    def __getitem__(self, name: str, /) -> object: ...


PythonLog: TypeAlias = Frame | Array | Mapping[str, object] | Sequence[Mapping[str, object]]


def read_frame(source: PythonLog, wanted: Wanted, name: str = "the log") -> Log:
    """Read the wanted columns. The others are only checked for their length."""
    titled = [pair for title, column in _titled_columns(source) for pair in _flat(title, column)]
    titles = titles_of([title for title, _ in titled], wanted)
    places = column_places(name, titles, wanted)
    lengths = {}
    for title, column in titled:
        if not np.iterable(column) or not isinstance(column, Sized):
            raise ModelError(f"the log's column {title} is no sequence. Give a value for each row.")
        lengths[title] = len(column)
    if len(set(lengths.values())) > 1:
        shown = ", ".join(f"{title} has {length:,}" for title, length in lengths.items())
        raise ModelError(f"the log's columns differ in length: {shown}. Give each a value a row.")
    columns: dict[str, Cells] = {n: _cells(n, titled[place][1]) for n, place in places.items()}
    return Log(name, max(lengths.values(), default=0), columns, titles)


def _library(value: object) -> str:
    """Return the library that the class of a value, or one of its bases, is from."""
    homes = {kind.__module__.partition(".")[0] for kind in type(value).__mro__}
    return next(iter(homes & {"pandas", "polars", "pyarrow"}), "")


def _titled_columns(source: Foreign) -> list[tuple[object, object]]:
    """Return each column with its title. An index of pandas is a column if it has a name."""
    library = _library(source)
    if library == "polars" and hasattr(source, "collect"):
        source = source.collect()
    if library == "pyarrow" and hasattr(source, "column_names"):
        return list(zip(source.column_names, source.columns, strict=True))
    if library == "pandas" and hasattr(source, "columns"):
        index = source.index
        # This is the name that `reset_index` gives.
        names = ["index"] if index.names == [None] else index.names
        levels = [(name, index.get_level_values(place)) for place, name in enumerate(names)]
        is_named = index.names != [None] or index.dtype.kind in "mM"
        shown = [(n, level) for n, level in levels if is_named and n not in [None, *source.columns]]
        return [*source.items(), *shown]
    if isinstance(source, Mapping):
        return list(source.items())
    if isinstance(source, Sequence):
        if isinstance(source, list) and source and all(isinstance(r, Mapping) for r in source):
            return [(title, column_at(source, path)) for title, path in paths_in(source).items()]
    else:
        fields = getattr(getattr(source, "dtype", None), "names", None)
        titles = getattr(source, "columns", fields)
        if titles is not None:
            return [(title, source[title]) for title in titles]
    raise QueryError(
        "a log is the path of a CSV file or of another format, an open file, a data frame, or a "
        f"mapping from names to columns, not {type(source).__name__}."
    )


def _flat(title: object, column: Foreign) -> Iterator[tuple[str, object]]:
    """Yield a column with its title, or each field of one that has structures."""
    library = _library(column)
    if library == "polars" and hasattr(column.dtype, "fields"):
        fields = [(name, column.struct.field(name)) for name in column.struct.fields]
    elif library == "pyarrow" and str(column.type).startswith("struct"):
        fields = list(zip((field.name for field in column.type), column.flatten(), strict=True))
    else:
        yield str(title), column
        return
    for name, inner in fields:
        yield from _flat(f"{title}.{name}", inner)


def _cells(name: str, column: Foreign) -> NativeCells:
    readers = {"pandas": _of_pandas, "polars": _of_polars, "pyarrow": _of_arrow}
    not_flat = ModelError(f"the log's column {name} is not flat. Give one value for each row.")
    try:
        cells = readers.get(_library(column), _of_sequence)(column)
    except ValueError:
        raise not_flat from None
    if cells.array.ndim != 1:
        raise not_flat
    return cells


def _of_sequence(column: Foreign) -> NativeCells:
    if np.ma.isMaskedArray(column):
        return NativeCells(np.ma.getdata(column), np.ma.getmaskarray(column))
    if isinstance(column, list | tuple) and str in map(type, column):
        # NumPy would make text of the numbers too, and pad all cells to the longest.
        return NativeCells.of(objects(column))
    return NativeCells.of(array_of(column))


def _of_pandas(column: Foreign) -> NativeCells:
    column = getattr(column, "array", column)
    if hasattr(column, "__arrow_array__") and hasattr(column.dtype, "pyarrow_dtype"):
        return _of_arrow(column.__arrow_array__())
    is_null = np.asarray(column.isna())
    if getattr(column.dtype, "tz", None) is not None:
        return NativeCells(np.asarray(column.tz_convert(None)), is_null, "NaT", is_utc=True)
    if is_null.any() and column.dtype.kind in "biu":
        # As floats, long integers would lose digits.
        filled = column.to_numpy(column.dtype.numpy_dtype, na_value=0)
        return NativeCells(filled, is_null, "<NA>")
    return NativeCells(np.asarray(column), is_null, str(getattr(column.dtype, "na_value", "NaT")))


def _of_polars(column: Foreign) -> NativeCells:
    is_null = column.is_null().to_numpy()
    if str(column.dtype).endswith("Int128"):
        return NativeCells(objects(column.to_list()), is_null, "null")
    if column.dtype.is_integer() or str(column.dtype) == "Boolean":
        column = column.fill_null(strategy="zero")
    is_utc = getattr(column.dtype, "time_zone", None) is not None
    return NativeCells(column.to_numpy(), is_null, "null", is_utc)


def _of_arrow(column: Foreign) -> NativeCells:
    kind = str(column.type)
    if kind.startswith("dictionary"):
        return _of_arrow(column.cast(column.type.value_type))
    is_null = np.asarray(column.is_null())
    if kind.startswith(("int", "uint", "bool")):
        column = column.fill_null(False if kind == "bool" else 0)
    is_utc = getattr(column.type, "tz", None) is not None
    return NativeCells(np.asarray(column), is_null, "null", is_utc)
