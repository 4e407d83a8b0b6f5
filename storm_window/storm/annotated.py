"""This module gives a product the labels, rewards, actions and variables of its model."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import TypeVar

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.derived import Derived
from storm_window.mdp.model import ModelData, Reward
from storm_window.mdp.probabilities import Table
from storm_window.storm.archive import Archive
from storm_window.storm.handles import StormModel
from storm_window.storm.writing import exact_model, float_model, merged
from storm_window.support.errors import ModelError, warn
from storm_window.support.numeric.arrays import Array, Indices, count_up, objects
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


def _reward_parts(reward: Reward, product: Derived, floats: Array) -> dict[str, Array]:
    """Return UMB's arrays for a reward: of "states", and of "choices" or else "branches"."""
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
            parts["branches"] = _averaged(arena, floats, per_branch)
    return parts


def _averaged(arena: Arena, floats: Array, per_branch: Array) -> Array:
    """Return the mean reward of each transition, which merges a choice's branches to one target."""

    def summed(values: Array) -> Array:
        return merged(arena, values)[1]

    means = summed(floats * per_branch) / summed(floats)
    # A lone branch keeps its reward without rounding.
    is_lone = summed(np.ones(len(per_branch))) == 1
    return np.where(is_lone, summed(per_branch), means)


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


def annotated(model: ModelData, product: Derived, starts: Indices) -> Archive:
    """Return the product as an archive, annotated with what the model says of its states."""
    floats = model.probabilities[product.branch].floats()
    labels = {
        name: _at(mask, product.state)
        for name, mask in readable(model.scope.labels).items()
        if name != "init"
    }
    rewards = {
        name: _reward_parts(reward, product, floats)
        for name, reward in readable(model.rewards).items()
    }
    variables = {
        name: _at(column, product.state)
        for name, column in readable(model.scope.variables).items()
        if column.dtype != object
    }
    return Archive(
        *merged(product.arena, floats),
        initial=starts,
        is_chain=model.is_chain,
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

    A reward that depends on the outcome becomes its choice's mean. A reward that only the archive
    has must give whole numbers to the product's states.
    """
    arena = product.arena
    table = model.probabilities[product.branch].table()
    of_states: dict[str, Array] = {}
    of_choices: dict[str, Array] = {}
    for name, parts in archive.rewards.items():
        if name in model.rewards:
            reward, states = model.rewards[name], product.state
        else:
            reward, states = Reward(Ratios(parts["states"])), count_up(arena.states)
        if "states" in parts:
            of_states[name] = _exact(reward.per_state or Ratios(integers(0)), states, table)
        if reward.per_branch is not None:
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
