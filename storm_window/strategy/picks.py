"""This module fixes nature's picks on a strategy's chain, to show them and to simulate them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from storm_window.engine import Room, best_corners
from storm_window.mdp.graph.arena import Arena, row_sums
from storm_window.mdp.intervals import Intervals
from storm_window.mdp.probabilities import Probabilities
from storm_window.strategy.chain import Chain
from storm_window.support.numeric.arrays import Array, Mask, count_up


class Picks(NamedTuple):
    """The picks are a probability within the interval of each edge of a chain.

    Attributes:
        chain: The chain, which still has its intervals.
        floats: The pick for each edge, once its choice is taken.
        matters: The edges of the choices where nature has room, and a reason to use it. At all
            others it fills each interval by the same share.
    """

    chain: Chain
    floats: Array
    matters: Mask

    def fixed(self) -> Chain:
        """Return the ordinary chain in which nature keeps to these picks."""
        chain, floats = self.chain, self.floats
        if chain.draws is not None:
            first_edges = chain.choice_start()
            floats = floats * np.repeat(
                chain.draws.floats()[first_edges[:-1]], np.diff(first_edges)
            )
        probabilities = Probabilities.estimated(floats, chain.probabilities.rounding)
        return replace(chain, probabilities=probabilities, draws=None)


def picks_for(chain: Chain, worth: Array | None = None) -> Picks:
    """Return the picks that serve nature best, given the worth of each edge if it has an aim."""
    intervals, start = chain.probabilities, chain.choice_start()
    assert isinstance(intervals, Intervals)
    rows = Arena(count_up(len(start)), start, chain.graph.target)
    choice = rows.branch_choice
    lower, upper = (ends.floats for ends in intervals.ends())
    room = Room.of(rows, intervals)
    budget, width = room.budget.sum(axis=1), row_sums(start, upper - lower)
    share = np.divide(budget, width, out=np.zeros_like(width), where=width > 0).clip(0, 1)
    even = lower + share[choice] * (upper - lower)
    if worth is None:
        return Picks(chain, even, np.zeros(len(even), bool))
    best, worst = (
        best_corners(rows, room, worth, sign * intervals.nature_sign) for sign in (1, -1)
    )
    # Branches of equal worth are ranked alike in both, so the corners differ only for a reason.
    matters = rows.choices_with(~np.isclose(best, worst, rtol=1e-9, atol=0))[choice]
    return Picks(chain, np.where(matters, best, even), matters)
