"""The monitor of a sliding window tracks the gains of the last k-1 steps, as far as they matter.

Going back from the newest, gains stop mattering once they add up to what a window needs. For at
most m misses in K steps that leaves C(K, m) histories, which is the least possible. A run starts
with the best history there is, so a first window fails as soon as it is hopeless.

A history is run-length encoded, as blocks of equal gains, newest first. Each distinct history is
stored once, and its number is the monitor's value.

Where the model's state tells what the next step can gain, as when a label marks a miss, less
matters still. Every open window gets at least the least of those gains, so the history need only
add up to the rest. And all histories that the greatest cannot save are alike.

The monitor of every window goes on after a failure. So its gains also stop mattering once they lack
so much that every window which has them all must fail.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.support.kernel import inlined, kernel
from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.rationals import number_text
from storm_window.windows.monitor import (
    FAILED,
    MISSING,
    Frontier,
    Monitor,
    Paths,
    expand,
    noting_failure,
)
from storm_window.windows.pool import Lists, Pool, draft_start, has_room, list_at, number_of_draft
from storm_window.windows.sliding.growth import least_histories
from storm_window.windows.sliding.outline import least_per_state, most_per_state
from storm_window.windows.sliding.signal import Gains

# A block is one integer: its gain, and in the bits below that its length.
_LENGTH_BITS = 21
_LENGTH = (1 << _LENGTH_BITS) - 1
# This is the value while a window is hopeless, but has not had all its steps.
_DOOMED = -1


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
    first = end = draft_start(pool)
    for place in range(-1, len(older)):
        if needed == 0 or steps == 0:
            break
        block = newest if place < 0 else older[place]
        gain = block >> _LENGTH_BITS
        length = min(block & _LENGTH, steps)
        if gain * length > needed:
            end = _append(pool.items, first, end, gain, needed // gain)
            rest = needed % gain
            return _append(pool.items, first, end, rest, min(rest, 1))
        end = _append(pool.items, first, end, gain, length)
        needed -= gain * length
        steps -= length
    return int(end)


@inlined
def _sum_of(blocks: Array) -> int:
    total = 0
    for block in blocks:
        total += (block >> _LENGTH_BITS) * (block & _LENGTH)
    return total


@kernel
def _step(rule: Parameters, branch: int, successor: int, age: int, history: int) -> tuple[int, int]:
    """Read one gain. Unless the monitor looks ahead, the age counts the first window's steps."""
    pool = rule.pool
    age = min(age + 1, rule.size)
    may_fail = rule.looks_ahead or age == rule.size
    if history == _DOOMED:
        return FAILED if may_fail else age, _DOOMED
    older = list_at(pool, history)
    if rule.gains[branch] + _sum_of(older) < rule.needed:
        return FAILED if may_fail else age, _DOOMED
    if not has_room(pool, len(older) + 2):
        return MISSING, 0
    newest = rule.gains[branch] << _LENGTH_BITS | 1
    history = number_of_draft(pool, _draft(pool, newest, older, rule.needed, rule.size - 1))
    return min(history, 1) if rule.looks_ahead else age, history


@kernel
def _expand(parameters: Parameters, frontier: Frontier) -> int:
    return expand(_step, parameters, frontier)


@kernel
def _step_knowing_the_next(
    parameters: tuple[Parameters, Array, Array], branch: int, successor: int, age: int, history: int
) -> tuple[int, int]:
    """Read one gain, given the least and the most that each state's next step can gain."""
    rule, least, most = parameters
    if history == _DOOMED:
        return FAILED, 0
    pool, gain = rule.pool, rule.gains[branch]
    older = list_at(pool, history)
    if gain + _sum_of(older) < rule.needed:
        return FAILED, 0
    if not has_room(pool, len(older) + 2):
        return MISSING, 0
    rest = rule.needed - least[successor]
    end = _draft(pool, gain << _LENGTH_BITS | 1, older, rest, rule.size - 1)
    if _sum_of(pool.items[draft_start(pool) : end]) + most[successor] < rule.needed:
        return 1, _DOOMED
    history = number_of_draft(pool, end)
    return min(history, 1), history


@kernel
def _expand_knowing_the_next(
    parameters: tuple[Parameters, Array, Array], frontier: Frontier
) -> int:
    return expand(_step_knowing_the_next, parameters, frontier)


@kernel
def _cut_where_hopeless(blocks: Array, first: int, end: int, best: int, fatal: int) -> int:
    """Cut a draft off where its gains lack `fatal` of the best, in all. Return its new end."""
    for place in range(first, end):
        if fatal <= 0:
            return place
        gain, length = blocks[place] >> _LENGTH_BITS, blocks[place] & _LENGTH
        lack = best - gain
        if lack * length > fatal:
            rest = fatal % lack
            end = _append(blocks, first, place, gain, fatal // lack)
            return _append(blocks, first, end, best - rest, min(rest, 1))
        fatal -= lack * length
    return end


@kernel
def _step_all(
    parameters: tuple[Parameters, int], branch: int, successor: int, age: int, memory: int
) -> tuple[int, int]:
    """Read one gain, given the best there is. A memory is twice a history, plus 1 if it fails."""
    rule, best = parameters
    pool, gain = rule.pool, rule.gains[branch]
    older = list_at(pool, memory >> 1)
    if not has_room(pool, len(older) + 3):
        return MISSING, 0
    age = min(age + 1, rule.size)
    has_failed = (rule.looks_ahead or age == rule.size) and gain + _sum_of(older) < rule.needed
    end = _draft(pool, gain << _LENGTH_BITS | 1, older, rule.needed, rule.size - 1)
    fatal = rule.size * best - rule.needed + 1
    end = _cut_where_hopeless(pool.items, draft_start(pool), end, best, fatal)
    memory = 2 * number_of_draft(pool, end) + has_failed
    return min(memory, 1) if rule.looks_ahead else age, memory


@kernel
def _expand_all(parameters: tuple[Parameters, int], frontier: Frontier) -> int:
    return expand(_step_all, parameters, frontier)


class Histories(Lists):
    """These lists are histories, of which the history 0 is the best there is."""

    def __init__(self, gains: Gains, size: int) -> None:
        super().__init__()
        best = int(gains.of_branch.max()) << _LENGTH_BITS | (size - 1)
        end = _draft(self.pool, best, np.zeros(0, np.int64), gains.needed, size - 1)
        number_of_draft(self.pool, end)

    def blocks_of(self, history: int) -> list[tuple[int, int]]:
        """Return the gain and the length of each block, newest first."""
        return [(block >> _LENGTH_BITS, block & _LENGTH) for block in self[history]]


@dataclass(frozen=True, eq=False)
class HistoryMonitor(Monitor):
    """This monitor's value is the number of a history. Its step is MISSING if the pool is full."""

    gains: Gains
    size: int
    looks_ahead: bool
    histories: Histories

    @property
    def _parameters(self) -> Parameters:
        gains, pool = self.gains, self.histories.pool
        return Parameters(gains.of_branch, gains.needed, self.size, self.looks_ahead, pool)

    def expand(self, frontier: Frontier) -> int:
        return _expand(self._parameters, frontier)

    @property
    def ways_to_shrink(self) -> list[str]:
        is_a_count = len(np.unique(self.gains.of_branch)) <= 2
        return ["a smaller window"] if is_a_count else super().ways_to_shrink

    def least_nodes(self, paths: Paths, limit: int) -> int:
        return least_histories(self.arena, self.gains, self.size, paths, limit)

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


@dataclass(frozen=True, eq=False)
class _NextStepMonitor(HistoryMonitor):
    """This monitor knows the least and the most that the next step can gain from each state."""

    least: Array
    most: Array

    def expand(self, frontier: Frontier) -> int:
        return _expand_knowing_the_next((self._parameters, self.least, self.most), frontier)

    def least_nodes(self, paths: Paths, limit: int) -> int:
        """A node and a gain determine the next whole history, if no state is passed over."""
        if (paths.allowed & ~paths.ends).any():
            return 0
        return super().least_nodes(paths, limit) // len(np.unique(self.gains.of_branch))


def next_step_monitor(arena: Arena, gains: Gains, size: int) -> HistoryMonitor:
    """Return a monitor that fails when a `HistoryMonitor` that looks ahead does, in fewer nodes."""
    least, most = least_per_state(arena, gains.of_branch), most_per_state(arena, gains.of_branch)
    return _NextStepMonitor(arena, gains, size, True, Histories(gains, size), least, most)


@dataclass(frozen=True, eq=False)
class EveryHistoryMonitor(HistoryMonitor):
    """This monitor follows every window. If it looks ahead, it does not count the first steps.

    It then judges them as if the best history had come before the run.
    """

    def expand(self, frontier: Frontier) -> int:
        return _expand_all((self._parameters, int(self.gains.of_branch.max())), frontier)

    def describe(self, age: int, value: int) -> str:
        return noting_failure(super().describe(age, value >> 1), value % 2 == 1)
