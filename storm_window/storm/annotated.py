"""This module gives a product the labels, rewards, actions and variables of its model."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import TypeVar

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.derived import Derived
from storm_window.mdp.intervals import Intervals
from storm_window.mdp.model import ModelData, Reward
from storm_window.mdp.probabilities import Probabilities, Table
from storm_window.storm.archive import Archive
from storm_window.storm.handles import StormModel
from storm_window.storm.writing import exact_model, float_model, merged
from storm_window.support.errors import ModelError, warn
from storm_window.support.numeric.arrays import Array, Indices, count_up, distinct_rows, objects
from storm_window.support.numeric.ratios import Ratios, integers

V = TypeVar("V")


def readable(entries: Mapping[str, V]) -> dict[str, V]:
    """Return the entries that can be evaluated, and warn of the others.

    Labels and rewards are read on first use, so a model can hold faulty ones.
    """
    evaluated = {}
    for name in entries:
        try:
            evaluated[name] = entries[name]
        except ModelError as error:
            warn(f'"{name}" is left out for Storm. {error}')
    return evaluated


def _at(values: Array, rows: Indices) -> Array:
    """Select the rows, where a single value stands for all. A sink's row, -1, gets 0 or false."""
    selected: Array = values[rows if len(values) > 1 else np.zeros_like(rows)]
    selected[rows < 0] = 0
    return selected


def floats_for_storm(probabilities: Probabilities, summed: Callable[[Array], Array]) -> Array:
    """Return an archive's `floats`, where `summed` adds up the branches of each transition."""
    if not isinstance(probabilities, Intervals):
        return summed(probabilities.floats())
    return np.column_stack([summed(side.floats) for side in probabilities.ends()]).clip(max=1)


def _summed(arena: Arena, values: Array) -> Array:
    """Return the sum for each transition, which merges a choice's branches to one target."""
    return merged(arena, values)[1]


def _rewards(
    model: ModelData, product: Derived, probabilities: Probabilities
) -> dict[str, dict[str, Array]]:
    """Return UMB's arrays for each reward that Storm can have, and warn of the others."""
    arena = product.arena
    rewards = {}
    for name, reward in readable(model.rewards).items():
        parts = _reward_parts(reward, product)
        if "branches" in parts and not model.has_intervals:
            parts["branches"] = _averaged(arena, probabilities.floats(), parts["branches"])
        elif "branches" in parts:
            if (shared := _shared(arena, parts["branches"])) is None:
                warn(
                    f'"{name}" is left out for Storm. Outcomes that lead to one state pay '
                    "different rewards, and with intervals those have no mean."
                )
                continue
            parts["branches"] = shared
        rewards[name] = parts
    return rewards


def _reward_parts(reward: Reward, product: Derived) -> dict[str, Array]:
    """Return a reward's arrays: of "states", and of "choices" or else the product's "branches"."""
    arena = product.arena
    parts = {}
    if reward.per_state is not None or reward.per_branch is None:
        per_state = np.zeros(1) if reward.per_state is None else reward.per_state.floats()
        parts["states"] = _at(per_state, product.state)
    if reward.per_branch is not None:
        per_branch = _at(reward.per_branch.floats(), product.branch)
        per_choice = per_branch[arena.branch_start[:-1]]
        if (np.repeat(per_choice, np.diff(arena.branch_start)) == per_branch).all():
            parts["choices"] = per_choice
        else:
            parts["branches"] = per_branch
    return parts


def _averaged(arena: Arena, floats: Array, per_branch: Array) -> Array:
    """Return the mean reward of each transition."""
    summed = partial(_summed, arena)
    means = summed(floats * per_branch) / summed(floats)
    # A lone branch keeps its reward without rounding.
    is_lone = summed(np.ones(len(per_branch))) == 1
    return np.where(is_lone, summed(per_branch), means)


def _shared(arena: Arena, per_branch: Array) -> Array | None:
    """Return the reward of each transition, or None if the branches of one differ in theirs."""
    first, transition = distinct_rows([arena.branch_choice, arena.target])
    rewards: Array = per_branch[first]
    return rewards if (rewards[transition] == per_branch).all() else None


def _actions(model: ModelData, product: Derived) -> tuple[list[str], Indices] | None:
    """Return the names of the actions and the number of each choice's, unless none has a name."""
    names = ["", *filter(None, dict.fromkeys(model.action_names))]
    if len(names) == 1:
        return None
    arena = product.arena
    is_of_sink = product.branch[arena.branch_start[:-1]] < 0
    choices = np.where(is_of_sink, -1, product.parent_choices(count_up(arena.choices)))
    # Both a sink and a choice that mixes several actions have the action -1, which gets no name.
    actions = np.append(model.choice_action, -1)[choices]
    number = {name: place for place, name in enumerate(names)}
    renumbered = np.array([*map(number.get, model.action_names), 0], np.int32)
    return names, renumbered[actions]


def _transitions(arena: Arena, probabilities: Probabilities) -> tuple[Arena, Array]:
    """Return an archive's `arena` and `floats`."""
    if not isinstance(probabilities, Intervals):
        return merged(arena, probabilities.floats())
    transitions, _ = merged(arena, np.zeros(arena.branches))
    return transitions, floats_for_storm(probabilities, partial(_summed, arena))


def annotated(model: ModelData, product: Derived, starts: Indices) -> Archive:
    """Return the product as an archive, annotated with what the model says of its states."""
    probabilities = model.probabilities[product.branch]
    labels = {
        name: _at(mask, product.state)
        for name, mask in readable(model.scope.labels).items()
        if name != "init"
    }
    rewards = _rewards(model, product, probabilities)
    variables = {
        name: _at(column, product.state)
        for name, column in readable(model.scope.variables).items()
        if column.dtype != object
    }
    return Archive(
        *_transitions(product.arena, probabilities),
        initial=starts,
        # The queries of an interval MDP differ from a chain's, even if it has no choice to make.
        is_chain=model.is_chain and not (model.has_intervals and model.is_declared_mdp),
        labels=labels,
        rewards=rewards,
        actions=_actions(model, product),
        variables=variables,
    )


def _exact(values: Ratios, rows: Indices, table: Table) -> Array:
    """Select the rows as `_at` does, as the kind of exact number that the table holds."""
    distinct, index = values.tabulated(max(map(len, (values.numerator, values.denominator))))
    lifted: Array = objects([table.lift(value) for value in (Fraction(0), *distinct)])
    return lifted.take(_at(index + 1, rows))


def annotated_exactly(model: ModelData, product: Derived, archive: Archive) -> StormModel:
    """Return the product's archive as a stormpy model with exact numbers.

    A reward that depends on the outcome becomes its choice's mean, or with intervals is left out.
    A reward that only the archive has must give whole numbers to the product's states.
    """
    arena = product.arena
    probabilities = model.probabilities[product.branch]
    table = probabilities.slot_table()[probabilities.slot]
    of_states: dict[str, Array] = {}
    of_choices: dict[str, Array] = {}
    for name, parts in archive.rewards.items():
        if model.has_intervals and "branches" in parts:
            warn(f'"{name}" is left out for Storm. It depends on the outcome, and has no mean.')
            continue
        if name in model.rewards:
            reward, states = model.rewards[name], product.state
        else:
            reward, states = Reward(Ratios(parts["states"])), count_up(arena.states)
        if "states" in parts:
            of_states[name] = _exact(reward.per_state or Ratios(integers(0)), states, table)
        if reward.per_branch is not None and model.has_intervals:
            first = product.branch[arena.branch_start[:-1]]
            of_choices[name] = _exact(reward.per_branch, first, table)
        elif reward.per_branch is not None:
            weighted = _exact(reward.per_branch, product.branch, table) * table.entries()
            of_choices[name] = np.add.reduceat(weighted, arena.branch_start[:-1])
    return exact_model(
        arena,
        table,
        archive.initial,
        archive.labels,
        of_states,
        choice_rewards=of_choices,
        is_chain=archive.is_chain,
        named_as=float_model(replace(archive, rewards={}, labels={})),
    )
