"""This module picks the algorithm for the greatest or least probability of window objectives."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from storm_window.checking.conditions import condition_on
from storm_window.checking.objectives import direct
from storm_window.checking.objectives.long_run import long_run_probability
from storm_window.checking.objectives.parity import parity_probability
from storm_window.checking.products.conjunction import conjoin
from storm_window.checking.products.lumping import on_the_lumped
from storm_window.checking.products.partial import Conjunct, conjuncts, with_monitors
from storm_window.engine import Aim, EventProbability, Optimum, Task
from storm_window.support.numeric.arrays import Mask
from storm_window.windows.signal import Objective
from storm_window.windows.table import avoiding
from storm_window.windows.unfolding import unfold


def probability(
    task: Task, objectives: Sequence[Objective], aim: Aim, *, needs_strategy: bool = False
) -> Optimum[EventProbability]:
    """Optimise the probability that a run keeps all the objectives.

    Without `needs_strategy` less is built, and the optimum may have no strategy.
    """
    solve = partial(_optimum, aim=aim, needs_strategy=needs_strategy)
    first, *others = objectives
    is_unfolded = bool(others) or first.is_direct or not condition_on(task, first).has_games
    if is_unfolded and first.size is not None and not needs_strategy:
        return on_the_lumped(solve, task, objectives)
    return solve(task, objectives)


def _optimum(
    task: Task, objectives: Sequence[Objective], *, aim: Aim, needs_strategy: bool
) -> Optimum[EventProbability]:
    parts = conjuncts(task, objectives)
    direct_parts = [part for part in parts if part.is_direct]
    long_run_parts = [part for part in parts if not part.is_direct]
    if objectives[0].size is None:
        if long_run_parts:
            return long_run_probability(task, parts, aim)
        return _direct_bounded(task, parts[0], aim)
    # To spoil FW, a scheduler has to know the open window, which the value alone does not need.
    must_spoil = needs_strategy and aim is Aim.MIN and bool(long_run_parts)
    if must_spoil or any(part.condition.allows_zeno_runs for part in parts):
        joint = conjoin(task, objectives)
        return parity_probability(joint.task, joint.priorities, aim).in_parent(joint.product)

    def solve(task: Task, parts: Sequence[Conjunct], lost: Mask) -> Optimum[EventProbability]:
        if long_run_parts:
            return long_run_probability(task, parts, aim, lost)
        (part,) = parts
        optimise = direct.greatest if aim is Aim.MAX else direct.least
        return optimise(task, part.condition, part.fixed_size, lost, needs_strategy=needs_strategy)

    # Some direct parts are only monitored, and the others are solved on that product.
    monitored, solved = (
        (direct_parts, long_run_parts) if long_run_parts else (parts[:-1], parts[-1:])
    )
    if not monitored:
        return solve(task, solved, np.zeros(task.arena.states, bool))
    on_product, product, lost = with_monitors(task, monitored)
    return solve(on_product, [part.on(product) for part in solved], lost).in_parent(product)


def _direct_bounded(task: Task, part: Conjunct, aim: Aim) -> Optimum[EventProbability]:
    """Solve DBW, which holds iff the moments with no window open recur at bounded distances.

    That is BW of those moments, on the product with a monitor that has no deadline.
    """
    unfolding = unfold(part.condition.unbounded_monitor(), task.starts, max_states=task.max_states)
    recurring = part._replace(condition=avoiding(unfolding.arena, ~unfolding.fresh))
    on_product = task.on(unfolding.product, unfolding.starts)
    return long_run_probability(on_product, [recurring], aim).in_parent(unfolding.product)


def certain_starts(task: Task, objectives: Sequence[Objective], aim: Aim) -> Mask:
    """Return the starts from which the optimal probability of direct objectives is 1."""
    condition, size = condition_on(task, objectives[0]), objectives[0].size
    if len(objectives) > 1 or not (condition.has_games or size is None):
        return probability(task, objectives, aim).values.is_one
    at_starts: Mask = direct.certain_states(condition, size, aim)[task.starts]
    return at_starts
