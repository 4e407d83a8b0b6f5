"""This module solves the problem that every unbounded probability is reduced to."""

from copy import copy
from dataclasses import replace
from fractions import Fraction

import numpy as np

from storm_window.engine.precision import UNDERFLOW, Interval
from storm_window.engine.reachability.exact import solve_exactly
from storm_window.engine.reachability.iteration import Iteration
from storm_window.engine.reachability.qualitative import LOSE, WIN, qualitative
from storm_window.engine.reachability.values import Event, Side
from storm_window.engine.task import Task
from storm_window.mdp.intervals import LOWER, Intervals
from storm_window.mdp.probabilities import Probabilities
from storm_window.storm.exact import ExactSolution
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import Array, Indices, Mask, objects
from storm_window.support.phases import phase

# Bounds this near rule out most choices before a solve in rationals.
_BEFORE_RATIONALS = 2e-11


class Absorption(Event):
    """Absorption is the event of reaching a `won` state before a `lost` one, at its likeliest.

    A start with value 1 must be `won`, and no end component may lie among the other states from
    which those can be reached. So almost every run is absorbed on one side or the other.
    """

    def __init__(self, task: Task, won: Mask, lost: Mask) -> None:
        self._task = task
        self._graph = qualitative(task.arena, won, lost, task.starts)
        self._exact: ExactSolution | None = None
        self.probabilities = task.probabilities
        self.branches = task.arena.branches
        verdict = self._graph.verdict[task.starts]
        self.is_lost, self.is_won = verdict == LOSE, verdict == WIN

    def under(self, probabilities: Probabilities) -> "Absorption":
        """Return the problem on the same graph with other probabilities, not solved yet."""
        other = copy(self)
        other._task = replace(self._task, probabilities=probabilities)
        other.probabilities = probabilities
        other._exact = None
        vars(other).pop("_iteration", None)
        return other

    @cached
    def _iteration(self) -> Iteration:
        return Iteration.of(self._task.arena, self.probabilities, self._graph)

    @phase("solve")
    def narrow(self, gap: float) -> None:
        self._iteration.narrow(gap)

    @phase("solve")
    def sharpen(self, side: Side, share: float, places: Indices) -> None:
        self._iteration.sharpen(side, share, self._task.starts[places])

    def interval(self, side: Side) -> Interval:
        is_one = (self.is_won if side is Side.WIN else self.is_lost).astype(float)
        if self.is_decided.all():
            return Interval(is_one, is_one.copy())
        bounds = self._iteration.interval(side, self._task.starts)
        return Interval(*(np.where(self.is_decided, is_one, bound) for bound in bounds))

    @property
    def is_solved(self) -> bool:
        return self._exact is not None

    @phase("solve")
    def solution(self) -> Array:
        if self.is_decided.all():
            zero, one = (objects([self.probabilities.lift(Fraction(n))]) for n in (0, 1))
            return np.where(self.is_won, one, zero)
        if self._exact is None:
            arena = self._task.arena
            candidates = arena.all_choices()
            has_choices = (np.diff(arena.choice_start)[self._graph.order] > 1).any()
            if has_choices and self._has_faithful_floats():
                self.narrow(_BEFORE_RATIONALS)
                promising = self._iteration.candidates()
                candidates = promising if self.probabilities.has_digits else candidates
            self._exact = solve_exactly(self._task, self._graph.verdict, candidates)
        return self._exact.values

    def _has_faithful_floats(self) -> bool:
        """Say whether floats may rule out choices, which those that have underflowed may not."""
        floats = self.probabilities.slot_floats
        least = floats[:, LOWER] if isinstance(self.probabilities, Intervals) else floats
        return bool(least.min() > UNDERFLOW)

    @phase("solve")
    def choices(self) -> Indices:
        """Return choices that achieve the bounds, for the states that they reach before `won`."""
        if self._exact is not None:
            best = self._exact.choice
        elif self.is_decided.all() or self._task.is_chain:
            best = self._task.arena.choice_start[self._graph.order]
        else:
            best = self._iteration.best_choices()
        sure = self._graph.sure_choice
        return np.append(best, sure[sure >= 0])
