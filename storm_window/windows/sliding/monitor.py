"""The monitor of a sliding window tracks the gains of the last k-1 steps, as far as they matter.

Going back from the newest, gains stop mattering once they add up to what a window needs. For at
most m misses in K steps that leaves C(K, m) histories, which is the least possible. A run starts
with the best history there is, so a first window fails as soon as it is hopeless.

A history is run-length encoded, as blocks of equal gains, newest first. Each distinct history is
stored once, and its number is the monitor's value.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from storm_window.support.kernel import kernel, wide
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.support.numeric.rationals import number_text
from storm_window.windows.monitor import FAILED, MISSING, Frontier, Monitor, expand
from storm_window.windows.sliding.signal import Gains

# A block is one integer: its gain, and in the bits below that its length.
_LENGTH_BITS = 21
_LENGTH = (1 << _LENGTH_BITS) - 1
# A first window that is hopeless, but has not had all its steps, has this value.
_DOOMED = -1


class Pool(NamedTuple):
    """A pool stores the distinct histories end to end. The next one is drafted after the last.

    Attributes:
        blocks: The blocks of all histories.
        start: Where each history's blocks start.
        slots: A hash table of the histories' numbers, with -1 for a free slot.
        stored: One entry, which says how many histories there are.
    """

    blocks: Array
    start: Array
    slots: Indices
    stored: Array


class Parameters(NamedTuple):
    """The step reads these. A window is good if its `gains` add up to at least `needed`."""

    gains: Array
    needed: int
    size: int
    looks_ahead: bool
    pool: Pool


@kernel
def _append(blocks: Array, first: int, end: int, gain: int, length: int) -> int:
    """Add `length` equal gains to the draft from `first` to `end`. Return its new end."""
    if length == 0:
        return end
    if end > first and blocks[end - 1] >> _LENGTH_BITS == gain:
        blocks[end - 1] += length
        return end
    blocks[end] = gain << _LENGTH_BITS | length
    return end + 1


@kernel
def _draft(pool: Pool, newest: int, older: Array, needed: int, steps: int) -> int:
    """Write the part of these blocks that matters after the last history. Return its end.

    That part has at most `steps` steps, and is cut off where its gains add up to `needed`.
    """
    first = end = pool.start[pool.stored[0]]
    for place in range(-1, len(older)):
        if needed == 0 or steps == 0:
            break
        block = newest if place < 0 else older[place]
        gain = block >> _LENGTH_BITS
        length = min(block & _LENGTH, steps)
        if gain * length > needed:
            end = _append(pool.blocks, first, end, gain, needed // gain)
            rest = needed % gain
            return _append(pool.blocks, first, end, rest, min(rest, 1))
        end = _append(pool.blocks, first, end, gain, length)
        needed -= gain * length
        steps -= length
    return int(end)


@kernel
def _slot(pool: Pool, first: int, end: int) -> int:
    """Return the slot of the history that has these blocks, or the free one where it belongs."""
    blocks, start, slots, _ = pool
    mixed = 0
    for place in range(first, end):
        mixed = (mixed + blocks[place]) * 0x5851F42D4C957F2D
        mixed ^= mixed >> 29
    slot = mixed & (len(slots) - 1)
    while slots[slot] >= 0:
        other = start[slots[slot]]
        if start[slots[slot] + 1] - other == end - first:
            is_same = True
            for place in range(end - first):
                is_same &= blocks[other + place] == blocks[first + place]
            if is_same:
                break
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@kernel
def _number(pool: Pool, end: int) -> int:
    """Return the number of the drafted history, and store it if it is new."""
    slot = _slot(pool, pool.start[pool.stored[0]], end)
    if pool.slots[slot] < 0:
        pool.slots[slot] = pool.stored[0]
        pool.stored[0] += 1
        pool.start[pool.stored[0]] = end
    return wide(pool.slots[slot])


@kernel
def _rehash(pool: Pool) -> None:
    for history in range(pool.stored[0]):
        pool.slots[_slot(pool, pool.start[history], pool.start[history + 1])] = history


@kernel
def _step(rule: Parameters, branch: int, successor: int, age: int, history: int) -> tuple[int, int]:
    """Read one gain. Unless the monitor looks ahead, the age counts the first window's steps."""
    pool = rule.pool
    age = min(age + 1, rule.size)
    may_fail = rule.looks_ahead or age == rule.size
    if history == _DOOMED:
        return FAILED if may_fail else age, _DOOMED
    older = pool.blocks[pool.start[history] : pool.start[history + 1]]
    total = rule.gains[branch]
    for block in older:
        total += (block >> _LENGTH_BITS) * (block & _LENGTH)
    if total < rule.needed:
        return FAILED if may_fail else age, _DOOMED
    stored = pool.stored[0]
    if stored + 2 > len(pool.start) or pool.start[stored] + len(older) + 2 > len(pool.blocks):
        return MISSING, 0
    newest = rule.gains[branch] << _LENGTH_BITS | 1
    history = _number(pool, _draft(pool, newest, older, rule.needed, rule.size - 1))
    return min(history, 1) if rule.looks_ahead else age, history


@kernel
def _expand(parameters: Parameters, frontier: Frontier) -> int:
    return expand(_step, parameters, frontier)


class Histories:
    """This owns a pool, and replaces it when it is full. The history 0 is the best there is."""

    def __init__(self, gains: Gains, size: int) -> None:
        self.pool = Pool(
            blocks=np.zeros(16, np.int64),
            start=np.zeros(4, np.int64),
            slots=np.full(8, -1, np.int32),
            stored=np.zeros(1, np.int64),
        )
        best = int(gains.of_branch.max()) << _LENGTH_BITS | (size - 1)
        _number(self.pool, _draft(self.pool, best, np.zeros(0, np.int64), gains.needed, size - 1))

    def grow(self) -> None:
        """Double the room for histories if that has run out, and otherwise that for blocks."""
        pool = self.pool
        if pool.stored[0] + 2 > len(pool.start):
            slots = np.full(2 * len(pool.slots), -1, np.int32)
            self.pool = pool._replace(start=np.tile(pool.start, 2), slots=slots)
            _rehash(self.pool)
        else:
            self.pool = pool._replace(blocks=np.tile(pool.blocks, 2))

    def blocks_of(self, history: int) -> list[tuple[int, int]]:
        """Return the gain and the length of each block, newest first."""
        blocks = self.pool.blocks[self.pool.start[history] : self.pool.start[history + 1]]
        return [(block >> _LENGTH_BITS, block & _LENGTH) for block in blocks.tolist()]


@dataclass(frozen=True, eq=False)
class HistoryMonitor(Monitor):
    """This monitor's value is the number of a history. Its step is MISSING if the pool is full."""

    gains: Gains
    size: int
    looks_ahead: bool
    histories: Histories

    def expand(self, frontier: Frontier) -> int:
        gains = self.gains
        pool = self.histories.pool
        parameters = Parameters(gains.of_branch, gains.needed, self.size, self.looks_ahead, pool)
        return _expand(parameters, frontier)

    def supply(self, value: int, branch: int) -> None:
        self.histories.grow()

    def describe(self, age: int, value: int) -> str:
        prefix = "" if self.looks_ahead or age == self.size else f"step {age}, "
        if value == _DOOMED:
            return f"{prefix}hopeless"
        texts = []
        for gain, length in reversed(self.histories.blocks_of(value)):
            weight = number_text(self.gains.base + gain * self.gains.unit)
            texts.append(f"{weight} x{length}" if length > 1 else weight)
        return f"{prefix}last weights {', '.join(texts)}"
