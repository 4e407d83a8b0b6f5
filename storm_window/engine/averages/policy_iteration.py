"""This module finds the greatest gain of each end component exactly, by policy iteration.

Storm's exact solver for averages gives no strategy. So we improve policies ourselves (Puterman,
Markov Decision Processes, section 9.5.1), and Storm evaluates each: between two returns to one
recurrent state, the gain is the expected reward over the expected length.
"""

from fractions import Fraction

import numpy as np

from storm_window.engine.weighted import WeightedMdp
from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.attractors import attractor
from storm_window.mdp.graph.derived import sub_arena
from storm_window.storm.components import end_components
from storm_window.storm.exact import exact_sums
from storm_window.support.numeric.arrays import (
    Array,
    Indices,
    Mask,
    count_up,
    gather_rows,
    indices,
    mask_of,
    members,
    objects,
)


def unichain(
    mdp: WeightedMdp, component: Indices, choice: Indices, preferred: Mask
) -> tuple[Indices, Mask]:
    """Change a policy so that it has one recurrent class in each component.

    That is a class of the given policy, with a preferred state if there is one. The second result
    marks one state of each such class.
    """
    arena = mdp.arena
    taken = mask_of(choice, arena.choices)
    recurrent = members(end_components(sub_arena(arena, taken).arena).of_state >= 0)
    recurrent = recurrent[np.argsort(~preferred[recurrent], kind="stable")]
    first_of_each = np.unique(component[recurrent], return_index=True)[1]
    renewal = mask_of(recurrent[first_of_each], arena.states)
    nearer = attractor(arena, attractor(arena, renewal, taken).states).choice
    return np.where(nearer >= 0, nearer, choice), renewal


def exact_gains(mdp: WeightedMdp, component: Indices, choice: Indices) -> tuple[Array, Indices]:
    """Improve this policy until it is optimal, and return each component's gain and the policy."""
    rewards, least = mdp.exact_rewards_from_zero()
    is_better = np.ones(len(component), bool)
    while is_better.any():
        # A class with a better choice in it has a greater gain.
        choice, renewal = unichain(mdp, component, choice, is_better)
        reward = _until_return(mdp, choice, renewal, rewards[choice])
        length = _until_return(mdp, choice, renewal, np.full(len(choice), Fraction(1)))
        gain = (reward[renewal] / length[renewal])[np.argsort(component[renewal])]
        bias = reward - gain[component] * length
        change = rewards + mdp.per_choice(mdp.table.entries() * mdp.changes(bias))
        best = mdp.best(change)
        is_better = change[best] > gain[component]
        choice = np.where(is_better, best, choice)
    gains: Array = gain + mdp.table.lift(least)
    return gains, choice


def _until_return(mdp: WeightedMdp, choice: Indices, renewal: Mask, rewards: Array) -> Array:
    """Return the expected sum of the states' rewards until the next visit to a renewal state."""
    # In this chain, a step to a renewal state goes to a new sink 0 instead.
    branch_start, branch = gather_rows(mdp.arena.branch_start, choice)
    target = mdp.arena.target[branch]
    chain = Arena(
        count_up(len(choice) + 2),
        indices(np.r_[0, branch_start + 1]),
        indices(np.r_[0, np.where(renewal[target], 0, target + 1)]),
    )
    table = mdp.table.extended([Fraction(1)])[np.r_[-1, branch]]
    with_the_sink = np.r_[objects([Fraction(0)]), rewards]
    return exact_sums(chain, table, with_the_sink, maximise=True).values[1:]
