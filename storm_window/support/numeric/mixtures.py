"""This module keeps a user's numbers of several types apart, so that each is read by its own.

NumPy would give them one type: a float32 0.1 beside an int becomes 0.10000000149, a long integer
beside a float loses digits, and a 2 beside milliseconds becomes 2 ms.
"""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from storm_window.support.numeric.arrays import Array, Indices, members, objects
from storm_window.support.numeric.ratios import integers

_NARROW_FLOATS = {np.float16, np.float32}


def array_of(nested: object) -> Array:
    """Do as `np.asarray` does, but keep objects where one type would change some number."""
    if hasattr(nested, "columns") and hasattr(nested, "items"):  # A data frame.
        return array_of([column for _, column in nested.items()]).T
    array = np.asarray(nested)
    if not isinstance(nested, Sequence) or not array.ndim or not array.size:
        return array
    types = _types(nested, array.ndim)
    has_long_floats = array.dtype.kind == "f" and bool((np.abs(array) >= np.float64(2**53)).any())
    changes_some = len(types) > 1 and (bool(types & _NARROW_FLOATS) or has_long_floats)
    if not changes_some and np.timedelta64 not in types:
        return array
    return objects(list(_items(nested, array.ndim))).reshape(array.shape)


def _types(nested: object, depth: int) -> set[type]:
    """Return the types of the numbers in sequences that nest to this depth."""
    if not isinstance(nested, list | tuple) and hasattr(nested, "__array__"):
        return {np.asarray(nested).dtype.type}
    rows = nested if isinstance(nested, Sequence) else ()
    if depth == 1:
        return set(map(type, rows))
    return set(chain.from_iterable(_types(row, depth - 1) for row in rows))


def _items(nested: object, depth: int) -> Iterator[object]:
    """Return the numbers in sequences that nest to this depth, row by row."""
    if not isinstance(nested, Sequence):
        return np.asarray(nested).flat
    if depth == 1:
        return iter(nested)
    return chain.from_iterable(_items(row, depth - 1) for row in nested)


def by_type(values: Array) -> Iterator[tuple[Indices, Array]]:
    """Yield the places and values of each type among objects, in NumPy's type if it has one."""
    types = list(map(type, values))
    numbers = {kind: number for number, kind in enumerate(dict.fromkeys(types))}
    index = np.fromiter(map(numbers.__getitem__, types), np.int32, len(types))
    for kind, number in numbers.items():
        places = members(index == number)
        alike = values[places]
        if issubclass(kind, float | np.floating | bool | np.bool_):
            alike = np.array(alike.tolist())
        elif issubclass(kind, int | np.integer) and not issubclass(kind, np.timedelta64):
            alike = integers(*map(int, alike))
        yield places, alike
