"""Maximal reachability: in floats with sound bounds, and in rationals where those fall short."""

from fractions import Fraction
from typing import Any

import numpy as np
import stormpy

from storm_window.graph.arena import Arena
from storm_window.graph.search import explore
from storm_window.model.probabilities import Probabilities, Table
from storm_window.storm.batches import LOSE, WIN
from storm_window.storm.iteration import Bounds, Iteration, sink_labels
from storm_window.storm.native import quietly
from storm_window.storm.numbers import to_fraction, to_function
from storm_window.storm.writing import exact_model
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import (
    Array,
    Indices,
    Mask,
    count_up,
    gather_rows,
    indices,
    objects,
)
from storm_window.support.numeric.rationals import inexact, outward
from storm_window.support.phases import phase


def _after_sinks(offsets: Indices) -> Indices:
    return indices(np.concatenate([[0, 1], offsets + 2]))


class Reachability:
    """The greatest probability of reaching a `certain` state, from each of the starts.

    `certain` and `impossible` are all the states with value 1 and 0. No end component may lie
    among the others.
    """

    def __init__(
        self,
        arena: Arena,
        probabilities: Probabilities,
        certain: Mask,
        impossible: Mask,
        starts: Indices,
    ) -> None:
        # Storm sweeps from the last state to the first, so this order carries values backwards.
        self._open = explore(arena, starts, allowed=~(certain | impossible)).order
        number = np.where(certain, np.int32(WIN), np.int32(LOSE))
        number[self._open] = count_up(len(self._open)) + 2
        choice_start, self._choice = gather_rows(arena.choice_start, self._open)
        branch_start, branch = gather_rows(arena.branch_start, self._choice)
        target = np.concatenate([indices([LOSE, WIN]), number[arena.target[branch]]])
        self._arena = Arena(_after_sinks(choice_start), _after_sinks(branch_start), target)
        self._probabilities = probabilities[np.concatenate([indices([-1, -1]), branch])]
        self._starts = number[starts]
        self._solution: Any = None
        self._solved_values: list[Any] = []
        self._solution_is_exact = False
        self.is_parametric = probabilities.is_parametric
        self.is_zero, self.is_one = self._starts == LOSE, self._starts == WIN

    @cached
    def _iteration(self) -> Iteration:
        return Iteration(self._arena, self._probabilities)

    def _iterates(self, precision: float, at_any_rate: bool) -> bool:
        iteration = self._iteration
        return iteration.refine(max(precision, iteration.finest * at_any_rate)) or at_any_rate

    @phase("solve")
    def bounds(self, precision: float, *, iterate_only: bool = False) -> Bounds:
        """At most 2 * precision apart; but with `iterate_only`, as near as iteration gets."""
        if not len(self._open):
            sides = [self.is_one.astype(float)] * 3
        elif self._solution is None and self._iterates(precision, iterate_only):
            sides = [side[self._starts] for side in self._iteration.bounds()]
        else:
            if self._solution is None:
                self._solve(self._probabilities.table_or_stored(self._arena.branch_start))
            values = self._solved_values
            lower, upper = np.array(list(map(outward, values))).T
            sides = [lower, np.array(list(map(inexact, values))), upper]
        decided = self.is_zero | self.is_one
        return Bounds(*(np.where(decided, self.is_one, side.clip(0, 1)) for side in sides))

    @phase("solve")
    def exact(self) -> Array:
        """Fractions, or rational functions for a parametric chain."""
        if not len(self._open):
            lift = to_function if self.is_parametric else Fraction
            return objects([lift(Fraction(0)), lift(Fraction(1))])[self._starts]
        if not self._solution_is_exact:
            self._solve(self._probabilities.table())
            self._solution_is_exact = True
        return objects(self._solved_values)

    def _solve(self, table: Table) -> None:
        arena, labels = self._arena, sink_labels(self._arena.states)
        is_chain = arena.choices == arena.states
        model = exact_model(arena, table, count_up(1) + 2, labels, is_chain=is_chain)
        with quietly():
            formula = stormpy.parse_property(f'P{"" if is_chain else "max"}=? [F "win"]')
            self._solution = stormpy.model_checking(model, formula, extract_scheduler=not is_chain)
        values = [self._solution.get_value(start) for start in self._starts.tolist()]
        self._solved_values = values if self.is_parametric else list(map(to_fraction, values))

    @phase("solve")
    def choices(self) -> Indices:
        """A choice for each undecided state that the starts reach, as good as the lower bounds."""
        arena = self._arena
        if arena.choices == arena.states:
            return self._choice
        if self._solution is None:
            best = self._iteration.best_choices()[2:]
        else:
            chosen = map(self._solution.get_scheduler().get_choice, range(2, arena.states))
            best = arena.choice_start[2:-1] + [c.get_deterministic_choice() for c in chosen]
        choices: Indices = self._choice[best - 2]
        return choices
