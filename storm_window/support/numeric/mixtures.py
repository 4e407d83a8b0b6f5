"""A user's numbers of several types, each of which is read by its own.

NumPy would give them one type: a float32 0.1 beside an int becomes 0.10000000149, a long integer
beside a float loses digits, and a 2 beside milliseconds becomes 2 ms.
"""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from storm_window.support.numeric.arrays import Array, Indices, members, objects
from storm_window.support.numeric.ratios import integers

_NARROW_FLOATS = {np.float16, np.float32}


def array_of(given: object) -> Array:
    """As `np.asarray`, but an array of objects where one type would change some number."""
    if hasattr(given, "columns") and hasattr(given, "items"):  # A data frame.
        return array_of([column for _, column in given.items()]).T
    array = np.asarray(given)
    if not isinstance(given, Sequence) or not array.ndim or not array.size:
        return array
    types = _types(given, array.ndim)
    has_long_floats = array.dtype.kind == "f" and bool((np.abs(array) >= np.float64(2**53)).any())
    changes_some = len(types) > 1 and (bool(types & _NARROW_FLOATS) or has_long_floats)
    if not changes_some and np.timedelta64 not in types:
        return array
    return objects(list(_items(given, array.ndim))).reshape(array.shape)


def _types(given: object, depth: int) -> set[type]:
    if not isinstance(given, list | tuple) and hasattr(given, "__array__"):
        return {np.asarray(given).dtype.type}
    rows = given if isinstance(given, Sequence) else ()
    if depth == 1:
        return set(map(type, rows))
    return set(chain.from_iterable(_types(row, depth - 1) for row in rows))


def _items(given: object, depth: int) -> Iterator[object]:
    if not isinstance(given, Sequence):
        return np.asarray(given).flat
    if depth == 1:
        return iter(given)
    return chain.from_iterable(_items(row, depth - 1) for row in given)


def by_type(values: Array) -> Iterator[tuple[Indices, Array]]:
    """For each type in an array of objects, its places and values, typed if NumPy has the type."""
    types = list(map(type, values))
    numbers = {kind: number for number, kind in enumerate(dict.fromkeys(types))}
    index = np.fromiter(map(numbers.__getitem__, types), np.int32, len(types))
    for kind, number in numbers.items():
        own = values[places := members(index == number)]
        if issubclass(kind, float | np.floating | bool | np.bool_):
            own = np.array(own.tolist())
        elif issubclass(kind, int | np.integer) and not issubclass(kind, np.timedelta64):
            own = integers(*map(int, own))
        yield places, own
