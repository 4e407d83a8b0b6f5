"""This module builds the Markov chain that a strategy induces on its model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.model import ModelData
from storm_window.mdp.probabilities import Probabilities, Table
from storm_window.strategy.machine import MealyMachine
from storm_window.support.numeric.arrays import (
    Indices,
    count_up,
    gather_rows,
    indices,
    mask_of,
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
        draws: Where a strategy draws at random on an interval model, a node has the edges of
            several choices, and nature picks within the one that is drawn. The first edge of each
            choice then has the probability of that draw here, and the other edges have 0.
    """

    graph: Arena
    branch: Indices
    probabilities: Probabilities
    starts: Indices
    draws: Probabilities | None = None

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
        chain = Chain(graph, branch, model.probabilities[branch], model.initial)
        return _drawing(chain, model, probabilities, branch_kind[branch])

    def followed_by(self, product: Arena, edge: Indices, starts: Indices) -> "Chain":
        """Return a product of this chain, given the edge behind each of its own, or -1."""
        branch = np.append(self.branch, np.int32(-1))[edge]
        draws = None if self.draws is None else self.draws[edge]
        return Chain(product, branch, self.probabilities[edge], starts, draws)

    def choice_start(self) -> Indices:
        """Return where the edges of each choice start: one for each node, unless it draws."""
        if self.draws is None:
            return self.graph.branch_start
        return indices(np.append(members(self.draws.floats() > 0), self.graph.branches))

    def in_two_hops(self) -> "Chain":
        """Return this chain with its draws as steps of their own, which the engine can solve.

        Each choice that can be drawn becomes a new node. The edges to those come first, and each
        stands for the first branch of its choice.
        """
        assert self.draws is not None
        graph, start = self.graph, self.choice_start()
        first_edge = start[:-1]
        choices = len(first_edge)
        hops = Arena(
            count_up(graph.states + choices + 1),
            indices(np.append(np.searchsorted(start, graph.branch_start), choices + start[1:])),
            indices(np.append(graph.states + count_up(choices), graph.target)),
        )
        drawn = self.draws.table()[first_edge]
        origin = indices(np.append(graph.branches + drawn.index, count_up(graph.branches)))
        probabilities = self.probabilities.extended(drawn.values)[origin]
        return Chain(
            hops, np.append(self.branch[first_edge], self.branch), probabilities, self.starts
        )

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
    chain = Chain(extended, branch, model.probabilities[branch], starts)
    return _drawing(chain, model, factors, factor)


def _drawing(chain: Chain, model: ModelData, chances: Sequence[Fraction], kind: Indices) -> Chain:
    """Return the chain in which the choice of edge e is drawn with `chances[kind[e]]`."""
    if not model.has_intervals:
        return replace(chain, probabilities=chain.probabilities.times(chances, kind))
    is_first = mask_of(model.arena.branch_start[:-1], model.arena.branches)[chain.branch]
    draws = Table([*chances, Fraction(0)], indices(np.where(is_first, kind, len(chances))))
    return replace(chain, draws=Probabilities.exactly(draws))
