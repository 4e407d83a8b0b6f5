"""Array types, and array idioms that NumPy has no single call for."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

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


def owners(offsets: Indices) -> Indices:
    """For each entry of a CSR layout, its row."""
    return np.repeat(count_up(len(offsets) - 1), np.diff(offsets))


def gather_rows(offsets: Indices, rows: Indices) -> tuple[Indices, Indices]:
    """Select rows of a CSR layout: the new offsets, and the old place of each entry."""
    first = offsets[rows]
    counts = offsets[1:][rows] - first
    gathered = offsets_of(counts)
    entries = np.repeat(first - gathered[:-1], counts)
    entries += count_up(len(entries))
    return gathered, entries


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
