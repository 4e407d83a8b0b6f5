"""Paths that show why the least probability of an objective is below 1."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from storm_window.engine import (
    Task,
)
from storm_window.graph.arena import Arena
from storm_window.graph.attractors import Subgame, attractor
from storm_window.graph.cycles import on_cycles
from storm_window.graph.derived import part_of
from storm_window.graph.search import explore
from storm_window.solving.conditions import condition_on
from storm_window.solving.long_run import MecUnion
from storm_window.solving.priorities import almost_surely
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
from storm_window.windows.unfolding import Unfolding, unfold


@dataclass(frozen=True)
class Path:
    """Branches, in this order. The window opens after the stem, and `back` returns to there."""

    objective: int
    start: int
    stem: list[int]
    window: list[int]
    loop: list[int] = field(default_factory=list)
    back: list[int] = field(default_factory=list)


def counterexample(task: Task, objectives: Sequence[Objective]) -> Path | None:
    """A conjunction can fail iff one of its parts can, so the shortest of their paths serves."""
    paths = [
        replace(path, objective=n)
        for n, objective in enumerate(objectives)
        if (path := _path(task, objective))
    ]
    return min(paths, key=lambda path: len(path.stem) + len(path.window), default=None)


def _path(task: Task, objective: Objective) -> Path | None:
    arena, condition = task.arena, condition_on(task, objective)
    if objective.kind == "DBW":
        raise QueryError("there is no counterexample for DBW. Ask for one of BW or of DFW.")
    size = objective.size
    if objective.is_direct:
        return _direct(task, condition, size)
    mecs = MecUnion.of(condition)
    found = _endless(task, mecs) if size is None else _recurring(task, mecs, size)
    if found is None:
        return None
    window, loop = found
    opening = int(arena.branch_state[[*window, *loop][0]])
    stem = explore(arena, task.starts).path_to(opening)
    turn = arena.target[window[-1:]] if window else indices([opening])
    back = explore(arena, turn, mecs.components.inside).path_to(opening)
    if size is not None and objective.signal.counts_states:
        window, back = window[:-1], [window[-1], *back]
    return Path(0, int(arena.branch_state[stem[0]]) if stem else opening, stem, window, loop, back)


def _direct(task: Task, condition: Condition, size: Any) -> Path | None:
    unfolding, signal = _unfolded(task, condition, size, task.starts), condition.signal
    loop: list[int] = []
    if unfolding.failed.any():
        steps = _way_to_failure(unfolding, unfolding.starts)
        opening = int(signal.verdicts(np.array([steps]), size).has_failed.argmax())
        stem, window = steps[:opening], steps[opening : len(steps) - signal.counts_states]
    elif signal.clock and (stall := _stalled(unfolding, np.ones(task.arena.states, int))):
        stem, window, loop = stall
        steps = [*stem, *window]
    else:
        return None
    return Path(0, int(task.arena.branch_state[steps[0]]), stem, window, loop)


def _stalled(
    unfolding: Unfolding, priorities: Array
) -> tuple[list[int], list[int], list[int]] | None:
    """A stem, a window and a loop on which it stays open, with an odd least priority."""
    product = unfolding.product
    usable = Subgame(product.arena).remove(unfolding.fresh | unfolding.failed).choices()
    if not usable.any():
        return None
    part = part_of(product.arena, usable)
    arena, own = part.arena, priorities[product.state[part.state]]
    choice = almost_surely(arena, end_components(arena), own + 1)
    taken = mask_of(choice[choice >= 0], arena.choices)
    cyclic = members(on_cycles(arena, taken[arena.branch_choice]))
    if not len(cyclic):
        return None
    first = cyclic[own[arena.branch_state[cyclic]].argmin()]
    node = int(arena.branch_state[first])
    loop = part.branch[[first, *explore(arena, arena.target[[first]], taken).path_to(node)]]
    lead = explore(product.arena, unfolding.starts).path_to(int(part.state[node]))
    opening = members(unfolding.fresh[product.arena.branch_state[lead]])[-1]
    steps = product.branch[lead].tolist()
    return steps[:opening], steps[opening:], product.branch[loop].tolist()


def _unfolded(task: Task, condition: Condition, size: Any, starts: Indices) -> Unfolding:
    # The path must run until the window has really failed, not just until it is bound to.
    monitor = condition.monitor(size, looks_ahead=False)
    return unfold(monitor, starts, max_states=task.max_states)


def _way_to_failure(unfolding: Unfolding, starts: Indices) -> list[int]:
    path = explore(unfolding.arena, starts).path_to(int(unfolding.failed.argmax()))
    return [int(branch) for branch in unfolding.product.branch[path]]


def _nearest(task: Task, states: Mask) -> int | None:
    order = explore(task.arena, task.starts).order
    return int(order[states[order].argmax()]) if states[order].any() else None


def _recurring(task: Task, mecs: MecUnion, size: Any) -> tuple[list[int], list[int]] | None:
    """The window that fails in the fewest steps, and of those the one that opens first."""
    part = mecs.part
    unfolding = _unfolded(task, mecs.condition, size, count_up(part.arena.states))
    distance = attractor(unfolding.arena, unfolding.failed).distance[unfolding.starts]
    fewest = distance[distance > 0].min(initial=MAX_INDEX)
    if (opening := _nearest(task, part.lifted(distance == fewest))) is not None:
        steps = _way_to_failure(unfolding, unfolding.starts[part.own(indices([opening]))])
        return part.branch[steps].tolist(), []
    priorities = mecs.condition.zeno_priorities()
    if priorities is None or not (stall := _stalled(unfolding, priorities)):
        return None
    return part.branch[stall[1]].tolist(), part.branch[stall[2]].tolist()


def _endless(task: Task, mecs: MecUnion) -> tuple[list[int], list[int]] | None:
    components, part = mecs.components, mecs.part
    graph: Arena = part.arena.without_control()
    spoilt = with_endless_window(graph, mecs.condition.signal, components.of_state[part.state])
    entered = _nearest(task, part.lifted(spoilt))
    if entered is None:
        return None
    own = components.states_of(mask_of(components.of_state[entered], components.count))
    one = part_of(part.arena, own[part.state][part.arena.choice_state])
    lead, loop = endless_window(one.arena.without_control(), mecs.condition.on(one).signal)
    branch = part.branch[one.branch]
    return branch[np.array(lead, int)].tolist(), branch[loop].tolist()
