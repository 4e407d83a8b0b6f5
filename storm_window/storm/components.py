"""Maximal end components, by Storm."""

from dataclasses import dataclass
from itertools import chain
from operator import attrgetter, itemgetter

import numpy as np
import stormpy

from storm_window.graph.arena import Arena
from storm_window.storm.native import quietly
from storm_window.storm.umb import Archive
from storm_window.storm.writing import float_model, merged
from storm_window.support.arrays import Indices, Mask, count_up, indices, mask_of
from storm_window.support.phases import phase


@dataclass(frozen=True, eq=False)
class Components:
    count: int
    # Numbered by their least state; -1 outside all of them.
    of_state: Indices
    # The choices that stay in their state's component.
    inside: Mask

    def meeting(self, states: Mask) -> Mask:
        """The components that hold one of these states."""
        return mask_of(self.of_state[states], self.count + 1)[:-1]

    def states_of(self, chosen: Mask) -> Mask:
        states: Mask = np.append(chosen, False)[self.of_state]
        return states


@phase("components")
def end_components(arena: Arena) -> Components:
    sizes = np.diff(arena.branch_start)
    model = float_model(Archive(*merged(arena, np.repeat(1 / sizes, sizes)), count_up(1)))
    with quietly():
        decomposition = stormpy.analysis.get_maximal_end_components(model)
        found = list(decomposition)
        counts = np.fromiter(map(attrgetter("size"), found), np.int32, len(found))
        # Reading the choices too takes ten times as long, and the states determine them.
        states = np.fromiter(map(itemgetter(0), chain.from_iterable(found)), np.int32)
    least = np.minimum.reduceat(states, np.cumsum(counts) - counts)
    of_state = np.full(arena.states, -1, np.int32)
    of_state[states] = np.repeat(indices(np.argsort(np.argsort(least))), counts)
    own = of_state[arena.branch_state]
    leaving = (own < 0) | (own != of_state[arena.target])
    return Components(len(found), of_state, ~arena.choices_with(leaving))
