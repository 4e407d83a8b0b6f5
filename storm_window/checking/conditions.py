"""This module binds an objective's window condition to the arena of a task."""

from storm_window.engine import Task
from storm_window.windows.condition import Condition
from storm_window.windows.signal import Objective
from storm_window.windows.table import condition_of


def condition_on(task: Task, objective: Objective) -> Condition:
    return condition_of(task.arena, objective.signal, task.max_states)
