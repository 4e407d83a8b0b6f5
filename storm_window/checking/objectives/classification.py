"""This module finds the safe region of each MEC, which is not empty iff the MEC is good.

That is the classification of Section 5 of the paper.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from storm_window.checking.conditions import condition_on
from storm_window.checking.objectives.long_run import MecUnion
from storm_window.checking.objectives.probability import certain_starts
from storm_window.engine import Aim, Task
from storm_window.support.numeric.arrays import Array, count_up
from storm_window.windows.signal import Objective


class Classified(NamedTuple):
    """A classification lists, MEC by MEC, all its states and those of its safe region."""

    mecs: MecUnion
    states: list[Array]
    safe_regions: list[Array]


def classified(task: Task, objectives: Sequence[Objective]) -> Classified:
    mecs = MecUnion.of(condition_on(task, objectives[0]))
    components, part = mecs.components, mecs.part
    if len(objectives) == 1:
        safe = mecs.game(objectives[0].size).won
    else:
        direct = [objective.on(part.branch).as_direct for objective in objectives]
        within = task.on(part, count_up(part.arena.states))
        safe = part.lifted(certain_starts(within, direct, Aim.MAX))

    def by_component(states: Array) -> list[Array]:
        component = components.of_state[states]
        ends = np.cumsum(np.bincount(component, minlength=components.count))
        return np.split(states[np.argsort(component, kind="stable")], ends[:-1])

    return Classified(mecs, by_component(part.state), by_component(np.flatnonzero(safe)))
