"""This module sums an arena up by what its states can gain next.

States are of one kind if the least and the most that they can gain agree, in one step and in two.
The outline has a state for each kind, and a move wherever some branch leads from one kind to
another with some gain. So every path of the arena is a path of the outline, with the same gains.
That holds for any grouping of the states; this one tends to add few paths.
"""

from typing import NamedTuple

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.support.numeric.arrays import Array, Indices, count_up, indices, offsets_of


class Outline(NamedTuple):
    """An outline is a small arena with all the paths of a larger one.

    Attributes:
        arena: Its states are the kinds, and each of its moves is a choice with one branch.
        gains: The gain of each move.
        move: The move that stands for each branch of the larger arena.
    """

    arena: Arena
    gains: Array
    move: Indices


def least_per_state(arena: Arena, per_branch: Array) -> Array:
    """Return the least of these numbers among the branches of each state."""
    least: Array = np.minimum.reduceat(per_branch, arena.branch_start[arena.choice_start[:-1]])
    return least


def most_per_state(arena: Arena, per_branch: Array) -> Array:
    """Return the greatest of these numbers among the branches of each state."""
    return -least_per_state(arena, -per_branch)


def _rank(numbers: Array) -> Array:
    """Number the distinct integers from 0, in ascending order."""
    least = numbers.min()
    if int(numbers.max()) - int(least) < len(numbers):
        above_least = numbers - least
        rank: Array = np.cumsum(np.bincount(above_least) > 0)[above_least] - 1
        return rank
    return np.searchsorted(np.unique(numbers), numbers)


def _ranks(*columns: Array) -> Array:
    """Number the distinct rows of a table from 0, in lexicographic order.

    Unlike `distinct_rows`, this sorts no indices, which is much faster where few rows differ.
    """
    rank = np.zeros(len(columns[0]), np.int64)
    for column in map(_rank, columns):
        rank = _rank(rank * (column.max() + 1) + column)
    return rank


def kinds_of(arena: Arena, gains: Array) -> Array:
    """Return the kind of each state, a number from 0."""
    least, most = least_per_state(arena, gains), most_per_state(arena, gains)
    least_of_two = least_per_state(arena, gains + least[arena.target])
    most_of_two = most_per_state(arena, gains + most[arena.target])
    return _ranks(least, most, least_of_two, most_of_two)


def outline_of(arena: Arena, gains: Array, kind: Array) -> Outline:
    """Return the outline in which each state of the arena has this kind."""
    source, target = kind[arena.branch_state], kind[arena.target]
    move = indices(_ranks(source, target, gains))
    example = np.empty(move.max() + 1, np.int32)
    example[move] = count_up(arena.branches)
    first_move = offsets_of(np.bincount(source[example]))
    moves = Arena(first_move, count_up(len(example) + 1), indices(target[example]))
    return Outline(moves, gains[example], move)
