"""This module bounds a tiny gain in proportion to its size, for weights of one sign.

The gain lies between the least and the greatest change that a Bellman step makes to any vector. In
a rare state the vector is large, and its rounding there would drown a gain of 1e-20. So two vectors
are iterated from 0, with every step tilted down or up by a small share. In each state the tilt then
outweighs the rounding, and in the safe direction. The bounds are set by the common states, where
the vectors are as small as the gain. No step subtracts, so the vectors keep their digits.
"""

import math
from typing import NamedTuple

import numpy as np

from storm_window.engine.precision import (
    MAX_SWEEPS,
    PATIENCE,
    UNDERFLOW,
    Interval,
    converges_in_time,
)
from storm_window.engine.task import Aim
from storm_window.engine.weighted import WeightedMdp
from storm_window.mdp.graph.arena import Rows
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices, Mask, members


class _Step(NamedTuple):
    floats: Array
    rewards: Array
    # 1 to maximise, and -1 to minimise.
    sign: float
    factor: float


class _Iterate(NamedTuple):
    """An iterate has a vector, its image under a Bellman step, and the best choices in that."""

    value: Array
    image: Array
    choice: Indices


@kernel
def _iterate(forward: Rows, step: _Step, states: Indices, iterate: _Iterate, sweeps: int) -> None:
    choice_start, branch_start, target = forward
    for _ in range(sweeps):
        # Half a step, so that a period does not matter.
        for state in states:
            iterate.value[state] = (iterate.value[state] + step.factor * iterate.image[state]) / 2
        for state in states:
            best = -math.inf
            for choice in range(choice_start[state], choice_start[state + 1]):
                value = step.rewards[choice]
                for branch in range(branch_start[choice], branch_start[choice + 1]):
                    value += step.floats[branch] * iterate.value[target[branch]]
                if step.sign * value > best:
                    best, iterate.choice[state] = step.sign * value, choice
            iterate.image[state] = step.sign * best


class SmallGains:
    """This iteration bounds the greatest gain of some components, with the given tilt."""

    def __init__(self, mdp: WeightedMdp, component: Indices, tilt: float) -> None:
        self._mdp, self._component = mdp, component
        # The greatest gain of negative weights is minus the least gain of their sizes.
        self._aim = Aim.MIN if mdp.weights.has_negatives else Aim.MAX
        self._tilt = max(tilt, 16 * mdp.rounding)
        self._sweeps, self._widest = 50, math.inf
        states = mdp.arena.states
        self._below, self._above = (
            _Iterate(np.zeros(states), np.zeros(states), mdp.arena.choice_start[:-1].copy())
            for _ in range(2)
        )

    @property
    def choice(self) -> Indices:
        """These choices achieve the lower bounds of the last run."""
        return (self._below if self._aim is Aim.MAX else self._above).choice

    def improved(self, wanted: Mask) -> Interval | None:
        """Go on for twice as many sweeps as before, and return bounds for the wanted components.

        The result is None once progress is too slow.
        """
        self._sweeps *= 2
        interval = self._run(wanted, self._sweeps)
        before, self._widest = self._widest, float(interval.width.max())
        # The gain is not known yet, so all that is asked is some more digits.
        goal = self._widest / 10_000
        is_slow = not converges_in_time(before, self._widest, self._sweeps, goal)
        is_hopeless = self._sweeps > MAX_SWEEPS or (self._sweeps > PATIENCE and is_slow)
        return None if is_hopeless else interval

    def _run(self, wanted: Mask, sweeps: int) -> Interval:
        mdp, states = self._mdp, members(wanted[self._component])
        for iterate, factor in (self._below, 1 - self._tilt), (self._above, 1 + self._tilt):
            step = _Step(mdp.floats, mdp.reward_sizes, float(self._aim.sign), factor)
            _iterate(mdp.arena.forward, step, states, iterate, sweeps)
        component = self._component[states]
        least, most = np.full(len(wanted), np.inf), np.zeros(len(wanted))
        change, error = self._changes(self._below, states)
        np.minimum.at(least, component, np.maximum(change - error, 0))
        change, error = self._changes(self._above, states)
        np.maximum.at(most, component, change + error)
        least, most = least[wanted], most[wanted]
        return Interval(least, most) if self._aim is Aim.MAX else Interval(-most, 0 - least)

    def _changes(self, iterate: _Iterate, states: Indices) -> tuple[Array, Array]:
        """Return what a Bellman step adds to the vector, and a bound on its rounding."""
        value, image = iterate.value[states], iterate.image[states]
        return image - value, self._mdp.rounding * (image + value) + UNDERFLOW
