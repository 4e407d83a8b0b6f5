"""This module decides whether a shield is safe, and whether it forbids anything that is safe.

The shield's graph gets back the choices that it forbids, which lead into a copy of the model
without a shield. The open windows are followed on all of that. A node is lost if a window has
failed there or cannot close, or if each of its choices can lead to a lost node; sweeps over all
nodes find that least fixed point. The shield is right iff, wherever it lets a run get to, it
allows exactly the choices that cannot lead to a lost node.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.cycles import on_cycles
from storm_window.strategy.shield.machine import ShieldMachine
from storm_window.strategy.verifier.letters import NO_DEBT
from storm_window.strategy.verifier.paths import reached_from, reaching, with_edges
from storm_window.strategy.verifier.tracking import track
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import (
    Indices,
    Mask,
    count_up,
    gather_rows,
    indices,
    mask_of,
)
from storm_window.support.phases import phase
from storm_window.windows.signal import Objective


class Findings(NamedTuple):
    """The findings say what is wrong with a shield.

    Attributes:
        is_safe: Whether every run that it allows keeps the objectives.
        is_maximal: Whether it allows every choice after which they can still be kept.
        faults: In words, an example against each of those two that does not hold.
        zeno_state: A state where time can stop with a window open, if there is one. Avoiding
            failures is not enough then, so the other findings mean nothing.
    """

    is_safe: bool
    is_maximal: bool
    faults: tuple[str, ...]
    zeno_state: int | None


class _Game(NamedTuple):
    """A game is the shield's graph with all of the model's choices, and perhaps with windows.

    Attributes:
        graph: A node has the edges of all of its choices, in order. A failure has none.
        branch: The model's branch behind each edge.
        node: The shield's node behind each edge that leaves one.
        is_allowed: The edges of the choices that the shield allows.
        open_windows: For each objective that is followed, the nodes where a window is open.
    """

    graph: Arena
    starts: Indices
    branch: Indices
    node: Indices
    is_allowed: Mask
    open_windows: list[Mask]


@phase("verify")
def examine(shield: ShieldMachine, objectives: Sequence[Objective]) -> Findings:
    """Judge a shield against direct objectives with a size."""
    arena = shield.model.arena
    game = _with_forbidden_choices(shield)
    for objective in objectives:
        game = _with_windows(game, objective)
    graph = game.graph
    source = graph.branch_state
    loses = _losing_edges(game, arena.branch_choice[game.branch])
    shielded = with_edges(graph, game.is_allowed)
    occurs = reached_from(shielded, mask_of(game.starts, graph.states))[source]
    unsafe = occurs & game.is_allowed & loses
    missing = occurs & ~game.is_allowed & ~loses
    faults = []
    if unsafe.any():
        faults.append(f"it allows {_first(unsafe, game, shield)}, after which a window can fail")
    if missing.any():
        faults.append(f"it forbids {_first(missing, game, shield)}, though that is safe")
    is_zeno = np.zeros(graph.branches, bool)
    for is_open in game.open_windows:
        is_zeno |= on_cycles(graph, is_open[source] & ~loses)
    zeno_state = int(arena.branch_state[game.branch[is_zeno.argmax()]]) if is_zeno.any() else None
    return Findings(not unsafe.any(), not missing.any(), tuple(faults), zeno_state)


def _with_forbidden_choices(shield: ShieldMachine) -> _Game:
    """Return the game whose nodes are the shield's, followed by the model's states."""
    arena = shield.model.arena
    first_branch = arena.branch_start[arena.choice_start]
    state = np.append(shield.state, count_up(arena.states))
    start, branch = gather_rows(first_branch, state)
    source = shield.graph.branch_state
    allowed = start[source] + shield.branch - first_branch[state[source]]
    target = shield.graph.states + arena.target[branch]
    target[allowed] = shield.graph.target
    graph = Arena(count_up(len(state) + 1), start, indices(target))
    return _Game(graph, shield.entry, branch, graph.branch_state, mask_of(allowed, len(branch)), [])


def _with_windows(game: _Game, objective: Objective) -> _Game:
    """Return the product of a game with the open windows of one more objective."""
    tracked = track(game.graph, objective.signal[game.branch], objective.size, game.starts)
    product = tracked.graph
    # The failure loses its loop, whose letter the next objective would read.
    edge = tracked.edge[:-1]
    edge_start = np.minimum(product.branch_start, len(edge))
    earlier = [is_open[tracked.node] for is_open in game.open_windows]
    return _Game(
        graph=Arena(product.choice_start, edge_start, product.target[:-1]),
        starts=count_up(len(game.starts)),
        branch=game.branch[edge],
        node=game.node[edge],
        is_allowed=game.is_allowed[edge],
        open_windows=[*earlier, tracked.debt != NO_DEBT],
    )


def _losing_edges(game: _Game, choice: Indices) -> Mask:
    """Return the edges of the choices that can lead to a lost node, given each edge's choice."""
    graph = game.graph
    has_failed = np.diff(graph.branch_start) == 0
    is_lost = has_failed.copy()
    for is_open in game.open_windows:
        is_lost |= ~reaching(graph, ~is_open & ~has_failed)
    loses = np.zeros(graph.branches, bool)
    _sweep(graph.branch_start, graph.target, choice, is_lost, loses)
    return loses


@kernel
def _sweep(start: Indices, target: Indices, choice: Indices, is_lost: Mask, loses: Mask) -> None:
    """Mark the choices that can lead to a lost node, and the nodes with no other, until stable."""
    has_changed = True
    while has_changed:
        has_changed = False
        for node in range(len(is_lost) - 1, -1, -1):
            has_way_out = False
            first = start[node]
            while first < start[node + 1]:
                # The edges from `first` up to `end` are those of one choice.
                end = first
                is_bad = False
                while end < start[node + 1] and choice[end] == choice[first]:
                    is_bad |= is_lost[target[end]]
                    end += 1
                for edge in range(first, end):
                    loses[edge] = is_bad
                has_way_out |= not is_bad
                first = end
            if not has_way_out and not is_lost[node]:
                is_lost[node] = True
                has_changed = True


def _first(edges: Mask, game: _Game, shield: ShieldMachine) -> str:
    """Describe the choice of the first of these edges, and the shield's node that it leaves."""
    model = shield.model
    edge = edges.argmax()
    node = game.node[edge]
    memory = shield.memory[node]
    return (
        f"[{model.step_name(game.branch[edge])}] in the state "
        f"{model.scope.describe(shield.state[node])} with memory {memory} "
        f"({shield.memory_names[memory]})"
    )
