"""This module computes attractors in the game on an arena.

In that game the controller picks a choice, and an opponent picks one of its branches. A player's
attractor of some states is the set of states from which that player can force a visit to them. The
controller's positive attractor is the set from which some path leads to them, so that they are
visited with positive probability when the branches are drawn at random.

Each is a least fixed point. It is found in linear time by a backward search that counts, for each
choice and each state, the successors that are still missing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from storm_window.mdp.graph.arena import Arena, Rows
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Indices, Mask, members


class SubgameArrays(NamedTuple):
    """These are the arrays of a `Subgame`, in the form that a kernel can take.

    Attributes:
        alive: For each state, whether it is still in the subgame.
        usable: For each choice, whether it is allowed and has no branch to a removed state.
        options: For each state, how many usable choices it has.
    """

    alive: Mask
    usable: Mask
    options: Indices


@kernel
def remove_attractor(backward: Rows, subgame: SubgameArrays, queue: Indices, count: int) -> int:
    """Remove the opponent's attractor of the first `count` states of the queue from the subgame.

    The other states of the attractor join the queue, and the result is its new length.
    """
    entering_start, entering_choice, choice_state = backward
    alive, usable, options = subgame
    for place in range(count):
        alive[queue[place]] = False
    head = 0
    while head < count:
        state = queue[head]
        head += 1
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
    """A subgame is a shrinking set of states in which the controller can stay for ever.

    It starts as the greatest such set under the `usable` choices. So what is left after `remove`
    is the controller's winning region in the safety game that avoids the removed states.
    `SubgameArrays` explains the attributes.
    """

    def __init__(self, arena: Arena, usable: Mask | None = None) -> None:
        self.arena = arena
        self.alive = np.ones(arena.states, bool)
        self.usable = arena.all_choices() if usable is None else usable.copy()
        options = np.diff(arena.choice_start) if usable is None else arena.choices_per_state(usable)
        self.arrays = SubgameArrays(self.alive, self.usable, options)
        self.remove(options == 0)

    def remove(self, states: Mask) -> "Subgame":
        """Remove the opponent's attractor of these states, in place, and return the subgame."""
        lost = members(states & self.alive)
        if len(lost):
            queue = _queue_of(lost, self.arena)
            remove_attractor(self.arena.backward, self.arrays, queue, len(lost))
        return self

    def choices(self) -> Mask:
        """Return the choices of the subgame's states that are sure to stay within it."""
        choices: Mask = self.usable & self.alive[self.arena.choice_state]
        return choices


def _queue_of(states: Indices, arena: Arena) -> Indices:
    """Return a queue that starts with these states, and has room for all the others."""
    queue = np.empty(arena.states, np.int32)
    queue[: len(states)] = states
    return queue


@kernel
def _attract(
    backward: Rows,
    missing: tuple[Indices, Indices],
    queue: Indices,
    count: int,
    distance: Indices,
    via: Indices,
) -> None:
    """Grow an attractor from the first `count` states of the queue, breadth first.

    `missing` says how many more branches of each choice must enter the attractor before the choice
    counts, and how many more choices of each state must count before the state joins. A choice
    that starts at 0 never counts.
    """
    entering_start, entering_choice, choice_state = backward
    missing_branches, missing_choices = missing
    head = 0
    while head < count:
        state = queue[head]
        head += 1
        for entry in range(entering_start[state], entering_start[state + 1]):
            choice = entering_choice[entry]
            source = choice_state[choice]
            if distance[source] < 0:
                missing_branches[choice] -= 1
                if missing_branches[choice] == 0:
                    missing_choices[source] -= 1
                if missing_choices[source] == 0:
                    distance[source] = distance[state] + 1
                    via[source] = choice
                    queue[count] = source
                    count += 1


@dataclass(frozen=True, eq=False)
class Attractor:
    """An attractor comes with the memoryless strategy that leads from it to its goal.

    Attributes:
        distance: For each state, the number of steps to the goal, or -1 outside the attractor.
        choice: For each state, a choice that gets nearer, or -1 in the goal and outside.
    """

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
    every_choice: bool = False,
) -> Attractor:
    """Return the states from which the `usable` choices lead to the goal.

    A state joins when some choice has some branch into the set, which gives the controller's
    positive attractor. With `surely`, all branches of the choice must lead there, which gives the
    controller's attractor. With `every_choice`, all usable choices of the state must do so, and
    it must have one; without `surely`, that is the opponent's attractor.
    """
    distance = np.full(arena.states, -1, np.int32)
    choice = np.full(arena.states, -1, np.int32)
    goal_states = members(goal)
    distance[goal_states] = 0
    if 0 < len(goal_states) < arena.states:
        branches = np.diff(arena.branch_start) if surely else np.ones(arena.choices, np.int32)
        if usable is not None:
            branches[~usable] = 0
        choices = np.ones(arena.states, np.int32)
        if every_choice:
            choices = np.maximum(choices, arena.choices_per_state(branches > 0))
        queue = _queue_of(goal_states, arena)
        _attract(arena.backward, (branches, choices), queue, len(goal_states), distance, choice)
    return Attractor(distance, choice)
