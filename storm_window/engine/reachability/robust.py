"""This module sweeps over a reachability problem whose probabilities are intervals.

Each Bellman step lets nature pick its best corner. That operator is monotone too, and the graph
does not depend on nature, so the argument of `iteration.py` holds as it stands.
"""

import math
from typing import NamedTuple

import numpy as np

from storm_window.engine.nature.corners import (
    Room,
    expectation,
    lower_end,
    minus,
    rank,
    scratch_for,
    spent,
)
from storm_window.engine.reachability.qualitative import Qualitative
from storm_window.engine.reachability.sweeps import Plan, Sweeps, Tilt
from storm_window.engine.reachability.values import Side
from storm_window.mdp.graph.arena import Arena, Rows
from storm_window.mdp.intervals import Intervals
from storm_window.storm.iteration import Stop
from storm_window.support.kernel import inlined, kernel, unsigned
from storm_window.support.numeric.arrays import Array, Indices

# Probabilities are multiplied by this before a division by their sum, so that nothing underflows.
_SCALE = 2.0**1000


class _Players(NamedTuple):
    """Each player wants the value times its sign to be great. `worth` is scratch space."""

    scheduler: float
    nature: float
    room: Room
    worth: Array


@kernel
def _once_it_leaves(
    target: Indices, players: _Players, state: int, choice: int, row: range
) -> float:
    """Return nature's best expected value after a ranked choice, given that it leaves its state.

    That is a ratio, and nature's best corner for it is the one with the self-loops at some place
    in the ranking. The first pass puts them first, and the second moves them back place by place.
    """
    room, first = players.room, row.start
    last_left, last_residue = left, residue = room.budget[choice, 0], room.budget[choice, 1]
    for branch in row:
        if target[branch] == state:
            slot = room.slot[branch]
            left, residue = minus(left, residue, room.ends[slot, 1], room.ends[slot, 2])
    after_loops = left, residue
    total = leaving = 0.0
    for place in row:
        branch = room.ranked[place]
        if target[branch] != state:
            taken, left, residue = spent(room, branch, left, residue)
            share = _SCALE * (lower_end(room, branch) + taken)
            total, leaving = total + share * players.worth[branch - first], leaving + share
    best = players.nature * (total / leaving)
    left, residue = after_loops
    for place in row:
        branch = room.ranked[place]
        if target[branch] != state:
            least, left, residue = spent(room, branch, left, residue)
            most, last_left, last_residue = spent(room, branch, last_left, last_residue)
            share = _SCALE * max(most - least, 0.0)
            total, leaving = total + share * players.worth[branch - first], leaving + share
            best = max(best, players.nature * (total / leaving))
    return players.nature * best


@inlined
def _after(forward: Rows, players: _Players, values: Array, state: int, choice: int) -> float:
    """Return the value after a choice has left its state, or NaN if it never does."""
    _, branch_start, target = forward
    first, end = branch_start[unsigned(choice)], branch_start[unsigned(choice + 1)]
    has_loop = False
    for branch in range(first, end):
        players.worth[unsigned(branch - first)] = values[unsigned(target[unsigned(branch)])]
        has_loop |= target[unsigned(branch)] == state
    rank(players.room.ranked, first, end, players.worth, players.nature)
    if has_loop:
        return _once_it_leaves(target, players, state, choice, range(first, end))
    return expectation(players.room, unsigned(choice), first, end, players.worth)


@kernel
def _bellman_step(
    forward: Rows, players: _Players, states: Indices, values: Array, of_choice: Array
) -> None:
    for state in states:
        for choice in range(forward[0][state], forward[0][state + 1]):
            of_choice[choice] = _after(forward, players, values, state, choice)


@kernel
def _iterate(
    forward: Rows, players: _Players, plan: Plan, tilt: Tilt, stop: Stop, values: Array
) -> None:
    choice_start, branch_start, _ = forward
    for component in range(len(plan.component_start) - 1):
        first, end = plan.component_start[component], plan.component_start[component + 1]
        for _sweep in range(stop.sweeps if end - first > 1 else 1):
            has_changed = False
            for place in range(first, end):
                state, best = plan.states[place], -math.inf
                for choice in range(choice_start[state], choice_start[state + 1]):
                    width = branch_start[choice + 1] - branch_start[choice]
                    value = _after(forward, players, values, state, choice)
                    value = value * (tilt.factor + width * tilt.per_branch) + tilt.floor
                    if players.scheduler * value > best:
                        best = players.scheduler * value
                value = max(players.scheduler * best, values[state])
                little = stop.tolerance * (value if stop.is_relative else 1.0)
                has_changed |= value - values[state] > little
                values[state] = value
            if not has_changed:
                break


class RobustSweeps(Sweeps):
    """These sweeps let nature pick within the intervals, as the scheduler's ally or adversary."""

    def __init__(self, arena: Arena, intervals: Intervals, graph: Qualitative) -> None:
        super().__init__(arena, graph)
        room, nature = Room.of(arena, intervals), float(intervals.nature_sign)
        self._players = {
            Side.WIN: _Players(1.0, nature, room, scratch_for(arena)),
            Side.LOSE: _Players(-1.0, -nature, room.with_own_ranking(), scratch_for(arena)),
        }

    def _iterate(self, side: Side, values: Array, tilt: Tilt, stop: Stop) -> None:
        _iterate(self._arena.forward, self._players[side], self._plan, tilt, stop, values)

    def bellman_step(self, side: Side, values: Array) -> Array:
        of_choice = np.zeros(self._arena.choices)
        _bellman_step(
            self._arena.forward, self._players[side], self._plan.states, values, of_choice
        )
        return of_choice
