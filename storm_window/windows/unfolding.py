"""The unfolding: the reachable product of an arena with a monitor."""

from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from storm_window.graph.arena import Arena, Rows
from storm_window.graph.derived import Derived, Memory
from storm_window.support.errors import LimitError, counted
from storm_window.support.kernel import kernel, wide
from storm_window.support.limits import MAX_DEFAULT_LEAN_STATES, MAX_DEFAULT_STATES, MAX_INDEX
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up, indices, members
from storm_window.support.phases import phase, report
from storm_window.support.remedies import option
from storm_window.support.system.memory import available_memory
from storm_window.windows.monitor import (
    DONE,
    EXPANDED,
    FAILS_HERE,
    JUST_FAILED,
    LOST,
    NEEDS_ROOM,
    STOPS_HERE,
    TO_FAILURE,
    TO_VICTORY,
    Frontier,
    Monitor,
    Nodes,
    find_slot,
)


class Budget(NamedTuple):
    """Peak bytes until Storm has solved the unfolding, measured with some margin."""

    per_node: int
    per_branch: int
    # The most states unless the user allows more.
    default_states: int


AMPLE = Budget(170, 50, MAX_DEFAULT_STATES)
# For a solver that needs neither predecessors nor end components.
LEAN = Budget(90, 10, MAX_DEFAULT_LEAN_STATES)
_FIRST_ROOM, _UNHASHED = 1 << 14, 1 << 25


class AfterFailure(IntEnum):
    """Where a failed window leads."""

    SINK = 0
    RESTART = JUST_FAILED
    STAY_LOST = LOST


@kernel
def _rehash(nodes: Nodes, count: int, first_open: Indices, slots: Indices, keeps_age: bool) -> None:
    for node in range(count):
        state, age = wide(nodes.state[node]), wide(nodes.age[node])
        if age != 0 and first_open[age & (len(first_open) - 1), state] != node:
            slots[find_slot(nodes, slots, state, age, nodes.value[node], keeps_age)] = node


@dataclass(frozen=True, eq=False)
class Unfolding:
    """The starts that have not won yet are its first nodes, in order. Sinks are its last."""

    product: Derived
    starts: Indices
    failed: Mask
    # The nodes with no window open.
    fresh: Mask
    # The monitor's value at each node.
    value: Array

    @property
    def arena(self) -> Arena:
        return self.product.arena


@kernel
def _lay_out(
    forward: Rows, states: Indices, sinks: tuple[int, int], unfolded: Rows, origin: Indices
) -> None:
    """Give each node the rows of its state, and each edge into a sink that sink's number."""
    choice_start, branch_start, _ = forward
    own_choice_start, own_branch_start, successor = unfolded
    row = edge = 0
    for node, state in enumerate(states):
        for choice in range(choice_start[state], choice_start[state + 1]):
            for branch in range(branch_start[choice], branch_start[choice + 1]):
                origin[edge] = branch
                if successor[edge] < 0:
                    successor[edge] = sinks[0] if successor[edge] == TO_FAILURE else sinks[1]
                edge += 1
            row += 1
            own_branch_start[row] = edge
        own_choice_start[node + 1] = row


def _resize(array: Array, length: int) -> None:
    """In place, so that a large array is never held twice. No view of it may exist."""
    array.resize(length, refcheck=False)


class _Unfolder:
    def __init__(
        self,
        monitor: Monitor,
        starts: Indices,
        won: Mask,
        passage: Indices,
        most: int | None,
        budget: Budget,
    ) -> None:
        arena, seeds = monitor.arena, starts[~won[starts] & (passage[starts] != FAILS_HERE)]
        self.monitor, self.passage, self.max_states, self.memory = monitor, passage, most, 0
        self.budget = budget
        self.widest = int(np.diff(arena.branch_start[arena.choice_start]).max())
        self.fresh = np.full(arena.states, -1, np.int32)
        rows = min(2 * monitor.ages - 1, max(_UNHASHED // arena.states, 1))
        self.first_open = np.zeros((1 << rows.bit_length() - 1, arena.states), np.int32)
        self.fresh[seeds] = count_up(len(seeds))
        self.fresh[won] = TO_VICTORY
        self.nodes = Nodes(seeds, np.zeros_like(seeds), np.zeros(len(seeds), np.int64))
        self.slots, self.successor = indices([0]), indices([])
        self.counts = np.array([0, len(seeds), 0])

    def run(self, after_failure: AfterFailure) -> None:
        monitor, status = self.monitor, NEEDS_ROOM
        while status != DONE:
            if status == NEEDS_ROOM:
                self._make_room()
            else:
                monitor.supply(int(self.nodes.value[self.counts[EXPANDED]]), status)
            rules = monitor.arena.forward, monitor.keeps_age, int(after_failure), self.passage
            books = self.fresh, self.first_open, self.slots
            status = monitor.expand(
                Frontier(*rules, self.nodes, *books, self.successor, self.counts)
            )
        self._limit()

    def _limit(self) -> int:
        """The most nodes allowed. Raises LimitError if there are more already."""
        expanded, found, edges = self.counts.tolist()
        limit = min(self.max_states or self.budget.default_states, MAX_INDEX - self.widest)
        name = option("--max-states", "max_states")
        remedy = f"a higher {name}"
        if found + edges > 100_000:
            degree = (edges + 1) / (expanded + 1)
            self.memory = self.memory or available_memory()
            fitting = self.memory / (self.budget.per_node + self.budget.per_branch * degree)
            # An explicit limit may dare more, since the estimate is cautious.
            fitting = min(fitting * (2 if self.max_states else 1), MAX_INDEX / 2 / degree)
            if fitting < limit:
                limit, remedy = int(fitting), f"more memory, which sets the default of {name}"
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
        if found + self.widest > len(self.nodes.state):
            room = min(max(2 * found, _FIRST_ROOM), limit) + self.widest
            for column in self.nodes:
                _resize(column, room)
            if 3 * room > 2 * len(self.slots):
                self.slots = np.zeros(1 << (3 * room // 2).bit_length(), np.int32)
                _rehash(self.nodes, found, self.first_open, self.slots, self.monitor.keeps_age)
        if edges + self.widest > len(self.successor):
            _resize(self.successor, edges + max(edges // 4, _FIRST_ROOM) + self.widest)


def _passages(arena: Arena, lost: Mask | None, skips: bool) -> Indices:
    passage = np.full(arena.states, STOPS_HERE, np.int32)
    if skips:
        first = arena.branch_start[arena.choice_start]
        states = members(np.diff(first) == 1)
        states = states[arena.target[first[states]] != states]
        passage[states] = first[states]
    if lost is not None:
        passage[lost] = FAILS_HERE
    return passage


@phase("unfold")
def unfold(
    monitor: Monitor,
    starts: Indices,
    after_failure: AfterFailure = AfterFailure.SINK,
    *,
    won: Mask | None = None,
    lost: Mask | None = None,
    skips: bool = False,
    max_states: int | None = None,
    budget: Budget = AMPLE,
) -> Unfolding:
    """Unfold from distinct starts.

    A `won` state with no window open leads to a second sink. Entering a `lost` state is a failure;
    a start may be one only if failures lead to the sink. If it `skips` the states with only one
    branch, it keeps the probability of each sink, but an edge is no longer one step.
    """
    arena = monitor.arena
    won = np.zeros(arena.states, bool) if won is None else won
    unfolder = _Unfolder(monitor, starts, won, _passages(arena, lost, skips), max_states, budget)
    unfolder.run(after_failure)
    _, count, edges = unfolder.counts.tolist()
    (state, age, value), successor = unfolder.nodes, unfolder.successor
    entry = unfolder.fresh[starts]
    del unfolder
    sinks = [s for s in (TO_FAILURE, TO_VICTORY) if s in entry or s in successor[:edges]]
    for node, sink in enumerate(sinks, count):
        entry[entry == sink] = node
    for column, length in ((state, count), (age, count), (value, count), (successor, edges)):
        _resize(column, length + len(sinks))
        column[length:] = -1
    choices = int(np.diff(arena.choice_start)[state[:count]].sum())
    rows = (np.zeros(length + len(sinks) + 1, np.int32) for length in (count, choices))
    unfolded, origin = Arena(next(rows), next(rows), successor), np.empty_like(successor)
    sink_nodes = count, count + len(sinks) - 1
    _lay_out(arena.forward, state[:count], sink_nodes, unfolded.forward, origin)
    # Each sink has one choice, a loop.
    loops = count_up(len(sinks))
    successor[edges:], origin[edges:] = count + loops, -1
    unfolded.choice_start[count + 1 :] = choices + 1 + loops
    unfolded.branch_start[choices + 1 :] = edges + 1 + loops
    failed = age < 0
    failed[count:] = [sink == TO_FAILURE for sink in sinks]
    memory = Memory(
        (age if monitor.keeps_age else np.minimum(age, 1), value), partial(_describe, monitor)
    )
    product = Derived(unfolded, arena, state, origin, memory)
    return Unfolding(product, entry, failed, age == 0, value)


def _describe(monitor: Monitor, age: int, value: int) -> str:
    if age < 0:
        return "lost" if age == LOST else "just failed"
    return monitor.describe(age, value) if age else ""
