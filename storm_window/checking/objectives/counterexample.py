"""This module finds a path that shows why the least probability of an objective is below 1.

For a direct objective that is a shortest path to a failed window. In the long run the window must
fail within a MEC, where a run can repeat it for ever.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from storm_window.checking.conditions import condition_on
from storm_window.checking.objectives.long_run import MecUnion
from storm_window.checking.objectives.parity import winning_components
from storm_window.engine import Task
from storm_window.mdp.graph.attractors import Subgame, attractor
from storm_window.mdp.graph.cycles import on_cycles
from storm_window.mdp.graph.derived import sub_arena
from storm_window.mdp.graph.search import explore
from storm_window.storm.components import end_components
from storm_window.strategy.verifier.endless import endless_window, with_endless_window
from storm_window.support.errors import QueryError
from storm_window.support.limits import MAX_INDEX
from storm_window.support.numeric.arrays import (
    Array,
    Indices,
    Mask,
    count_up,
    indices,
    mask_of,
    members,
)
from storm_window.windows.condition import Condition
from storm_window.windows.signal import Objective
from storm_window.windows.sizes import Size
from storm_window.windows.unfolding import Unfolding, unfold


@dataclass(frozen=True)
class Path:
    """A path is a list of the model's branches, in four parts.

    Attributes:
        start: The initial state at which it begins.
        stem: The way to where the window opens.
        window: The steps during which it stays open.
        loop: A cycle after those that keeps it open for ever, if it never fails by its size.
        back: For a long-run objective, the way back to where it opened.
        objective: Which objective of a conjunction it breaks.
    """

    start: int
    stem: list[int]
    window: list[int]
    loop: list[int] = field(default_factory=list)
    back: list[int] = field(default_factory=list)
    objective: int = 0


class _BadWindow(NamedTuple):
    """A bad window has these branches, and perhaps a loop after them on which it stays open."""

    steps: list[int]
    loop: list[int]


def counterexample(task: Task, objectives: Sequence[Objective]) -> Path | None:
    """Return the shortest of the parts' paths, since a conjunction can fail iff some part can."""
    paths = [
        replace(path, objective=number)
        for number, objective in enumerate(objectives)
        if (path := _path(task, objective))
    ]
    return min(paths, key=lambda path: len(path.stem) + len(path.window), default=None)


def _path(task: Task, objective: Objective) -> Path | None:
    if objective.kind == "DBW":
        raise QueryError("there is no counterexample for DBW. Ask for one of BW or of DFW.")
    arena, condition, size = task.arena, condition_on(task, objective), objective.size
    if objective.is_direct:
        return _direct_path(task, condition, objective)
    mecs = MecUnion.of(condition)
    bad = _endless_window(task, mecs) if size is None else _recurring_window(task, mecs, size)
    if bad is None:
        return None
    window, loop = bad
    opening = int(arena.branch_state[[*window, *loop][0]])
    stem = explore(arena, task.starts).path_to(opening)
    end = arena.target[window[-1:]] if window else indices([opening])
    back = explore(arena, end, mecs.components.inside).path_to(opening)
    if size is not None and objective.signal.counts_states:
        # Such a window fails in its last state, before that state's step.
        window, back = window[:-1], [window[-1], *back]
    return Path(int(arena.branch_state[stem[0]]) if stem else opening, stem, window, loop, back)


def _direct_path(task: Task, condition: Condition, objective: Objective) -> Path | None:
    size = objective.fixed_size
    unfolding, signal = _unfolded(task, condition, size, task.starts), condition.signal
    state_of = task.arena.branch_state
    if unfolding.failed.any():
        steps = _way_to_failure(unfolding, unfolding.starts)
        opening = int(signal.verdicts(np.array([steps]), size).has_failed.argmax())
        window = steps[opening:-1] if signal.counts_states else steps[opening:]
        return Path(int(state_of[steps[0]]), steps[:opening], window)
    all_odd = np.ones(task.arena.states, int)
    if signal.clock and not objective.is_sliding and (zeno_run := _zeno_run(unfolding, all_odd)):
        stem, (window, loop) = zeno_run
        return Path(int(state_of[[*stem, *window][0]]), stem, window, loop)
    return None


def _zeno_run(unfolding: Unfolding, priorities: Array) -> tuple[list[int], _BadWindow] | None:
    """Return a stem, and a window that stays open on a loop whose least priority is odd."""
    product = unfolding.product
    keeps_open = Subgame(product.arena).remove(unfolding.fresh | unfolding.failed).choices()
    if not keeps_open.any():
        return None
    part = sub_arena(product.arena, keeps_open)
    arena, priority = part.arena, priorities[product.state[part.state]]
    choice = winning_components(arena, end_components(arena), priority + 1)
    taken = mask_of(choice[choice >= 0], arena.choices)
    cyclic = members(on_cycles(arena, taken[arena.branch_choice]))
    if not len(cyclic):
        return None
    first = cyclic[priority[arena.branch_state[cyclic]].argmin()]
    node = int(arena.branch_state[first])
    loop = part.branch[[first, *explore(arena, arena.target[[first]], taken).path_to(node)]]
    way_there = explore(product.arena, unfolding.starts).path_to(int(part.state[node]))
    opening = members(unfolding.fresh[product.arena.branch_state[way_there]])[-1]
    steps = product.branch[way_there].tolist()
    return steps[:opening], _BadWindow(steps[opening:], product.branch[loop].tolist())


def _unfolded(task: Task, condition: Condition, size: Size, starts: Indices) -> Unfolding:
    # The path must run until the window has really failed, not just until it is bound to.
    monitor = condition.monitor(size, looks_ahead=False)
    return unfold(monitor, starts, max_states=task.max_states)


def _way_to_failure(unfolding: Unfolding, starts: Indices) -> list[int]:
    path = explore(unfolding.arena, starts).path_to(int(unfolding.failed.argmax()))
    return [int(branch) for branch in unfolding.product.branch[path]]


def _nearest(task: Task, states: Mask) -> int | None:
    """Return the one of these states that the starts reach first, if they reach any."""
    order = explore(task.arena, task.starts).order
    return int(order[states[order].argmax()]) if states[order].any() else None


def _recurring_window(task: Task, mecs: MecUnion, size: Size) -> _BadWindow | None:
    """Return the window in a MEC that fails in the fewest steps, and of those the nearest."""
    part = mecs.part
    unfolding = _unfolded(task, mecs.condition, size, count_up(part.arena.states))
    distance = attractor(unfolding.arena, unfolding.failed).distance[unfolding.starts]
    fewest = distance[distance > 0].min(initial=MAX_INDEX)
    if (opening := _nearest(task, part.lifted(distance == fewest))) is not None:
        steps = _way_to_failure(unfolding, unfolding.starts[part.from_parent(indices([opening]))])
        return _BadWindow(part.branch[steps].tolist(), [])
    priorities = mecs.condition.zeno_priorities()
    if priorities is None or not (zeno_run := _zeno_run(unfolding, priorities)):
        return None
    _, (steps, loop) = zeno_run
    return _BadWindow(part.branch[steps].tolist(), part.branch[loop].tolist())


def _endless_window(task: Task, mecs: MecUnion) -> _BadWindow | None:
    """Return a window that can stay open for ever, in the nearest MEC that has one."""
    components, part = mecs.components, mecs.part
    component = components.of_state[part.state]
    has_one = with_endless_window(part.arena.without_control(), mecs.condition.signal, component)
    entered = _nearest(task, part.lifted(has_one))
    if entered is None:
        return None
    is_there = component == components.of_state[entered]
    mec = sub_arena(part.arena, is_there[part.arena.choice_state])
    steps, loop = endless_window(mec.arena.without_control(), mecs.condition.on(mec).signal)
    branch = part.branch[mec.branch]
    return _BadWindow(branch[np.array(steps, int)].tolist(), branch[loop].tolist())
