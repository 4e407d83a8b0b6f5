"""This module solves for the expected sums in a chain directly, by eliminating its states.

A chain that mixes slowly would need millions of sweeps. Elimination needs none, and this form of it
never subtracts: a pivot is the sum of what leaves its state, not 1 minus what stays (Grassmann,
Taksar and Heyman, Regenerative Analysis and Steady State Distributions for Markov Chains, 1985).
So a probability of 1e-20 keeps its digits, which a general LU solver does not promise.

States are numbered breadth first, so a row's entries lie in a band around the diagonal. Fill-in
stays within that band, whose size and cost are therefore known beforehand.
"""

from typing import NamedTuple

import numpy as np

from storm_window.mdp.graph.arena import Arena, Rows
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices

# Elimination is not tried past so many entries, or so many multiplications.
_MOST_ENTRIES, _MOST_WORK = 100_000_000, 2e10


class _Band(NamedTuple):
    """Row s has the columns from `first[s]` to before `end[s]`, from the entry `start[s]` on."""

    first: Indices
    end: Indices
    start: Array


class _Factors(NamedTuple):
    """The factors are what elimination leaves in the band.

    Attributes:
        entries: Left of the diagonal, the probability of entering each eliminated state. Right of
            it, that of each later state, once the row's own is left.
        leaving: The probability of leaving each state for a later one or for an exit.
        exiting: The share of that which goes to an exit.
    """

    entries: Array
    leaving: Array
    exiting: Array


@kernel
def _find_band(forward: Rows, choice: Indices, renewal: int, band: _Band) -> None:
    _, branch_start, target = forward
    end = 1
    for state in range(1, len(choice)):
        first, end = state, max(end, state + 1)
        for branch in range(branch_start[choice[state]], branch_start[choice[state] + 1]):
            if target[branch] != 0 and target[branch] != renewal:
                first, end = min(first, target[branch]), max(end, target[branch] + 1)
        band.first[state], band.end[state] = first, end
        band.start[state + 1] = band.start[state] + end - first


@kernel
def _eliminate(
    forward: Rows, floats: Array, choice: Indices, renewal: int, band: _Band, out: _Factors
) -> None:
    _, branch_start, target = forward
    for state in range(1, len(choice)):
        row, first = out.entries[band.start[state] : band.start[state + 1]], band.first[state]
        exiting = 0.0
        for branch in range(branch_start[choice[state]], branch_start[choice[state] + 1]):
            if target[branch] == 0 or target[branch] == renewal:
                exiting += floats[branch]
            else:
                row[target[branch] - first] += floats[branch]
        for earlier in range(first, state):
            entering = row[earlier - first]
            if entering > 0:
                exiting += entering * out.exiting[earlier]
                stop = band.start[earlier + 1]
                onwards = out.entries[stop - (band.end[earlier] - earlier - 1) : stop]
                ours = row[earlier + 1 - first :]
                for place in range(len(onwards)):
                    ours[place] += entering * onwards[place]
        later, leaving = row[state + 1 - first :], exiting
        for place in range(len(later)):
            leaving += later[place]
        for place in range(len(later)):
            later[place] /= leaving
        out.leaving[state], out.exiting[state] = leaving, exiting / leaving


@kernel
def _substitute(band: _Band, factors: _Factors, sums: Array) -> None:
    """Turn each state's reward into its expected sum."""
    for state in range(1, len(sums)):
        offset, total = band.start[state] - band.first[state], sums[state]
        for earlier in range(band.first[state], state):
            total += factors.entries[offset + earlier] * sums[earlier]
        sums[state] = total / factors.leaving[state]
    for state in range(len(sums) - 1, 0, -1):
        offset, total = band.start[state] - band.first[state], sums[state]
        for later in range(state + 1, band.end[state]):
            total += factors.entries[offset + later] * sums[later]
        sums[state] = total


@kernel
def _substitute_transposed(band: _Band, factors: _Factors, visits: Array) -> None:
    """Turn the number of runs that start in each state into the expected number of its visits."""
    for state in range(1, len(visits)):
        offset = band.start[state] - band.first[state]
        for later in range(state + 1, band.end[state]):
            visits[later] += factors.entries[offset + later] * visits[state]
    for state in range(len(visits) - 1, 0, -1):
        offset = band.start[state] - band.first[state]
        visits[state] /= factors.leaving[state]
        for earlier in range(band.first[state], state):
            visits[earlier] += factors.entries[offset + earlier] * visits[state]


class Elimination:
    """An elimination serves the chain of some choices, until it enters state 0 or a renewal state.

    Attributes:
        work: How many multiplications it needs at most. That is infinite past the limits.
    """

    def __init__(self, arena: Arena, floats: Array, choice: Indices, renewal: int) -> None:
        self._chain = arena.forward, floats, choice, renewal
        states = len(choice)
        first, end = np.zeros((2, states), np.int32)
        self._band = _Band(first, end, np.zeros(states + 1, np.int64))
        _find_band(arena.forward, choice, renewal, self._band)
        right_of_diagonal = np.append(0, np.cumsum(end - np.arange(states), dtype=float))
        work = float((right_of_diagonal[1:] - right_of_diagonal[first]).sum())
        fits = work <= _MOST_WORK and self._band.start[-1] <= _MOST_ENTRIES
        self.work = work if fits else np.inf
        self._factors: _Factors | None = None

    @property
    def is_done(self) -> bool:
        return self._factors is not None

    def _factored(self) -> _Factors:
        if self._factors is None:
            states = len(self._band.first)
            self._factors = _Factors(np.zeros(self._band.start[-1]), *np.zeros((2, states)))
            _eliminate(*self._chain, self._band, self._factors)
        return self._factors

    def sums(self, rewards: Array) -> Array:
        """Return the expected sum of the states' rewards from each state but 0."""
        sums = rewards.astype(float)
        _substitute(self._band, self._factored(), sums)
        return sums

    def visits(self, start: int) -> Array:
        """Return how often a run from one state is expected to visit each."""
        visits = np.zeros(len(self._band.first))
        visits[start] = 1
        _substitute_transposed(self._band, self._factored(), visits)
        return visits
