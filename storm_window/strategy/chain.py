"""The Markov chain of a strategy, with the model's branch behind each edge."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.model.data import ModelData
from storm_window.model.probabilities import Probabilities
from storm_window.strategy.machine import MealyMachine
from storm_window.support.numeric.arrays import (
    Indices,
    count_up,
    gather_rows,
    indices,
    members,
    offsets_of,
)


@dataclass(frozen=True, eq=False)
class Chain:
    graph: Arena
    branch: Indices
    probabilities: Probabilities
    # One for each initial state.
    starts: Indices

    @staticmethod
    def of(machine: MealyMachine) -> "Chain":
        """A lottery is drawn together with the first step, in a new node."""
        model, graph = machine.model, machine.graph
        if not machine.chances:
            starts = machine.entry_of_state[model.initial]
            return Chain(graph, machine.branch, model.probabilities[machine.branch], starts)
        states, root = np.unique(machine.state[machine.entry], return_inverse=True)
        order = np.argsort(root, kind="stable")
        offsets, edge = gather_rows(graph.branch_start, machine.entry[order])
        ends = graph.branches + offsets[offsets_of(np.bincount(root))[1:]]
        edge = np.append(count_up(graph.branches), edge)
        rows = (
            count_up(graph.states + len(states) + 1),
            np.append(graph.branch_start, ends),
            graph.target[edge],
        )
        kind = np.append(np.zeros(graph.branches, int), np.repeat(order + 1, np.diff(offsets)))
        branch = machine.branch[edge]
        probabilities = model.probabilities[branch].times([Fraction(1), *machine.chances], kind)
        starts = indices(graph.states + np.searchsorted(states, model.initial))
        return Chain(Arena(*map(indices, rows)), branch, probabilities, starts)

    @staticmethod
    def randomising(model: ModelData, chances: Sequence[Fraction], kind: Indices) -> "Chain":
        """Each choice is taken with the chance of its kind."""
        arena, of_branch = model.arena, kind[model.arena.branch_choice]
        is_taken = np.array([chance > 0 for chance in chances])[of_branch]
        starts, branch = (
            offsets_of(is_taken)[arena.branch_start[arena.choice_start]],
            members(is_taken),
        )
        graph = Arena(count_up(arena.states + 1), starts, arena.target[branch])
        probabilities = model.probabilities[branch].times(chances, of_branch[branch])
        return Chain(graph, branch, probabilities, model.initial)

    def states(self, model: ModelData) -> Indices:
        """The model's state at each node."""
        states: Indices = model.arena.branch_state[self.branch[self.graph.branch_start[:-1]]]
        return states
