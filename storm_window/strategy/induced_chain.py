"""This module prepares a strategy's Markov chain for Storm, with the model's labels and rewards.

Storm has one transition for each pair of states, whereas a chain can have parallel edges. Those
that pay the same rewards are merged. So that no reward is averaged, the others end in different
copies of their target. The chain of an interval model has intervals.
"""

from functools import partial

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.model import Reward
from storm_window.storm.annotated import floats_for_storm, readable
from storm_window.storm.archive import Archive
from storm_window.strategy.chain import Chain
from storm_window.strategy.machine import MealyMachine
from storm_window.support.errors import UnsupportedError
from storm_window.support.numeric.arrays import (
    Array,
    Indices,
    count_up,
    distinct_rows,
    gather_rows,
    indices,
    offsets_of,
)


def induced_chain(machine: MealyMachine) -> tuple[Archive, Indices]:
    """Return the chain, and the model's state behind each of its states."""
    model = machine.model
    if model.has_intervals and machine.is_mixed:
        raise UnsupportedError(
            "a strategy that draws at random induces no interval chain, since nature answers each "
            "of its choices apart. Save it as .json, or judge it with verify."
        )
    chain = Chain.of(machine)
    graph = chain.graph
    rewards = readable(model.rewards)
    paid = {
        name: np.broadcast_to(reward.per_branch[chain.branch].floats(), graph.branches)
        for name, reward in rewards.items()
        if reward.per_branch is not None
    }
    source = graph.branch_state
    first, merged = distinct_rows([source, graph.target, *paid.values()])
    probability = floats_for_storm(chain.probabilities, partial(np.bincount, merged))
    copies, node, transition = _with_copies(graph.states, source[first], graph.target[first])
    state = chain.states(model)[node]
    per_transition = {name: values[first[transition]] for name, values in paid.items()}
    archive = Archive(
        copies,
        probability[transition],
        chain.starts,
        is_chain=True,
        labels={name: mask[state] for name, mask in model.scope.labels.items() if name != "init"},
        rewards={
            name: _reward_parts(copies, state, reward, per_transition.get(name))
            for name, reward in rewards.items()
        },
    )
    return archive, state


def _with_copies(nodes: int, source: Indices, target: Indices) -> tuple[Arena, Indices, Indices]:
    """Return a graph without parallel edges, and the original of each of its nodes and edges.

    The edges come sorted by source and target. The k-th of some parallel ones leads to the k-th
    copy of their target.
    """
    earliest, pair = distinct_rows([source, target])
    rank = count_up(len(source)) - earliest[pair]
    parallel = np.flatnonzero(rank)
    first, copy = distinct_rows([target[parallel], rank[parallel]])
    node = np.append(count_up(nodes), target[parallel][first])
    target = target.copy()
    target[parallel] = nodes + copy
    order = np.lexsort((target, source))
    start, place = gather_rows(offsets_of(np.bincount(source)), node)
    edge = order[place]
    return Arena(count_up(len(node) + 1), start, indices(target[edge])), node, edge


def _reward_parts(
    graph: Arena, state: Indices, reward: Reward, per_transition: Array | None
) -> dict[str, Array]:
    """Return a reward in an archive's parts. What the outcome cannot change goes on the choices."""
    parts = {}
    if reward.per_state is not None:
        parts["states"] = np.broadcast_to(reward.per_state[state].floats(), graph.states)
    elif per_transition is None:
        parts["states"] = np.broadcast_to(np.zeros(1), graph.states)
    if per_transition is not None:
        per_choice = per_transition[graph.branch_start[:-1]]
        if (np.repeat(per_choice, np.diff(graph.branch_start)) == per_transition).all():
            parts["choices"] = per_choice
        else:
            parts["branches"] = per_transition
    return parts
