"""This module numbers lists of integers, for monitors whose memory does not fit in one.

Each distinct list is stored once. A step drafts the next list right after the last one, and asks
for its number. A kernel cannot allocate, so a step that finds no room is MISSING, and its monitor
then lets the pool grow.
"""

from typing import NamedTuple

import numpy as np

from storm_window.support.kernel import inlined, kernel, wide
from storm_window.support.numeric.arrays import Array, Indices


class Pool(NamedTuple):
    """A pool stores the distinct lists end to end.

    Attributes:
        items: The integers of all lists.
        start: Where each list starts.
        slots: A hash table of the lists' numbers, with -1 for a free slot.
        stored: One entry, which says how many lists there are.
    """

    items: Array
    start: Array
    slots: Indices
    stored: Array


@inlined
def list_at(pool: Pool, number: int) -> Array:
    return pool.items[pool.start[number] : pool.start[number + 1]]


@inlined
def draft_start(pool: Pool) -> int:
    """Return the place among the items where the next list is drafted."""
    return wide(pool.start[pool.stored[0]])


@inlined
def has_room(pool: Pool, length: int) -> bool:
    """Tell whether one more list of this length fits."""
    return bool(
        pool.stored[0] + 2 <= len(pool.start) and draft_start(pool) + length <= len(pool.items)
    )


@kernel
def _slot(pool: Pool, first: int, end: int) -> int:
    """Return the slot of the list that has these items, or the free one where it belongs."""
    items, start, slots, _ = pool
    mixed = 0
    for place in range(first, end):
        mixed = (mixed + items[place]) * 0x5851F42D4C957F2D
        mixed ^= mixed >> 29
    slot = mixed & (len(slots) - 1)
    while slots[slot] >= 0:
        other = start[slots[slot]]
        if start[slots[slot] + 1] - other == end - first:
            is_same = True
            for place in range(end - first):
                is_same &= items[other + place] == items[first + place]
            if is_same:
                break
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@kernel
def number_of_draft(pool: Pool, end: int) -> int:
    """Return the number of the list that is drafted up to `end`, and store it if it is new."""
    slot = _slot(pool, draft_start(pool), end)
    if pool.slots[slot] < 0:
        pool.slots[slot] = pool.stored[0]
        pool.stored[0] += 1
        pool.start[pool.stored[0]] = end
    return wide(pool.slots[slot])


@kernel
def _rehash(pool: Pool) -> None:
    for number in range(pool.stored[0]):
        pool.slots[_slot(pool, pool.start[number], pool.start[number + 1])] = number


class Lists:
    """This owns a pool, and replaces it when it is full. The first list to be stored gets 0."""

    def __init__(self) -> None:
        self.pool = Pool(
            items=np.zeros(16, np.int64),
            start=np.zeros(4, np.int64),
            slots=np.full(8, -1, np.int32),
            stored=np.zeros(1, np.int64),
        )

    @staticmethod
    def from_the_empty_one() -> "Lists":
        """Return lists of which the list 0 is empty."""
        lists = Lists()
        number_of_draft(lists.pool, 0)
        return lists

    def grow(self) -> None:
        """Double the room for lists if that has run out, and otherwise that for items."""
        pool = self.pool
        if pool.stored[0] + 2 > len(pool.start):
            slots = np.full(2 * len(pool.slots), -1, np.int32)
            self.pool = pool._replace(start=np.tile(pool.start, 2), slots=slots)
            _rehash(self.pool)
        else:
            self.pool = pool._replace(items=np.tile(pool.items, 2))

    def __getitem__(self, number: int) -> list[int]:
        start = self.pool.start
        return list(self.pool.items[start[number] : start[number + 1]].tolist())
