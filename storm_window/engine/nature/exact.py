"""This module solves problems on an interval model in rationals.

An unbounded problem is solved by improving nature's strategy, each time against the scheduler's
best reply, which Storm computes on the MDP of nature's picks. No round is worse for nature than the
one before, and there are finitely many corners, so this ends at the value of the game (Hoffman and
Karp, On Nonterminating Stochastic Games, 1966).
"""

from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise
from operator import mul

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.intervals import Intervals
from storm_window.mdp.probabilities import Table
from storm_window.storm.exact import ExactSolution
from storm_window.support.lazy import same
from storm_window.support.numeric.arrays import Array, objects
from storm_window.support.phases import report


class ExactNature:
    """This nature keeps a corner for each choice, and wants the worth times `sign` to be great."""

    def __init__(self, arena: Arena, intervals: Intervals, sign: int) -> None:
        self._arena, self._sign = arena, sign
        pairs = intervals.pairs(arena.branch_start)
        self._ends = [pairs.values[place] for place in pairs.index.tolist()]
        self._picks = [lower for lower, _ in self._ends]
        # These are the branches of the choices that leave nature something to pick.
        self._free: list[range] = []
        for first, end in pairwise(arena.branch_start.tolist()):
            if sum(self._picks[first:end]) < 1:
                self._free.append(range(first, end))
                self._picks[first:end] = self._corner(range(first, end), list(range(first, end)))

    def _corner(self, branches: range, ranked: list[int]) -> list[Fraction]:
        corner = [self._ends[branch][0] for branch in branches]
        left = 1 - sum(corner)
        for branch in ranked:
            lower, upper = self._ends[branch]
            taken = min(left, upper - lower)
            corner[branch - branches.start] += taken
            left -= taken
        return corner

    def _improve(self, worth: list[Fraction]) -> bool:
        """Switch to each corner that is strictly better, and say whether there was one."""
        has_improved = False
        for branches in self._free:
            ranked = sorted(branches, key=worth.__getitem__, reverse=self._sign > 0)
            corner, row = self._corner(branches, ranked), slice(branches.start, branches.stop)
            if corner != self._picks[row]:
                now, then = (sum(map(mul, p, worth[row])) for p in (self._picks[row], corner))
                if self._sign * (then - now) > 0:
                    self._picks[row], has_improved = corner, True
        return has_improved

    def optimised(self, solve: Callable[[Table], ExactSolution], weights: Array) -> ExactSolution:
        """Return the solution of the game.

        Args:
            solve: It solves the MDP with given probabilities, for all states.
            weights: The exact weight of each branch.
        """
        while True:
            solution = solve(Table.of(self._picks, same))
            if not self._improve((weights + solution.values[self._arena.target]).tolist()):
                return solution

    def sums_within(self, weights: Array, steps: int, *, maximise: bool) -> Array:
        """Return each state's optimal sum of so many exact weights, by backward induction."""
        arena, best = self._arena, np.maximum if maximise else np.minimum
        values = objects([Fraction(0)] * arena.states)
        for step in range(steps):
            report(f"solving in rationals: step {step:,} of {steps:,}")
            worth = weights + values[arena.target]
            self._improve(worth.tolist())
            of_choice = np.add.reduceat(objects(self._picks) * worth, arena.branch_start[:-1])
            values = best.reduceat(of_choice, arena.choice_start[:-1])
        return values
