"""The Markov chain that a machine induces, with the model's labels and rewards."""

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.model.data import Reward
from storm_window.storm.annotated import readable
from storm_window.storm.archive import Archive
from storm_window.strategy.chain import Chain
from storm_window.strategy.machine import MealyMachine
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
    """The chain, and the model's state behind each of its states."""
    model, chain = machine.model, Chain.of(machine)
    graph = chain.graph
    rewards = readable(model.rewards)
    paid = {
        name: np.broadcast_to(reward.per_branch[chain.branch].floats(), graph.branches)
        for name, reward in rewards.items()
        if reward.per_branch is not None
    }
    # Storm has one transition for each pair of states. So that no reward is averaged, edges that
    # run side by side and pay differently end in different copies of their target.
    source = graph.branch_state
    first, merged = distinct_rows([source, graph.target, *paid.values()])
    floats = np.bincount(merged, chain.probabilities.floats())
    source, target = source[first], graph.target[first]
    earliest, pair = distinct_rows([source, target])
    rank = count_up(len(first)) - earliest[pair]
    extra = np.flatnonzero(rank)
    original, copy = distinct_rows([target[extra], rank[extra]])
    node = np.append(count_up(graph.states), target[extra][original])
    target[extra] = graph.states + copy
    order = np.lexsort((target, source))
    start, place = gather_rows(offsets_of(np.bincount(source)), node)
    edge, state = order[place], chain.states(model)[node]

    def parts(name: str, reward: Reward) -> dict[str, Array]:
        found = {}
        if reward.per_state is not None or name not in paid:
            per_state = (
                np.zeros(1) if reward.per_state is None else reward.per_state[state].floats()
            )
            found["states"] = np.broadcast_to(per_state, len(node))
        if name in paid:
            steps = paid[name][first[edge]]
            is_by_action = (np.repeat(steps[start[:-1]], np.diff(start)) == steps).all()
            found |= {"choices": steps[start[:-1]]} if is_by_action else {"branches": steps}
        return found

    archive = Archive(
        Arena(count_up(len(node) + 1), start, indices(target[edge])),
        floats[edge],
        chain.starts,
        is_chain=True,
        labels={name: mask[state] for name, mask in model.scope.labels.items() if name != "init"},
        rewards={name: parts(name, reward) for name, reward in rewards.items()},
    )
    return archive, state
