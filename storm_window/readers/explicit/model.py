"""This module turns the rows of an explicit model, whether Storm's or PRISM's, into its arrays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.intervals import Ends
from storm_window.mdp.model import ModelData, RawModel, Reward
from storm_window.mdp.probabilities import Table
from storm_window.mdp.repair import repaired
from storm_window.readers.explicit.states import read_labels, read_variables
from storm_window.readers.explicit.text import Rows, Section
from storm_window.support.errors import ModelError, warn
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import (
    Array,
    distinct_rows,
    indices,
    mask_of,
    members,
    offsets_of,
)
from storm_window.support.numeric.ratios import Ratios
from storm_window.syntax.expressions.scope import Scope


@dataclass(frozen=True)
class RewardFiles:
    """These are the two halves of a reward structure, each read only when a query needs it."""

    per_state: Callable[[], Rows] | None
    per_transition: Callable[[], Rows] | None


def warn_of_no_rewards(file: str) -> None:
    warn(f"{file} is empty of rewards, so those that it should give are all 0.")


def explicit_model(
    transitions: Rows,
    states: int,
    labels: Section,
    variables: Section | None,
    rewards: Mapping[str, RewardFiles],
) -> ModelData:
    """Return the model with these transitions, which may come in any order.

    An outcome that is listed twice stays two branches, since their rewards may differ.
    """
    name = transitions.section.file
    is_chain = len(transitions.keys) == 2
    if states > 2 * len(transitions) + 1000:
        raise ModelError(f"{name} skips most state numbers. Number the states from 0.")
    order = np.lexsort(transitions.keys[::-1])
    first, choice = distinct_rows(transitions.keys[:-1])
    keys = [key[order] for key in transitions.keys]
    arena = Arena(
        offsets_of(np.bincount(transitions.keys[0][first], minlength=states)),
        offsets_of(np.bincount(choice)),
        indices(keys[-1]),
    )
    lower = _in_order(transitions.numbers, order)
    masks = read_labels(labels, states)
    raw = RawModel(
        arena,
        lower.floats,
        lower.table,
        members(masks.get("init", np.zeros(0, bool))),
        Scope(states, read_variables(variables, states) if variables else Lazy({}), masks),
        Lazy({key: partial(_reward, name, files, states, keys) for key, files in rewards.items()}),
        transitions.names.values,
        transitions.names.index[first],
        upper=None if transitions.upper is None else _in_order(transitions.upper, order),
    )
    return repaired(raw, name, is_chain=is_chain, looped=0)


def _in_order(probabilities: Table, order: Array) -> Ends:
    # A probability that is far out of range is refused later, but must not overflow a float.
    floats = np.array([float(max(-2, min(value, 10**9))) for value in probabilities.values])
    return Ends(floats[probabilities.index[order]], partial(probabilities.__getitem__, order))


def _reward(model: str, files: RewardFiles, states: int, transitions: list[Array]) -> Reward:
    return Reward(
        _matched(model, files.per_state(), [np.arange(states)]) if files.per_state else None,
        _matched(model, files.per_transition(), transitions) if files.per_transition else None,
    )


def _matched(model: str, rows: Rows, keys: list[Array]) -> Ratios:
    """Return the reward of each state or branch of the model, whose sorted keys are given.

    One row serves all the branches with its key. With a row for each of them, they pair in order.
    """
    count = len(keys[0])
    if not len(rows):
        return Ratios(np.zeros(count, np.int64))
    # Number the distinct keys of the model's entries and of the rows together.
    first, key = distinct_rows([np.append(*pair) for pair in zip(keys, rows.keys, strict=True)])
    key_of_entry, key_of_row = key[:count], key[count:]
    entries_with = np.bincount(key_of_entry, minlength=len(first))
    rows_with = np.bincount(key_of_row, minlength=len(first))
    rows.section.refuse(
        entries_with[key_of_row] == 0, f"{model} does not have this. Remove the line."
    )
    is_repeat = ~mask_of(np.unique(key_of_row, return_index=True)[1], len(rows))
    rows.section.refuse(
        is_repeat & (rows_with != entries_with)[key_of_row], "this repeats a line. Remove one."
    )
    rewarded = members(rows_with[key_of_entry] > 0)
    their_keys = key_of_entry[rewarded]
    rank = np.where(rows_with[their_keys] > 1, rewarded - first[their_keys], 0)
    row = np.argsort(key_of_row, kind="stable")[offsets_of(rows_with)[their_keys] + rank]
    values = Ratios.of(rows.numbers.values)[rows.numbers.index[row]]
    return Ratios.scattered(count, [(rewarded, values)])
