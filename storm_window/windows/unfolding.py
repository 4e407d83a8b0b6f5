"""This module builds the unfolding: the reachable part of an arena's product with a monitor.

A node is a state of the arena with a state of the monitor, and has that state's choices and
branches. The monitor is deterministic, so runs and their probabilities carry over. DFW becomes
never reaching a failure, and FW reaching one only finitely often (Section 4.1 of the paper).

The search is breadth first. Its inner loop is the kernel `monitor.expand`, which cannot allocate,
so it returns to `_Unfolder` whenever an array is full.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from storm_window.mdp.graph.arena import Arena, Rows
from storm_window.mdp.graph.derived import Derived, Memory
from storm_window.support.errors import UnfoldingLimitError, counted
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
    Paths,
    find_slot,
)


class Budget(NamedTuple):
    """A budget says how much memory an unfolding takes at its peak, until Storm has solved it.

    Attributes:
        per_node: The bytes for each node, measured with some margin.
        per_branch: The bytes for each edge, likewise.
        default_states: The most nodes, unless the user allows more.
    """

    per_node: int
    per_branch: int
    default_states: int


AMPLE = Budget(170, 50, MAX_DEFAULT_STATES)
# This is enough for a solver that needs neither predecessors nor end components.
LEAN = Budget(90, 10, MAX_DEFAULT_LEAN_STATES)

_FIRST_ROOM = 1 << 14
# The table `Frontier.first_open` has at most this many entries, or else one row.
_MOST_UNHASHED = 1 << 25
# A smaller unfolding neither asks how much memory is free nor reports its progress.
_LARGE = 100_000
# An unfolding has outgrown its model once it has so many nodes for each state.
_OUTGROWN = 2


class AfterFailure(IntEnum):
    """This says where a failed window leads.

    Attributes:
        SINK: To one absorbing node.
        RESTART: To a node that is marked as failed, from which the monitor starts afresh.
        STAY_LOST: To a copy of the arena in which every node is marked as failed.
    """

    SINK = 0
    RESTART = JUST_FAILED
    STAY_LOST = LOST


@kernel
def _rehash(nodes: Nodes, count: int, first_open: Indices, slots: Indices, keeps_age: bool) -> None:
    """Enter into an empty hash table the nodes that `fresh` and `first_open` do not hold."""
    for node in range(count):
        state, age = wide(nodes.state[node]), wide(nodes.age[node])
        if age != 0 and first_open[age & (len(first_open) - 1), state] != node:
            slots[find_slot(nodes, slots, state, age, nodes.value[node], keeps_age)] = node


@dataclass(frozen=True, eq=False)
class Unfolding:
    """An unfolding is a product with a monitor.

    Its first nodes are the starts that have not won yet, in order. Its last nodes are the sinks.

    Attributes:
        product: Its arena, with the state behind each node and the branch behind each edge.
        starts: The node of each start.
        failed: The nodes that a failure leads to.
        fresh: The nodes with no window open.
        value: The monitor's value at each node.
    """

    product: Derived
    starts: Indices
    failed: Mask
    fresh: Mask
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
    node_choice_start, edge_start, successor = unfolded
    failure_sink, victory_sink = sinks
    row = edge = 0
    for node, state in enumerate(states):
        for choice in range(choice_start[state], choice_start[state + 1]):
            for branch in range(branch_start[choice], branch_start[choice + 1]):
                origin[edge] = branch
                if successor[edge] < 0:
                    is_failure = successor[edge] == TO_FAILURE
                    successor[edge] = failure_sink if is_failure else victory_sink
                edge += 1
            row += 1
            edge_start[row] = edge
        node_choice_start[node + 1] = row


def _resize(array: Array, length: int) -> None:
    """Resize in place, so that a large array is never held twice. No view of it may exist."""
    array.resize(length, refcheck=False)


def _rounded_down(count: int) -> str:
    """Write a count in full or, if it is long, by its first two digits."""
    digits = str(count)
    return f"{count:,}" if len(digits) <= 15 else f"{digits[0]}.{digits[1]}e{len(digits) - 1}"


class _Unfolder:
    """An unfolder owns the arrays of a `Frontier`, and lets them grow within the limits."""

    def __init__(
        self,
        monitor: Monitor,
        starts: Indices,
        won: Mask,
        passage: Indices,
        max_states: int | None,
        budget: Budget,
        alternative: str,
    ) -> None:
        arena = monitor.arena
        self.monitor = monitor
        self.passage = passage
        self.max_states = max_states
        self.budget = budget
        self.alternative = alternative
        self.free_memory = 0
        self.has_looked_ahead = False
        # Each of these paths ends in a node.
        self.paths = Paths(starts, ~won & (passage != FAILS_HERE), passage == STOPS_HERE)
        # Expanding one node adds at most this many nodes and edges.
        self.max_degree = int(np.diff(arena.branch_start[arena.choice_start]).max())

        seeds = starts[~won[starts] & (passage[starts] != FAILS_HERE)]
        self.nodes = Nodes(seeds, np.zeros_like(seeds), np.zeros(len(seeds), np.int64))
        self.fresh = np.full(arena.states, -1, np.int32)
        self.fresh[seeds] = count_up(len(seeds))
        self.fresh[won] = TO_VICTORY
        most_rows = min(2 * monitor.ages - 1, max(_MOST_UNHASHED // arena.states, 1))
        rows = 1 << (most_rows.bit_length() - 1)
        self.first_open = np.zeros((rows, arena.states), np.int32)
        self.slots = indices([0])
        self.successor = indices([])
        self.counts = np.array([0, len(seeds), 0])

    def run(self, after_failure: AfterFailure) -> None:
        """Expand every reachable node."""
        status = NEEDS_ROOM
        while status != DONE:
            if status == NEEDS_ROOM:
                self._make_room()
            else:
                self.monitor.supply(int(self.nodes.value[self.counts[EXPANDED]]), branch=status)
            status = self.monitor.expand(self._frontier(after_failure))
        self._limit()

    def _frontier(self, after_failure: AfterFailure) -> Frontier:
        return Frontier(
            self.monitor.arena.forward,
            self.monitor.keeps_age,
            int(after_failure),
            self.passage,
            self.nodes,
            self.fresh,
            self.first_open,
            self.slots,
            self.successor,
            self.counts,
        )

    def _limit(self) -> int:
        """Return the most nodes allowed. Raise LimitError if there are more, or are bound to be."""
        expanded, discovered, edges = self.counts.tolist()
        is_large = discovered + edges > _LARGE
        limit, remedy = self._allowance((edges + 1) / (expanded + 1) if is_large else None)
        if discovered > limit:
            raise self._refusal(f"the unfolding is past the limit of {limit:,} states", remedy)
        # Looking ahead can take a second, which a product hardly larger than its model is spared.
        has_outgrown = discovered > _OUTGROWN * self.monitor.arena.states
        if is_large and has_outgrown and not self.has_looked_ahead:
            self.has_looked_ahead = True
            self._refuse_if_bound_to_be_too_large()
        return limit

    def _refuse_if_bound_to_be_too_large(self) -> None:
        # The most nodes fit if each has only one edge, so this refuses none that would fit.
        limit, remedy = self._allowance(degree=1)
        if (least := self.monitor.least_nodes(self.paths, limit)) > limit:
            size = f"the unfolding would have at least {_rounded_down(least)} states"
            # Past the range of indices, no option helps.
            remedy = remedy if least <= MAX_INDEX // 2 else ""
            raise self._refusal(f"{size}, and the limit is {limit:,}", remedy)

    def _allowance(self, degree: float | None) -> tuple[int, str]:
        """Return the most nodes, and how to allow more. Memory counts if their degree is given."""
        limit = min(self.max_states or self.budget.default_states, MAX_INDEX - self.max_degree)
        name = option("--max-states", "max_states")
        if degree is not None:
            self.free_memory = self.free_memory or available_memory()
            fitting = self.free_memory / (self.budget.per_node + self.budget.per_branch * degree)
            if self.max_states:
                # An explicit limit may dare more, since the estimate is cautious.
                fitting *= 2
            fitting = min(fitting, MAX_INDEX / 2 / degree)
            if fitting < limit:
                return int(fitting), f"more memory, which sets the default of {name}"
        return limit, f"a higher {name}"

    def _refusal(self, fact: str, remedy: str) -> UnfoldingLimitError:
        *others, last = filter(None, [*self.monitor.ways_to_shrink, self.alternative, remedy])
        ways = f"{', '.join(others)}, or {last}" if others else last
        return UnfoldingLimitError(f"{fact}. Try {ways}.")

    def _make_room(self) -> None:
        """Make room to expand at least one more node. The hash table stays at most 2/3 full."""
        _, discovered, edges = self.counts.tolist()
        limit = self._limit()
        if discovered > _LARGE:
            report(f"unfolding: {counted(discovered, 'state')}")
        if discovered + self.max_degree > len(self.nodes.state):
            room = min(max(2 * discovered, _FIRST_ROOM), limit) + self.max_degree
            for column in self.nodes:
                _resize(column, room)
            if 3 * room > 2 * len(self.slots):
                self.slots = np.zeros(1 << (3 * room // 2).bit_length(), np.int32)
                _rehash(self.nodes, discovered, self.first_open, self.slots, self.monitor.keeps_age)
        if edges + self.max_degree > len(self.successor):
            _resize(self.successor, edges + max(edges // 4, _FIRST_ROOM) + self.max_degree)


def _passages(arena: Arena, lost: Mask | None, skips: bool) -> Indices:
    """Return `Frontier.passage`: what an edge does on entering each state."""
    passage = np.full(arena.states, STOPS_HERE, np.int32)
    if skips:
        first_branch = arena.branch_start[arena.choice_start]
        states = members(np.diff(first_branch) == 1)
        states = states[arena.target[first_branch[states]] != states]
        passage[states] = first_branch[states]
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
    alternative: str = "",
) -> Unfolding:
    """Build the part of the product with a monitor that is reachable from some states.

    Args:
        monitor: The monitor, which knows its arena.
        starts: Distinct states, in which no window is open yet.
        after_failure: Where a failed window leads.
        won: The states that lead to a second sink when no window is open.
        lost: The states whose entry is a failure. A start may be one only if failures lead to the
            sink.
        skips: Whether states with only one branch get no node. That keeps the probability of each
            sink, but an edge may then be several steps.
        max_states: The most nodes. By default, the budget and the free memory decide.
        budget: The memory that the caller will need for each node and edge.
        alternative: What else the user could ask, if the unfolding does not fit.
    """
    arena = monitor.arena
    won = np.zeros(arena.states, bool) if won is None else won
    passage = _passages(arena, lost, skips)
    unfolder = _Unfolder(monitor, starts, won, passage, max_states, budget, alternative)
    unfolder.run(after_failure)
    _, count, edges = unfolder.counts.tolist()
    nodes = unfolder.nodes
    successor = unfolder.successor
    entry = unfolder.fresh[starts]
    # Its tables are freed before the arena is laid out, to lower the peak of memory.
    del unfolder

    sinks = [s for s in (TO_FAILURE, TO_VICTORY) if s in entry or s in successor[:edges]]
    for node, sink in enumerate(sinks, count):
        entry[entry == sink] = node
    for column in nodes:
        _resize(column, count + len(sinks))
        column[count:] = -1
    _resize(successor, edges + len(sinks))
    unfolded, origin = _arena_of(arena, nodes.state[:count], successor, len(sinks))

    failed = nodes.age < 0
    failed[count:] = [sink == TO_FAILURE for sink in sinks]
    age = nodes.age if monitor.keeps_age else np.minimum(nodes.age, 1)
    memory = Memory((age, nodes.value), partial(_describe, monitor))
    product = Derived(unfolded, arena, nodes.state, origin, memory)
    return Unfolding(product, entry, failed, nodes.age == 0, nodes.value)


def _arena_of(
    parent: Arena, states: Indices, successor: Indices, sinks: int
) -> tuple[Arena, Indices]:
    """Return the arena of these nodes and the sinks, and the parent's branch behind each edge.

    `successor` has a spare entry for each sink, and becomes the arena's targets.
    """
    count = len(states)
    choices = int(np.diff(parent.choice_start)[states].sum())
    edges = len(successor) - sinks
    choice_start = np.zeros(count + sinks + 1, np.int32)
    branch_start = np.zeros(choices + sinks + 1, np.int32)
    arena = Arena(choice_start, branch_start, successor)
    origin = np.empty_like(successor)
    _lay_out(parent.forward, states, (count, count + sinks - 1), arena.forward, origin)
    # Each sink has one choice, a loop.
    loops = count_up(sinks)
    choice_start[count + 1 :] = choices + 1 + loops
    branch_start[choices + 1 :] = edges + 1 + loops
    successor[edges:] = count + loops
    origin[edges:] = -1
    return arena, origin


def _describe(monitor: Monitor, age: int, value: int) -> str:
    if age < 0:
        return "lost" if age == LOST else "just failed"
    return monitor.describe(age, value) if age else ""
