"""DFW: every window is good.

On the unfolding, where a failed window leads to a sink, that is never reaching the sink.
"""

from typing import Any

import numpy as np

from storm_window.engine import (
    Absorption,
    BestComponent,
    EventProbability,
    Optimum,
    Task,
    no_strategy,
)
from storm_window.graph.attractors import Subgame, attractor
from storm_window.graph.derived import uncontrolled
from storm_window.graph.search import explore
from storm_window.graph.strategies import StrategyGraph, Synthesis, assemble, memoryless
from storm_window.storm.components import end_components
from storm_window.support.numeric.arrays import (
    Indices,
    Mask,
    gather_rows,
    indices,
    mask_of,
    members,
    positions_of,
)
from storm_window.support.phases import phase
from storm_window.windows.condition import Condition
from storm_window.windows.games import Game
from storm_window.windows.unfolding import AMPLE, LEAN, Unfolding, unfold


def certain_states(
    condition: Condition, size: Any, lost: Mask | None = None, *, maximise: bool
) -> Mask:
    """Where the probability is 1: a failure that is possible at all has a positive probability."""
    played = condition if maximise else condition.on(uncontrolled(condition.arena))
    return played.game(size, lost).won


def _unfolded(
    task: Task, condition: Condition, size: Any, won: Mask, lost: Mask, **options: Any
) -> Unfolding:
    monitor = condition.monitor(size, looks_ahead=not (won | lost)[task.starts].all())
    return unfold(monitor, task.starts, won=won, lost=lost, max_states=task.max_states, **options)


def best(
    task: Task, condition: Condition, size: Any, lost: Mask, *, needs_strategy: bool
) -> Optimum[EventProbability]:
    """The run must also keep out of the `lost` states, which no branch leaves."""
    game = condition.game(size, lost) if condition.has_games else None
    won = game.won if game else np.zeros(task.arena.states, bool)
    if game and not needs_strategy and not won[task.starts].all():
        # A run that never fails ends in the winning region. A controller follows the windows even
        # where it cannot get there, since it reports when one fails.
        lost = ~attractor(task.arena, won).states
    budget = LEAN if game and not needs_strategy else AMPLE
    unfolding = _unfolded(task, condition, size, won, lost, skips=not needs_strategy, budget=budget)
    arena = unfolding.arena
    with phase("solve"):
        # Any end component without the failure sink is safe, and the game has left none of those.
        if game:
            safe = (unfolding.product.state < 0) & ~unfolding.failed
        else:
            safe = Subgame(arena).remove(unfolding.failed).alive
            arena.forget_predecessors()
        event = Absorption(task.on(unfolding.product, unfolding.starts), safe, unfolding.failed)

    def strategy() -> StrategyGraph:
        choice = arena.playing(event.choices(), arena.staying_in(safe))
        # After a loss the controller heads for where it can surely keep all later windows.
        refuge = game or _refuge(unfolding, safe, choice)
        nearer, outside = attractor(task.arena, refuge.won).choice, ~refuge.won
        recovery = np.where(nearer >= 0, nearer, task.arena.choice_start[:-1])
        pieces = [
            (~won, _through(task, unfolding, choice)),
            (outside, lambda seeds: memoryless(task.arena, recovery, seeds, outside).named("lost")),
            (refuge.won, refuge.strategy),
        ]
        return _with_losses(assemble(task.arena, task.starts, pieces), unfolding, choice, "lost")

    return Optimum(
        EventProbability(event), strategy if needs_strategy else no_strategy, arena.states
    )


def _refuge(unfolding: Unfolding, safe: Mask, choice: Indices) -> Game:
    """As much of the direct game as the unfolding shows."""
    product, entries = unfolding.product, members(safe & unfolding.fresh)

    def strategy(seeds: Indices) -> StrategyGraph:
        nodes = entries[positions_of(product.state[entries], product.parent.states)[seeds]]
        return memoryless(product.arena, choice, nodes).named("after a loss").in_parent(product)

    return Game(product.lifted(safe & unfolding.fresh), strategy)


def worst(
    task: Task, condition: Condition, size: Any, lost: Mask, *, needs_strategy: bool
) -> Optimum[EventProbability]:
    immune = np.zeros(task.arena.states, bool)
    if condition.has_games:
        immune = certain_states(condition, size, lost, maximise=False)
    unfolding = _unfolded(task, condition, size, immune, lost, skips=not needs_strategy)
    components = end_components(unfolding.arena)
    failing = indices(components.meeting(unfolding.failed))
    best_component = BestComponent(
        task.on(unfolding.product, unfolding.starts), components, failing
    )

    def strategy() -> StrategyGraph:
        return until_decided(task, unfolding, best_component.choices(unfolding.failed)[0], "lost")

    return Optimum(
        best_component.probability.complement(),
        strategy if needs_strategy else no_strategy,
        unfolding.arena.states,
    )


def until_decided(
    task: Task, unfolding: Unfolding, choice: Indices, loss: str = ""
) -> StrategyGraph:
    """Play these choices as far as a sink. `loss` names the memory right after a failure."""
    first, is_open = task.arena.choice_start[:-1], unfolding.product.state[unfolding.starts] >= 0
    pieces = [
        (mask_of(task.starts[is_open], len(first)), _through(task, unfolding, choice)),
        (
            np.ones(len(first), bool),
            lambda seeds: memoryless(task.arena, first, seeds).named("decided"),
        ),
    ]
    strategy = assemble(task.arena, task.starts, pieces)
    return _with_losses(strategy, unfolding, choice, loss) if loss else strategy


def _with_losses(
    strategy: StrategyGraph, unfolding: Unfolding, choice: Indices, name: str
) -> StrategyGraph:
    """The nodes of the unfolding come first in the strategy, in the order that a search finds."""
    arena, before_sinks = unfolding.arena, unfolding.product.state >= 0
    starts = unfolding.starts[np.argsort(unfolding.product.state[unfolding.starts])]
    nodes = explore(arena, starts, mask_of(choice, arena.choices), before_sinks).order
    targets = arena.target[gather_rows(arena.branch_start, choice[nodes])[1]]
    return strategy.remembering(members(unfolding.failed[targets]), name)


def _through(task: Task, unfolding: Unfolding, choice: Indices) -> Synthesis:
    def synthesis(seeds: Indices) -> StrategyGraph:
        nodes = unfolding.starts[positions_of(task.starts, task.arena.states)[seeds]]
        before_sinks = unfolding.product.state >= 0
        return memoryless(unfolding.arena, choice, nodes, before_sinks).in_parent(unfolding.product)

    return synthesis
