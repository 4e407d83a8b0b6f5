"""The greatest or least probability of an objective."""

from collections.abc import Sequence

from storm_window.analysis import direct, long_run
from storm_window.analysis.conjunction import conjoin
from storm_window.analysis.task import Answer, Task
from storm_window.model.signals import Goal
from storm_window.windows.conditions import avoiding
from storm_window.windows.unfolder import unfold


def probability(
    task: Task, goals: Sequence[Goal], *, maximise: bool, needs_plan: bool = False
) -> Answer:
    goal, settle = goals[0], long_run.best if maximise else long_run.worst
    # To spoil FW, a scheduler has to know the open window, which the value alone does not need.
    if len(goals) > 1 or (needs_plan and not maximise and goal.kind == "FW"):
        joint = conjoin(task, goals)
        if maximise:
            return long_run.best(joint.task, joint.condition(), 1).in_parent(joint.product)
        return long_run.worst(joint.task, joint.condition(), 1, joint.failed).in_parent(
            joint.product
        )
    condition = task.condition(goal)
    if not goal.is_direct:
        return settle(task, condition, goal.size)
    if goal.size is not None:
        return (direct.best if maximise else direct.worst)(task, condition, goal.size)
    # DBW holds iff the moments with no window open go on for ever, at bounded distances.
    unfolding = unfold(condition.unbounded_monitor(), task.starts, max_states=task.max_states)
    tracked = task.on(unfolding.product, unfolding.starts)
    answer = settle(tracked, avoiding(unfolding.arena, ~unfolding.fresh), None)
    return answer.in_parent(unfolding.product)
