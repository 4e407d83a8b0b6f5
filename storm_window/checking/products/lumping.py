"""This module solves a probability on the lumped model, which has less to unfold.

States are lumped where their probabilities are the same floats and the objectives read them alike.
That is enough for bounds, which allow for the rounding of each probability. An exact value needs
the fractions to be the same too, so those are compared when one is asked for.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from storm_window.engine import (
    Event,
    EventProbability,
    Interval,
    Optimum,
    Side,
    Task,
    no_strategy,
)
from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.derived import sub_arena
from storm_window.mdp.graph.lumping import representatives
from storm_window.mdp.probabilities import Probabilities, Table
from storm_window.support.lazy import Once
from storm_window.support.numeric.arrays import Array, Indices, count_up, gather_rows
from storm_window.support.phases import phase
from storm_window.windows.signal import Objective

T = TypeVar("T")
Solver = Callable[[Task, Sequence[Objective]], Optimum[EventProbability]]


class _FractionsDifferError(Exception):
    """Two probabilities that were taken for the same differ by less than a float can show."""


def _checked_table(arena: Arena, probabilities: Probabilities, representative: Indices) -> Table:
    """Return the exact probabilities, once each state's equal its representative's."""
    table = probabilities.slot_table()[probabilities.slot]
    _, of_representative = gather_rows(arena.branch_start[arena.choice_start], representative)
    pairs = np.column_stack([table.index, table.index[of_representative]])
    doubtful = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0).tolist()
    if any(table.values[one] != table.values[other] for one, other in doubtful):
        raise _FractionsDifferError
    return probabilities.slot_table()


class _OnTheLumped(Event):
    """This event is solved on the lumped model, until its fractions turn out to differ."""

    def __init__(self, lumped: Event, plain: Callable[[], Event]) -> None:
        self._event, self._plain = lumped, plain
        self.probabilities, self.branches = lumped.probabilities, lumped.branches
        self.is_lost, self.is_won = lumped.is_lost, lumped.is_won

    def _exactly(self, ask: Callable[[Event], T]) -> T:
        try:
            return ask(self._event)
        except _FractionsDifferError:
            self._event = self._plain()
            return ask(self._event)

    def narrow(self, gap: float) -> None:
        self._event.narrow(gap)

    def sharpen(self, side: Side, share: float, places: Indices) -> None:
        self._event.sharpen(side, share, places)

    def interval(self, side: Side) -> Interval:
        return self._event.interval(side)

    @property
    def is_solved(self) -> bool:
        return self._event.is_solved

    def solution(self) -> Array:
        return self._exactly(lambda event: event.solution())

    def require_exact_probabilities(self) -> None:
        self._exactly(lambda event: event.require_exact_probabilities())


@phase("unfold")
def _representatives(task: Task, objectives: Sequence[Objective]) -> Indices:
    """Return for each state the one that stands for it in the lumped model."""
    probabilities = task.probabilities
    # An interval has several floats.
    floats = probabilities.slot_floats[probabilities.slot].reshape(task.arena.branches, -1)
    marks = [*floats.view(np.int64).T]
    for objective in objectives:
        for reading in objective.signal.readings:
            is_huge = reading.dtype == object
            marks.append(np.unique(reading, return_inverse=True)[1] if is_huge else reading)
    return representatives(task.arena, np.array(marks))


def on_the_lumped(
    solve: Solver, task: Task, objectives: Sequence[Objective]
) -> Optimum[EventProbability]:
    """Return the values that `solve` gives for the task, but no strategy."""
    arena, states = task.arena, count_up(task.arena.states)
    representative = (
        states if task.probabilities.is_parametric else _representatives(task, objectives)
    )
    is_kept = representative == states
    if is_kept.all():
        return solve(task, objectives)
    is_kept[task.starts] = True
    part = sub_arena(
        replace(arena, target=representative[arena.target]), is_kept[arena.choice_state]
    )
    table = Once(partial(_checked_table, arena, task.probabilities, representative))
    checked = replace(task, probabilities=replace(task.probabilities, slot_table=table))
    lumped = solve(
        checked.on(part, part.from_parent(task.starts)),
        [objective.on(part.branch) for objective in objectives],
    )
    event = _OnTheLumped(lumped.values.event, lambda: solve(task, objectives).values.event)
    return Optimum(EventProbability(event, lumped.values.side), no_strategy, lumped.unfolded_states)
