"""This module merges the histories of a sliding window that no future can tell apart.

A model spells few of all words. If its weight is the length of a queue, say, that changes by one at
a time, so many windows are safe, hopeless, or implied by others long before they end.

The monitor is unfolded on the model's outline, which is small, and the bisimilar nodes of each kind
are merged. From two such nodes, each path of the outline fails on the same step or on none. Every
path of the model is one of the outline, so a class of histories serves as well as the history.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.attractors import Subgame
from storm_window.mdp.graph.lumping import representatives
from storm_window.support.errors import UnfoldingLimitError
from storm_window.support.kernel import kernel, wide
from storm_window.support.numeric.arrays import Indices, Mask, count_up, indices, members
from storm_window.support.phases import phase
from storm_window.windows.monitor import FAILED, Frontier, Monitor, expand
from storm_window.windows.sliding.monitor import next_step_monitor
from storm_window.windows.sliding.outline import Outline, kinds_of, outline_of
from storm_window.windows.sliding.signal import Gains
from storm_window.windows.tally import Tally
from storm_window.windows.unfolding import Unfolding, unfold

# With no more histories than this, classes are not worth finding.
_FEW_HISTORIES = 16
# Nor are they unless the model has so many states for each of its outline.
_STATES_PER_KIND = 8
# An outline can spell far more words than its model. So its unfolding is given up past half the
# model's states, which wastes little, or past this many nodes if that is more.
_QUICK_NODES = 20_000


class _Table(NamedTuple):
    """A table holds the outline's unfolding, whose first nodes are the kinds with no history.

    Attributes:
        move: The outline's move for each branch of the model.
        kind: The kind that each move leaves.
        place: The place of each move among those of its kind.
        first_edge: Where the edges of each node start.
        successor: The node that represents the class into which each edge leads.
        age: The number of each such node among those of its kind, or FAILED. The class of a run's
            start has the number 0.
    """

    move: Indices
    kind: Indices
    place: Indices
    first_edge: Indices
    successor: Indices
    age: Indices


@kernel
def _step(table: _Table, branch: int, successor: int, age: int, node: int) -> tuple[int, int]:
    move = table.move[branch]
    node = node if age else wide(table.kind[move])
    node = wide(table.successor[table.first_edge[node] + table.place[move]])
    age = wide(table.age[node])
    return age, node if age else 0


@kernel
def _expand(table: _Table, frontier: Frontier) -> int:
    return expand(_step, table, frontier)


@dataclass(frozen=True, eq=False)
class _ClassMonitor(Monitor):
    """This monitor's value is a class of histories. Its age only makes that quick to look up."""

    table: _Table
    remedies: list[str]

    def expand(self, frontier: Frontier) -> int:
        return _expand(self.table, frontier)

    @property
    def ways_to_shrink(self) -> list[str]:
        return self.remedies

    def describe(self, age: int, value: int) -> str:
        return f"histories of class {value}"


@phase("unfold")
def class_monitor(arena: Arena, gains: Gains, size: int, *, fails_early: bool) -> Monitor | None:
    """Return a monitor of the classes of histories, or None if that is unlikely to pay.

    It fails when a `HistoryMonitor` that looks ahead does or, with `fails_early`, as soon as every
    path of the outline is bound to.
    """
    if arena.states < _STATES_PER_KIND:
        return None
    if Tally.of(gains.of_branch, gains.needed, size).has_at_most(_FEW_HISTORIES):
        return None
    kind = kinds_of(arena, gains.of_branch)
    if arena.states < _STATES_PER_KIND * (kind.max() + 1):
        return None
    outline = outline_of(arena, gains.of_branch, kind)
    monitor = next_step_monitor(outline.arena, gains._replace(of_branch=outline.gains), size)
    try:
        kinds = count_up(outline.arena.states)
        unfolding = unfold(monitor, kinds, max_states=max(arena.states // 2, _QUICK_NODES))
    except UnfoldingLimitError:
        return None
    failed = unfolding.failed
    if fails_early:
        failed = ~Subgame(unfolding.arena).remove(failed).alive
    table = _table_of(outline, unfolding, failed)
    return _ClassMonitor(arena, table, monitor.ways_to_shrink, ages=max(int(table.age.max()), 1))


def _table_of(outline: Outline, unfolding: Unfolding, failed: Mask) -> _Table:
    """Merge the bisimilar nodes of an outline's unfolding, in which all `failed` ones are alike."""
    arena, nodes = unfolding.arena, count_up(unfolding.arena.states)
    # If anything fails, the last node is the sink.
    target = np.where(failed[arena.target], nodes[-1], arena.target)
    # With its moves for marks, a node is merged only with those of its own kind.
    moves = unfolding.product.branch[np.newaxis].astype(np.int64)
    representative = representatives(replace(arena, target=target), moves)

    is_numbered = (representative == nodes) & ~failed
    is_numbered[representative[unfolding.starts]] = False
    numbered = members(is_numbered)
    numbered = numbered[np.argsort(unfolding.product.state[numbered], kind="stable")]
    kinds = unfolding.product.state[numbered]
    age = indices(np.where(failed, FAILED, 0))
    age[numbered] = 1 + count_up(len(numbered)) - np.searchsorted(kinds, kinds)

    kind = outline.arena.choice_state
    place = count_up(len(kind)) - outline.arena.choice_start[kind]
    return _Table(outline.move, kind, place, arena.choice_start, representative[target], age)
