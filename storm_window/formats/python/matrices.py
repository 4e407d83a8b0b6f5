"""A model as pymdptoolbox has it: for each action a dense or SciPy matrix of probabilities."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from storm_window.formats.python.outcomes import STATE, Outcomes, Piece, exact_rewards
from storm_window.language.tokens import IDENTIFIER
from storm_window.model.data import ModelData, Reward
from storm_window.support.errors import ModelError
from storm_window.support.numeric.arrays import (
    Array,
    Mask,
    count_up,
    indices,
    mask_of,
    members,
    objects,
)
from storm_window.support.numeric.mixtures import array_of
from storm_window.support.numeric.rationals import exact_number, is_duration
from storm_window.support.numeric.ratios import Ratios

_UNAVAILABLE = "make its row transitions[action][state] all zeros"


def read_matrices(
    transitions: Any,
    rewards: Any,
    labels: Any,
    variables: Any,
    actions: Any,
    initial: Any,
    digits: int | None,
) -> ModelData:
    matrices = _matrices("transitions", transitions)
    outcomes, count = _outcomes(matrices), len(matrices)
    states = outcomes.states
    if not isinstance(rewards, Mapping | None):
        rewards = {"reward": rewards}
    columns = {STATE: np.arange(states)}
    for name, title, given in _entries("variables", variables):
        column = _variable(title, given, states)
        if not re.fullmatch(IDENTIFIER, name) or name in ("true", "false"):
            raise ModelError(f"{title} cannot be named in a query. Use letters, digits and _.")
        if not np.array_equal(columns.setdefault(name, column), column):
            raise ModelError(f"{title} would hide the states' numbers. Give it another name.")
    return outcomes.model(
        "the arrays",
        initial=_states("initial", initial, states),
        actions=_action_names(actions, count),
        variables=columns,
        labels={n: _states(title, given, states) for n, title, given in _entries("labels", labels)},
        rewards={
            name: _reward(title, given, outcomes, count, digits)
            for name, title, given in _entries("rewards", rewards)
        },
        digits=digits,
    )


def _entries(title: str, given: Any) -> list[tuple[str, str, Any]]:
    if not isinstance(given, Mapping | None) or not all(isinstance(n, str) for n in given or ()):
        raise ModelError(f'{title} must map names to arrays, as in {{"name": array}}.')
    return [(name, f'{title}["{name}"]', value) for name, value in (given or {}).items()]


def _is_sparse(given: Any) -> bool:
    return hasattr(given, "tocsr")


def _in_seconds(array: Array) -> Array:
    """With a number in the place of each duration."""
    if array.dtype.kind not in "mO" or not any(map(is_duration, array.flat)):
        return array
    numbers = [exact_number(item) if is_duration(item) else item for item in array.flat]
    return objects(numbers).reshape(array.shape)


def _array(title: str, given: Any) -> Any:
    """A dense array or a CSR matrix, of real numbers without a NaN."""
    try:
        array: Any = given.tocsr(copy=True) if _is_sparse(given) else _in_seconds(array_of(given))
        if array.dtype.kind not in "biufO":
            raise TypeError
        if _is_sparse(array):
            array.sum_duplicates()
        values = array.data if _is_sparse(array) else array
        has_nan = np.isnan(values.astype(float) if values.dtype == object else values).any()
    except (TypeError, ValueError, OverflowError):
        raise ModelError(
            f"{title} is not an array of real numbers. Give one whose rows are of equal length."
        ) from None
    if has_nan:
        *axes, values = _nonzero(array)
        place = np.isnan(values.astype(float)).argmax()
        raise ModelError(f"{_entry(title, axes, place)} is NaN. Give a number.")
    return array


def _nonzero(array: Any) -> tuple[Array, ...]:
    """The indices of each entry that is not 0, and its value."""
    if _is_sparse(array):
        entries = array.tocoo()
        return tuple(part[entries.data != 0] for part in (entries.row, entries.col, entries.data))
    array = np.atleast_1d(array)
    where = np.nonzero(array != 0)
    return *where, array[where]


def _entry(title: str, axes: Any, place: Any) -> str:
    return f"{title}[{', '.join(str(axis[place]) for axis in axes)}]"


def _dimensions(given: Any) -> int:
    """Also of a list of matrices, which NumPy could not stack."""
    is_list = isinstance(given, list | tuple) or getattr(given, "dtype", None) == np.dtype(object)
    if is_list and getattr(given, "ndim", 1) and len(given):
        return 1 + _dimensions(given[0])
    return int(getattr(given, "ndim", 0))


def _matrices(title: str, given: Any, states: int | None = None) -> dict[str, Any]:
    """A square matrix for each action, by how the user would index it. One alone is a chain."""
    if _dimensions(given) == 2:
        named = {title: given}
    elif _dimensions(given) == 3 and (given := list(given)):
        named = {f"{title}[{action}]": matrix for action, matrix in enumerate(given)}
    else:
        shape = f"has shape {given.shape}" if hasattr(given, "shape") else "holds no matrices"
        raise ModelError(f"{title} {shape}. Give a matrix [state, successor] for each action.")
    matrices = {name: _array(name, matrix) for name, matrix in named.items()}
    for name, matrix in matrices.items():
        states = states or max([1, *matrix.shape[-1:]])
        if matrix.shape != (states, states):
            raise ModelError(
                f"{name} has shape {matrix.shape}, not ({states}, {states}). The order of the "
                "indices is [action][state, successor]."
            )
    return matrices


def _outcomes(matrices: dict[str, Any]) -> Outcomes:
    names, entries = list(matrices), [_nonzero(matrix) for matrix in matrices.values()]
    for name, (*axes, values) in zip(names, entries, strict=True):
        floats = values.astype(float)
        for place in members((floats < 0) | (floats == np.inf))[:1]:
            raise ModelError(
                f"{_entry(name, axes, place)} is {values[place]!s}, which is no probability. "
                "Give a number from 0 to 1."
            )
    state, target = (np.concatenate([entry[axis] for entry in entries]) for axis in (0, 1))
    if not len(state):
        raise ModelError("transitions holds only zeros. Give rows that sum to 1.")
    action = np.repeat(count_up(len(names)), [len(entry[0]) for entry in entries])
    order = np.argsort(state, kind="stable")
    action = action[order]
    pieces = [Piece(members(action == number), entry[2]) for number, entry in enumerate(entries)]
    return Outcomes(
        matrices[names[0]].shape[0],
        indices(state[order]),
        action,
        indices(target[order]),
        [piece for piece in pieces if len(piece.outcomes)],
        lambda state, action: f"{names[action]}[{state}]",
    )


def _reward(title: str, given: Any, outcomes: Outcomes, actions: int, digits: int | None) -> Reward:
    """Only the entries of steps that can happen are read."""
    states = outcomes.states

    def read(name: str, array: Any, *axes: Array) -> Ratios:
        values = np.asarray(array[axes]).ravel()
        return exact_rewards(values, digits, partial(_entry, name, axes), _UNAVAILABLE)

    if _dimensions(given) != 3:
        given = _array(title, given)
        if given.shape == (states,):
            return Reward(per_state=read(title, given, count_up(states)))
        if given.shape == (states, actions):
            first = outcomes.first_of_choice
            per_choice = read(title, given, outcomes.state[first], outcomes.action[first])
            branches = np.diff(first, append=len(outcomes.state))
            return Reward(per_branch=per_choice[np.repeat(count_up(len(first)), branches)])
    matrices = _matrices(title, given, states) if _is_per_outcome(given, states, actions) else {}
    if len(matrices) != actions:
        shape = f"shape {given.shape}" if hasattr(given, "shape") else f"{len(given)} matrices"
        raise ModelError(
            f"{title} has {shape}. Give [state], [state, action] or [action, state, successor]: "
            f"({states},), ({states}, {actions}) or ({actions}, {states}, {states})."
        )
    parts = [
        (own, read(name, matrix, outcomes.state[own], outcomes.target[own]))
        for action, (name, matrix) in enumerate(matrices.items())
        if len(own := members(outcomes.action == action))
    ]
    return Reward(per_branch=Ratios.scattered(len(outcomes.state), parts))


def _is_per_outcome(given: Any, states: int, actions: int) -> bool:
    return _dimensions(given) == 3 or (actions == 1 and given.shape == (states, states))


def _variable(title: str, given: Any, states: int) -> Array:
    column: Array = _array(title, given)
    if column.shape != (states,):
        raise ModelError(f"{title} has shape {column.shape}. Give a value a state: ({states},).")
    if column.dtype == bool:
        return column.copy()
    floats = column.astype(float)
    for state in members((floats != np.rint(floats)) | (np.abs(floats) >= 2**53))[:1]:
        raise ModelError(
            f"{title}[{state}] is {column[state]!s}. A variable holds truths, or whole numbers "
            "below 2^53: scale or round it."
        )
    return column.astype(np.int64)


def _states(title: str, given: Any, states: int) -> Mask:
    """From a truth for each state, or from states' numbers."""
    is_set = isinstance(given, set | frozenset | range)
    array = np.atleast_1d(_array(title, sorted(given) if is_set else given))
    if array.dtype == bool:
        return _variable(title, array, states)
    is_list = not is_set and np.ndim(given) > 0
    if is_list and array.shape == (states,) and np.isin(array, (0, 1)).all():
        if states <= 2 and array.dtype.kind != "f":
            raise ModelError(
                f"{title} may be states' numbers, or a truth for each state. Give a set of "
                "numbers, or an array of True and False."
            )
        return _variable(title, array != 0, states)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise ModelError(f"{title} must be states' numbers, or {states} times True or False.")
    if is_list and len(array) > 2 and np.isin(array, (0, 1)).all():
        return _variable(title, array != 0, states)
    for number in array[(array < 0) | (array >= states)][:1]:
        raise ModelError(f"{title} names the state {number}, but they go from 0 to {states - 1}.")
    return mask_of(indices(array), states)


def _action_names(given: Any, count: int) -> list[str]:
    if given is None:
        return [str(action) for action in range(count)]
    is_list = np.iterable(given) and not isinstance(given, str | set | Mapping)
    names = [str(name) for name in given] if is_list else []
    if len(names) != count or len(set(names)) != count:
        raise ModelError(f"actions must list {count} different names, one for each matrix.")
    return names
