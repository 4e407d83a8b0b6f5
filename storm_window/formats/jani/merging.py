"""Merging the states that differ only in variables which we gave Storm for our own use."""

from dataclasses import replace
from functools import partial

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.model.data import RawModel
from storm_window.model.probabilities import Table
from storm_window.support.numeric.arrays import Indices, distinct_rows, gather_rows, positions_of


def _table_rows(raw: RawModel, rows: Indices) -> Table:
    return raw.table()[rows]


def merged(raw: RawModel) -> tuple[RawModel, Indices]:
    """One state for each valuation, and the branches that remain."""
    arena, scope = raw.arena, raw.scope
    first, group = distinct_rows([np.zeros(arena.states, bool), *scope.variables.values()])
    # In order of discovery, these get the numbers that Storm gives them without markers.
    kept = np.sort(first)
    number = positions_of(kept, arena.states)[first][group]
    choice_start, choice = gather_rows(arena.choice_start, kept)
    branch_start, branch = gather_rows(arena.branch_start, choice)
    return replace(
        raw,
        arena=Arena(choice_start, branch_start, number[arena.target[branch]]),
        floats=raw.floats[branch],
        table=partial(_table_rows, raw, branch),
        initial=number[raw.initial],
        scope=scope.at(kept),
        choice_action=raw.choice_action[choice],
    ), branch
