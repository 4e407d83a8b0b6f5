"""DFW: keeping out of the unfolding's failure sink."""

import numpy as np

from storm_window.analysis.quotient import Settling
from storm_window.analysis.task import Answer, Task
from storm_window.graph.derived import uncontrolled
from storm_window.graph.plan import Plan, Planner, assemble, follow
from storm_window.graph.search import Subgame, approach
from storm_window.storm.components import end_components
from storm_window.storm.reachability import Reachability
from storm_window.storm.values import Values
from storm_window.support.arrays import Indices, Mask, indices, positions_of
from storm_window.support.phases import phase
from storm_window.windows.condition import Condition
from storm_window.windows.unfolder import Unfolding, unfold


def certain(condition: Condition, size: int | None, *, maximise: bool) -> Mask:
    """Where the probability is 1: a failure that is possible at all has a positive probability."""
    return (condition if maximise else condition.on(uncontrolled(condition.arena))).game(size).won


def best(task: Task, condition: Condition, size: int) -> Answer:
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
            ~approach(arena, safe.alive).arrives,
            unfolding.starts,
        )
    arena.forget_predecessors()

    def plan() -> Plan:
        choice, solved = arena.first_choice(safe.choices()), reachability.choices()
        choice[arena.choice_state[solved]] = solved
        # After a loss the controller heads for where it can surely keep all later windows.
        nearer = approach(task.arena, game.won).choice
        recovery = np.where(nearer >= 0, nearer, task.arena.choice_start[:-1])
        pieces = [
            (~game.won, _through(task, unfolding, choice)),
            (~game.won, lambda seeds: follow(task.arena, recovery, seeds, ~game.won).named("lost")),
            (game.won, game.plan),
        ]
        return assemble(task.arena, task.starts, pieces)

    return Answer(Values(reachability), plan, arena.states)


def worst(task: Task, condition: Condition, size: int) -> Answer:
    immune = certain(condition, size, maximise=False)
    unfolding = unfold(condition.monitor(size), task.starts, won=immune, max_states=task.max_states)
    components = end_components(unfolding.arena)
    failing = indices(components.meeting(unfolding.failed))
    settling = Settling(task.on(unfolding.product, unfolding.starts), components, failing)

    def plan() -> Plan:
        choice, first = settling.choices(unfolding.failed)[0], task.arena.choice_start[:-1]
        pieces = [
            (~immune, _through(task, unfolding, choice)),
            (np.ones_like(immune), lambda seeds: follow(task.arena, first, seeds).named("decided")),
        ]
        return assemble(task.arena, task.starts, pieces)

    return Answer(Values.complement(settling.reachability), plan, unfolding.arena.states)


def _through(task: Task, unfolding: Unfolding, choice: Indices) -> Planner:
    def planner(seeds: Indices) -> Plan:
        nodes = unfolding.starts[positions_of(task.starts, task.arena.states)[seeds]]
        before_sinks = unfolding.product.state >= 0
        return follow(unfolding.arena, choice, nodes, before_sinks).in_parent(unfolding.product)

    return planner
