"""This module solves PRISM's `X`, as reachability on copies of the arena that count the steps."""

import numpy as np

from storm_window.engine import Aim, EventProbability, Optimum, Reach, Task
from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.derived import Derived, Memory
from storm_window.support.numeric.arrays import Mask, count_up, indices, offsets_of


def _describe(is_counting: int) -> str:
    return "first step" if is_counting else ""


def holding_after(task: Task, guard: Mask, steps: int, aim: Aim) -> Optimum[EventProbability]:
    """Optimise the probability that the guard holds after exactly so many steps, which are few."""
    arena, copies = task.arena, steps + 1
    next_copy = np.repeat(np.minimum(count_up(copies) + 1, steps), arena.branches)
    layered = Arena(
        offsets_of(np.tile(np.diff(arena.choice_start), copies)),
        offsets_of(np.tile(np.diff(arena.branch_start), copies)),
        indices(np.tile(arena.target, copies) + next_copy * arena.states),
    )
    is_counting = count_up(layered.states) < steps * arena.states
    state, branch = (np.tile(count_up(count), copies) for count in (arena.states, arena.branches))
    product = Derived(layered, arena, state, branch, Memory((indices(is_counting),), _describe))
    problem = Reach(guard[state] & ~is_counting, is_counting)
    return problem.solve(task.on(product, task.starts), aim).in_parent(product)
