"""This module builds the Markov chain that a strategy induces on its model."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.model import ModelData
from storm_window.mdp.probabilities import Probabilities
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
    """A chain is a Markov chain whose edges stand for a model's branches.

    Attributes:
        graph: An arena with one choice for each node.
        branch: The model's branch behind each edge.
        probabilities: The probability of each edge.
        starts: A node for each of the model's initial states.
    """

    graph: Arena
    branch: Indices
    probabilities: Probabilities
    starts: Indices

    @staticmethod
    def of(machine: MealyMachine) -> "Chain":
        """Return the chain of a pure or a mixed strategy."""
        if machine.is_mixed:
            return _mixed_chain(machine)
        model = machine.model
        starts = machine.entry_of_state[model.initial]
        return Chain(machine.graph, machine.branch, model.probabilities[machine.branch], starts)

    @staticmethod
    def randomising(model: ModelData, probabilities: Sequence[Fraction], kind: Indices) -> "Chain":
        """Return the chain of the policy that takes choice c with `probabilities[kind[c]]`."""
        arena = model.arena
        branch_kind = kind[arena.branch_choice]
        is_taken = np.array([probability > 0 for probability in probabilities])[branch_kind]
        branch = members(is_taken)
        edge_start = offsets_of(is_taken)[arena.branch_start[arena.choice_start]]
        graph = Arena(count_up(arena.states + 1), edge_start, arena.target[branch])
        scaled = model.probabilities[branch].times(probabilities, branch_kind[branch])
        return Chain(graph, branch, scaled, model.initial)

    def states(self, model: ModelData) -> Indices:
        """Return the model's state at each node."""
        states: Indices = model.arena.branch_state[self.branch[self.graph.branch_start[:-1]]]
        return states


def _mixed_chain(machine: MealyMachine) -> Chain:
    """Return the chain of a mixed strategy, which draws its memory together with its first step.

    Each state with entries gets a new node, its root. The root has a copy of the edges of those
    entries, each scaled by its entry's probability. So the draw does not count as a step.
    """
    model = machine.model
    graph = machine.graph
    root_states, root = np.unique(machine.state[machine.entry], return_inverse=True)
    by_root = np.argsort(root, kind="stable")
    copy_start, copied = gather_rows(graph.branch_start, machine.entry[by_root])
    root_end = graph.branches + copy_start[offsets_of(np.bincount(root))[1:]]
    edge = np.append(count_up(graph.branches), copied)
    extended = Arena(
        count_up(graph.states + len(root_states) + 1),
        indices(np.append(graph.branch_start, root_end)),
        indices(graph.target[edge]),
    )
    factors = [Fraction(1), *machine.chances]
    factor = np.append(np.zeros(graph.branches, int), np.repeat(by_root + 1, np.diff(copy_start)))
    branch = machine.branch[edge]
    starts = indices(graph.states + np.searchsorted(root_states, model.initial))
    return Chain(extended, branch, model.probabilities[branch].times(factors, factor), starts)
