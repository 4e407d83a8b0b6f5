"""This module names the array types, and has the array idioms that NumPy has no single call for.

Rows of different lengths are kept as in a compressed sparse row (CSR) matrix: all entries are in
one array, and row i has those from `offsets[i]` up to `offsets[i + 1]`.
"""

from collections.abc import Collection, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from storm_window.support.kernel import kernel, unsigned

Array: TypeAlias = NDArray[Any]
# Always contiguous int32, so that each kernel is compiled once.
Indices: TypeAlias = NDArray[Any]
# Booleans.
Mask: TypeAlias = NDArray[Any]
# What picks entries of an array: their places, or a mask.
Selection: TypeAlias = Array | list[int] | slice


def indices(values: ArrayLike) -> Indices:
    return np.ascontiguousarray(values, dtype=np.int32)


def count_up(length: int) -> Indices:
    return np.arange(length, dtype=np.int32)


def members(mask: Mask) -> Indices:
    """Return the places at which the mask is true."""
    return indices(np.flatnonzero(mask))


def mask_of(chosen: Selection | int, length: int) -> Mask:
    """Return the mask of this length that is true at the chosen places."""
    mask = np.zeros(length, bool)
    mask[chosen] = True
    return mask


def latest(mask: Mask) -> Indices:
    """Return, for each place, the last one up to it at which the mask is true, or else -1."""
    return np.maximum.accumulate(np.where(mask, count_up(len(mask)), np.int32(-1)))


def positions_of(chosen: Indices, length: int) -> Indices:
    """Return, for each number below `length`, its place in `chosen`, or -1."""
    position = np.full(length, -1, np.int32)
    position[chosen] = count_up(len(chosen))
    return position


def offsets_of(counts: Array) -> Indices:
    """Return the offsets of rows with these lengths."""
    offsets = np.zeros(len(counts) + 1, np.int32)
    np.cumsum(counts, out=offsets[1:])
    return offsets


@kernel
def _fill_rows(offsets: Indices, first: Indices, step: int, entries: Indices) -> None:
    """Note the change at the start of each row, and add the changes up. `entries` must be 0s.

    A loop over each row would be slower, since the processor cannot predict where it ends.
    """
    before = 0
    for row in range(len(first)):
        base = first[row] - step * offsets[row]
        entries[unsigned(offsets[row])] += base - before
        before = base
    total = 0
    for place in range(len(entries)):
        total += entries[place]
        entries[place] = total + step * place


def spread(per_row: Indices, offsets: Indices, step: int = 0) -> Indices:
    """Return, for each entry, its row's number, plus `step` for each earlier entry of the row."""
    entries = np.zeros(offsets[-1] + 1, np.int32)
    _fill_rows(offsets, per_row, step, entries)
    return entries[:-1]


def owners(offsets: Indices) -> Indices:
    """Return the row of each entry."""
    return spread(count_up(len(offsets) - 1), offsets)


def gather_rows(offsets: Indices, rows: Indices) -> tuple[Indices, Indices]:
    """Select some rows. Return their new offsets, and the old place of each of their entries."""
    first = indices(offsets.take(rows))
    gathered = offsets_of(offsets[1:].take(rows) - first)
    return gathered, spread(first, gathered, 1)


def distinct_values(values: Array) -> tuple[Array, Indices]:
    """Return the distinct values in rising order, and which of them each entry is.

    `np.unique` sorts the places to tell that, which is slower than a search among few values.
    """
    distinct = np.unique(values)
    return distinct, indices(np.searchsorted(distinct, values))


def distinct_rows(columns: Sequence[Array]) -> tuple[Indices, Indices]:
    """Group the equal rows of a table, which is given by its columns, in lexicographic order.

    The result is the first row of each group, and the group of each row.
    """
    order = np.lexsort(tuple(columns)[::-1])
    is_first = np.zeros(len(order), bool)
    is_first[:1] = True
    for column in columns:
        ordered = column[order]
        is_first[1:] |= ordered[1:] != ordered[:-1]
    group = np.empty(len(order), np.int32)
    group[order] = np.cumsum(is_first) - 1
    return indices(order[is_first]), group


def objects(items: Collection[object]) -> Array:
    """Return an array of objects. Unlike `np.array`, this never looks inside the items."""
    return np.fromiter(items, dtype=object, count=len(items))
