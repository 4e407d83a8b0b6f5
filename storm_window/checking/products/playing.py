"""This module turns a choice for each node of an unfolding into a strategy on the model."""

import numpy as np

from storm_window.engine import Task
from storm_window.mdp.graph.search import explore
from storm_window.mdp.graph.strategies import StrategyGraph, Synthesis, assemble, memoryless
from storm_window.support.numeric.arrays import (
    Indices,
    gather_rows,
    mask_of,
    members,
    positions_of,
)
from storm_window.windows.unfolding import Unfolding


def until_a_sink(task: Task, unfolding: Unfolding, choice: Indices) -> Synthesis:
    """Return the strategy that plays these choices from a start, and hands over at a sink."""

    def synthesis(seeds: Indices) -> StrategyGraph:
        nodes = unfolding.starts[positions_of(task.starts, task.arena.states)[seeds]]
        before_sinks = unfolding.product.state >= 0
        return memoryless(unfolding.arena, choice, nodes, before_sinks).in_parent(unfolding.product)

    return synthesis


def until_decided(task: Task, unfolding: Unfolding, choice: Indices) -> StrategyGraph:
    """Play these choices as far as a sink, and from there on each state's first choice."""
    arena = task.arena
    is_open = unfolding.product.state[unfolding.starts] >= 0

    def afterwards(seeds: Indices) -> StrategyGraph:
        return memoryless(arena, arena.choice_start[:-1], seeds).named("decided")

    phases = [
        (mask_of(task.starts[is_open], arena.states), until_a_sink(task, unfolding, choice)),
        (np.ones(arena.states, bool), afterwards),
    ]
    return assemble(arena, task.starts, phases)


def noting_failures(
    strategy: StrategyGraph, unfolding: Unfolding, choice: Indices
) -> StrategyGraph:
    """Give a strategy that begins with `until_a_sink` the memory "lost" right after a failure."""
    arena, before_sinks = unfolding.arena, unfolding.product.state >= 0
    # The nodes of the unfolding come first in the strategy, in the order that this search finds.
    starts = unfolding.starts[np.argsort(unfolding.product.state[unfolding.starts])]
    nodes = explore(arena, starts, mask_of(choice, arena.choices), before_sinks).order
    targets = arena.target[gather_rows(arena.branch_start, choice[nodes])[1]]
    return strategy.remembering(members(unfolding.failed[targets]), "lost")
