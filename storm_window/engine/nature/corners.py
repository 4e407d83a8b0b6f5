"""This module finds the distribution within a choice's intervals that nature likes best.

Every branch gets its lower end. What is then left of 1 is the budget, which goes to the branches in
order of their worth, each up to its upper end (Givan, Leach and Dean, Bounded-parameter Markov
decision processes, 2000). The result is a corner of the set of distributions.

The budget is kept as a float and a residue, so that a rare branch keeps its digits. The floats of a
corner are then within `Intervals.rounding` of the exact ones, unless `is_in_doubt` gets set.
"""

from typing import NamedTuple

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.intervals import (
    LOWER,
    LOWER_RESIDUE,
    UPPER,
    UPPER_RESIDUE,
    Intervals,
    Remainders,
)
from storm_window.support.kernel import inlined, kernel, unsigned
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up

# A choice is narrow if it has at most so many branches.
_NARROW = 12


class Room(NamedTuple):
    """The room is what nature's kernels know of the intervals, with their scratch space.

    Attributes:
        slot: The slot of each branch.
        ends: For each slot the lower end, the width of the interval, and that width's residue.
        budget: For each choice, what the lower ends leave of 1, and its residue.
        ranked: Each choice's branches, in the order that nature last preferred.
        remainders, is_in_doubt: As for `Intervals`.
    """

    slot: Indices
    ends: Array
    budget: Array
    ranked: Indices
    remainders: Remainders
    is_in_doubt: Mask

    @staticmethod
    def of(arena: Arena, intervals: Intervals) -> "Room":
        floats = intervals.slot_floats
        room = Room(
            intervals.slot,
            np.empty((len(floats), 3)),
            np.empty((arena.choices, 2)),
            count_up(arena.branches),
            intervals.remainders,
            intervals.is_in_doubt,
        )
        _measure(arena.branch_start, floats, room)
        if intervals.remainders.ends_are_exact:
            # An upper end of 1 sets no limit. With more width, it clearly leaves no remainder.
            room.ends[(floats[:, UPPER] == 1) & (floats[:, UPPER_RESIDUE] >= 0), 1:] = 2, 0
        return room

    def with_own_ranking(self) -> "Room":
        """Return a copy that another thread, or a nature with another order, can use."""
        return self._replace(ranked=self.ranked.copy())


@inlined
def minus(number: float, residue: float, other: float, other_residue: float) -> tuple[float, float]:
    """Subtract two floats with residues. Knuth's two-sum gives the exact error of the floats."""
    difference = number - other
    taken = number - difference
    error = (number - (difference + taken)) + (taken - other)
    return difference, residue - other_residue + error


@kernel
def _measure(branch_start: Indices, floats: Array, room: Room) -> None:
    for slot in range(len(floats)):
        lower, lower_residue = floats[slot, LOWER], floats[slot, LOWER_RESIDUE]
        width, residue = minus(
            floats[slot, UPPER], floats[slot, UPPER_RESIDUE], lower, lower_residue
        )
        room.ends[slot, 0] = lower
        room.ends[slot, 1], room.ends[slot, 2] = minus(width, 0.0, -residue, 0.0)
    for choice in range(len(room.budget)):
        left, residue = 1.0, 0.0
        for branch in range(branch_start[choice], branch_start[choice + 1]):
            slot = room.slot[branch]
            left, residue = minus(left, residue, floats[slot, LOWER], floats[slot, LOWER_RESIDUE])
        room.budget[choice, 0], room.budget[choice, 1] = left, residue


@inlined
def spent(room: Room, branch: int, left: float, residue: float) -> tuple[float, float, float]:
    """Return what a branch takes of a budget, and the budget less the branch's whole width."""
    slot = room.slot[branch]
    width = room.ends[slot, 1]
    taken = min(max(left + residue, 0.0), width)
    error, least = room.remainders
    if room.ends[slot, 0] + taken < least and width > 0 and -error < left + residue < width + error:
        room.is_in_doubt[0] = True
    left, residue = minus(left, residue, width, room.ends[slot, 2])
    return taken, left, residue


@inlined
def lower_end(room: Room, branch: int) -> float:
    end: float = room.ends[room.slot[branch], 0]
    return end


@inlined
def rank(ranked: Indices, first: int, end: int, worth: Array, sign: float) -> None:
    """Sort one choice's branches by their worth times the sign, the greatest first.

    `worth` begins at the choice's first branch. This is Shell's sort. For a narrow choice that is
    insertion sort, which is quick since the order seldom changes from one step to the next.
    """
    gap = end - first
    while gap > 1:
        gap = gap // 3 + 1 if gap > _NARROW else 1
        for place in range(first + gap, end):
            branch = ranked[unsigned(place)]
            key, hole = sign * worth[unsigned(branch - first)], place
            while hole - gap >= first:
                other = ranked[unsigned(hole - gap)]
                if sign * worth[unsigned(other - first)] >= key:
                    break
                ranked[unsigned(hole)], hole = other, hole - gap
            ranked[unsigned(hole)] = branch


@inlined
def expectation(room: Room, choice: int, first: int, end: int, worth: Array) -> float:
    """Return the expected worth at the corner of a choice that has been ranked."""
    left, residue, total = room.budget[choice, 0], room.budget[choice, 1], 0.0
    for place in range(first, end):
        branch = room.ranked[unsigned(place)]
        taken, left, residue = spent(room, unsigned(branch), left, residue)
        total += (lower_end(room, unsigned(branch)) + taken) * worth[unsigned(branch - first)]
    return total


@kernel
def _pick(branch_start: Indices, room: Room, worth: Array, sign: float, floats: Array) -> None:
    for choice in range(len(room.budget)):
        first, end = branch_start[choice], branch_start[choice + 1]
        rank(room.ranked, first, end, worth[first:end], sign)
        left, residue = room.budget[choice, 0], room.budget[choice, 1]
        for place in range(first, end):
            branch = room.ranked[place]
            taken, left, residue = spent(room, branch, left, residue)
            floats[branch] = lower_end(room, branch) + taken


def best_corners(arena: Arena, room: Room, worth: Array, sign: int) -> Array:
    """Return the probabilities that make each choice's expected worth times the sign greatest."""
    floats = np.empty(arena.branches)
    _pick(arena.branch_start, room, worth, float(sign), floats)
    return floats


def scratch_for(arena: Arena) -> Array:
    """Return room for the worth of each branch of the widest choice."""
    return np.empty(int(np.diff(arena.branch_start).max()))
