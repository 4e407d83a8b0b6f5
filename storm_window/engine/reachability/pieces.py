"""This module cuts a reachability problem into pieces that Storm solves one after another.

Storm needs over 100 bytes for each transition, so a large problem would not fit at once. Pieces
hold whole strongly connected components, and come in an order in which their exits are solved.

Self-loops are divided out on the way. Dividing by the sum of the other branches, where Storm would
take 1 - p, loses no digits.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from storm_window.engine.reachability.qualitative import LOSE, WIN, Qualitative
from storm_window.mdp.graph.arena import Arena, Rows
from storm_window.mdp.probabilities import Probabilities
from storm_window.storm.writing import merge_rows
from storm_window.support.kernel import kernel, unsigned
from storm_window.support.numeric.arrays import Array, Indices, indices

# A piece starts with the sinks LOSE and WIN.
SINKS = 2

# In branches. Small pieces stay in the cache; those with cycles must be worth a second process.
_ACYCLIC_PIECE, _CYCLIC_PIECE = 100_000, 2_000_000


class _Floats(NamedTuple):
    """The probability of a branch is `of_slot[slot[branch]]`."""

    slot: Indices
    of_slot: Array


class Tilt(NamedTuple):
    """A tilt shifts every Bellman step of a piece up or down, to outweigh its rounding.

    The probabilities of a choice with n branches are multiplied by `factor + n * per_branch`, and
    `floor` is added to its probability of reaching the sink WIN.
    """

    factor: float = 1.0
    per_branch: float = 0.0
    floor: float = 0.0


@kernel
def _leaving(forward: Rows, floats: _Floats, state: int, choice: int) -> float:
    """Return the probability that a choice leaves its state."""
    _, branch_start, target = forward
    total = 0.0
    for branch in range(branch_start[choice], branch_start[choice + 1]):
        if target[branch] != state:
            total += floats.of_slot[floats.slot[branch]]
    return total


@kernel
def _write_piece(
    forward: Rows,
    floats: _Floats,
    states: Indices,
    local: Indices,
    solved: tuple[Array, Array],
    tilt: Tilt,
    out: tuple[Indices, Indices, Indices, Array],
) -> None:
    """Write the rows of these states, with each exit replaced by branches to the sinks.

    `solved` gives each exit's target a value for the sink LOSE, unless that vector is empty, and
    one for WIN. `local` is scratch space, and is -1 everywhere before and after.
    """
    choice_start, branch_start, target = forward
    new_choice_start, new_branch_start, new_target, new_floats = out
    to_lose, to_win = solved
    for sink in range(SINKS):
        new_choice_start[sink + 1] = new_branch_start[sink + 1] = sink + 1
        new_target[sink], new_floats[sink] = sink, 1.0
    for place, state in enumerate(states):
        local[state] = SINKS + place
    row = written = SINKS
    for state in states:
        for choice in range(choice_start[state], choice_start[state + 1]):
            first = written
            branches = range(unsigned(branch_start[choice]), unsigned(branch_start[choice + 1]))
            leaving = 1.0
            for branch in branches:
                if target[branch] == state:
                    leaving = _leaving(forward, floats, state, choice)
            factor = tilt.factor + len(branches) * tilt.per_branch
            lose, win = 0.0, tilt.floor
            for branch in branches:
                successor = unsigned(target[branch])
                share = floats.of_slot[floats.slot[branch]] * (target[branch] != state) * factor
                share = share if leaving == 1 else share / leaving
                # This is written without a test, since the processor could not predict one.
                new_target[unsigned(written)] = local[successor]
                new_floats[unsigned(written)] = share
                written += (local[successor] >= 0) & (target[branch] != state)
                share *= local[successor] < 0
                win += share * to_win[successor]
                if len(to_lose):
                    lose += share * to_lose[successor]
            if lose > 0:
                new_target[written], new_floats[written] = LOSE, lose
                written += 1
            if win > 0:
                new_target[written], new_floats[written] = WIN, win
                written += 1
            elif written == first:
                # Storm takes no empty row. What this one adds is covered by UNDERFLOW.
                new_target[written], new_floats[written] = LOSE, 5e-324
                written += 1
            row += 1
            new_branch_start[row] = written
        new_choice_start[local[state] + 1] = row
    for state in states:
        local[state] = -1


class _Totals(NamedTuple):
    """The totals count the choices and branches before each place in the order of open states."""

    choices: Indices
    branches: Indices


@kernel
def _add_up(forward: Rows, order: Indices, totals: _Totals) -> None:
    choice_start, branch_start, _ = forward
    for place, state in enumerate(order):
        first, end = choice_start[state], choice_start[state + 1]
        totals.choices[place + 1] = totals.choices[place] + end - first
        branches = branch_start[end] - branch_start[first]
        totals.branches[place + 1] = totals.branches[place] + branches


@kernel
def _bellman_step(
    forward: Rows, floats: _Floats, states: Indices, value: Array, of_choice: Array
) -> None:
    choice_start, branch_start, target = forward
    for state in states:
        for choice in range(choice_start[state], choice_start[state + 1]):
            branches = range(unsigned(branch_start[choice]), unsigned(branch_start[choice + 1]))
            total, has_loop = 0.0, False
            for branch in branches:
                total += floats.of_slot[floats.slot[branch]] * value[unsigned(target[branch])]
                has_loop |= target[branch] == state
            if has_loop:
                total, leaving = 0.0, _leaving(forward, floats, state, choice)
                for branch in branches:
                    if target[branch] != state:
                        share = floats.of_slot[floats.slot[branch]] / leaving
                        total += share * value[target[branch]]
            of_choice[choice] = total


class Piece(NamedTuple):
    """A piece is an MDP of its own: the sinks, and then these `states` of the whole problem.

    `branches` counts what those states have in the whole problem, before any are merged.
    """

    states: Indices
    has_cycles: bool
    branches: int
    arena: Arena
    floats: Array


class _Span(NamedTuple):
    states: Indices
    has_cycles: bool
    choices: int
    branches: int


def _cut(graph: Qualitative, filled: Indices) -> Iterator[tuple[int, int, bool]]:
    """Yield each piece's first and last place in the order, and whether it has cycles.

    `filled` counts the branches before each place. Long stretches without cycles get pieces of
    their own, since one pass solves those.
    """
    order, component = graph.order, -graph.component[graph.order]
    # Between these places, each state is a component of its own.
    shared = np.flatnonzero(component[1:] == component[:-1])
    firsts, ends = np.append(0, shared + 2), np.append(shared, len(order))
    is_long = filled[ends] - filled[firsts] >= min(_ACYCLIC_PIECE // 4, filled[-1])
    marks = [0, *np.column_stack([firsts, ends])[is_long].ravel().tolist(), len(order)]
    for number, (first, end) in enumerate(pairwise(marks)):
        has_cycles = number % 2 == 0
        size = _CYCLIC_PIECE if has_cycles else _ACYCLIC_PIECE
        even_shares = np.arange(filled[first], filled[end], size, dtype=np.int32)[1:]
        cuts = np.searchsorted(filled, even_shares)
        # A cut moves back to the start of its component.
        cuts = np.searchsorted(component, component[cuts - 1])
        spans = pairwise(dict.fromkeys([first, *cuts.tolist(), end]))
        yield from ((*span, has_cycles) for span in spans)


class Pieces:
    """The pieces cover the open states of a problem, among which no end component may lie."""

    def __init__(self, arena: Arena, probabilities: Probabilities, graph: Qualitative) -> None:
        self._arena = arena
        self._floats = _Floats(probabilities.slot, probabilities.slot_floats)
        self._order = order = graph.order
        totals = choices, branches = _Totals(*np.zeros((2, len(order) + 1), np.int32))
        _add_up(arena.forward, order, totals)
        self.branches = int(branches[-1])
        self._spans = [
            _Span(
                order[first:end],
                has_cycles,
                int(choices[end] - choices[first]),
                int(branches[end] - branches[first]),
            )
            for first, end, has_cycles in _cut(graph, branches)
        ]

    def written(self, to_lose: Array | None, to_win: Array, tilt: Tilt) -> Iterator[Piece]:
        """Yield the pieces. The caller fills in the values of each before it takes the next.

        An exit goes to the sink WIN with its target's value in `to_win`, and in a piece with
        cycles to LOSE with that in `to_lose`.
        """
        arena, local = self._arena, np.full(self._arena.states, -1, np.int32)
        for span, has_cycles, choices, branches in self._spans:
            # Storm sweeps from the last state to the first, so successors should come last. Within
            # a cycle, the order in which a breadth-first search found the states does that best.
            states = np.sort(span) if has_cycles else indices(span[::-1])
            choice_start = np.zeros(SINKS + len(states) + 1, np.int32)
            branch_start = np.zeros(SINKS + choices + 1, np.int32)
            room = branches + SINKS * (choices + 1)
            target, floats = np.empty(room, np.int32), np.empty(room)
            solved = to_lose if has_cycles and to_lose is not None else np.zeros(0), to_win
            out = choice_start, branch_start, target, floats
            _write_piece(arena.forward, self._floats, states, local, solved, tilt, out)
            count = merge_rows(branch_start, target, floats)
            piece = Arena(choice_start, branch_start, target[:count])
            yield Piece(states, has_cycles, branches, piece, floats[:count])

    def bellman_step(self, value: Array) -> Array:
        """Return the expected value after each choice of an open state, once it leaves the state.

        It is NaN where the probability of leaving is too small for a float.
        """
        of_choice = np.zeros(self._arena.choices)
        _bellman_step(self._arena.forward, self._floats, self._order, value, of_choice)
        return of_choice
