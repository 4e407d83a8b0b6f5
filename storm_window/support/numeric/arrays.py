"""Array types, and array idioms that NumPy has no single call for."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from storm_window.support.kernel import kernel

Array: TypeAlias = NDArray[Any]
# Always contiguous int32, so that each kernel is compiled once.
Indices: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]


def indices(values: Any) -> Indices:
    return np.ascontiguousarray(values, dtype=np.int32)


def count_up(length: int) -> Indices:
    return np.arange(length, dtype=np.int32)


def members(mask: Mask) -> Indices:
    return indices(np.flatnonzero(mask))


def mask_of(chosen: Any, length: int) -> Mask:
    mask = np.zeros(length, bool)
    mask[chosen] = True
    return mask


def positions_of(chosen: Indices, length: int) -> Indices:
    """For each number below `length`, its place in `chosen`, or -1."""
    position = np.full(length, -1, np.int32)
    position[chosen] = count_up(len(chosen))
    return position


def offsets_of(counts: Array) -> Indices:
    offsets = np.zeros(len(counts) + 1, np.int32)
    np.cumsum(counts, out=offsets[1:])
    return offsets


@kernel
def _fill_rows(offsets: Indices, first: Indices, step: int, entries: Indices) -> None:
    for row in range(len(first)):
        for place in range(offsets[row], offsets[row + 1]):
            entries[place] = first[row] + step * (place - offsets[row])


def spread(per_row: Indices, offsets: Indices, step: int = 0) -> Indices:
    """For each entry of a CSR layout, its row's number, plus `step` for each earlier entry."""
    entries = np.empty(offsets[-1], np.int32)
    _fill_rows(offsets, per_row, step, entries)
    return entries


def owners(offsets: Indices) -> Indices:
    """For each entry of a CSR layout, its row."""
    return spread(count_up(len(offsets) - 1), offsets)


def gather_rows(offsets: Indices, rows: Indices) -> tuple[Indices, Indices]:
    """Select rows of a CSR layout: the new offsets, and the old place of each entry."""
    first = indices(offsets.take(rows))
    gathered = offsets_of(offsets[1:].take(rows) - first)
    return gathered, spread(first, gathered, 1)


def distinct_rows(columns: Sequence[Array]) -> tuple[Indices, Indices]:
    """Group equal rows, in lexicographic order: each group's first row, and each row's group."""
    order = np.lexsort(tuple(columns)[::-1])
    is_first = np.zeros(len(order), bool)
    is_first[:1] = True
    for column in columns:
        ordered = column[order]
        is_first[1:] |= ordered[1:] != ordered[:-1]
    group = np.empty(len(order), np.int32)
    group[order] = np.cumsum(is_first) - 1
    return indices(order[is_first]), group


def objects(items: Sequence[Any]) -> Array:
    """An object array that never looks inside its items."""
    return np.fromiter(items, dtype=object, count=len(items))
