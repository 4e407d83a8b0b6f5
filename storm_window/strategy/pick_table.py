"""This module lays nature's picks out as a table, with a row for each branch where they matter."""

from typing import NamedTuple

import numpy as np

from storm_window.mdp.graph.search import explore
from storm_window.mdp.intervals import ends_of
from storm_window.mdp.model import ModelData
from storm_window.strategy.picks import Picks
from storm_window.support.numeric.arrays import Array, Indices, gather_rows, positions_of


class PickColumns(NamedTuple):
    """These are the columns of the table. Its rows come in the order in which runs meet them.

    Attributes:
        branch: The model's branch.
        situations: If nature needs memory, the number of the situation before the step and of the
            one after it. A situation is a state with the memories of the controller and the query.
    """

    branch: Indices
    lower: Array
    upper: Array
    probability: Array
    situations: Array | None


def pick_columns(picks: Picks, model: ModelData) -> PickColumns:
    """Return the picks at the nodes that runs reach. Without memory, each branch has one row."""
    chain, graph = picks.chain, picks.chain.graph
    nodes = explore(graph, chain.starts).order
    edges = gather_rows(graph.branch_start, nodes)[1]
    edges = edges[picks.matters[edges]]
    _, first, same_branch = np.unique(chain.branch[edges], return_index=True, return_inverse=True)
    situations = None
    if np.allclose(picks.floats[edges], picks.floats[edges[first]][same_branch], rtol=1e-9, atol=0):
        edges = edges[np.sort(first)]
    else:
        number = positions_of(nodes, graph.states)
        situations = number[np.array([graph.branch_state[edges], graph.target[edges]])]
    branch = chain.branch[edges]
    lower, upper = (ends.floats[branch] for ends in ends_of(model.probabilities))
    return PickColumns(branch, lower, upper, picks.floats[edges], situations)
