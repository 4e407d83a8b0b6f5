"""The greatest or least probability of an objective."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from storm_window.conditions.table import avoiding
from storm_window.engine import (
    EventProbability,
    Optimum,
    Task,
)
from storm_window.solving import direct, long_run, priorities
from storm_window.solving.conditions import condition_on
from storm_window.solving.conjunction import conjoin
from storm_window.solving.lumped import on_the_lumped
from storm_window.solving.nesting import Conjunct, conjuncts, watched
from storm_window.support.numeric.arrays import Mask
from storm_window.windows.signal import Objective
from storm_window.windows.unfolding import unfold


def probability(
    task: Task, objectives: Sequence[Objective], *, maximise: bool, needs_strategy: bool = False
) -> Optimum[EventProbability]:
    solve = partial(_optimum, maximise=maximise, needs_strategy=needs_strategy)
    first, *others = objectives
    unfolds = others or first.is_direct or not condition_on(task, first).has_games
    if needs_strategy or first.size is None or not unfolds:
        return solve(task, objectives)
    return on_the_lumped(solve, task, objectives)


def _optimum(
    task: Task, objectives: Sequence[Objective], *, maximise: bool, needs_strategy: bool
) -> Optimum[EventProbability]:
    parts, settle = conjuncts(task, objectives), long_run.best if maximise else long_run.worst
    direct_parts = [part for part in parts if part.is_direct]
    lasting = [part for part in parts if not part.is_direct]
    if objectives[0].size is None:
        return settle(task, parts) if lasting else _direct_bounded(task, parts[0], maximise)
    # To spoil FW, a scheduler has to know the open window, which the value alone does not need.
    spoils = needs_strategy and not maximise and bool(lasting)
    if spoils or any(part.condition.allows_zeno_runs for part in parts):
        joint = conjoin(task, objectives)
        answer = priorities.optimum(joint.task, joint.priorities, maximise=maximise)
        return answer.in_parent(joint.product)

    def solve(task: Task, parts: Sequence[Conjunct], lost: Mask) -> Optimum[EventProbability]:
        if lasting:
            return settle(task, parts, lost)
        last, *_ = parts
        return (direct.best if maximise else direct.worst)(
            task, last.condition, last.size, lost, needs_strategy=needs_strategy
        )

    outer, inner = (direct_parts, lasting) if lasting else (parts[:-1], parts[-1:])
    if not outer:
        return solve(task, inner, np.zeros(task.arena.states, bool))
    watching, product, lost = watched(task, outer)
    return solve(watching, [part.on(product) for part in inner], lost).in_parent(product)


def _direct_bounded(task: Task, part: Conjunct, maximise: bool) -> Optimum[EventProbability]:
    """DBW holds iff the moments with no window open recur, at bounded distances."""
    unfolding = unfold(part.condition.unbounded_monitor(), task.starts, max_states=task.max_states)
    closing = part._replace(condition=avoiding(unfolding.arena, ~unfolding.fresh))
    settle = long_run.best if maximise else long_run.worst
    return settle(task.on(unfolding.product, unfolding.starts), [closing]).in_parent(
        unfolding.product
    )


def certain(task: Task, objectives: Sequence[Objective], *, maximise: bool) -> Mask:
    """The starts from which the probability of direct objectives is 1."""
    condition, size = condition_on(task, objectives[0]), objectives[0].size
    if len(objectives) > 1 or not (condition.has_games or size is None):
        return probability(task, objectives, maximise=maximise).values.is_one
    at_starts: Mask = direct.certain_states(condition, size, maximise=maximise)[task.starts]
    return at_starts
