"""This module reads an MDP as pymdptoolbox has it: a matrix of probabilities for each action."""

import re
from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from storm_window.mdp.model import ModelData, Reward
from storm_window.readers.python.arrays import (
    CheckedArray,
    Numbers,
    checked_array,
    dimensions,
    entry_title,
    nonzero_entries,
    square_matrices,
)
from storm_window.readers.python.outcomes import STATE, Outcomes, Piece, exact_rewards
from storm_window.support.errors import ModelError
from storm_window.support.numeric.arrays import (
    Array,
    Mask,
    count_up,
    distinct_rows,
    indices,
    mask_of,
    members,
)
from storm_window.support.numeric.ratios import Ratios
from storm_window.syntax.expressions.tokens import IDENTIFIER

# A set of states is given by their numbers, or by a truth value for each state.
States: TypeAlias = ArrayLike | Set[int]

_HOW_TO_OMIT = "make its row transitions[action][state] all zeros"


def read_matrices(
    transitions: Numbers,
    upper: Numbers | None,
    rewards: Mapping[str, Numbers] | Numbers | None,
    labels: Mapping[str, States] | None,
    variables: Mapping[str, Numbers] | None,
    actions: Iterable[str] | None,
    initial: States,
    digits: int | None,
) -> ModelData:
    """Check the arguments of `from_arrays`, and build their model."""
    matrices = square_matrices("transitions", transitions)
    outcomes = _outcomes(matrices) if upper is None else _interval_outcomes(matrices, upper)
    states = outcomes.states
    named_rewards = rewards if isinstance(rewards, Mapping | None) else {"reward": rewards}
    columns = {STATE: np.arange(states)}
    for name, title, data in _entries("variables", variables):
        column = _variable(title, data, states)
        if not re.fullmatch(IDENTIFIER, name) or name in ("true", "false"):
            raise ModelError(f"{title} cannot be named in a query. Use letters, digits and _.")
        if not np.array_equal(columns.setdefault(name, column), column):
            raise ModelError(f"{title} would hide the states' numbers. Give it another name.")
    return outcomes.model(
        "the arrays",
        initial=_state_set("initial", initial, states),
        actions=_action_names(actions, len(matrices)),
        variables=columns,
        labels={
            name: _state_set(title, data, states)
            for name, title, data in _entries("labels", labels)
        },
        rewards={
            name: _reward(title, data, outcomes, len(matrices), digits)
            for name, title, data in _entries("rewards", named_rewards)
        },
        digits=digits,
    )


def _entries(title: str, arrays: object) -> list[tuple[str, str, object]]:
    """Return the name, the title and the data of each entry of an optional mapping."""
    if arrays is None:
        return []
    if not isinstance(arrays, Mapping) or not all(isinstance(name, str) for name in arrays):
        raise ModelError(f'{title} must map names to arrays, as in {{"name": array}}.')
    return [(name, f'{title}["{name}"]', data) for name, data in arrays.items()]


def _outcomes(matrices: dict[str, CheckedArray]) -> Outcomes:
    """List the entries that are not 0, in order of state and then action."""
    entries = [_probabilities(title, matrix) for title, matrix in matrices.items()]
    return _listed(matrices, [axes for axes, _ in entries], [values for _, values in entries])


def _interval_outcomes(lower: dict[str, CheckedArray], upper_ends: Numbers) -> Outcomes:
    """List the entries that are not 0 at both ends, in order of state and then action."""
    states = next(iter(lower.values())).shape[0]
    upper = square_matrices("upper", upper_ends, states)
    if len(upper) != len(lower):
        noun = "matrix" if len(upper) == 1 else "matrices"
        raise ModelError(
            f"upper has {len(upper)} {noun}, and transitions has {len(lower)}. "
            "Give both ends for each action."
        )
    places, lows, highs = [], [], []
    for sides in zip(lower.items(), upper.items(), strict=True):
        of_lower, of_upper = (_probabilities(title, matrix)[0] for title, matrix in sides)
        of_either = [np.append(*axis) for axis in zip(of_lower, of_upper, strict=True)]
        first, _ = distinct_rows(of_either)
        axes = tuple(axis[first] for axis in of_either)
        low, high = (_entries_at(matrix, axes) for _, matrix in sides)
        places.append(axes)
        lows.append(low)
        highs.append(high)
    outcomes = _listed(lower, places, lows)
    return replace(outcomes, upper=_pieces(outcomes.action, highs))


def _probabilities(title: str, matrix: CheckedArray) -> tuple[tuple[Array, ...], Array]:
    """Return the places and the values of the entries that are not 0. None may be negative."""
    axes, values = nonzero_entries(matrix)
    floats = values.astype(float)
    if len(faulty := members((floats < 0) | (floats == np.inf))):
        raise ModelError(
            f"{entry_title(title, axes, faulty[0])} is {values[faulty[0]]!s}, which is no "
            "probability. Give a number from 0 to 1."
        )
    return axes, values


def _entries_at(array: CheckedArray, axes: tuple[Array, ...]) -> Array:
    # SciPy answers no indices with a matrix.
    return np.asarray(array[axes]).ravel() if len(axes[0]) else np.zeros(0)


def _pieces(action: Array, of_each_action: list[Array]) -> list[Piece]:
    return [
        Piece(members(action == number), values)
        for number, values in enumerate(of_each_action)
        if len(values)
    ]


def _listed(
    matrices: dict[str, CheckedArray], places: list[tuple[Array, ...]], probabilities: list[Array]
) -> Outcomes:
    """Return the outcomes with these probabilities, which stand at these places of each matrix."""
    titles = list(matrices)
    sources, targets = zip(*places, strict=True)
    source = np.concatenate(sources)
    if not len(source):
        raise ModelError("transitions holds only zeros. Give rows that sum to 1.")
    order = np.argsort(source, kind="stable")
    action = np.repeat(count_up(len(titles)), list(map(len, sources)))[order]
    return Outcomes(
        states=matrices[titles[0]].shape[0],
        state=indices(source[order]),
        action=action,
        target=indices(np.concatenate(targets)[order]),
        probabilities=_pieces(action, probabilities),
        row_name=lambda state, action: f"{titles[action]}[{state}]",
        is_chain=len(matrices) == 1,
    )


def _reward(
    title: str, data: object, outcomes: Outcomes, actions: int, digits: int | None
) -> Reward:
    """Read rewards by state, by state and action, or by action, state and successor.

    Only the entries of steps that can happen are read.
    """
    states = outcomes.states

    def read(name: str, array: CheckedArray, *axes: Array) -> Ratios:
        values = _entries_at(array, axes)
        return exact_rewards(values, digits, partial(entry_title, name, axes), _HOW_TO_OMIT)

    matrices = {}
    if dimensions(data) == 3:
        matrices = square_matrices(title, data, states)
    else:
        data = array = checked_array(title, data)
        if array.shape == (states,):
            return Reward(per_state=read(title, array, count_up(states)))
        if array.shape == (states, actions):
            first = outcomes.first_of_choice
            per_choice = read(title, array, outcomes.state[first], outcomes.action[first])
            branches = np.diff(first, append=len(outcomes.state))
            return Reward(per_branch=per_choice[np.repeat(count_up(len(first)), branches)])
        if dimensions(array) == 3 or (actions == 1 and array.shape == (states, states)):
            matrices = square_matrices(title, array, states)
    if len(matrices) != actions:
        shape = f"shape {data.shape}" if hasattr(data, "shape") else f"{len(matrices)} matrices"
        raise ModelError(
            f"{title} has {shape}. Give [state], [state, action] or [action, state, successor]: "
            f"({states},), ({states}, {actions}) or ({actions}, {states}, {states})."
        )
    parts = []
    for action, (name, matrix) in enumerate(matrices.items()):
        if len(steps := members(outcomes.action == action)):
            parts.append((steps, read(name, matrix, outcomes.state[steps], outcomes.target[steps])))
    return Reward(per_branch=Ratios.scattered(len(outcomes.state), parts))


def _variable(title: str, data: object, states: int) -> Array:
    """Return a new array with a truth value or a whole number for each state."""
    array = checked_array(title, data)
    if array.shape != (states,):
        raise ModelError(f"{title} has shape {array.shape}. Give a value a state: ({states},).")
    column = np.asarray(array)
    if column.dtype == bool:
        return column.copy()
    floats = column.astype(float)
    if len(faulty := members((floats != np.rint(floats)) | (np.abs(floats) >= 2**53))):
        raise ModelError(
            f"{title}[{faulty[0]}] is {column[faulty[0]]!s}. A variable holds truths, or whole "
            "numbers below 2^53: scale or round it."
        )
    return column.astype(np.int64)


def _state_set(title: str, data: object, states: int) -> Mask:
    """Read a set of states from their numbers, or from a truth value for each state.

    A list of nothing but 0 and 1 counts as truth values if it has one for each state, or is too
    long to be a list of different states. Where it could be either, it is refused.
    """
    if isinstance(data, set | frozenset | range):
        array = np.asarray(checked_array(title, sorted(data)))
        is_binary_list = False
    else:
        array = np.asarray(checked_array(title, data))
        is_binary_list = array.ndim == 1 and bool(np.isin(array, (0, 1)).all())
        array = np.atleast_1d(array)
    if array.dtype == bool:
        return _variable(title, array, states)
    if is_binary_list and len(array) == states:
        if states <= 2 and array.dtype.kind != "f":
            raise ModelError(
                f"{title} may be states' numbers, or a truth for each state. Give a set of "
                "numbers, or an array of True and False."
            )
        return _variable(title, array != 0, states)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise ModelError(f"{title} must be states' numbers, or {states} times True or False.")
    if is_binary_list and len(array) > 2:
        return _variable(title, array != 0, states)
    if len(outside := array[(array < 0) | (array >= states)]):
        raise ModelError(
            f"{title} names the state {outside[0]}, but they go from 0 to {states - 1}."
        )
    return mask_of(indices(array), states)


def _action_names(actions: Iterable[str] | None, count: int) -> list[str]:
    if actions is None:
        return [str(action) for action in range(count)]
    is_list = np.iterable(actions) and not isinstance(actions, str | set | Mapping)
    names = [str(name) for name in actions] if is_list else []
    if len(names) != count or len(set(names)) != count:
        raise ModelError(f"actions must list {count} different names, one for each matrix.")
    return names
