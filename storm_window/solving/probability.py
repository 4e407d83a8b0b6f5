"""The greatest or least probability of an objective."""

from collections.abc import Sequence

from storm_window.conditions.table import avoiding
from storm_window.solving import direct, long_run, priorities
from storm_window.solving.conjunction import conjoin
from storm_window.solving.task import Optimum, Task
from storm_window.storm.values import Reached
from storm_window.support.numeric.arrays import Mask
from storm_window.windows.signal import Objective
from storm_window.windows.unfolding import unfold


def probability(
    task: Task, objectives: Sequence[Objective], *, maximise: bool, needs_strategy: bool = False
) -> Optimum[Reached]:
    objective, settle = objectives[0], long_run.best if maximise else long_run.worst
    condition = task.condition(objective)
    # To spoil FW, a scheduler has to know the open window, which the value alone does not need.
    spoils = needs_strategy and not maximise and not objective.is_direct
    if objective.size is not None and (len(objectives) > 1 or spoils or condition.may_stall):
        joint = conjoin(task, objectives)
        answer = priorities.optimum(joint.task, joint.priorities, maximise=maximise)
        return answer.in_parent(joint.product)
    if not objective.is_direct:
        return settle(task, condition, objective.size)
    if objective.size is not None:
        return (direct.best if maximise else direct.worst)(task, condition, objective.size)
    # DBW holds iff the moments with no window open go on for ever, at bounded distances.
    unfolding = unfold(condition.unbounded_monitor(), task.starts, max_states=task.max_states)
    tracked = task.on(unfolding.product, unfolding.starts)
    answer = settle(tracked, avoiding(unfolding.arena, ~unfolding.fresh), None)
    return answer.in_parent(unfolding.product)


def certain(task: Task, objectives: Sequence[Objective], *, maximise: bool) -> Mask:
    """The starts from which the probability of direct objectives is 1."""
    condition, size = task.condition(objectives[0]), objectives[0].size
    if len(objectives) > 1 or not (condition.has_games or size is None):
        return probability(task, objectives, maximise=maximise).values.is_one
    at_starts: Mask = direct.certain_states(condition, size, maximise=maximise)[task.starts]
    return at_starts
