"""A probability on the lumped model, which has less to unfold.

States are lumped where their probabilities are the same floats. That is enough for bounds, which
allow for the rounding of each probability. An exact value needs the fractions to be the same too.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.graph.derived import part_of
from storm_window.graph.lumping import twins
from storm_window.model.probabilities import Probabilities, Table
from storm_window.solving.task import Optimum, Task, no_strategy
from storm_window.storm.iteration import Bounds
from storm_window.storm.values import Chance, Reached
from storm_window.support.lazy import Once
from storm_window.support.numeric.arrays import Array, Indices, count_up, gather_rows
from storm_window.support.phases import phase
from storm_window.windows.signal import Objective

T = TypeVar("T")
Solver = Callable[[Task, Sequence[Objective]], Optimum[Reached]]


class _FractionsDifferError(Exception):
    """Two probabilities that were taken for the same differ by less than a float can show."""


def _checked_table(arena: Arena, probabilities: Probabilities, twin: Indices) -> Table:
    table = probabilities.table()
    _, of_twin = gather_rows(arena.branch_start[arena.choice_start], twin)
    pairs = np.column_stack([table.index, table.index[of_twin]])
    doubtful = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0).tolist()
    if any(table.values[one] != table.values[other] for one, other in doubtful):
        raise _FractionsDifferError
    return probabilities.slot_table()


class _Fallback:
    def __init__(self, lumped: Chance, plain: Callable[[], Chance]) -> None:
        self._chance, self._plain = lumped, plain
        self.is_zero, self.is_one = lumped.is_zero, lumped.is_one

    def _asked(self, ask: Callable[[Chance], T]) -> T:
        try:
            return ask(self._chance)
        except _FractionsDifferError:
            self._chance = self._plain()
            return ask(self._chance)

    def bounds(self, precision: float, *, iterate_only: bool = False) -> Bounds:
        return self._asked(lambda chance: chance.bounds(precision, iterate_only=iterate_only))

    def exact(self) -> Array:
        return self._asked(lambda chance: chance.exact())


@phase("unfold")
def _twins(task: Task, objectives: Sequence[Objective]) -> Indices:
    readings = (own for objective in objectives for own in objective.signal.readings)
    marks = [
        np.unique(own, return_inverse=True)[1] if own.dtype == object else own for own in readings
    ]
    return twins(task.arena, np.array([task.probabilities.floats().view(np.int64), *marks]))


def on_the_lumped(solve: Solver, task: Task, objectives: Sequence[Objective]) -> Optimum[Reached]:
    """The values of `solve`, but no strategy."""
    arena, states = task.arena, count_up(task.arena.states)
    twin = states if task.probabilities.is_parametric else _twins(task, objectives)
    if (is_kept := twin == states).all():
        return solve(task, objectives)
    is_kept[task.starts] = True
    part = part_of(replace(arena, target=twin[arena.target]), is_kept[arena.choice_state])
    table = Once(partial(_checked_table, arena, task.probabilities, twin))
    checked = replace(task, probabilities=replace(task.probabilities, slot_table=table))
    lumped = solve(
        checked.on(part, part.own(task.starts)), [own.on(part.branch) for own in objectives]
    )
    chance = _Fallback(
        lumped.values.reachability, lambda: solve(task, objectives).values.reachability
    )
    return Optimum(replace(lumped.values, reachability=chance), no_strategy, lumped.unfolded_states)
