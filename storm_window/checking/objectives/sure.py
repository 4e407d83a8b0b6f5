"""This module decides sure winning: every run keeps the objectives, whoever picks the outcomes."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from storm_window.checking.objectives.parity import parity_game
from storm_window.checking.products.conjunction import conjoin
from storm_window.checking.products.partial import conjuncts, joint_game
from storm_window.engine import Task
from storm_window.mdp.graph.attractors import attractor
from storm_window.mdp.graph.derived import outside
from storm_window.mdp.graph.strategies import StrategyGraph, Synthesis, assemble, memoryless
from storm_window.support.numeric.arrays import Indices, Mask, positions_of
from storm_window.windows.condition import Condition
from storm_window.windows.games import Game
from storm_window.windows.signal import Objective
from storm_window.windows.sizes import Size


def sure_game(task: Task, objectives: Sequence[Objective]) -> Game:
    """Solve the game of the objectives. Its verdicts are meaningful only at the task's starts."""
    parts = conjuncts(task, objectives)
    # Without a game of its own, the last part would be unfolded again in each round.
    has_cheap_game = parts[-1].condition.has_games or parts[-1].size is None
    has_zeno_runs = any(part.size is not None and part.condition.allows_zeno_runs for part in parts)
    if has_cheap_game and not has_zeno_runs:
        if all(part.is_direct for part in parts):
            return joint_game(parts)
        if len(parts) == 1:
            return _long_run_game(parts[0].condition, parts[0].size)
    return _on_the_product(task, objectives)


def _long_run_game(condition: Condition, size: Size | None) -> Game:
    """Solve the game of FW or BW, from the direct game.

    The controller wins where it wins the direct game, and in its attractor of that. Those states
    are removed, and the rest is solved again until the direct game is won nowhere (Chatterjee,
    Doyen, Randour and Raskin, Looking at Mean-Payoff and Total-Payoff through Windows, 2015).
    """
    arena = condition.arena
    won = np.zeros(arena.states, bool)
    phases: list[tuple[Mask, Synthesis]] = []
    while not won.all():
        rest = outside(arena, won)
        game = condition.on(rest).game(size).in_parent(rest)
        if not game.won.any():
            break
        pull = attractor(arena, won | game.won, surely=True)
        attracted, won = pull.distance > 0, pull.states
        phases += [
            (game.won, game.strategy),
            (attracted, partial(memoryless, arena, pull.choice, within=attracted)),
        ]
    return Game(won, lambda seeds: assemble(arena, seeds, reversed(phases)))


def _on_the_product(task: Task, objectives: Sequence[Objective]) -> Game:
    joint = conjoin(task, objectives)
    choice = parity_game(joint.task.arena, joint.priorities)
    won = np.zeros(task.arena.states, bool)
    won[task.starts] = choice[joint.task.starts] >= 0

    def strategy(seeds: Indices) -> StrategyGraph:
        nodes = joint.task.starts[positions_of(task.starts, task.arena.states)[seeds]]
        return memoryless(joint.task.arena, choice, nodes).in_parent(joint.product)

    return Game(won, strategy)
