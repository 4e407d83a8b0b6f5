"""A model, or a product with it, as Storm should see it: with labels, rewards and names."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.graph.derived import Derived
from storm_window.model.data import ModelData, Reward
from storm_window.storm.archive import Archive
from storm_window.storm.writing import merged
from storm_window.support.errors import ModelError, warn
from storm_window.support.numeric.arrays import Array, Indices, count_up

V = TypeVar("V")


def readable(entries: Mapping[str, V]) -> dict[str, V]:
    """Labels and rewards are read on first use, so a model can hold faulty ones."""
    found = {}
    for name in entries:
        try:
            found[name] = entries[name]
        except ModelError as error:
            warn(f'"{name}" is left out for Storm. {error}')
    return found


def _at(values: Array, rows: Indices) -> Array:
    """A sink has the row -1, and gets 0 or false."""
    found: Array = values[rows if len(values) > 1 else 0 * rows]
    found[rows < 0] = 0
    return found


def _reward_parts(reward: Reward, product: Derived, floats: Array) -> dict[str, Array]:
    arena, parts = product.arena, {}
    if reward.per_state is not None or reward.per_branch is None:
        per_state = np.zeros(1) if reward.per_state is None else reward.per_state.floats()
        parts["states"] = _at(per_state, product.state)
    if reward.per_branch is not None:
        paid = _at(reward.per_branch.floats(), product.branch)
        of_choices = paid[arena.branch_start[:-1]]
        if (np.repeat(of_choices, np.diff(arena.branch_start)) == paid).all():
            parts["choices"] = of_choices
        else:
            parts["branches"] = _averaged(arena, floats, paid)
    return parts


def _averaged(arena: Arena, floats: Array, paid: Array) -> Array:
    """Storm has one transition for all branches of a choice to one target."""
    branches, totals = (merged(arena, own)[1] for own in (np.ones(len(paid)), paid))
    means: Array = merged(arena, floats * paid)[1] / merged(arena, floats)[1]
    return np.where(branches == 1, totals, means)


def annotated(model: ModelData, product: Derived, starts: Indices) -> Archive:
    arena, scope = product.arena, model.scope
    floats = model.probabilities[product.branch].floats()
    first_branches = product.branch[arena.branch_start[:-1]]
    choices = np.where(first_branches < 0, -1, product.parent_choices(count_up(arena.choices)))
    names = ["", *filter(None, dict.fromkeys(model.action_names))]
    number = {name: place for place, name in enumerate(names)}
    # Both a sink and a choice that mixes several actions have the action -1.
    renumbered = np.array([*map(number.get, model.action_names), 0], np.int32)
    return Archive(
        *merged(arena, floats),
        starts,
        model.is_chain,
        {n: _at(mask, product.state) for n, mask in readable(scope.labels).items() if n != "init"},
        {n: _reward_parts(own, product, floats) for n, own in readable(model.rewards).items()},
        (names, renumbered[np.append(model.choice_action, -1)[choices]]) if names[1:] else None,
        {
            name: _at(column, product.state)
            for name, column in readable(scope.variables).items()
            if column.dtype != object
        },
    )
