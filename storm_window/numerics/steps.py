"""An arena with a probability and a weight on each branch, and one step of Bellman's equation."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.graph.arena import Arena, row_sums
from storm_window.graph.derived import Derived
from storm_window.graph.search import explore
from storm_window.model.probabilities import Probabilities, Table
from storm_window.model.weights import Weights
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import (
    Array,
    Indices,
    Mask,
    count_up,
    gather_rows,
    indices,
)


@dataclass(frozen=True, eq=False)
class Steps:
    """No weight is negative."""

    arena: Arena
    probabilities: Probabilities
    weights: Weights

    def on(self, part: Derived) -> "Steps":
        return Steps(part.arena, self.probabilities[part.branch], self.weights.or_zero(part.branch))

    def per_choice(self, per_branch: Array) -> Array:
        if per_branch.dtype == float:
            return row_sums(self.arena.branch_start, per_branch)
        return np.add.reduceat(per_branch, self.arena.branch_start[:-1])

    @cached
    def odds(self) -> Array:
        return self.probabilities.floats()

    @cached
    def costs(self) -> Array:
        return self.per_choice(self.odds * self.weights.floats())

    @cached
    def rounding(self) -> float:
        """The relative error of a sum over one choice's branches, with room to spare."""
        widest = int(np.diff(self.arena.branch_start).max())
        return self.probabilities.rounding + (widest + 8) * 2.0**-52

    @cached
    def table(self) -> Table:
        return self.probabilities.table_or_stored(self.arena.branch_start)

    @cached
    def exact_costs(self) -> Array:
        distinct, kind = np.unique(self.weights.scaled, return_inverse=True)
        factors = [
            self.table.lift(Fraction(n, self.weights.denominator)) for n in distinct.tolist()
        ]
        return self.per_choice(self.table.times(factors, kind).entries())

    def changes(self, value: Array) -> Array:
        """Along each branch. Taking differences first loses no digits where values are close."""
        changes: Array = value[self.arena.target] - value[self.arena.branch_state]
        return changes

    def best(self, worth: Array) -> Indices:
        """Each state's choice of the greatest worth."""
        most = np.maximum.reduceat(worth, self.arena.choice_start[:-1])
        return self.arena.first_choice(worth == most[self.arena.choice_state])

    def until(self, done: Mask, starts: Indices) -> "Episode":
        arena, states = self.arena, explore(self.arena, starts, allowed=~done).order
        number = np.zeros(arena.states, np.int32)
        number[states] = count_up(len(states)) + 1
        choice_start, choice = gather_rows(arena.choice_start, states)
        branch_start, branch = gather_rows(arena.branch_start, choice)
        rows = (
            np.r_[0, choice_start + 1],
            np.r_[0, branch_start + 1],
            np.r_[0, number[arena.target[branch]]],
        )
        part = Derived(
            Arena(*map(indices, rows)),
            arena,
            indices(np.r_[-1, states]),
            indices(np.r_[-1, branch]),
        )
        return Episode(self.on(part), number[starts], choice)

    def between_hubs(self, choice: Indices, hubs: Mask) -> tuple[Arena, Indices]:
        """The chain of these choices, in which a step to a hub ends in a new state 0 instead.

        Also the branch behind each of its own, and -1 for that state's loop.
        """
        start, branch = gather_rows(self.arena.branch_start, choice)
        target = self.arena.target[branch]
        rows = (
            count_up(len(choice) + 2),
            np.r_[0, start + 1],
            np.r_[0, np.where(hubs[target], 0, target + 1)],
        )
        return Arena(*map(indices, rows)), indices(np.r_[-1, branch])


class Episode(NamedTuple):
    """What the starts reach before they are done. State 0 stands for all that are."""

    steps: Steps
    starts: Indices
    # The original of each choice but the first.
    choice: Indices
