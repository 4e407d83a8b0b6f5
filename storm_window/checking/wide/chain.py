"""This module binds a tally to a chain, and walks along one window.

The walk is backward induction on pairs of a state and the sum so far. It only multiplies and adds
numbers from 0 up, so its rounding is in proportion to each result, however small that is (Higham,
Accuracy and Stability of Numerical Algorithms, section 3.1).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.engine import Task, rounding_error
from storm_window.mdp.graph.derived import sub_arena
from storm_window.mdp.graph.search import explore
from storm_window.support.kernel import kernel, wide
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import Array, Indices, Mask, mask_of
from storm_window.support.phases import report
from storm_window.windows.tally import Tally

# Between two reports of progress, and two chances for Ctrl-C, so many terms are added.
_TERMS_AT_ONCE = 300_000_000


class Steps(NamedTuple):
    """Steps are a chain as the kernels read it. State s has the branches from `start[s]` on."""

    start: Indices
    target: Indices
    probability: Array
    letter: Array


class Cost(NamedTuple):
    """A cost estimates the terms that a computation adds, and the floats that it holds at once."""

    terms: float
    floats: float


@kernel
def add_multiple(total: Array, factor: float, terms: Array) -> None:
    """Add a multiple of the terms to the first entries of `total`."""
    for place in range(len(terms)):
        total[place] += factor * terms[place]


@kernel
def _walk_back(steps: Steps, chances: Array, first: int, end: int) -> None:
    """Take the steps from `first` to `end`. Step j reads `chances[j % 2]` and writes the other."""
    cap = chances.shape[2] - 1
    for count in range(first, end):
        later, earlier = chances[count % 2], chances[1 - count % 2]
        for state in range(len(earlier)):
            row = earlier[state]
            row[:] = 0
            for branch in range(steps.start[state], steps.start[state + 1]):
                following, letter = later[steps.target[branch]], wide(steps.letter[branch])
                add_multiple(row, steps.probability[branch], following[letter:])
                for total in range(cap + 1 - letter, cap + 1):
                    row[total] += steps.probability[branch] * following[cap]
            # No chance is above 1. This keeps a walk with all probabilities 1 from overflowing.
            for total in range(cap + 1):
                row[total] = min(row[total], 1.0)


def in_batches(steps: int, terms_per_step: int, title: str) -> Iterator[tuple[int, int]]:
    """Yield the first step and the end of each batch of a walk, and report the progress."""
    at_once = max(_TERMS_AT_ONCE // terms_per_step, 1)
    for first in range(0, steps, at_once):
        report(f"{title}: step {first:,} of {steps:,}")
        yield first, min(first + at_once, steps)


@dataclass(frozen=True, eq=False)
class WindowedChain:
    """A windowed chain is a Markov chain with a tally on its branches."""

    task: Task
    tally: Tally

    @staticmethod
    def of(task: Task, tally: Tally) -> "WindowedChain":
        """Return the part of the chain that its starts can reach."""
        arena = task.arena
        part = sub_arena(arena, mask_of(explore(arena, task.starts).order, arena.states))
        letters = tally.letters[part.branch]
        return WindowedChain(
            task.on(part, part.from_parent(task.starts)), tally._replace(letters=letters)
        )

    @property
    def states(self) -> int:
        return self.task.arena.states

    @cached
    def steps(self) -> Steps:
        arena, floats = self.task.arena, self.task.probabilities.floats()
        return Steps(arena.branch_start, arena.target, floats, self.tally.letters)

    @cached
    def possible_steps(self) -> Steps:
        """With these steps a walk gives 1 for all that can happen, and 0 for all else."""
        return self.steps._replace(probability=np.ones(self.task.arena.branches))

    def error_of(self, steps: int, terms: int) -> float:
        """Bound the error, in proportion, of so many steps that each add so many products.

        The exact result lies within this share of the computed one, and within `UNDERFLOW` more.
        """
        return math.expm1(2 * steps * rounding_error(self.task.probabilities, terms))

    @property
    def cost_of_a_walk(self) -> Cost:
        arena, sums = self.task.arena, self.tally.cap + 1
        return Cost(
            self.tally.size * (arena.branches + arena.states) * sums, 4 * arena.states * sums
        )

    def walk(self, steps: Steps, final: Array, count: int) -> Array:
        """Return for each state the expectation of `final` after so many steps.

        `final` has a chance for each state and each sum of the letters on the way there.
        """
        chances = np.empty((2, self.states, self.tally.cap + 1))
        chances[0] = final
        for first, end in in_batches(count, len(steps.target) * chances.shape[2], "one window"):
            _walk_back(steps, chances, first, end)
        return chances[count % 2, :, 0].copy()

    def chance_to_fail(self, steps: Steps) -> Array:
        """Return for each state the chance that the window which opens there fails."""
        return self.walk(steps, self.tally.fails(self.tally.sums), self.tally.size)

    def chance_to_pass(self, steps: Steps) -> Array:
        """Return for each state the chance that the window which opens there does not fail."""
        return self.walk(steps, ~self.tally.fails(self.tally.sums), self.tally.size)

    @cached
    def can_fail(self) -> Mask:
        """These are the states at which a failing window can open."""
        return self.chance_to_fail(self.possible_steps) > 0

    def matrix(self, of_branch: Array) -> Array:
        """Add up a number for each branch by its source and its target, as a dense matrix."""
        arena = self.task.arena
        matrix = np.zeros((self.states, self.states), of_branch.dtype)
        np.add.at(matrix, (arena.branch_state, arena.target), of_branch)
        return matrix

    @cached
    def exact_matrix(self) -> Array:
        """This is P in fractions. Its rows add up to exactly 1."""
        table = self.task.probabilities.table_or_stored(self.task.arena.branch_start)
        matrix: Array = self.matrix(table.entries()) + Fraction(0)
        return matrix

    @cached
    def reaches(self) -> Mask:
        """This matrix tells whether one state can reach another, in any number of steps."""
        reaches: Mask = self.matrix(self.possible_steps.probability) + np.eye(self.states) > 0
        for _ in range(self.states.bit_length()):
            reaches = reaches @ reaches
        return reaches

    def greatest_ahead(self, of_state: Array) -> Array:
        """Return for each state the greatest of these numbers at a state that it can reach."""
        greatest: Array = np.where(self.reaches, of_state, -np.inf).max(axis=1)
        return greatest
