"""Attractors, in the game where the controller picks choices and an opponent picks their branches.

A player's attractor of some states is where that player can force a visit to them. The controller's
positive attractor is where some choice and some branch lead to them, as they do with a positive
probability when the branches are drawn by chance.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from storm_window.graph.arena import Arena, Rows
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Indices, Mask, members


class SubgameArrays(NamedTuple):
    alive: Mask
    usable: Mask
    # How many usable choices each state has.
    options: Indices


@kernel
def remove_attractor(backward: Rows, subgame: SubgameArrays, queue: Indices, count: int) -> int:
    """Remove the queued states and the opponent's attractor of them, which joins the queue."""
    entering_start, entering_choice, choice_state = backward
    alive, usable, options = subgame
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
        self.arrays = SubgameArrays(self.alive, self.usable, arena.choices_per_state(self.usable))
        self.remove(self.arrays.options == 0)

    def remove(self, states: Mask) -> "Subgame":
        """Take away the opponent's attractor of these states."""
        lost = members(states & self.alive)
        if len(lost):
            queue = np.empty(self.arena.states, np.int32)
            queue[: len(lost)] = lost
            remove_attractor(self.arena.backward, self.arrays, queue, len(lost))
        return self

    def choices(self) -> Mask:
        choices: Mask = self.usable & self.alive[self.arena.choice_state]
        return choices


@kernel
def _attract(
    backward: Rows,
    waiting: tuple[Indices, Indices],
    queue: Indices,
    count: int,
    distance: Indices,
    via: Indices,
) -> None:
    """`waiting` counts the branches that each choice needs, and the choices each state does."""
    (entering_start, entering_choice, choice_state), (needed, options) = backward, waiting
    place = 0
    while place < count:
        state = queue[place]
        place += 1
        for entry in range(entering_start[state], entering_start[state + 1]):
            choice = entering_choice[entry]
            source = choice_state[choice]
            if distance[source] < 0:
                needed[choice] -= 1
                options[source] -= needed[choice] == 0
                if options[source] == 0:
                    distance[source], via[source] = distance[state] + 1, choice
                    queue[count] = source
                    count += 1


@dataclass(frozen=True, eq=False)
class Attractor:
    """Steps to the goal, and a choice that gets nearer. Both are -1 where there is none."""

    distance: Indices
    choice: Indices

    @property
    def states(self) -> Mask:
        return self.distance >= 0


def attractor(
    arena: Arena,
    goal: Mask,
    usable: Mask | None = None,
    *,
    surely: bool = False,
    whatever_choice: bool = False,
) -> Attractor:
    """The controller's positive attractor of the goal or, with `surely`, its attractor.

    With `whatever_choice`, every usable choice must lead nearer, and not just one.
    """
    distance, choice = goal.astype(np.int32) - 1, np.full(arena.states, -1, np.int32)
    first = members(goal)
    if 0 < len(first) < arena.states:
        needed = np.diff(arena.branch_start) if surely else np.ones(arena.choices, np.int32)
        if usable is not None:
            needed[~usable] = 0
        options = np.ones(arena.states, np.int32)
        if whatever_choice:
            options = np.maximum(options, arena.choices_per_state(needed > 0))
        queue = np.empty(arena.states, np.int32)
        queue[: len(first)] = first
        _attract(arena.backward, (needed, options), queue, len(first), distance, choice)
    return Attractor(distance, choice)
