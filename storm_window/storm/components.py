"""Maximal end components, by Storm."""

from dataclasses import dataclass
from itertools import chain
from operator import attrgetter, itemgetter

import numpy as np
import stormpy

from storm_window.graph.arena import Arena
from storm_window.graph.attractors import Subgame
from storm_window.graph.cycles import strong_components
from storm_window.graph.derived import part_of
from storm_window.storm.archive import Archive
from storm_window.storm.native import quietly
from storm_window.storm.writing import float_model, merged
from storm_window.support.numeric.arrays import (
    Indices,
    Mask,
    count_up,
    mask_of,
    members,
    positions_of,
    spread,
)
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


def _by_storm(arena: Arena) -> Indices:
    """For each state, a number from 0 that only its component has, or -1."""
    sizes = np.diff(arena.branch_start)
    model = float_model(Archive(*merged(arena, np.repeat(1 / sizes, sizes)), count_up(1)))
    with quietly():
        decomposition = stormpy.analysis.get_maximal_end_components(model)
        found = list(decomposition)
        counts = np.fromiter(map(attrgetter("size"), found), np.int32, len(found))
        # Reading the choices too takes ten times as long, and the states determine them.
        states = np.fromiter(map(itemgetter(0), chain.from_iterable(found)), np.int32)
    number = np.full(arena.states, -1, np.int32)
    number[states] = np.repeat(count_up(len(found)), counts)
    return number


def _leaving(arena: Arena, number: Indices) -> Mask:
    own = spread(number, arena.branch_start[arena.choice_start])
    return arena.choices_with(own != number.take(arena.target))


@phase("components")
def end_components(arena: Arena) -> Components:
    """Storm gets only the part that is in doubt, since the trip costs more than its search.

    A strongly connected component that no choice leaves is an end component as it stands, and a
    choice that leaves one lies in none.
    """
    number = strong_components(arena).number
    leaving = _leaving(arena, number)
    is_open = mask_of(number[arena.choice_state[leaving]], arena.states + 1)[number]
    number[is_open] = -1
    doubtful = ~leaving & is_open[arena.choice_state]
    if doubtful.any() and (doubtful := Subgame(arena, doubtful).choices()).any():
        part = part_of(arena, doubtful)
        found = _by_storm(part.arena)
        number[part.state] = np.where(found < 0, -1, found + arena.states + 1)
        leaving = _leaving(arena, number)
    within = members(number >= 0)
    least = np.empty(2 * arena.states + 1, np.int32)
    least[number[within[::-1]]] = within[::-1]
    heads = members(mask_of(least[number[within]], arena.states))
    number[within] = positions_of(heads, arena.states)[least[number[within]]]
    return Components(len(heads), number, ~leaving & (number >= 0)[arena.choice_state])


def components_among(arena: Arena, usable: Mask, *groups: Mask) -> Components:
    """The end components of some choices, and then groups of other states that count as one."""
    number, inside, count = np.full(arena.states, -1, np.int32), np.zeros(arena.choices, bool), 0
    if (usable := Subgame(arena, usable).choices()).any():
        part = part_of(arena, usable)
        found = end_components(part.arena)
        number[part.state], inside[usable], count = found.of_state, found.inside, found.count
    for group in filter(np.any, groups):
        number[group], count = count, count + 1
        inside |= group[arena.choice_state]
    return Components(count, number, inside)
