"""This module merges the states that differ only in variables which we added for Storm.

Such states have the same future, so any one of them can stand for the others.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.model import RawModel
from storm_window.mdp.probabilities import Table
from storm_window.support.numeric.arrays import Indices, distinct_rows, gather_rows, positions_of


def _table_rows(raw: RawModel, rows: Indices) -> Table:
    return raw.table()[rows]


def merged(raw: RawModel) -> tuple[RawModel, Indices]:
    """Return the model with one state for each valuation, and the branches that remain."""
    arena = raw.arena
    # The column of zeros serves a model without variables.
    first, group = distinct_rows([np.zeros(arena.states, bool), *raw.scope.variables.values()])
    # In order of discovery, these get the numbers that Storm gives them without markers.
    states = np.sort(first)
    new_number = positions_of(states, arena.states)[first][group]
    choice_start, choices = gather_rows(arena.choice_start, states)
    branch_start, branches = gather_rows(arena.branch_start, choices)
    quotient = replace(
        raw,
        arena=Arena(choice_start, branch_start, new_number[arena.target[branches]]),
        floats=raw.floats[branches],
        table=partial(_table_rows, raw, branches),
        initial=new_number[raw.initial],
        scope=raw.scope.at(states),
        choice_action=raw.choice_action[choices],
    )
    return quotient, branches
