"""Cutting a reachability problem into pieces that Storm can solve one after another.

Storm needs over 100 bytes for each transition, so a large problem would not fit at once. Pieces
hold whole strongly connected components, and come in an order in which their exits are solved.

Self-loops are divided out on the way. Dividing by the sum of the other branches, where Storm would
take 1 - p, loses no digits.
"""

from collections.abc import Iterator

import numpy as np

from storm_window.graph.arena import Arena, Rows
from storm_window.graph.cycles import strong_components
from storm_window.model.probabilities import Probabilities
from storm_window.storm.writing import merged
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import (
    Array,
    Indices,
    count_up,
    indices,
    offsets_of,
    positions_of,
)

LOSE, WIN = 0, 1
# A piece has a third sink, for what its exits leave undecided.
SINKS = 3

# In branches. Small pieces stay in the cache; those with cycles must be worth a second process.
_ACYCLIC_PIECE, _CYCLIC_PIECE = 100_000, 2_000_000

_Odds = tuple[Indices, Array]


@kernel
def _leaving(forward: Rows, odds: _Odds, state: int, choice: int) -> float:
    _, branch_start, target = forward
    total = 0.0
    for branch in range(branch_start[choice], branch_start[choice + 1]):
        total += odds[1][odds[0][branch]] * (target[branch] != state)
    return total


@kernel
def _fold(
    forward: Rows,
    odds: _Odds,
    states: Indices,
    local: Indices,
    solved: tuple[Array, Array],
    out: tuple[Indices, Indices, Array],
) -> None:
    """Write the rows of these states, with each exit replaced by what is known of its target."""
    choice_start, branch_start, target = forward
    start, new_target, floats = out
    row = written = SINKS
    for state in states:
        for choice in range(choice_start[state], choice_start[state + 1]):
            leaving, first = _leaving(forward, odds, state, choice), written
            lose = win = unknown = 0.0
            for branch in range(branch_start[choice], branch_start[choice + 1]):
                end, share = target[branch], odds[1][odds[0][branch]] / leaving
                if local[end] < 0:
                    lose += share * solved[LOSE][end]
                    win += share * solved[WIN][end]
                    unknown += share * (1 - solved[LOSE][end] - solved[WIN][end])
                elif end != state:
                    new_target[written], floats[written] = local[end] + SINKS, share
                    written += 1
            for sink, share in enumerate((lose, win, unknown)):
                if share > 0 or (sink == SINKS - 1 and written == first):
                    new_target[written], floats[written] = sink, share
                    written += 1
            row += 1
            start[row] = written


@kernel
def _count_roundings(forward: Rows, order: Indices, along_path: Array) -> float:
    """Gives the sum over all states, and fills in the most along a path, if there is no cycle."""
    choice_start, branch_start, target = forward
    total = 0.0
    for state in order:
        most = 0.0
        for choice in range(choice_start[state], choice_start[state + 1]):
            own, later = branch_start[choice + 1] - branch_start[choice] + 1.0, 0.0
            for branch in range(branch_start[choice], branch_start[choice + 1]):
                later = max(later, along_path[target[branch]] * (target[branch] != state))
            along_path[state], most = max(along_path[state], own + later), max(most, own)
        total += most
    return total


@kernel
def _choose(forward: Rows, odds: _Odds, states: Indices, value: Array, chosen: Indices) -> None:
    choice_start, branch_start, target = forward
    for state in states:
        most = 0.0
        for choice in range(choice_start[state], choice_start[state + 1]):
            worth = 0.0
            for branch in range(branch_start[choice], branch_start[choice + 1]):
                worth += (
                    odds[1][odds[0][branch]] * value[target[branch]] * (target[branch] != state)
                )
            worth /= _leaving(forward, odds, state, choice)
            if worth > most:
                most, chosen[state] = worth, choice


class Batches:
    """For an arena whose only end components are the sinks LOSE and WIN."""

    def __init__(self, arena: Arena, probabilities: Probabilities) -> None:
        self._arena, self._odds = arena, (probabilities.slot, probabilities.slot_floats)
        # A component's exits lead to components with smaller numbers.
        component = arena.states - strong_components(arena)
        self.is_acyclic = int(component.max()) == arena.states - 1
        # Storm sweeps from the last state to the first, so successors should come last. Within
        # a cycle, the order of a breadth-first search does that best.
        sizes = np.diff(arena.branch_start[arena.choice_start])
        if self.is_acyclic:
            order = positions_of(component, arena.states)
            piece = np.cumsum(sizes[order]) // _ACYCLIC_PIECE
        else:
            piece = (np.cumsum(np.bincount(component, sizes)) // _CYCLIC_PIECE)[component]
            order = indices(arena.states - 1 - np.argsort(piece[::-1], kind="stable"))
            piece = piece[order]
        order, piece = order[order > WIN], piece[order > WIN]
        self._pieces = np.split(order, np.flatnonzero(np.diff(piece)) + 1)
        along_path = np.zeros(arena.states)
        total = _count_roundings(arena.forward, order, along_path)
        # How many roundings can pile up along a path that repeats no state, and in one step.
        self.path_roundings = float(along_path.max()) if self.is_acyclic else total
        self.step_roundings = total / (arena.states - 2)

    def pieces(self, losing: Array, winning: Array) -> Iterator[tuple[Indices, Arena, Array]]:
        """Each piece's states, arena and probabilities. Fill in its values before the next."""
        arena, local = self._arena, np.full(self._arena.states, -1, np.int32)
        for piece in self._pieces:
            states = piece[::-1].copy()
            first, end = arena.choice_start[states], arena.choice_start[states + 1]
            choice_start = offsets_of(np.append([1] * SINKS, end - first))
            room = int((arena.branch_start[end] - arena.branch_start[first]).sum())
            room += SINKS * int(choice_start[-1])
            start, target, floats = (
                np.empty(choice_start[-1] + 1, np.int32),
                np.empty(room, np.int32),
                np.empty(room),
            )
            start[: SINKS + 1], target[:SINKS], floats[:SINKS] = range(SINKS + 1), range(SINKS), 1
            local[states] = count_up(len(states))
            _fold(
                arena.forward, self._odds, states, local, (losing, winning), (start, target, floats)
            )
            local[states] = -1
            yield (
                states,
                *merged(Arena(choice_start, start, target[: start[-1]]), floats[: start[-1]]),
            )

    def improve(self, chosen: Indices, value: Array) -> None:
        """Give each state its best choice under these values, if any is worth more than 0."""
        _choose(self._arena.forward, self._odds, count_up(self._arena.states)[2:], value, chosen)
