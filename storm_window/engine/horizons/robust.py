"""This module takes the Bellman steps of a horizon whose probabilities are intervals.

Each branch's worth is moved outwards by more than a step can round, and nature then picks its best
corner for those floats. A step is monotone in the worths, so it gives a bound on one side.
"""

import math
from typing import NamedTuple

from storm_window.engine.nature.corners import Room, expectation, rank
from storm_window.mdp.graph.arena import Rows
from storm_window.support.kernel import kernel, unsigned
from storm_window.support.numeric.arrays import Array, Indices, Mask


class RobustStep(NamedTuple):
    """A robust step moves each branch's worth by `tilt` times its size.

    Attributes:
        weights: What each branch adds.
        nature: Nature wants the value times this to be great, as the scheduler does with `sign`.
        most: Values are cut off here.
        is_idle: The choices that pay nothing, and are held to their best successor.
        worth: Scratch space for one choice.
    """

    room: Room
    weights: Array
    sign: float
    nature: float
    tilt: float
    most: float
    is_idle: Mask
    worth: Array


@kernel
def take_robust_steps(
    forward: Rows,
    step: RobustStep,
    states: Indices,
    values: Array,
    choices: tuple[Indices, Mask],
    count: int,
) -> None:
    """Take so many steps at these states, from and to `values[0]`, and note the best choices."""
    choice_start, branch_start, target = forward
    last, used = choices
    before, after = values[0], values[1]
    for _ in range(count):
        for state in states:
            best, chosen = -math.inf, choice_start[state]
            for choice in range(choice_start[state], choice_start[state + 1]):
                first, end = branch_start[choice], branch_start[choice + 1]
                ceiling = -math.inf
                for branch in range(first, end):
                    weight = step.weights[unsigned(branch)]
                    later = before[unsigned(target[unsigned(branch)])]
                    size = abs(weight) + abs(later)
                    step.worth[unsigned(branch - first)] = weight + later + step.tilt * size
                    ceiling = max(ceiling, step.sign * later)
                rank(step.room.ranked, first, end, step.worth, step.nature)
                value = step.sign * expectation(step.room, unsigned(choice), first, end, step.worth)
                if step.is_idle[choice]:
                    value = min(value, ceiling)
                if value > best:
                    best, chosen = value, choice
            after[state] = min(step.sign * best, step.most)
            last[state], used[chosen] = chosen, True
        before, after = after, before
    if count % 2:
        for state in states:
            values[0, state] = values[1, state]
