"""Maximal reachability: in floats with sound bounds, and in rationals where those fall short."""

from collections.abc import Callable
from copy import copy
from fractions import Fraction

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.graph.qualitative import LOSE, WIN, qualitative
from storm_window.model.probabilities import Probabilities, Table
from storm_window.storm.iteration import Bounds, Iteration
from storm_window.storm.numbers import to_function
from storm_window.storm.rational import RationalSolution
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import Array, Indices, Mask, objects
from storm_window.support.numeric.rationals import inexact, outward
from storm_window.support.phases import phase

# Iteration to this precision rules out most choices before a solve in rationals.
_BEFORE_RATIONALS = 1e-11


class Reachability:
    """The greatest probability of reaching a `certain` state before a `lost` one, from each start.

    A start with value 1 must be `certain`. No end component may lie among the other states from
    which those can be reached.
    """

    def __init__(
        self, arena: Arena, probabilities: Probabilities, certain: Mask, lost: Mask, starts: Indices
    ) -> None:
        self._arena, self.probabilities, self._starts = arena, probabilities, starts
        self._graph = qualitative(arena, certain, lost, starts)
        self._solution: RationalSolution | None = None
        self._solution_is_exact = False
        verdict = self._graph.verdict[starts]
        self.is_zero, self.is_one = verdict == LOSE, verdict == WIN
        self._is_decided = bool((self.is_zero | self.is_one).all())

    def under(self, probabilities: Probabilities) -> "Reachability":
        """The same graph with other probabilities, not solved yet."""
        other = copy(self)
        other.probabilities, other._solution, other._solution_is_exact = probabilities, None, False
        vars(other).pop("_iteration", None)
        return other

    @cached
    def _iteration(self) -> Iteration:
        return Iteration(self._arena, self.probabilities, self._graph)

    def _iterates(self, precision: float, at_any_rate: bool) -> bool:
        iteration = self._iteration
        return iteration.refine(max(precision, iteration.finest * at_any_rate)) or at_any_rate

    @phase("solve")
    def bounds(self, precision: float, *, iterate_only: bool = False) -> Bounds:
        """At most 2 * precision apart; but with `iterate_only`, as near as iteration gets."""
        if self._is_decided:
            sides = [self.is_one.astype(float)] * 3
        elif self._solution is None and self._iterates(precision, iterate_only):
            sides = list(self._iteration.bounds(self._starts))
        else:
            values = (self._solution or self._solved(Probabilities.table_or_stored)).values
            lower, upper = np.array(list(map(outward, values))).T
            sides = [lower, np.array(list(map(inexact, values))), upper]
        decided = self.is_zero | self.is_one
        return Bounds(*(np.where(decided, self.is_one, side.clip(0, 1)) for side in sides))

    @phase("solve")
    def exact(self) -> Array:
        """Fractions, or rational functions for a parametric chain."""
        if self._is_decided:
            lift = to_function if self.probabilities.is_parametric else Fraction
            return np.where(self.is_one, objects([lift(Fraction(1))]), objects([lift(Fraction(0))]))
        if self._solution is not None and self._solution_is_exact:
            return self._solution.values
        solution = self._solved(lambda probabilities, _: probabilities.table())
        self._solution_is_exact = True
        return solution.values

    def _solved(self, numbers: Callable[[Probabilities, Indices], Table]) -> RationalSolution:
        arena, candidates = self._arena, self._arena.all_choices()
        if (np.diff(arena.choice_start)[self._graph.order] > 1).any():
            self._iterates(_BEFORE_RATIONALS, at_any_rate=True)
            candidates = self._iteration.candidates()
        self._solution = RationalSolution(
            arena, self.probabilities, self._graph.verdict, candidates, self._starts, numbers
        )
        return self._solution

    @phase("solve")
    def choices(self) -> Indices:
        """Choices as good as the lower bounds, for the undecided states that they reach."""
        arena, sure = self._arena, self._graph.sure_choice
        if self._is_decided or arena.choices == arena.states:
            best = arena.choice_start[self._graph.order]
        else:
            best = self._solution.choices() if self._solution else self._iteration.best_choices()
        return np.append(best, sure[sure >= 0])
