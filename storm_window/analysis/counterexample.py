"""Paths that show why the least probability of an objective is below 1."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from storm_window.analysis.long_run import Interior
from storm_window.analysis.task import Task
from storm_window.graph.arena import Arena
from storm_window.graph.derived import part_of
from storm_window.graph.search import approach, explore
from storm_window.model.signals import Goal
from storm_window.strategy.verifier.endless import endless_window, with_endless_window
from storm_window.support.arrays import Indices, Mask, count_up, indices, mask_of
from storm_window.support.errors import QueryError
from storm_window.windows.condition import Condition
from storm_window.windows.unfolder import Unfolding, unfold


@dataclass(frozen=True)
class Path:
    """Branches, in this order. The window opens after the stem, and `back` returns to there."""

    goal: int
    start: int
    stem: list[int]
    window: list[int]
    loop: list[int] = field(default_factory=list)
    back: list[int] = field(default_factory=list)


def counterexample(task: Task, goals: Sequence[Goal]) -> Path | None:
    """A conjunction can fail iff one of its parts can, so the shortest of their paths serves."""
    paths = [replace(path, goal=n) for n, goal in enumerate(goals) if (path := _path(task, goal))]
    return min(paths, key=lambda path: len(path.stem) + len(path.window), default=None)


def _path(task: Task, goal: Goal) -> Path | None:
    arena, condition = task.arena, task.condition(goal)
    if goal.kind == "DBW":
        raise QueryError("there is no counterexample for DBW. Ask for one of BW or of DFW.")
    if goal.is_direct and goal.size:
        unfolding = _unfolded(task, condition, goal.size, task.starts)
        if not unfolding.failed.any():
            return None
        steps = _way_to_failure(unfolding, unfolding.starts)
        opening = len(steps) - goal.size
        end = len(steps) - goal.counts_states
        return Path(0, int(arena.branch_state[steps[0]]), steps[:opening], steps[opening:end])
    interior = Interior.of(condition)
    found = _recurring(task, interior, goal.size) if goal.size else _endless(task, interior)
    if found is None:
        return None
    window, loop = found
    opening = int(arena.branch_state[[*window, *loop][0]])
    stem = explore(arena, task.starts).path_to(opening)
    turn = arena.target[window[-1:]] if window else indices([opening])
    back = explore(arena, turn, interior.components.inside).path_to(opening)
    if goal.size and goal.counts_states:
        window, back = window[:-1], [window[-1], *back]
    return Path(0, int(arena.branch_state[stem[0]]) if stem else opening, stem, window, loop, back)


def _unfolded(task: Task, condition: Condition, size: int, starts: Indices) -> Unfolding:
    # The path must run until the window has really failed, not just until it is bound to.
    return unfold(
        replace(condition.monitor(size), outlook=None), starts, max_states=task.max_states
    )


def _way_to_failure(unfolding: Unfolding, starts: Indices) -> list[int]:
    path = explore(unfolding.arena, starts).path_to(int(unfolding.failed.argmax()))
    return [int(branch) for branch in unfolding.product.branch[path]]


def _nearest(task: Task, states: Mask) -> int | None:
    order = explore(task.arena, task.starts).order
    return int(order[states[order].argmax()]) if states[order].any() else None


def _recurring(task: Task, interior: Interior, size: int) -> tuple[list[int], list[int]] | None:
    """All failed windows are equally long, so the one that opens first gives the shortest path."""
    part = interior.part
    unfolding = _unfolded(task, interior.condition, size, count_up(part.arena.states))
    distance = approach(unfolding.arena, unfolding.failed).distance[unfolding.starts]
    opening = _nearest(task, part.lifted(distance == size))
    if opening is None:
        return None
    steps = _way_to_failure(unfolding, unfolding.starts[part.own(indices([opening]))])
    return part.branch[steps].tolist(), []


def _endless(task: Task, interior: Interior) -> tuple[list[int], list[int]] | None:
    components, part = interior.components, interior.part
    graph: Arena = part.arena.without_control()
    spoilt = with_endless_window(graph, interior.condition.signal, components.of_state[part.state])
    entered = _nearest(task, part.lifted(spoilt))
    if entered is None:
        return None
    own = components.states_of(mask_of(components.of_state[entered], components.count))
    one = part_of(part.arena, own[part.state][part.arena.choice_state])
    lead, loop = endless_window(one.arena.without_control(), interior.condition.on(one).signal)
    branch = part.branch[one.branch]
    return branch[np.array(lead, int)].tolist(), branch[loop].tolist()
