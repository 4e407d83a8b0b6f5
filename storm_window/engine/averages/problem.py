"""This module optimises the expected long-run average of an MDP's weights.

A run almost surely ends in one maximal end component, where it can get that component's gain. So
each gain becomes a payoff, and the rest is reachability (Ashok, Chatterjee, Daca, Křetínský and
Meggendorfer, Value Iteration for Long-Run Average Reward in Markov Decision Processes, 2017).

The payoffs are the lower bounds of `gains.py`, so the expected payoff is a lower bound, which the
strategy achieves. No true gain exceeds its payoff by more than the widest gap of those bounds, so
adding that gap gives an upper bound. For a small value, the same holds of their relative widths.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.engine.averages.gains import Averaging, Gains
from storm_window.engine.precision import Interval, Precision
from storm_window.engine.reachability.payoff import best_payoff
from storm_window.engine.reachability.quotient import BestComponent
from storm_window.engine.reachability.values import Payoff
from storm_window.engine.task import Aim, Optimum, Problem, Task
from storm_window.engine.values import Negated, Values
from storm_window.engine.weighted import WeightedMdp
from storm_window.mdp.graph.derived import sub_arena
from storm_window.mdp.graph.strategies import StrategyGraph, memoryless
from storm_window.mdp.weights import Weights
from storm_window.storm.components import end_components
from storm_window.support.numeric.arrays import Array


@dataclass(frozen=True, eq=False)
class LongRunAverage(Problem[Values]):
    """A run counts the limit of the mean of its first n weights, as in PRISM's `S` of rewards."""

    weights: Weights

    def solve(self, task: Task, aim: Aim) -> Optimum[Values]:
        if aim is Aim.MAX:
            greatest = _GreatestAverage(task, self.weights)
            return Optimum(greatest, greatest.strategy)
        greatest = _GreatestAverage(task, self.weights.times(Fraction(-1)))
        return Optimum(Negated(greatest), greatest.strategy)


class _Attempt(NamedTuple):
    """An attempt is the best expected payoff, where the payoffs are proved gains."""

    gains: Gains
    payoff: Payoff
    solver: BestComponent


class _GreatestAverage(Values):
    def __init__(self, task: Task, weights: Weights) -> None:
        self._task = task
        self._components = end_components(task.arena)
        self._union = sub_arena(task.arena, self._components.inside)
        mdp = WeightedMdp.of(task, weights).on(self._union)
        one_sign = mdp.weights.has_one_sign
        super().__init__(task.probabilities, task.arena.branches, has_one_sign=one_sign)
        self._averaging = Averaging(mdp, self._components.of_state[self._union.state])
        self._heaviest = max(float(np.abs(weights.floats()).max()), 1)
        self._attempt: _Attempt | None = None
        self._interval: Interval | None = None

    def _attempted(self, gains: Gains) -> _Attempt:
        payoff, solver = best_payoff(
            self._task, self._components, gains.kind, gains.values, Aim.MAX
        )
        self._attempt = _Attempt(gains, payoff, solver)
        return self._attempt

    def _solve(self) -> Array:
        return self._attempted(self._averaging.gains(0)).payoff._solved()

    def _enclose(self, precision: Precision) -> Interval | None:
        """Start with a wide gap, since the precision is relative to a value that is not known."""
        absolute = precision.only_absolute()
        gap = precision.absolute * self._heaviest
        if self._interval is not None:
            gap = absolute.tolerance(self._interval.magnitude.min())
        while not absolute.is_met_by(self._interval):
            self._interval = self._bounded(gap, math.inf, Precision(precision.absolute / 4))
            if gap <= precision.absolute:
                break
            excess = float(absolute.excess(self._interval).max())
            gap = max(gap / max(2 * excess, 2), precision.absolute)
        if precision.relative is not None and not precision.is_met_by(self._interval):
            share = precision.relative / 4
            finer = replace(precision, absolute=precision.absolute / 4, relative=share)
            self._interval = self._bounded(gap, share, finer)
        return self._interval

    def _bounded(self, gap: float, share: float, for_the_payoff: Precision) -> Interval:
        gains, payoff, _ = self._attempted(self._averaging.gains(gap, share))
        lower, _, upper = payoff.bounds(for_the_payoff, floats_only=True)
        # The true gains exceed the payoffs by at most the gap, and by at most their share.
        unclaimed = np.full(len(upper), float(gains.gap))
        if self.has_one_sign and math.isfinite(gains.share):
            unclaimed = np.minimum(unclaimed, gains.share * np.abs(upper))
        upper = np.where(unclaimed > 0, np.nextafter(upper + unclaimed, np.inf), upper)
        return Interval(lower, upper)

    def strategy(self) -> StrategyGraph:
        """Head for the best components, and play the choices of their gains there."""
        if self._attempt is None:
            raise AssertionError("a strategy was asked for before any value")
        arena, union = self._task.arena, self._union
        choice, settled = self._attempt.solver.choices(self._components.of_state >= 0)
        staying = arena.playing(union.parent_choices(self._attempt.gains.choice))
        return memoryless(arena, np.where(settled, staying, choice), self._task.starts)
