"""Sure winning: every run keeps the objective, even if an opponent picks each outcome."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from storm_window.engine import (
    Task,
)
from storm_window.graph.attractors import attractor
from storm_window.graph.derived import outside
from storm_window.graph.strategies import StrategyGraph, Synthesis, assemble, memoryless
from storm_window.solving import priorities
from storm_window.solving.conjunction import conjoin
from storm_window.solving.nesting import conjuncts, joint_game
from storm_window.support.numeric.arrays import Indices, Mask, positions_of
from storm_window.windows.condition import Condition
from storm_window.windows.games import Game
from storm_window.windows.signal import Objective


def sure(task: Task, objectives: Sequence[Objective]) -> Game:
    """The game's verdict is meaningful at the task's starts."""
    parts = conjuncts(task, objectives)
    # Without a game of its own, the last part would be unfolded again in each round.
    is_cheap = parts[-1].condition.has_games or parts[-1].size is None
    if is_cheap and not any(
        part.size is not None and part.condition.allows_zeno_runs for part in parts
    ):
        if all(part.is_direct for part in parts):
            return joint_game(parts)
        if len(parts) == 1:
            return _eventually(parts[0].condition, parts[0].size)
    joint = conjoin(task, objectives)
    choice = priorities.surely(joint.task.arena, joint.priorities)
    won = np.zeros(task.arena.states, bool)
    won[task.starts] = choice[joint.task.starts] >= 0

    def strategy(seeds: Indices) -> StrategyGraph:
        nodes = joint.task.starts[positions_of(task.starts, task.arena.states)[seeds]]
        return memoryless(joint.task.arena, choice, nodes).in_parent(joint.product)

    return Game(won, strategy)


def _eventually(condition: Condition, size: int | None) -> Game:
    """Win the direct game, force a way to where it is won, and go on with what is left."""
    arena = condition.arena
    won = np.zeros(arena.states, bool)
    pieces: list[tuple[Mask, Synthesis]] = []
    while not won.all():
        rest = outside(arena, won)
        game = condition.on(rest).game(size).in_parent(rest)
        if not game.won.any():
            break
        pull = attractor(arena, won | game.won, surely=True)
        pulled, won = pull.distance > 0, pull.states
        pieces += [
            (game.won, game.strategy),
            (pulled, partial(memoryless, arena, pull.choice, within=pulled)),
        ]
    return Game(won, lambda seeds: assemble(arena, seeds, reversed(pieces)))
