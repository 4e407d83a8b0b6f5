"""DFW: every window is good.

On the unfolding, where a failed window leads to a sink, that is never reaching the sink.
"""

from typing import Any

import numpy as np

from storm_window.graph.attractors import Subgame, attractor
from storm_window.graph.derived import uncontrolled
from storm_window.graph.strategies import StrategyGraph, Synthesis, assemble, memoryless
from storm_window.solving.quotient import BestComponent
from storm_window.solving.task import Optimum, Task
from storm_window.storm.components import end_components
from storm_window.storm.reachability import Reachability
from storm_window.storm.values import Values
from storm_window.support.numeric.arrays import Indices, Mask, indices, positions_of
from storm_window.support.phases import phase
from storm_window.windows.condition import Condition
from storm_window.windows.signal import Objective
from storm_window.windows.unfolding import Unfolding, unfold


def _certain_states(condition: Condition, size: Any, *, maximise: bool) -> Mask:
    """Where the probability is 1: a failure that is possible at all has a positive probability."""
    return (condition if maximise else condition.on(uncontrolled(condition.arena))).game(size).won


def certain(task: Task, objective: Objective, *, maximise: bool) -> Mask:
    """The starts from which the probability is 1."""
    won = _certain_states(task.condition(objective), objective.size, maximise=maximise)
    at_starts: Mask = won[task.starts]
    return at_starts


def best(task: Task, condition: Condition, size: int) -> Optimum:
    game = condition.game(size)
    unfolding = unfold(
        condition.monitor(size), task.starts, won=game.won, max_states=task.max_states
    )
    arena = unfolding.arena
    with phase("solve"):
        safe = Subgame(arena).remove(unfolding.failed)
        # Any end component without the failure sink is safe, so none lies among the others.
        reachability = Reachability(
            arena,
            task.probabilities[unfolding.product.branch],
            safe.alive,
            ~attractor(arena, safe.alive).states,
            unfolding.starts,
        )
    arena.forget_predecessors()

    def strategy() -> StrategyGraph:
        choice, solved = arena.first_choice(safe.choices()), reachability.choices()
        choice[arena.choice_state[solved]] = solved
        # After a loss the controller heads for where it can surely keep all later windows.
        nearer = attractor(task.arena, game.won).choice
        recovery = np.where(nearer >= 0, nearer, task.arena.choice_start[:-1])
        pieces = [
            (~game.won, _through(task, unfolding, choice)),
            (
                ~game.won,
                lambda seeds: memoryless(task.arena, recovery, seeds, ~game.won).named("lost"),
            ),
            (game.won, game.strategy),
        ]
        return assemble(task.arena, task.starts, pieces)

    return Optimum(Values(reachability), strategy, arena.states)


def worst(task: Task, condition: Condition, size: int) -> Optimum:
    immune = _certain_states(condition, size, maximise=False)
    unfolding = unfold(condition.monitor(size), task.starts, won=immune, max_states=task.max_states)
    components = end_components(unfolding.arena)
    failing = indices(components.meeting(unfolding.failed))
    best_component = BestComponent(
        task.on(unfolding.product, unfolding.starts), components, failing
    )

    def strategy() -> StrategyGraph:
        choice, first = best_component.choices(unfolding.failed)[0], task.arena.choice_start[:-1]
        pieces = [
            (~immune, _through(task, unfolding, choice)),
            (
                np.ones_like(immune),
                lambda seeds: memoryless(task.arena, first, seeds).named("decided"),
            ),
        ]
        return assemble(task.arena, task.starts, pieces)

    return Optimum(Values.complement(best_component.reachability), strategy, unfolding.arena.states)


def _through(task: Task, unfolding: Unfolding, choice: Indices) -> Synthesis:
    def synthesis(seeds: Indices) -> StrategyGraph:
        nodes = unfolding.starts[positions_of(task.starts, task.arena.states)[seeds]]
        before_sinks = unfolding.product.state >= 0
        return memoryless(unfolding.arena, choice, nodes, before_sinks).in_parent(unfolding.product)

    return synthesis
