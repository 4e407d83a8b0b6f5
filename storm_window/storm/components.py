"""This module decomposes an MDP into its maximal end components (MECs), with Storm's help.

An end component is a strongly connected set of states, with choices that never leave it (Baier and
Katoen, Principles of Model Checking, section 10.6.3).
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter, itemgetter

import numpy as np
import stormpy

from storm_window.mdp.graph.arena import Arena, Rows
from storm_window.mdp.graph.attractors import Subgame
from storm_window.mdp.graph.cycles import strong_components
from storm_window.mdp.graph.derived import sub_arena
from storm_window.storm.archive import Archive
from storm_window.storm.native import quietly
from storm_window.storm.writing import float_model, merged
from storm_window.support.kernel import kernel, unsigned
from storm_window.support.numeric.arrays import (
    Indices,
    Mask,
    count_up,
    mask_of,
    members,
    positions_of,
)
from storm_window.support.phases import phase


@dataclass(frozen=True, eq=False)
class Components:
    """Components are disjoint end components of an arena.

    Attributes:
        count: How many there are.
        of_state: The component of each state, or -1 outside all of them. `end_components` numbers
            them in the order of their least states.
        inside: The choices that stay in their state's component.
    """

    count: int
    of_state: Indices
    inside: Mask

    def meeting(self, states: Mask) -> Mask:
        """Return the components that hold one of these states."""
        return mask_of(self.of_state[states], self.count + 1)[:-1]

    def states_of(self, chosen: Mask) -> Mask:
        """Return the states of the chosen components."""
        states: Mask = np.append(chosen, False)[self.of_state]
        return states


def _by_storm(arena: Arena) -> Indices:
    """Return, for each state, a number from 0 that only its MEC has, or -1."""
    sizes = np.diff(arena.branch_start)
    model = float_model(Archive(*merged(arena, np.repeat(1 / sizes, sizes)), count_up(1)))
    with quietly():
        decomposition = stormpy.analysis.get_maximal_end_components(model)
        mecs = list(decomposition)
        counts = np.fromiter(map(attrgetter("size"), mecs), np.int32, len(mecs))
        # Reading the choices too takes ten times as long, and the states determine them.
        states = np.fromiter(map(itemgetter(0), chain.from_iterable(mecs)), np.int32)
    number = np.full(arena.states, -1, np.int32)
    number[states] = np.repeat(count_up(len(mecs)), counts)
    return number


@kernel
def _mark_staying(forward: Rows, number: Indices, staying: Mask, can_leave: Mask) -> None:
    choice_start, branch_start, target = forward
    for state, own in enumerate(number):
        if own < 0:
            continue
        for choice in range(unsigned(choice_start[state]), unsigned(choice_start[state + 1])):
            staying[choice] = True
            for branch in range(unsigned(branch_start[choice]), unsigned(branch_start[choice + 1])):
                if number[unsigned(target[branch])] != own:
                    staying[choice] = False
                    can_leave[state] = True
                    break


def _staying(arena: Arena, number: Indices) -> tuple[Mask, Mask]:
    """Return the choices that keep to their state's number, and the states with one that does not.

    The states with the number -1 and their choices are in neither.
    """
    staying, can_leave = np.zeros(arena.choices, bool), np.zeros(arena.states, bool)
    _mark_staying(arena.forward, number, staying, can_leave)
    return staying, can_leave


@phase("components")
def end_components(arena: Arena) -> Components:
    """Return the maximal end components.

    A strongly connected component that no choice leaves is a MEC as it stands, and a choice that
    leaves one lies in none. Storm gets only the part that is still in doubt after two rounds of
    that, since the trip there costs more than its search.
    """
    return _after_one_round(arena, lambda part: _after_one_round(part, _by_storm).of_state)


def _after_one_round(arena: Arena, number_the_rest: Callable[[Arena], Indices]) -> Components:
    """Return the MECs, given a function that numbers those of the part which stays in doubt."""
    number = strong_components(arena).number
    if arena.states and number.min() == number.max():
        return Components(1, np.zeros_like(number), arena.all_choices())
    staying, can_leave = _staying(arena, number)
    is_open = mask_of(number[can_leave], arena.states + 1).take(number)
    number[is_open] = -1
    # In a chain, an end component is a whole strongly connected component.
    if not arena.is_chain:
        doubtful = staying & is_open.take(arena.choice_state)
        if doubtful.any() and (doubtful := Subgame(arena, doubtful).choices()).any():
            part = sub_arena(arena, doubtful)
            of_part = number_the_rest(part.arena)
            # The shift keeps these numbers apart from those of the strongly connected components.
            number[part.state] = np.where(of_part < 0, -1, of_part + arena.states + 1)
    count = _renumber_by_least_state(number)
    inside, _ = _staying(arena, number)
    return Components(count, number, inside)


def _renumber_by_least_state(number: Indices) -> int:
    """Number the components from 0 in place, in the order of their least states, and count them."""
    states = len(number)
    within = members(number >= 0)
    least = np.empty(2 * states + 1, np.int32)
    least[number[within[::-1]]] = within[::-1]  # The last assignment to an entry stays.
    least_of_state = least[number[within]]
    heads = members(mask_of(least_of_state, states))
    number[within] = positions_of(heads, states)[least_of_state]
    return len(heads)


def components_among(arena: Arena, usable: Mask, *groups: Mask) -> Components:
    """Return the MECs of the usable choices, followed by groups of other states.

    Each group that is not empty counts as one component, with all choices of its states inside.
    """
    number = np.full(arena.states, -1, np.int32)
    inside = np.zeros(arena.choices, bool)
    count = 0
    usable = Subgame(arena, usable).choices()
    if usable.any():
        part = sub_arena(arena, usable)
        mecs = end_components(part.arena)
        number[part.state] = mecs.of_state
        inside[usable] = mecs.inside
        count = mecs.count
    for group in filter(np.any, groups):
        number[group] = count
        count += 1
        inside |= group[arena.choice_state]
    return Components(count, number, inside)
