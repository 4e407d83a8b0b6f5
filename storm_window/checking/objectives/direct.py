"""This module solves DFW and DSW, which ask that every window is good.

On the unfolding, where a failed window leads to a sink, that is never reaching the sink (Section
4.1 of the paper). The condition's game keeps the unfolding small: a state of its winning region
with no window open has won, and needs no successors.

In each function the run must also keep out of the `lost` states, which no branch leaves. Those are
where another part of a conjunction has failed.
"""

import numpy as np

from storm_window.checking.products.playing import noting_failures, until_a_sink, until_decided
from storm_window.engine import (
    Absorption,
    Aim,
    BestComponent,
    EventProbability,
    Optimum,
    Task,
    no_strategy,
)
from storm_window.mdp.graph.attractors import Subgame, attractor
from storm_window.mdp.graph.derived import uncontrolled
from storm_window.mdp.graph.strategies import StrategyGraph, assemble, memoryless
from storm_window.storm.components import end_components
from storm_window.support.numeric.arrays import Indices, Mask, indices, members, positions_of
from storm_window.support.phases import phase
from storm_window.windows.condition import Condition
from storm_window.windows.games import Game
from storm_window.windows.sizes import Size
from storm_window.windows.unfolding import AMPLE, LEAN, Budget, Unfolding, unfold


def certain_states(
    condition: Condition, size: Size | None, aim: Aim, lost: Mask | None = None
) -> Mask:
    """Return the states where the optimal probability is 1.

    A failure that is possible at all has a positive probability, so these are the winning region
    of the direct game. For a minimum, the opponent also picks the choices.
    """
    if aim is Aim.MIN:
        condition = condition.on(uncontrolled(condition.arena))
    return condition.game(size, lost).won


def _unfolded(
    task: Task,
    condition: Condition,
    size: Size,
    won: Mask,
    lost: Mask,
    needs_strategy: bool,
    budget: Budget = AMPLE,
) -> Unfolding:
    if (won | lost)[task.starts].all():
        # Looking ahead has a price, which is wasted if every start is decided.
        monitor = condition.monitor(size, looks_ahead=False)
    else:
        monitor = condition.monitor(size) if needs_strategy else condition.monitor_for_values(size)
    return unfold(
        monitor,
        task.starts,
        won=won,
        lost=lost,
        skips=not needs_strategy,
        max_states=task.max_states,
        budget=budget,
        alternative="FW or BW in place of DFW" if condition.has_games else "",
    )


def greatest(
    task: Task, condition: Condition, size: Size, lost: Mask, *, needs_strategy: bool
) -> Optimum[EventProbability]:
    """Maximise the probability, as that of reaching the nodes from which failure is avoidable."""
    game = condition.game(size, lost) if condition.has_games else None
    won = game.won if game else np.zeros(task.arena.states, bool)
    is_lean = game is not None and not needs_strategy
    if is_lean and not won[task.starts].all():
        # A run that never fails ends in the winning region. A controller follows the windows even
        # where it cannot get there, since it reports when one fails.
        lost = ~attractor(task.arena, won).states
    budget = LEAN if is_lean else AMPLE
    unfolding = _unfolded(task, condition, size, won, lost, needs_strategy, budget)
    arena = unfolding.arena
    with phase("solve"):
        # Absorption needs all end components decided. One that avoids failure closes its windows,
        # so it holds a fresh node of the game's winning region; and those have become a sink.
        if game:
            is_sink = unfolding.product.state < 0
            safe = is_sink & ~unfolding.failed
        else:
            safe = Subgame(arena).remove(unfolding.failed).alive
            arena.forget_predecessors()
        event = Absorption(task.on(unfolding.product, unfolding.starts), safe, unfolding.failed)

    def strategy() -> StrategyGraph:
        choice = arena.playing(event.choices(), arena.staying_in(safe))
        winning = game or _game_within(unfolding, safe, choice)
        phases = [
            (~won, until_a_sink(task, unfolding, choice)),
            (~winning.won, lambda seeds: _recovery(task, winning.won, seeds)),
            (winning.won, winning.strategy),
        ]
        return noting_failures(assemble(task.arena, task.starts, phases), unfolding, choice)

    return Optimum(
        EventProbability(event), strategy if needs_strategy else no_strategy, arena.states
    )


def _recovery(task: Task, winning: Mask, seeds: Indices) -> StrategyGraph:
    """Head, after a failure, for the states from which all later windows can surely be kept."""
    nearer = attractor(task.arena, winning).choice
    choice = np.where(nearer >= 0, nearer, task.arena.choice_start[:-1])
    return memoryless(task.arena, choice, seeds, ~winning).named("lost")


def _game_within(unfolding: Unfolding, safe: Mask, choice: Indices) -> Game:
    """Return as much of the direct game as the unfolding shows, for a condition without games."""
    product, entries = unfolding.product, members(safe & unfolding.fresh)

    def strategy(seeds: Indices) -> StrategyGraph:
        nodes = entries[positions_of(product.state[entries], product.parent.states)[seeds]]
        return memoryless(product.arena, choice, nodes).named("after a loss").in_parent(product)

    return Game(product.lifted(safe & unfolding.fresh), strategy)


def least(
    task: Task, condition: Condition, size: Size, lost: Mask, *, needs_strategy: bool
) -> Optimum[EventProbability]:
    """Minimise the probability, as one minus the greatest probability of reaching a failure."""
    cannot_fail = np.zeros(task.arena.states, bool)
    if condition.has_games:
        cannot_fail = certain_states(condition, size, Aim.MIN, lost)
    unfolding = _unfolded(task, condition, size, cannot_fail, lost, needs_strategy)
    components = end_components(unfolding.arena)
    is_failure = indices(components.meeting(unfolding.failed))
    failing = BestComponent(task.on(unfolding.product, unfolding.starts), components, is_failure)

    def strategy() -> StrategyGraph:
        choice = failing.choices(unfolding.failed)[0]
        return noting_failures(until_decided(task, unfolding, choice), unfolding, choice)

    return Optimum(
        failing.probability.complement(),
        strategy if needs_strategy else no_strategy,
        unfolding.arena.states,
    )
