"""The reachable product of an arena with a monitor."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from storm_window.graph.arena import Arena, Rows
from storm_window.graph.derived import Derived, Memory
from storm_window.support.arrays import Array, Indices, Mask, count_up, gather_rows, indices
from storm_window.support.errors import LimitError, counted
from storm_window.support.kernel import kernel, wide
from storm_window.support.limits import MAX_DEFAULT_STATES, MAX_INDEX, available_memory
from storm_window.support.phases import phase, report
from storm_window.windows.monitor import FAILED, LEAST, MISSING, SUM, Monitor


class AfterFailure(IntEnum):
    """Where a failed window leads. The last two are also the age of the node that it leads to."""

    SINK = 0
    RESTART = -1
    STAY_LOST = -2


_SINK, _STAY_LOST = int(AfterFailure.SINK), int(AfterFailure.STAY_LOST)
_TO_FAILURE, _TO_VICTORY = -1, -2
_DONE, _NEEDS_ROOM = -1, -2
# Peak bytes until Storm has solved the unfolding, measured with some margin.
_BYTES_PER_NODE, _BYTES_PER_BRANCH = 170, 50

_Nodes = tuple[Indices, Indices, Array]


@kernel
def _is_node(nodes: _Nodes, node: int, state: int, age: int, value: int, keeps_age: bool) -> bool:
    states, ages, values = nodes
    is_as_old = ages[node] == age or (not keeps_age and age > 0 and ages[node] > 0)
    return bool(is_as_old and states[node] == state and values[node] == value)


@kernel
def _find(nodes: _Nodes, slots: Indices, state: int, age: int, value: int, keeps_age: bool) -> int:
    """The slot of the hash table that holds this node, or the free one where it belongs."""
    stage = age if keeps_age else min(age, 0)
    mixed = (state * 0x1F3D5B79A7C15 + stage * 0x2545F4914F6CDD1D + value) * 0x5851F42D4C957F2D
    slot = (mixed >> 31) & (len(slots) - 1)
    while slots[slot] >= 0 and not _is_node(nodes, slots[slot], state, age, value, keeps_age):
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@kernel
def _rehash(
    nodes: _Nodes, count: int, first_open: Indices, slots: Indices, keeps_age: bool
) -> None:
    states, ages, values = nodes
    for node in range(count):
        state, age = wide(states[node]), wide(ages[node])
        if age != 0 and first_open[state] != node:
            slots[_find(nodes, slots, state, age, values[node], keeps_age)] = node


@kernel
def _expand(
    forward: Rows,
    monitor: tuple[int, Array, int, bool, Array],
    outlook: tuple[Indices, int, int],
    after_failure: int,
    index: tuple[Indices, Indices, Indices],
    nodes: _Nodes,
    successor: Indices,
    counts: Array,
) -> int:
    """Expand nodes in turn. Gives _DONE, _NEEDS_ROOM, or the branch that the table lacks."""
    choice_start, branch_start, target = forward
    rule, letters, size, keeps_age, table = monitor
    wait, best_while_waiting, best_letter = outlook
    fresh, first_open, slots = index
    states, ages, values = nodes
    while counts[0] < counts[1]:
        node, edge = counts[0], counts[2]
        first = branch_start[choice_start[states[node]]]
        end = branch_start[choice_start[states[node] + 1]]
        if counts[1] + end - first > len(states) or edge + end - first > len(successor):
            return _NEEDS_ROOM
        for branch in range(first, end):
            state, letter, value = target[branch], letters[branch], values[node]
            age = max(ages[node], 0) + 1
            if rule == SUM:
                value = min(value + letter, 0)
            elif rule == LEAST:
                value = letter if value == 0 else min(value, letter)
                value *= value % 2
            else:
                value = table[value, letter]
                if value == MISSING:
                    return branch
            spare = size - age - (wait[state] if len(wait) else 0)
            fails = spare <= 0 or (rule != SUM and value == FAILED)
            if rule == SUM and len(wait) and not fails:
                fails = value + wait[state] * best_while_waiting + spare * best_letter < 0
            if ages[node] == _STAY_LOST or (value != 0 and fails):
                age, value = after_failure, 0
                if after_failure == _SINK:
                    successor[edge + branch - first] = _TO_FAILURE
                    continue
            elif value == 0:
                age = 0
            # A state's fresh node and its first other one are the commonest, and need no hashing.
            book, slot = fresh if age == 0 else first_open, wide(state)
            known = book[slot]
            if age != 0 and known >= 0 and not _is_node(nodes, known, slot, age, value, keeps_age):
                book, slot = slots, wide(_find(nodes, slots, slot, age, value, keeps_age))
            if book[slot] == -1:
                book[slot] = added = counts[1]
                states[added], ages[added], values[added] = state, age, value
                counts[1] += 1
            successor[edge + branch - first] = book[slot]
        counts[0], counts[2] = node + 1, edge + end - first
    return _DONE


@dataclass(frozen=True, eq=False)
class Unfolding:
    """The starts that have not won yet are its first nodes, in order. Sinks are its last."""

    product: Derived
    starts: Indices
    failed: Mask
    # The nodes with no window open.
    fresh: Mask

    @property
    def arena(self) -> Arena:
        return self.product.arena


def _grown(array: Array, length: int) -> Array:
    longer = np.empty(length, array.dtype)
    longer[: len(array)] = array[:length]
    return longer


class _Unfolder:
    def __init__(
        self, monitor: Monitor, seeds: Indices, won: Mask | None, most: int | None
    ) -> None:
        arena = monitor.arena
        self.monitor, self.max_states, self.memory = monitor, most, 0
        self.widest = int(np.diff(arena.branch_start[arena.choice_start]).max())
        self.fresh = np.full(arena.states, -1, np.int32)
        self.first_open = self.fresh.copy()
        self.fresh[seeds] = count_up(len(seeds))
        if won is not None:
            self.fresh[won] = _TO_VICTORY
        self.nodes = (seeds.copy(), np.zeros_like(seeds), np.zeros(len(seeds), np.int64))
        self.slots, self.successor = indices([-1]), indices([])
        # Nodes expanded, nodes found, and edges written.
        self.counts = np.array([0, len(seeds), 0])

    def run(self, after_failure: AfterFailure) -> None:
        monitor, outlook = self.monitor, self.monitor.outlook
        bounds = (indices([]), 0, 0)
        if outlook is not None:
            bounds = (outlook.wait, outlook.best_while_waiting, outlook.best_letter)
        status = _NEEDS_ROOM
        while status != _DONE:
            if status == _NEEDS_ROOM:
                self._make_room()
            else:
                monitor.table.fill(int(self.nodes[2][self.counts[0]]), int(monitor.letters[status]))
            rule = monitor.rule, monitor.letters, monitor.size, monitor.keeps_age
            status = _expand(
                monitor.arena.forward,
                (*rule, monitor.table.entries),
                bounds,
                int(after_failure),
                (self.fresh, self.first_open, self.slots),
                self.nodes,
                self.successor,
                self.counts,
            )
        self._limit()

    def _limit(self) -> int:
        """The most nodes allowed. Raises LimitError if there are more already."""
        expanded, found, edges = self.counts.tolist()
        limit = min(self.max_states or MAX_DEFAULT_STATES, MAX_INDEX - self.widest)
        remedy = "a higher --max-states (max_states in Python)"
        if found + edges > 100_000:
            degree = (edges + 1) / (expanded + 1)
            self.memory = self.memory or available_memory()
            fitting = self.memory / (_BYTES_PER_NODE + _BYTES_PER_BRANCH * degree)
            # An explicit limit may dare more, since the estimate is cautious.
            fitting = min(fitting * (2 if self.max_states else 1), MAX_INDEX / 2 / degree)
            if fitting < limit:
                limit, remedy = int(fitting), "more memory, which sets the default of --max-states"
        if found > limit:
            raise LimitError(
                f"the unfolding is past the limit of {limit:,} states. Try a smaller window, "
                f"coarser weights, FW or BW in place of DFW, or {remedy}."
            )
        return limit

    def _make_room(self) -> None:
        _, found, edges = self.counts.tolist()
        limit = self._limit()
        if found > 100_000:
            report(f"unfolding: {counted(found, 'state')}")
        if found + self.widest > len(self.nodes[0]):
            room = min(max(2 * found, 1024), limit) + self.widest
            states, ages, values = (_grown(column, room) for column in self.nodes)
            self.nodes = (states, ages, values)
            if 3 * room > 2 * len(self.slots):
                self.slots = np.full(1 << (3 * room // 2).bit_length(), -1, np.int32)
                _rehash(self.nodes, found, self.first_open, self.slots, self.monitor.keeps_age)
        if edges + self.widest > len(self.successor):
            self.successor = _grown(self.successor, max(2 * edges, 4096) + self.widest)


@phase("unfold")
def unfold(
    monitor: Monitor,
    starts: Indices,
    after_failure: AfterFailure = AfterFailure.SINK,
    *,
    won: Mask | None = None,
    max_states: int | None = None,
) -> Unfolding:
    """Unfold from distinct starts. A `won` state with no window open leads to a second sink."""
    arena = monitor.arena
    unfolder = _Unfolder(monitor, starts if won is None else starts[~won[starts]], won, max_states)
    unfolder.run(after_failure)
    _, count, edges = unfolder.counts.tolist()
    successor, entry = unfolder.successor[:edges], unfolder.fresh[starts]
    sinks = [s for s in (_TO_FAILURE, _TO_VICTORY) if (successor == s).any() or (entry == s).any()]
    for node, sink in enumerate(sinks, count):
        successor[successor == sink] = entry[entry == sink] = node
    steps, none = count_up(len(sinks)), np.full(len(sinks), -1, np.int32)
    state, age, value = (np.append(column[:count], none) for column in unfolder.nodes)
    del unfolder
    failed = age < 0
    failed[count:] = [sink == _TO_FAILURE for sink in sinks]
    choice_start, choice = gather_rows(arena.choice_start, state[:count])
    branch_start, branch = gather_rows(arena.branch_start, choice)
    unfolded = Arena(
        np.append(choice_start, choice_start[-1] + 1 + steps),
        np.append(branch_start, branch_start[-1] + 1 + steps),
        np.append(successor, count + steps),
    )
    memory = Memory(
        (age if monitor.keeps_age else np.minimum(age, 0), value),
        lambda node_age, node_value: _describe(monitor, node_age, node_value),
    )
    product = Derived(unfolded, arena, state, np.append(branch, none), memory)
    return Unfolding(product, entry, failed, age == 0)


def _describe(monitor: Monitor, age: int, value: int) -> str:
    if age < 0:
        return "lost" if age == _STAY_LOST else "just failed"
    if value == 0:
        return ""
    return monitor.describe(value) + (f" after {counted(age, 'step')}" if age else "")
