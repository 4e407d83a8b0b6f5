"""The direct window game: can the controller close every window in time, whatever the outcomes?

This is the paper's two-player game. Its winning region decides which end components are good.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.graph.attractors import Subgame, attractor
from storm_window.graph.derived import Derived, part_of
from storm_window.graph.strategies import Synthesis, memoryless
from storm_window.storm.components import end_components
from storm_window.support.numeric.arrays import Indices, Mask

_MANY_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Game:
    """A solved game: the winning region, and a winning strategy from any states in it."""

    won: Mask
    strategy: Synthesis

    def in_parent(self, part: Derived) -> "Game":
        return Game(
            part.lifted(self.won), lambda seeds: self.strategy(part.own(seeds)).in_parent(part)
        )


def safety_game(arena: Arena, unsafe: Mask) -> Game:
    safe = Subgame(arena).remove(unsafe)
    return Game(
        safe.alive, lambda seeds: memoryless(arena, arena.first_choice(safe.choices()), seeds)
    )


def lost_game(arena: Arena) -> Game:
    nowhere = np.zeros(arena.states, bool)
    return Game(nowhere, partial(memoryless, arena, arena.choice_start[:-1]))


def without_losing_loops(arena: Arena, losing_steps: Mask) -> Subgame:
    """A losing step from a state to itself only makes matters worse, so its choice never helps."""
    return Subgame(arena, ~arena.choices_with(losing_steps & (arena.target == arena.branch_state)))


def close_for_ever(
    subgame: Subgame, close_once: Callable[[Subgame], Indices], solve: Callable[[Derived], Game]
) -> Game:
    """Solve a bounded game: remove the states whose window cannot be closed, until none is left.

    `close_once` gives each state a choice that closes its window in the subgame, or -1. `solve`
    is the whole game on a part of the arena.
    """
    rounds = 0
    while (subgame.alive & ((choice := close_once(subgame)) < 0)).any():
        subgame.remove(choice < 0)
        rounds += 1
        if rounds >= _MANY_ROUNDS and rounds.bit_count() == 1 and subgame.alive.any():
            _remove_the_hopeless(subgame, solve)
    return Game(subgame.alive, lambda seeds: memoryless(subgame.arena, choice, seeds))


def _remove_the_hopeless(subgame: Subgame, solve: Callable[[Derived], Game]) -> None:
    """Cut a corridor short: a winning state can reach an end component that wins by itself."""
    rest = part_of(subgame.arena, subgame.choices())
    components = end_components(rest.arena)
    # Small ones are solved side by side in a few rounds; a large one would be the same work again.
    if 2 * np.bincount(components.of_state + 1)[1:].max() <= rest.arena.states:
        inside = np.zeros(subgame.arena.choices, bool)
        inside[subgame.choices()] = components.inside
        part = part_of(subgame.arena, inside)
        subgame.remove(
            ~attractor(subgame.arena, part.lifted(solve(part).won), subgame.usable).states
        )


def buchi_game(arena: Arena, unsafe: Mask, recurring: Mask) -> Game:
    """Keep out of the unsafe states, and almost surely visit the recurring ones again and again."""
    safe = Subgame(arena).remove(unsafe)
    while True:
        nearer = attractor(arena, recurring & safe.alive, safe.choices())
        if not (safe.alive & ~nearer.states).any():
            break
        safe.remove(~nearer.states)
    choice = np.where(nearer.choice >= 0, nearer.choice, arena.first_choice(safe.choices()))
    return Game(safe.alive, lambda seeds: memoryless(arena, choice, seeds))
