"""A model, or a product with it, as Storm should see it: with labels, rewards and names."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.graph.derived import Derived
from storm_window.model.data import ModelData, Reward
from storm_window.model.probabilities import Table
from storm_window.storm.archive import Archive
from storm_window.storm.writing import exact_model, float_model, merged
from storm_window.support.errors import ModelError, warn
from storm_window.support.numeric.arrays import Array, Indices, count_up, objects
from storm_window.support.numeric.ratios import Ratios, integers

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


def _exact(values: Ratios, rows: Indices, table: Table) -> Array:
    """As the kind of number in the table."""
    distinct, index = values.tabulated(max(map(len, (values.numerator, values.denominator))))
    lifted: Array = objects([table.lift(own) for own in (Fraction(0), *distinct)])
    return lifted.take(_at(index + 1, rows))


def annotated_exactly(model: ModelData, product: Derived, archive: Archive) -> Any:
    """The archive as an exact stormpy model. A reward of outcomes becomes its choice's mean."""
    arena, table = product.arena, model.probabilities[product.branch].table()
    of_states, of_choices = {}, {}
    for name, parts in archive.rewards.items():
        own = model.rewards.get(name) or Reward(Ratios(parts["states"]))
        states = product.state if name in model.rewards else count_up(arena.states)
        if "states" in parts:
            of_states[name] = _exact(own.per_state or Ratios(integers(0)), states, table)
        if own.per_branch is not None:
            paid = _exact(own.per_branch, product.branch, table)
            of_choices[name] = np.add.reduceat(paid * table.entries(), arena.branch_start[:-1])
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
