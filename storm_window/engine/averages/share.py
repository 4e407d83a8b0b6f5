"""This module optimises the long-run share of the steps that leave some states.

A share is the long-run average of a weight of 0 or 1, and `gains.py` proves its bounds. But it is
also the probability of an event: that a step far in the future leaves one of the states. So like
any probability it is bounded from the side that is small, and the graph tells where it is 0 or 1.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from storm_window.engine.averages.problem import LongRunAverage
from storm_window.engine.precision import Interval, Precision
from storm_window.engine.reachability.payoff import can_settle
from storm_window.engine.reachability.values import Event, EventProbability, Side
from storm_window.engine.task import Aim, Optimum, Problem, Task
from storm_window.engine.values import Values
from storm_window.mdp.graph.attractors import Subgame, attractor
from storm_window.mdp.graph.strategies import StrategyGraph, assemble, memoryless
from storm_window.mdp.weights import Weights
from storm_window.storm.components import end_components
from storm_window.support.numeric.arrays import Array, Indices, Mask, mask_of, objects


@dataclass(frozen=True, eq=False)
class LongRunShare(Problem[EventProbability]):
    """A run counts the limit of the share of its first n steps that leave these states."""

    states: Mask

    def solve(self, task: Task, aim: Aim) -> Optimum[EventProbability]:
        event = _GreatestShare(task, self.states if aim is Aim.MAX else ~self.states)
        side = Side.WIN if aim is Aim.MAX else Side.LOSE
        return Optimum(EventProbability(event, side), event.strategy)


class _GreatestShare(Event):
    """A step wins if it leaves a good state. Each side is an average, solved once it is needed.

    An end component gives a positive share iff it has a good state, and the share 1 iff a run can
    stay in its good states for ever.
    """

    def __init__(self, task: Task, good: Mask) -> None:
        arena = task.arena
        self._task, self._good = task, good
        self.probabilities, self.branches = task.probabilities, arena.branches
        mecs = end_components(arena)
        self.is_lost = ~attractor(arena, good & (mecs.of_state >= 0)).states[task.starts]
        perfect = mecs.meeting(Subgame(arena, mecs.inside & good[arena.choice_state]).alive)
        self.is_won = np.zeros(len(task.starts), bool)
        if perfect.any():
            self.is_won = can_settle(task, mecs, perfect)[task.starts]
        self._averages: dict[Side, Optimum[Values]] = {}
        # These are the bounds that the average of each side has proved.
        self._proved = dict.fromkeys(Side, Interval(self.is_won * 0.0, self.is_won * 0.0 + 1))
        self._absolute = 1.0
        self._solution: Array | None = None

    def _average(self, side: Side) -> Optimum[Values]:
        if side not in self._averages:
            counted = self._good if side is Side.WIN else ~self._good
            weights = Weights(counted[self._task.arena.branch_state].astype(np.int64), 1)
            aim = Aim.MAX if side is Side.WIN else Aim.MIN
            self._averages[side] = LongRunAverage(weights).solve(self._task, aim)
        return self._averages[side]

    def _bound(self, side: Side, precision: Precision) -> None:
        lower, _, upper = self._average(side).values.bounds(precision, floats_only=True)
        self._proved[side] = Interval(lower.clip(0, 1), upper.clip(0, 1))

    def narrow(self, gap: float) -> None:
        self._absolute = min(self._absolute, gap / 2)
        if (self.interval(Side.WIN).width > gap).any():
            self._bound(Side.WIN, Precision(self._absolute))

    def sharpen(self, side: Side, share: float, places: Indices) -> None:
        self._bound(side, Precision(self._absolute, share, places))

    def interval(self, side: Side) -> Interval:
        lower, upper = self._proved[side].intersection(self._proved[side.other].complement())
        is_one = self.is_won if side is Side.WIN else self.is_lost
        return Interval(*(np.where(self.is_decided, is_one, bound) for bound in (lower, upper)))

    @property
    def is_solved(self) -> bool:
        return self._solution is not None

    def solution(self) -> Array:
        if self._solution is None and self.is_decided.all():
            self._solution = objects([Fraction(int(is_won)) for is_won in self.is_won])
        if self._solution is None:
            self._solution = self._average(Side.WIN).values._solved()
        return self._solution

    def strategy(self) -> StrategyGraph:
        """Play, from each start, the strategy of the side that has proved the better bound.

        The share 1 is that of the losing side, where a gain of 0 is read off the graph.
        """
        arena, starts = self._task.arena, self._task.starts
        is_better = self._proved[Side.LOSE].upper < 1 - self._proved[Side.WIN].lower
        by_losing = is_better | self.is_won
        if not by_losing.any() or (self.is_solved and not self.is_decided.all()):
            return self._strategy_of(Side.WIN)
        if (by_losing | self.is_lost).all():
            return self._strategy_of(Side.LOSE)

        def playing(side: Side, seeds: Indices) -> StrategyGraph:
            choice = arena.playing(self._strategy_of(side).choice)
            return memoryless(arena, choice, seeds).named("near 1" if side is Side.LOSE else "")

        phases = [
            (mask_of(starts[by_losing], arena.states), partial(playing, Side.LOSE)),
            (mask_of(starts[~by_losing], arena.states), partial(playing, Side.WIN)),
        ]
        return assemble(arena, starts, phases)

    def _strategy_of(self, side: Side) -> StrategyGraph:
        if side not in self._averages:
            self._bound(side, Precision(self._absolute))
        return self._average(side).strategy()
