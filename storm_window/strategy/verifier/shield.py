"""Whether a shield is safe, and whether it forbids anything safe.

Its graph gets back the choices that it forbids, which lead into a copy of the model without a
shield. The windows are followed on all of that, and the nodes that are lost are found by sweeps.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.graph.cycles import on_cycles
from storm_window.strategy.shield.machine import ShieldMachine
from storm_window.strategy.verifier.letters import NO_DEBT
from storm_window.strategy.verifier.paths import reached_from, reaching
from storm_window.strategy.verifier.tracking import track
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import (
    Indices,
    Mask,
    count_up,
    gather_rows,
    indices,
    mask_of,
    members,
    offsets_of,
)
from storm_window.support.phases import phase
from storm_window.windows.signal import Objective


class Place(NamedTuple):
    """A node of the shield, and a branch of the model that leaves its state."""

    node: int
    branch: int


class Findings(NamedTuple):
    """Each is None if there is no such place."""

    allowed_but_unsafe: Place | None
    forbidden_but_safe: Place | None
    # A state where time can stop with a window open, so that avoiding failures is not enough.
    stalling: int | None


class _Graph(NamedTuple):
    """The starts come first. A node without edges is a failure."""

    graph: Arena
    # For each edge: the model's branch, and the shield's node if the edge leaves one.
    branch: Indices
    node: Indices
    is_allowed: Mask


def _with_forbidden_choices(shield: ShieldMachine) -> _Graph:
    model, nodes = shield.model.arena, shield.graph.states
    first_branch = model.branch_start[model.choice_start]
    state = np.append(shield.state, count_up(model.states))
    start, branch = gather_rows(first_branch, state)
    source = shield.graph.branch_state
    allowed = start[source] + shield.branch - first_branch[state[source]]
    target = nodes + model.target[branch]
    target[allowed] = shield.graph.target
    graph = Arena(count_up(len(state) + 1), start, indices(target))
    return _Graph(graph, branch, graph.branch_state, mask_of(allowed, len(branch)))


@kernel
def _sweep(start: Indices, target: Indices, choice: Indices, is_lost: Mask, loses: Mask) -> None:
    """A choice loses if an edge of it leads to a lost node; a node is lost if all of its do."""
    has_changed = True
    while has_changed:
        has_changed = False
        for node in range(len(is_lost) - 1, -1, -1):
            first, has_way_out = start[node], False
            while first < start[node + 1]:
                end, is_bad = first, False
                while end < start[node + 1] and choice[end] == choice[first]:
                    is_bad |= is_lost[target[end]]
                    end += 1
                for edge in range(first, end):
                    loses[edge] = is_bad
                first, has_way_out = end, has_way_out or not is_bad
            if not has_way_out and not is_lost[node]:
                is_lost[node] = has_changed = True


@phase("verify")
def examine(shield: ShieldMachine, objectives: Sequence[Objective]) -> Findings:
    (graph, branch, node, is_allowed), starts = _with_forbidden_choices(shield), shield.entry
    open_windows: list[Mask] = []
    for objective in objectives:
        tracked = track(graph, objective.signal[branch], objective.size, starts)
        # The failure loses its loop, whose letter the next objective would read.
        edge, start = tracked.edge[:-1], tracked.graph.branch_start
        start = np.minimum(start, len(edge))
        graph = Arena(tracked.graph.choice_start, start, tracked.graph.target[:-1])
        branch, node, is_allowed = branch[edge], node[edge], is_allowed[edge]
        open_windows = [*(own[tracked.node] for own in open_windows), tracked.debt != NO_DEBT]
        starts = count_up(len(starts))
    model, source = shield.model.arena, graph.branch_state
    has_failed = np.diff(graph.branch_start) == 0
    is_lost, loses = has_failed.copy(), np.zeros(graph.branches, bool)
    for is_open in open_windows:
        is_lost |= ~reaching(graph, ~is_open & ~has_failed)
    _sweep(graph.branch_start, graph.target, model.branch_choice[branch], is_lost, loses)

    shielded = Arena(
        graph.choice_start, offsets_of(is_allowed)[graph.branch_start], graph.target[is_allowed]
    )
    occurs = reached_from(shielded, mask_of(starts, graph.states))[source]

    def first(edges: Mask) -> Place | None:
        return next((Place(int(node[e]), int(branch[e])) for e in members(edges)[:1]), None)

    stalls = np.zeros(graph.branches, bool)
    for is_open in open_windows:
        stalls |= on_cycles(graph, is_open[source] & ~loses)
    stalling = first(stalls)
    return Findings(
        first(occurs & is_allowed & loses),
        first(occurs & ~is_allowed & ~loses),
        None if stalling is None else int(model.branch_state[stalling.branch]),
    )
