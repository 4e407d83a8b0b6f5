"""Attractors and searches."""

from dataclasses import dataclass

import numpy as np

from storm_window.graph.arena import Arena, Rows
from storm_window.support.arrays import Array, Indices, Mask, members
from storm_window.support.kernel import kernel

Remains = tuple[Mask, Mask, Indices]


@kernel
def evict(backward: Rows, remains: Remains, queue: Indices, count: int) -> int:
    """Remove the queued states and the opponent's attractor of them, which joins the queue."""
    entering_start, entering_choice, choice_state = backward
    alive, usable, options = remains
    for place in range(count):
        alive[queue[place]] = False
    place = 0
    while place < count:
        state = queue[place]
        place += 1
        for entry in range(entering_start[state], entering_start[state + 1]):
            choice = entering_choice[entry]
            if usable[choice]:
                usable[choice] = False
                source = choice_state[choice]
                options[source] -= 1
                if options[source] == 0 and alive[source]:
                    alive[source] = False
                    queue[count] = source
                    count += 1
    return count


class Subgame:
    """The states where the controller has not lost yet, and the choices that stay among them."""

    def __init__(self, arena: Arena, usable: Mask | None = None) -> None:
        self.arena = arena
        self.alive = np.ones(arena.states, bool)
        self.usable = arena.all_choices() if usable is None else usable.copy()
        self.remains = (self.alive, self.usable, arena.choices_per_state(self.usable))
        self.remove(self.remains[2] == 0)

    def remove(self, states: Mask) -> "Subgame":
        lost = members(states & self.alive)
        if len(lost):
            queue = np.empty(self.arena.states, np.int32)
            queue[: len(lost)] = lost
            evict(self.arena.backward, self.remains, queue, len(lost))
        return self

    def choices(self) -> Mask:
        choices: Mask = self.usable & self.alive[self.arena.choice_state]
        return choices


@kernel
def _approach(
    backward: Rows, needed: Indices, queue: Indices, count: int, distance: Indices, via: Indices
) -> None:
    entering_start, entering_choice, choice_state = backward
    place = 0
    while place < count:
        state = queue[place]
        place += 1
        for entry in range(entering_start[state], entering_start[state + 1]):
            choice = entering_choice[entry]
            source = choice_state[choice]
            if distance[source] < 0:
                needed[choice] -= 1
                if needed[choice] == 0:
                    distance[source], via[source] = distance[state] + 1, choice
                    queue[count] = source
                    count += 1


@dataclass(frozen=True, eq=False)
class Approach:
    """Steps to the goal, and a choice that gets nearer. Both are -1 where there is none."""

    distance: Indices
    choice: Indices

    @property
    def arrives(self) -> Mask:
        return self.distance >= 0


def approach(
    arena: Arena, goal: Mask, usable: Mask | None = None, *, surely: bool = False
) -> Approach:
    """Reach the goal on some outcome of each choice, or `surely`, on every outcome."""
    distance, choice = goal.astype(np.int32) - 1, np.full(arena.states, -1, np.int32)
    first = members(goal)
    if 0 < len(first) < arena.states:
        needed = np.diff(arena.branch_start) if surely else np.ones(arena.choices, np.int32)
        if usable is not None:
            needed[~usable] = 0
        queue = np.empty(arena.states, np.int32)
        queue[: len(first)] = first
        _approach(arena.backward, needed, queue, len(first), distance, choice)
    return Approach(distance, choice)


@kernel
def _explore(
    forward: Rows, usable: Mask, allowed: Mask, starts: Indices, order: Indices, via: Indices
) -> int:
    choice_start, branch_start, target = forward
    count = 0
    for state in starts:
        if allowed[state] and via[state] == -2:
            via[state], order[count] = -1, state
            count += 1
    place = 0
    while place < count:
        state = order[place]
        place += 1
        for choice in range(choice_start[state], choice_start[state + 1]):
            if usable[choice]:
                for branch in range(branch_start[choice], branch_start[choice + 1]):
                    successor = target[branch]
                    if via[successor] == -2 and allowed[successor]:
                        via[successor], order[count] = branch, successor
                        count += 1
    return count


@dataclass(frozen=True, eq=False)
class Exploration:
    """The states reached, nearest first, and for each the branch that first led to it."""

    arena: Arena
    order: Indices
    via: Indices

    def path_to(self, state: int) -> list[int]:
        source, branches = self.arena.branch_state, []
        while self.via[state] >= 0:
            branches.append(int(self.via[state]))
            state = source[branches[-1]]
        return branches[::-1]


def explore(
    arena: Arena, starts: Indices, usable: Mask | None = None, allowed: Mask | None = None
) -> Exploration:
    order: Array = np.empty(arena.states, np.int32)
    via = np.full(arena.states, -2, np.int32)
    usable = arena.all_choices() if usable is None else usable
    allowed = np.ones(arena.states, bool) if allowed is None else allowed
    count = _explore(arena.forward, usable, allowed, starts, order, via)
    return Exploration(arena, order[:count], via)
