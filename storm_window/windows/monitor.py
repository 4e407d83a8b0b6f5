"""A monitor is a deterministic automaton that reads a run's letters and notices failed windows.

Its state is two integers, an age and a value. Both are 0, and only then is the age 0, when it has
nothing to remember, as at the start of a run.

A condition gives its transition function as a kernel,

    step(parameters, branch, successor, age, value) -> (age, value)

where the new age may also be FAILED or MISSING, and compiles it into the unfolding with `expand`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from storm_window.graph.arena import Arena, Rows
from storm_window.graph.attractors import attractor
from storm_window.support.kernel import inlined, kernel, wide
from storm_window.support.limits import MAX_INDEX
from storm_window.support.numeric.arrays import Array, Indices, Mask

# A window has failed; or the monitor must `supply` something before it can take this step.
FAILED, MISSING = -1, -2
# The ages of the nodes that a failure leads to, unless it leads to a sink.
JUST_FAILED, LOST = -1, -2
TO_FAILURE, TO_VICTORY = -1, -2
DONE, NEEDS_ROOM = -1, -2
EXPANDED, FOUND, EDGES = range(3)
STOPS_HERE, FAILS_HERE = -1, -2
# An edge passes at most this many states, so that it gets out of a cycle of them.
_LONGEST_PASSAGE = 16


class Nodes(NamedTuple):
    state: Indices
    age: Indices
    value: Array


class Frontier(NamedTuple):
    """An unfolding under way."""

    forward: Rows
    keeps_age: bool
    # JUST_FAILED, LOST, or 0 for a sink.
    after_failure: int
    # For each state: FAILS_HERE, STOPS_HERE, or its only branch if it needs no node.
    passage: Indices
    nodes: Nodes
    # Each state's node of age 0, or -1.
    fresh: Indices
    # The first other node by its age's last bits and its state, and a hash table of the rest. In
    # both 0 stands for none, so that pages which are not used cost nothing.
    first_open: Indices
    slots: Indices
    successor: Indices
    # How many nodes are EXPANDED and FOUND, and how many EDGES are written.
    counts: Array


@dataclass(frozen=True, eq=False)
class Monitor(ABC):
    arena: Arena

    @property
    def keeps_age(self) -> bool:
        """If not, nodes that differ only in age are merged into the youngest."""
        return True

    @property
    def ages(self) -> int:
        """About how many there are, if that is known. It only makes the unfolding faster."""
        return 1

    @abstractmethod
    def expand(self, frontier: Frontier) -> int:
        """Call `expand` with this monitor's step."""

    @abstractmethod
    def describe(self, age: int, value: int) -> str:
        """An open window in words. Different states must read differently."""

    def supply(self, value: int, branch: int) -> None:
        raise NotImplementedError("this monitor's step is never MISSING")


def steps_before(arena: Arena, branches: Mask) -> Indices:
    """For each state, the fewest steps before one of these branches can be taken."""
    distance = attractor(arena, arena.choices_per_state(arena.choices_with(branches)) > 0).distance
    distance[distance < 0] = MAX_INDEX
    return distance


@kernel
def _is_node(nodes: Nodes, node: int, state: int, age: int, value: int, keeps_age: bool) -> bool:
    is_as_old = nodes.age[node] == age or (not keeps_age and age > 0 and nodes.age[node] > 0)
    return bool(is_as_old and nodes.state[node] == state and nodes.value[node] == value)


@kernel
def find_slot(
    nodes: Nodes, slots: Indices, state: int, age: int, value: int, keeps_age: bool
) -> int:
    """The slot of the hash table that holds this node, or the free one where it belongs."""
    stage = age if keeps_age else min(age, 0)
    mixed = (state * 0x1F3D5B79A7C15 + stage * 0x2545F4914F6CDD1D + value) * 0x5851F42D4C957F2D
    slot = (mixed >> 31) & (len(slots) - 1)
    while slots[slot] and not _is_node(nodes, slots[slot], state, age, value, keeps_age):
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@inlined
def expand(step: Callable[..., tuple[int, int]], parameters: Any, frontier: Frontier) -> int:
    """Expand nodes in turn. Gives DONE, NEEDS_ROOM, or the branch at which a step is MISSING."""
    (choice_start, branch_start, target), keeps_age, after_failure, passage, nodes = frontier[:5]
    fresh, first_open, slots, successor, counts = frontier[5:]
    while counts[EXPANDED] < counts[FOUND]:
        node, edge = counts[EXPANDED], counts[EDGES]
        first = branch_start[choice_start[nodes.state[node]]]
        end = branch_start[choice_start[nodes.state[node] + 1]]
        if counts[FOUND] + end - first > len(nodes.state) or edge + end - first > len(successor):
            return NEEDS_ROOM
        own_age, own_value = wide(nodes.age[node]), nodes.value[node]
        for branch in range(first, end):
            taken, state, age, value = wide(branch), wide(0), max(own_age, 0), own_value
            for passed in range(_LONGEST_PASSAGE):
                entered, following = wide(target[taken]), (wide(FAILED), wide(0))
                if own_age != LOST and passage[entered] != FAILS_HERE:
                    following = step(parameters, taken, entered, age, value)
                if following[0] == MISSING:
                    if passed == 0:
                        return branch
                    break
                taken, state, (age, value) = wide(passage[entered]), entered, following
                if taken < 0 or age == FAILED or (age == 0 and fresh[state] == TO_VICTORY):
                    break
            if age == FAILED:
                age, value = after_failure, 0
                if after_failure == 0:
                    successor[edge + branch - first] = TO_FAILURE
                    continue
            book, slot, none = fresh, state, -1
            if age != 0:
                book, none = first_open[age & (len(first_open) - 1)], 0
                if book[slot] and not _is_node(nodes, book[slot], state, age, value, keeps_age):
                    book, slot = slots, wide(find_slot(nodes, slots, state, age, value, keeps_age))
            if book[slot] == none:
                book[slot] = added = counts[FOUND]
                nodes.state[added], nodes.age[added], nodes.value[added] = state, age, value
                counts[FOUND] += 1
            successor[edge + branch - first] = book[slot]
        counts[EXPANDED], counts[EDGES] = node + 1, edge + end - first
    return DONE
