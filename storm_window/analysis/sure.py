"""Sure: the two-player game, in which an opponent picks every outcome."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from storm_window.analysis.conjunction import conjoin
from storm_window.analysis.task import Task
from storm_window.graph.derived import part_of
from storm_window.graph.plan import Plan, Planner, assemble, follow
from storm_window.graph.search import approach
from storm_window.model.signals import Goal
from storm_window.support.arrays import Indices, Mask, positions_of
from storm_window.windows.condition import Condition, Game


def sure(task: Task, goals: Sequence[Goal]) -> Game:
    """The game's verdict is meaningful at the task's starts."""
    if len(goals) == 1:
        condition, size = task.condition(goals[0]), goals[0].size
        return condition.game(size) if goals[0].is_direct else _eventually(condition, size)
    joint = conjoin(task, goals)
    game = _eventually(joint.condition(), 1)
    won = np.zeros(task.arena.states, bool)
    won[task.starts] = game.won[joint.task.starts]

    def plan(seeds: Indices) -> Plan:
        nodes = joint.task.starts[positions_of(task.starts, task.arena.states)[seeds]]
        return game.plan(nodes).in_parent(joint.product)

    return Game(won, plan)


def _eventually(condition: Condition, size: int | None) -> Game:
    """Win the direct game, force a way to where it is won, and go on with what is left."""
    arena = condition.arena
    won = np.zeros(arena.states, bool)
    pieces: list[tuple[Mask, Planner]] = []
    while not won.all():
        # The opponent has no use for a branch into what is already won.
        rest = part_of(arena, ~won[arena.choice_state], ~won[arena.target])
        game = condition.on(rest).game(size).in_parent(rest)
        if not game.won.any():
            break
        pull = approach(arena, won | game.won, surely=True)
        pulled, won = pull.distance > 0, pull.arrives
        pieces += [
            (game.won, game.plan),
            (pulled, partial(follow, arena, pull.choice, within=pulled)),
        ]
    return Game(won, lambda seeds: assemble(arena, seeds, reversed(pieces)))
