"""This module lowers the upper bounds of end components to those of their best exits.

Where the scheduler may wait, a Bellman step keeps any upper bound, however loose it is. The cure is
known as deflation (Kelmendi, Krämer, Křetínský and Weininger, Value Iteration for Simple Stochastic
Games, 2018): all states of a MEC get the better of staying for good and of leaving.
"""

import math

import numpy as np

from storm_window.engine.task import Aim
from storm_window.engine.weighted import WeightedMdp
from storm_window.storm.components import end_components
from storm_window.support.numeric.arrays import Array, count_up

_MAX_SWEEPS = 1_000


class Exits:
    """Exits are the choices that lie in no MEC. A state outside all MECs is a group by itself."""

    def __init__(self, mdp: WeightedMdp) -> None:
        mecs = end_components(mdp.arena)
        self._mdp, self._inside = mdp, mecs.inside
        alone = mecs.count + count_up(mdp.arena.states)
        self._group = np.where(mecs.of_state >= 0, mecs.of_state, alone)

    def deflated(self, upper: Array, staying: Array, weights: Array, sweeps: int) -> Array:
        """Lower each state to the greatest in its group of `staying`, and of an exit's value.

        That value is the expectation of a branch's weight plus the bound after it, rounded up.
        """
        mdp, arena = self._mdp, self._mdp.arena
        for _ in range(min(sweeps, _MAX_SWEEPS)):
            later = upper[arena.target]
            worth = weights + later + mdp.rounding * (np.abs(weights) + np.abs(later))
            leaving = mdp.per_choice(mdp.floats_for(worth, Aim.MAX) * worth)
            leaving[self._inside] = -math.inf
            of_state = np.maximum(np.maximum.reduceat(leaving, arena.choice_start[:-1]), staying)
            of_group = np.full(2 * arena.states, -math.inf)
            np.maximum.at(of_group, self._group, of_state)
            if not (of_group[self._group] < upper).any():
                break
            upper = np.minimum(upper, of_group[self._group])
        return upper
