"""The monitor of a sliding window: the gains of the last k-1 steps, as far as they still matter.

Going back from the newest, gains stop mattering once they add up to what a window needs. For at
most m misses in K steps that leaves C(K, m) histories, which is the least possible. A run starts
with the best history there is, so a first window fails as soon as it is hopeless.

A history is kept as its runs of equal gains, newest first, and its number is the monitor's value.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from storm_window.conditions.sliding.signal import Gains
from storm_window.support.kernel import kernel, wide
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.support.numeric.rationals import number_text
from storm_window.windows.monitor import FAILED, MISSING, Frontier, Monitor, expand

# A run is one integer: its gain, and below that its length.
_LENGTH_BITS = 21
_LENGTH = (1 << _LENGTH_BITS) - 1
# The value of a first window that is hopeless, but has not had all its steps.
_DOOMED = -1


class Pool(NamedTuple):
    runs: Array
    # Where each history's runs start. The next one is drafted after the last.
    start: Array
    slots: Indices
    # One entry: how many histories there are.
    known: Array


class Parameters(NamedTuple):
    gains: Array
    needed: int
    size: int
    looks_ahead: bool
    pool: Pool


@kernel
def _append(runs: Array, first: int, end: int, gain: int, length: int) -> int:
    if length == 0:
        return end
    if end > first and runs[end - 1] >> _LENGTH_BITS == gain:
        runs[end - 1] += length
        return end
    runs[end] = gain << _LENGTH_BITS | length
    return end + 1


@kernel
def _draft(pool: Pool, newest: int, older: Array, needed: int, steps: int) -> int:
    """Write the part of these runs that matters after the last history. Gives its end."""
    first = end = pool.start[pool.known[0]]
    for place in range(-1, len(older)):
        if needed == 0 or steps == 0:
            break
        run = newest if place < 0 else older[place]
        gain, length = run >> _LENGTH_BITS, min(run & _LENGTH, steps)
        if gain * length > needed:
            end = _append(pool.runs, first, end, gain, needed // gain)
            return _append(pool.runs, first, end, needed % gain, wide(needed % gain > 0))
        end = _append(pool.runs, first, end, gain, length)
        needed, steps = needed - gain * length, steps - length
    return int(end)


@kernel
def _slot(pool: Pool, first: int, end: int) -> int:
    """The slot of the history that has these runs, or the free one where it belongs."""
    runs, start, slots, _ = pool
    mixed = 0
    for place in range(first, end):
        mixed = (mixed + runs[place]) * 0x5851F42D4C957F2D
        mixed ^= mixed >> 29
    slot = mixed & (len(slots) - 1)
    while slots[slot] >= 0:
        other = start[slots[slot]]
        is_same = start[slots[slot] + 1] - other == end - first
        for place in range(end - first if is_same else 0):
            is_same &= runs[other + place] == runs[first + place]
        if is_same:
            break
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@kernel
def _number(pool: Pool, end: int) -> int:
    """That of the drafted history, which is kept if it is new."""
    slot = _slot(pool, pool.start[pool.known[0]], end)
    if pool.slots[slot] < 0:
        pool.slots[slot] = pool.known[0]
        pool.known[0] += 1
        pool.start[pool.known[0]] = end
    return wide(pool.slots[slot])


@kernel
def _rehash(pool: Pool) -> None:
    for history in range(pool.known[0]):
        pool.slots[_slot(pool, pool.start[history], pool.start[history + 1])] = history


@kernel
def _step(
    given: Parameters, branch: int, successor: int, age: int, history: int
) -> tuple[int, int]:
    """Without looking ahead, the age counts the steps of the first window."""
    pool, age = given.pool, min(age + 1, given.size)
    is_whole = given.looks_ahead or age == given.size
    if history == _DOOMED:
        return FAILED if is_whole else age, _DOOMED
    older, total = pool.runs[pool.start[history] : pool.start[history + 1]], given.gains[branch]
    for run in older:
        total += (run >> _LENGTH_BITS) * (run & _LENGTH)
    if total < given.needed:
        return FAILED if is_whole else age, _DOOMED
    count = pool.known[0]
    if count + 2 > len(pool.start) or pool.start[count] + len(older) + 2 > len(pool.runs):
        return MISSING, 0
    newest = given.gains[branch] << _LENGTH_BITS | 1
    history = _number(pool, _draft(pool, newest, older, given.needed, given.size - 1))
    return min(history, 1) if given.looks_ahead else age, history


@kernel
def _expand(parameters: Parameters, frontier: Frontier) -> int:
    return expand(_step, parameters, frontier)


class Histories:
    def __init__(self, gains: Gains, size: int) -> None:
        runs, start = np.zeros(16, np.int64), np.zeros(4, np.int64)
        self.pool = Pool(runs, start, np.full(8, -1, np.int32), np.zeros(1, np.int64))
        best = int(gains.of_branch.max()) << _LENGTH_BITS | size - 1
        _number(self.pool, _draft(self.pool, best, runs[:0], gains.needed, size - 1))

    def grow(self) -> None:
        runs, start, slots, count = self.pool
        if count[0] + 2 > len(start):
            start, slots = np.tile(start, 2), np.full(2 * len(slots), -1, np.int32)
            _rehash(Pool(runs, start, slots, count))
        else:
            runs = np.tile(runs, 2)
        self.pool = Pool(runs, start, slots, count)

    def runs_of(self, history: int) -> list[tuple[int, int]]:
        runs = self.pool.runs[self.pool.start[history] : self.pool.start[history + 1]]
        return [(run >> _LENGTH_BITS, run & _LENGTH) for run in runs.tolist()]


@dataclass(frozen=True, eq=False)
class HistoryMonitor(Monitor):
    gains: Gains
    size: int
    looks_ahead: bool
    histories: Histories

    def expand(self, frontier: Frontier) -> int:
        gains, pool = self.gains, self.histories.pool
        return _expand(
            Parameters(gains.of_branch, gains.needed, self.size, self.looks_ahead, pool), frontier
        )

    def supply(self, value: int, branch: int) -> None:
        self.histories.grow()

    def describe(self, age: int, value: int) -> str:
        first = "" if self.looks_ahead or age == self.size else f"step {age}, "
        if value == _DOOMED:
            return f"{first}hopeless"
        runs = (
            number_text(self.gains.base + gain * self.gains.unit) + f" x{length}" * (length > 1)
            for gain, length in reversed(self.histories.runs_of(value))
        )
        return f"{first}last weights {', '.join(runs)}"
