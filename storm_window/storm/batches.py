"""Cutting a reachability problem into pieces that Storm can solve one after another.

Storm needs over 100 bytes for each transition, so a large problem would not fit at once. Pieces
hold whole strongly connected components, and come in an order in which their exits are solved.

Self-loops are divided out on the way. Dividing by the sum of the other branches, where Storm would
take 1 - p, loses no digits.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from storm_window.graph.arena import Arena, Rows
from storm_window.graph.qualitative import Qualitative
from storm_window.model.probabilities import Probabilities
from storm_window.storm.writing import merge_rows
from storm_window.support.kernel import kernel, unsigned
from storm_window.support.numeric.arrays import Array, Indices, indices

# A piece starts with the sinks LOSE and WIN, and a third for what its exits leave undecided.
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
    out: tuple[Indices, Indices, Indices, Array],
) -> None:
    """Write the rows of these states, with each exit replaced by what is known of its target.

    If `solved` has no chances of losing, all that is not won counts as lost.
    """
    choice_start, branch_start, target = forward
    (new_choice_start, start, new_target, floats), (losing, winning) = out, solved
    for sink in range(SINKS):
        new_choice_start[sink + 1] = start[sink + 1] = sink + 1
        new_target[sink], floats[sink] = sink, 1.0
    for place, state in enumerate(states):
        local[state] = SINKS + place
    row = written = SINKS
    for state in states:
        for choice in range(choice_start[state], choice_start[state + 1]):
            leaving, first = 1.0, written
            branches = range(unsigned(branch_start[choice]), unsigned(branch_start[choice + 1]))
            for branch in branches:
                if target[branch] == state:
                    leaving = _leaving(forward, odds, state, choice)
            exits = lose = win = 0.0
            for branch in branches:
                end = unsigned(target[branch])
                share = odds[1][odds[0][branch]] * (target[branch] != state)
                share = share if leaving == 1 else share / leaving
                # This is written without a test, since the processor could not predict it.
                new_target[unsigned(written)], floats[unsigned(written)] = local[end], share
                written += (local[end] >= 0) & (target[branch] != state)
                share *= local[end] < 0
                exits, win = exits + share, win + share * winning[end]
                if len(losing):
                    lose += share * losing[end]
            lose = lose if len(losing) else exits - win
            for sink, share in enumerate((lose, win, exits - win - lose)):
                if share > 0 or (sink == SINKS - 1 and written == first):
                    new_target[written], floats[written] = sink, share
                    written += 1
            row += 1
            start[row] = written
        new_choice_start[local[state] + 1] = row
    for state in states:
        local[state] = -1


class _Totals(NamedTuple):
    """Before each place in the order of the open states."""

    choices: Indices
    branches: Indices


@kernel
def _add_up(forward: Rows, order: Indices, totals: _Totals) -> int:
    """Fill in the totals. Gives the branches of each state's widest choice, added up."""
    choice_start, branch_start, _ = forward
    all_widest = 0
    for place, state in enumerate(order):
        first, end, widest = choice_start[state], choice_start[state + 1], 0
        for choice in range(first, end):
            widest = max(widest, branch_start[choice + 1] - branch_start[choice])
        totals.choices[place + 1] = totals.choices[place] + end - first
        totals.branches[place + 1] = (
            totals.branches[place] + branch_start[end] - branch_start[first]
        )
        all_widest += widest
    return all_widest


@kernel
def _weigh(forward: Rows, odds: _Odds, states: Indices, value: Array, worth: Array) -> None:
    choice_start, branch_start, target = forward
    for state in states:
        for choice in range(choice_start[state], choice_start[state + 1]):
            branches = range(unsigned(branch_start[choice]), unsigned(branch_start[choice + 1]))
            total, has_loop = 0.0, False
            for branch in branches:
                total += odds[1][odds[0][branch]] * value[unsigned(target[branch])]
                has_loop |= target[branch] == state
            if has_loop:
                total, leaving = 0.0, _leaving(forward, odds, state, choice)
                for branch in branches:
                    if target[branch] != state:
                        total += odds[1][odds[0][branch]] / leaving * value[target[branch]]
            worth[choice] = total


class Piece(NamedTuple):
    states: Indices
    has_cycles: bool
    arena: Arena
    floats: Array


def _cut(graph: Qualitative, filled: Indices) -> Iterator[tuple[int, int, bool]]:
    """Each piece's span of the order, and whether it has cycles. `filled` counts the branches."""
    order, component = graph.order, -graph.component[graph.order]
    # Between these places, each state is a component of its own.
    shared = np.flatnonzero(component[1:] == component[:-1])
    firsts, ends = np.append(0, shared + 2), np.append(shared, len(order))
    is_long = filled[ends] - filled[firsts] >= min(_ACYCLIC_PIECE // 4, filled[-1])
    marks = [0, *np.column_stack([firsts, ends])[is_long].ravel().tolist(), len(order)]
    for number, (first, end) in enumerate(pairwise(marks)):
        has_cycles = number % 2 == 0
        size = _CYCLIC_PIECE if has_cycles else _ACYCLIC_PIECE
        cuts = np.searchsorted(
            filled, np.arange(filled[first], filled[end], size, dtype=np.int32)[1:]
        )
        cuts = np.searchsorted(component, component[cuts - 1])
        spans = pairwise(dict.fromkeys([first, *cuts.tolist(), end]))
        yield from ((*span, has_cycles) for span in spans)


class Batches:
    """For the open states, among which no end component may lie."""

    def __init__(self, arena: Arena, probabilities: Probabilities, graph: Qualitative) -> None:
        self._arena, self._odds = arena, (probabilities.slot, probabilities.slot_floats)
        self._order = order = graph.order
        totals = choices, branches = _Totals(*np.zeros((2, len(order) + 1), np.int32))
        widest = _add_up(arena.forward, order, totals)
        self.branches = int(branches[-1])
        self._pieces = [
            (order[a:b], has_cycles, int(choices[b] - choices[a]), int(branches[b] - branches[a]))
            for a, b, has_cycles in _cut(graph, branches)
        ]
        # How many roundings can pile up in one step, and along a path that repeats no state: one
        # for each branch and one for each choice.
        total = widest + len(order)
        self.step_roundings = total / len(order)
        self.path_roundings = min(total, 2 * graph.longest_path) if graph.is_acyclic else total

    def pieces(self, losing: Array, winning: Array) -> Iterator[Piece]:
        """Fill in the values of each before the next. One without cycles is only for winning."""
        arena, local = self._arena, np.full(self._arena.states, -1, np.int32)
        for span, has_cycles, choices, branches in self._pieces:
            # Storm sweeps from the last state to the first, so successors should come last. Within
            # a cycle, the order in which a breadth-first search found the states does that best.
            states = np.sort(span) if has_cycles else indices(span[::-1])
            choice_start = np.zeros(SINKS + len(states) + 1, np.int32)
            start, room = np.zeros(SINKS + choices + 1, np.int32), branches + SINKS * (choices + 1)
            target, floats = np.empty(room, np.int32), np.empty(room)
            solved = losing if has_cycles else losing[:0], winning
            out = choice_start, start, target, floats
            _fold(arena.forward, self._odds, states, local, solved, out)
            count = merge_rows(start, target, floats)
            own = Arena(choice_start, start, target[:count])
            yield Piece(states, has_cycles, own, floats[:count])

    def worth(self, value: Array) -> Array:
        """Each open state's choices under these values; NaN if too little leaves the state."""
        worth = np.zeros(self._arena.choices)
        _weigh(self._arena.forward, self._odds, self._order, value, worth)
        return worth
