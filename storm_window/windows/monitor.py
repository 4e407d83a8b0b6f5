"""This module defines monitors, and the loop of the unfolding into which they are compiled.

A monitor is a deterministic automaton that reads a run's letters and notices failed windows. Its
state is two integers, an age and a value. Both are 0, and only then is the age 0, when it has
nothing to remember, as at the start of a run.

A condition gives its transition function as a kernel,

    step(parameters, branch, successor, age, value) -> (age, value)

where the new age may also be FAILED or MISSING. numba cannot cache a kernel that takes another as
an argument, so each step has a kernel beside it that only calls `expand(step, ...)`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from storm_window.mdp.graph.arena import Arena, Rows
from storm_window.mdp.graph.attractors import attractor
from storm_window.support.kernel import inlined, kernel, wide
from storm_window.support.limits import MAX_INDEX
from storm_window.support.numeric.arrays import Array, Indices, Mask

# The arrays and numbers that one monitor's step reads.
StepParameters = TypeVar("StepParameters")

# A step gives these for an age: a window has failed, or the monitor must first `supply` something.
FAILED, MISSING = -1, -2
# The nodes that a failure leads to have these ages, unless it leads to a sink.
JUST_FAILED, LOST = -1, -2
# These stand for the two sinks until all other nodes have their numbers.
TO_FAILURE, TO_VICTORY = -1, -2
# `expand` returns these.
DONE, NEEDS_ROOM = -1, -2
# These are the places in `Frontier.counts`.
EXPANDED, DISCOVERED, EDGES = range(3)
# These are entries of `Frontier.passage`.
STOPS_HERE, FAILS_HERE = -1, -2
# An edge passes at most this many states, so that it gets out of a cycle of them.
_LONGEST_PASSAGE = 16


class Nodes(NamedTuple):
    """Each node of an unfolding is a state of the arena, with the monitor's age and value."""

    state: Indices
    age: Indices
    value: Array


class Frontier(NamedTuple):
    """A frontier is an unfolding under way.

    A node's number is kept in one of three tables. In `first_open` and `slots`, 0 stands for none,
    so that pages which are not used cost nothing.

    Attributes:
        forward: The rows of the arena.
        keeps_age: As for `Monitor`.
        after_failure: The age after a failure, JUST_FAILED or LOST; or 0 for a sink.
        passage: For each state: FAILS_HERE, STOPS_HERE, or its only branch if it needs no node.
        nodes: The nodes, in the order of their discovery.
        fresh: Each state's node of age 0, or -1, or TO_VICTORY.
        first_open: The first node of any other age, by the age's last bits and by the state.
        slots: A hash table of all remaining nodes.
        successor: The node that each edge leads to.
        counts: How many nodes are EXPANDED and DISCOVERED, and how many EDGES are written.
    """

    forward: Rows
    keeps_age: bool
    after_failure: int
    passage: Indices
    nodes: Nodes
    fresh: Indices
    first_open: Indices
    slots: Indices
    successor: Indices
    counts: Array


class Paths(NamedTuple):
    """Paths lead from one of the `starts`, through `allowed` states, to one of the `ends`."""

    starts: Indices
    allowed: Mask
    ends: Mask


@dataclass(frozen=True, eq=False)
class Monitor(ABC):
    """A monitor reads the branches of an arena, and notices when a window fails.

    Attributes:
        keeps_age: If false, nodes that differ only in age are merged into the youngest.
        ages: About how many ages there are, if that is known. It only makes the unfolding faster.
    """

    arena: Arena
    keeps_age: bool = field(default=True, kw_only=True)
    ages: int = field(default=1, kw_only=True)

    @abstractmethod
    def expand(self, frontier: Frontier) -> int:
        """Call this module's `expand` with the monitor's step."""

    @abstractmethod
    def describe(self, age: int, value: int) -> str:
        """Return an open window in words. Different states must read differently."""

    @property
    def ways_to_shrink(self) -> list[str]:
        """These are what a user can try if the unfolding does not fit."""
        return ["a smaller window", "coarser weights"]

    def least_nodes(self, paths: Paths, limit: int) -> int:
        """Return a proved lower bound on the nodes that these paths end in.

        It may be 0 if a better one is costly, or would not be past the limit.
        """
        return 0

    def supply(self, value: int, branch: int) -> None:
        """Provide what was MISSING when the step read this branch with this value."""
        raise NotImplementedError("this monitor's step is never MISSING")


def noting_failure(text: str, is_failing: bool) -> str:
    """Return a memory in words, for a monitor that goes on after a failed window."""
    return ", ".join(filter(None, [text, "failing" if is_failing else ""]))


def steps_before(arena: Arena, branches: Mask) -> Indices:
    """Return, for each state, the fewest steps before one of these branches can be taken.

    Where none can be reached, that is MAX_INDEX. Monitors look ahead with it.
    """
    sources = arena.choices_per_state(arena.choices_with(branches)) > 0
    distance = attractor(arena, sources).distance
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
    """Return the slot of the hash table that holds this node, or the free one where it belongs."""
    hashed_age = age if keeps_age else min(age, 0)
    mixed = (state * 0x1F3D5B79A7C15 + hashed_age * 0x2545F4914F6CDD1D + value) * 0x5851F42D4C957F2D
    slot = (mixed >> 31) & (len(slots) - 1)
    while slots[slot] and not _is_node(nodes, slots[slot], state, age, value, keeps_age):
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@inlined
def expand(
    step: Callable[[StepParameters, int, int, int, int], tuple[int, int]],
    parameters: StepParameters,
    frontier: Frontier,
) -> int:
    """Write the edges of the discovered nodes in turn, and discover their successors.

    The result is DONE, NEEDS_ROOM, or the branch at which a step is MISSING. After the last two, a
    further call starts the same node again.
    """
    forward, keeps_age, after_failure, passage, nodes = frontier[:5]
    fresh, first_open, slots, successor, counts = frontier[5:]
    choice_start, branch_start, target = forward
    while counts[EXPANDED] < counts[DISCOVERED]:
        node = counts[EXPANDED]
        edge = counts[EDGES]
        first = branch_start[choice_start[nodes.state[node]]]
        end = branch_start[choice_start[nodes.state[node] + 1]]
        degree = end - first
        if counts[DISCOVERED] + degree > len(nodes.state) or edge + degree > len(successor):
            return NEEDS_ROOM
        node_age, node_value = wide(nodes.age[node]), nodes.value[node]
        for branch in range(first, end):
            # Take the branch, and go on through the states that need no node.
            taken = wide(branch)
            state, age, value = wide(0), max(node_age, 0), node_value
            for passed in range(_LONGEST_PASSAGE):
                entered = wide(target[taken])
                following = (wide(FAILED), wide(0))
                if node_age != LOST and passage[entered] != FAILS_HERE:
                    following = step(parameters, taken, entered, age, value)
                if following[0] == MISSING:
                    if passed == 0:
                        return branch
                    break
                state = entered
                age, value = following
                taken = wide(passage[state])
                if taken < 0 or age == FAILED or (age == 0 and fresh[state] == TO_VICTORY):
                    break
            if age == FAILED:
                if after_failure == 0:
                    successor[edge + branch - first] = TO_FAILURE
                    continue
                age, value = after_failure, 0

            # Look the node up, and add it if it is new.
            table, slot, vacant = fresh, state, -1
            if age != 0:
                table, vacant = first_open[age & (len(first_open) - 1)], 0
                if table[slot] and not _is_node(nodes, table[slot], state, age, value, keeps_age):
                    table = slots
                    slot = wide(find_slot(nodes, slots, state, age, value, keeps_age))
            if table[slot] == vacant:
                table[slot] = added = counts[DISCOVERED]
                nodes.state[added], nodes.age[added], nodes.value[added] = state, age, value
                counts[DISCOVERED] += 1
            successor[edge + branch - first] = table[slot]
        counts[EXPANDED] = node + 1
        counts[EDGES] = edge + degree
    return DONE
