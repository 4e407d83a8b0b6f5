"""This module reads a sparse stormpy model into arrays.

The fast way is to have Storm export the model as UMB. That gives only floats, so exact numbers are
read one by one, when they are first needed.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from operator import attrgetter, methodcaller

import numpy as np
import stormpy

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.model import RawModel, Reward
from storm_window.mdp.probabilities import Table
from storm_window.storm.handles import StormFunction, StormInterval, StormModel, StormRational
from storm_window.storm.native import no_room, quietly, scratch
from storm_window.storm.numbers import to_fraction, to_function
from storm_window.storm.umb import Reader, reward_of_intervals, stored_reward
from storm_window.support.errors import ModelError
from storm_window.support.lazy import FromStorm, Lazy, same
from storm_window.support.numeric.arrays import (
    Array,
    Indices,
    Mask,
    count_up,
    indices,
    mask_of,
    members,
    offsets_of,
)
from storm_window.support.numeric.ratios import Ratios
from storm_window.syntax.expressions.scope import Scope

_KINDS = {
    "ctmc": "a CTMC, with continuous time",
    "ctmdp": "a CTMDP, with continuous time",
    "ma": "a Markov automaton, with continuous time",
    "pta": "a PTA, a timed automaton",
    "pomdp": "a POMDP, only partially observable",
    "smg": "an SMG, a stochastic game",
}


def unsupported_kind(name: str, kind: str) -> ModelError:
    """Return the error for a model that is neither a DTMC nor an MDP."""
    return ModelError(
        f"{name} is {_KINDS.get(kind.lower(), f'of the type {kind}')}, which is not supported. "
        "Window objectives count the steps of a DTMC or an MDP; convert it to one of those."
    )


def is_chain(model: StormModel, name: str) -> bool:
    """Tell whether the model is a DTMC rather than an MDP. Anything else is an error."""
    if not hasattr(model, "is_sparse_model"):
        raise ModelError(
            f"expected a model, not {type(model).__name__}. "
            "Give what storm_window.load(path) returns, or a sparse stormpy DTMC or MDP."
        )
    if not model.is_sparse_model:
        raise ModelError(f"{name} is symbolic. Build a sparse one with stormpy.build_model.")
    if model.model_type.name not in ("DTMC", "MDP"):
        raise unsupported_kind(name, model.model_type.name)
    return bool(model.model_type.name == "DTMC")


def read(model: StormModel) -> RawModel:
    """Return the arrays of a DTMC or an MDP: of numbers, intervals or rational functions."""
    if model.supports_parameters:
        return _read_parametric(model)
    options = stormpy.io.UmbExportOptions()
    options.compression = stormpy.io.CompressionMode.NO_COMPRESSION
    types = stormpy.io.UmbExportValueType
    options.value_type = types.DOUBLE_INTERVAL if model.supports_uncertainty else types.DOUBLE
    options.allow_choice_origins_as_actions = False
    with scratch() as (file, path):
        with quietly():
            stormpy.io.export_to_umb(model, path, options=options)
        try:
            file.seek(0)
            raw = Reader(file).model()
        except Reader.DAMAGE as error:
            raise no_room(error) from None
    if not model.is_exact:
        # The export calls the reward structure without a name "default".
        names = {name: name if name in raw.rewards else "default" for name in model.reward_models}
        stored = {name: partial(raw.rewards.__getitem__, alias) for name, alias in names.items()}
        return replace(raw, rewards=Lazy(stored))
    rewards = _exact_rewards(model, raw.arena)
    if raw.upper is None:
        table = FromStorm(lambda: _fractions(_entries(model)))
        return replace(raw, table=table, rewards=rewards)
    lower = FromStorm(lambda: _fractions(interval.lower() for interval in _entries(model)))
    upper = FromStorm(lambda: _fractions(interval.upper() for interval in _entries(model)))
    return replace(raw, table=lower, upper=raw.upper._replace(table=upper), rewards=rewards)


def _entries(model: StormModel) -> Iterator[StormRational | StormInterval]:
    return map(attrgetter("value"), model.transition_matrix)


def empty_intervals(model: StormModel) -> Mask:
    """Tell which branches have an empty interval, which Storm exports as [0, 0]."""
    return np.array([interval.isEmpty() for interval in _entries(model)], bool)


def _fractions(rationals: Iterable[StormRational]) -> Table:
    return Table.of(list(map(str, rationals)), to_fraction)


def _ratios(numbers: Iterable[StormRational | StormFunction]) -> Ratios:
    try:
        table = _fractions(n.constant_part() if _is_constant_function(n) else n for n in numbers)
    except ArithmeticError:
        raise ModelError("a reward depends on a parameter. Only probabilities may.") from None
    return Ratios.of(table.values)[table.index]


def _is_constant_function(number: StormRational | StormFunction) -> bool:
    return isinstance(number, stormpy.RationalFunction) and bool(number.is_constant())


def _exact_rewards(model: StormModel, arena: Arena) -> Lazy[Reward]:
    names = model.reward_models
    return Lazy({name: FromStorm(partial(_exact_reward, model, name, arena)) for name in names})


def _exact_reward(model: StormModel, name: str, arena: Arena) -> Reward:
    """Read one reward structure of a model in rationals, their intervals or functions."""
    rewards = model.reward_models[name]
    parts = {}
    if rewards.has_state_rewards:
        parts["states"] = rewards.state_rewards
    if rewards.has_state_action_rewards:
        parts["choices"] = rewards.state_action_rewards
    if rewards.has_transition_rewards:
        matrix = rewards.transition_rewards
        values = {
            (row, entry.column): entry.value
            for row in range(matrix.nr_rows)
            for entry in matrix.get_row(row)
        }
        branches = zip(arena.branch_choice.tolist(), arena.target.tolist(), strict=True)
        zero = stormpy.RationalInterval(stormpy.Rational(0)) if model.supports_uncertainty else 0
        parts["branches"] = [values.get(branch, zero) for branch in branches]
    if model.supports_uncertainty:
        return reward_of_intervals(name, {key: _ends(part) for key, part in parts.items()}, arena)
    return stored_reward(name, {key: _ratios(part) for key, part in parts.items()}, arena)


def _ends(intervals: list[StormInterval]) -> list[Ratios]:
    return [_ratios(map(methodcaller(side), intervals)) for side in ("lower", "upper")]


def _read_parametric(model: StormModel) -> RawModel:
    """Read entry by entry, since Storm cannot export rational functions. Such models are small."""
    matrix, states = model.transition_matrix, model.nr_states
    zero = to_function(Fraction(0))
    rows = [
        [entry for entry in matrix.get_row(row) if entry.value != zero]
        for row in range(matrix.nr_rows)
    ]
    is_mdp = model.is_nondeterministic_model
    arena = Arena(
        indices(model.nondeterministic_choice_indices) if is_mdp else count_up(states + 1),
        offsets_of(indices([len(row) for row in rows])),
        indices([entry.column for row in rows for entry in row]),
    )
    # Adding 0 makes a copy, which outlives the matrix.
    functions = [entry.value + zero for row in rows for entry in row]
    table = replace(Table.of(functions, same), lift=to_function)
    labels = {
        name: mask_of(list(model.labeling.get_states(name)), states)
        for name in model.labeling.get_labels()
    }
    return RawModel(
        arena,
        np.ones(arena.branches),
        partial(same, table),
        members(labels.get("init", np.zeros(0, bool))),
        Scope(states, _variables(model), labels),
        _exact_rewards(model, arena),
        *_actions(model, arena.choices),
        is_parametric=True,
    )


def _actions(model: StormModel, choices: int) -> tuple[list[str], Indices]:
    """Return the names of the actions, and which of them each choice has."""
    names = [""]
    action = np.zeros(choices, np.int32)
    if model.has_choice_labeling():
        for name in sorted(model.choice_labeling.get_labels()):
            action[list(model.choice_labeling.get_choices(name))] = len(names)
            names.append(name)
    return names, action


def _variables(model: StormModel) -> Lazy[Array]:
    """Return the values of the Boolean and integer variables, in the order of their names."""
    if not model.has_state_valuations():
        return Lazy({})
    valuations = model.state_valuations
    columns = {
        variable.name: partial(np.array, valuations.get_values_states(variable))
        for variable in valuations.get_all_variables()
        if variable.has_boolean_type() or variable.has_integer_type()
    }
    return Lazy(dict(sorted(columns.items())))
