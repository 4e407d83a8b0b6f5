"""From the rows of an explicit model, whether Storm's or PRISM's, to its arrays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from storm_window.formats.explicit.states import read_labels, read_variables
from storm_window.formats.explicit.text import Rows, Section
from storm_window.graph.arena import Arena
from storm_window.language.scope import Scope
from storm_window.model.data import ModelData, RawModel, Reward
from storm_window.model.repair import repaired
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


@dataclass(frozen=True)
class RewardFiles:
    """A reward structure. Its rows are read only when a query needs them."""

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
    """An outcome that is listed twice stays two branches, since they may pay differently."""
    name, is_chain = transitions.section.file, len(transitions.keys) == 2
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
    table, masks = transitions.numbers[order], read_labels(labels, states)
    raw = RawModel(
        arena,
        np.array([float(max(-2, min(value, 10**9))) for value in table.values])[table.index],
        partial(transitions.numbers.__getitem__, order),
        members(masks.get("init", np.zeros(0, bool))),
        Scope(states, read_variables(variables, states) if variables else Lazy({}), masks),
        Lazy({key: partial(_reward, name, files, states, keys) for key, files in rewards.items()}),
        transitions.names.values,
        transitions.names.index[first],
    )
    return repaired(raw, name, is_chain=is_chain, looped=0)


def _reward(model: str, files: RewardFiles, states: int, transitions: list[Array]) -> Reward:
    return Reward(
        _paid(model, files.per_state(), [np.arange(states)]) if files.per_state else None,
        _paid(model, files.per_transition(), transitions) if files.per_transition else None,
    )


def _paid(model: str, rows: Rows, known: list[Array]) -> Ratios:
    """The reward of each state or branch in `known`, which is sorted.

    One line pays every branch of its outcome. With a line for each branch, they pair in order.
    """
    count = len(known[0])
    if not len(rows):
        return Ratios(np.zeros(count, np.int64))
    first, group = distinct_rows([np.append(*pair) for pair in zip(known, rows.keys, strict=True)])
    of_known, of_row = group[:count], group[count:]
    known_count = np.bincount(of_known, minlength=len(first))
    row_count = np.bincount(of_row, minlength=len(first))
    rows.section.refuse(known_count[of_row] == 0, f"{model} does not have this. Remove the line.")
    is_repeat = ~mask_of(np.unique(of_row, return_index=True)[1], len(rows))
    rows.section.refuse(
        is_repeat & (row_count != known_count)[of_row], "this repeats a line. Remove one."
    )
    paying = members(row_count[of_known] > 0)
    outcome = of_known[paying]
    rank = np.where(row_count[outcome] > 1, paying - first[outcome], 0)
    row = np.argsort(of_row, kind="stable")[offsets_of(row_count)[outcome] + rank]
    values = Ratios.of(rows.numbers.values)[rows.numbers.index[row]]
    return Ratios.scattered(count, [(paying, values)])
