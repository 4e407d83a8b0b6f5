"""The greatest or least probability of an objective."""

from collections.abc import Sequence

from storm_window.conditions.table import avoiding
from storm_window.solving import direct, long_run
from storm_window.solving.conjunction import conjoin
from storm_window.solving.task import Optimum, Task
from storm_window.windows.signal import Objective
from storm_window.windows.unfolding import unfold


def probability(
    task: Task, objectives: Sequence[Objective], *, maximise: bool, needs_strategy: bool = False
) -> Optimum:
    objective, settle = objectives[0], long_run.best if maximise else long_run.worst
    # To spoil FW, a scheduler has to know the open window, which the value alone does not need.
    if len(objectives) > 1 or (needs_strategy and not maximise and objective.kind == "FW"):
        joint = conjoin(task, objectives)
        if maximise:
            return long_run.best(joint.task, joint.condition(), 1).in_parent(joint.product)
        return long_run.worst(joint.task, joint.condition(), 1, joint.failed).in_parent(
            joint.product
        )
    condition = task.condition(objective)
    if not objective.is_direct:
        return settle(task, condition, objective.size)
    if objective.size is not None:
        return (direct.best if maximise else direct.worst)(task, condition, objective.size)
    # DBW holds iff the moments with no window open go on for ever, at bounded distances.
    unfolding = unfold(condition.unbounded_monitor(), task.starts, max_states=task.max_states)
    tracked = task.on(unfolding.product, unfolding.starts)
    answer = settle(tracked, avoiding(unfolding.arena, ~unfolding.fresh), None)
    return answer.in_parent(unfolding.product)
