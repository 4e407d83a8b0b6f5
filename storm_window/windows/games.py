"""This module holds what the window games share, and the two generic games on an unfolding.

A window game reads an MDP as a game of two players (Section 5 of the paper). In each state the
controller picks a choice, and an opponent, in place of chance, picks one of its branches. The
controller wins if every window closes in time: within a given size in the fixed game, and within
some size in the bounded game.

An end component is good iff the controller wins from one of its states without leaving it. FW and
BW then hold there almost surely under the best strategy, and otherwise almost never under any
(Definition 5.4 and the zero-one law, Lemma 5.5). So the games decide FW and BW without an
unfolding. Each condition describes its own games at the top of their files.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.attractors import Subgame, attractor
from storm_window.mdp.graph.derived import Derived, sub_arena
from storm_window.mdp.graph.strategies import Synthesis, memoryless
from storm_window.storm.components import end_components
from storm_window.support.numeric.arrays import Indices, Mask

# From this round on, a bounded game tries a shortcut whenever the number of rounds has doubled.
_MANY_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Game:
    """A game is kept as its solution.

    Attributes:
        won: The controller's winning region.
        strategy: The function that builds a winning strategy from any states in that region.
    """

    won: Mask
    strategy: Synthesis

    def in_parent(self, part: Derived) -> "Game":
        """Carry a game on a part of an arena over to the whole. The other states are lost."""
        return Game(
            part.lifted(self.won),
            lambda seeds: self.strategy(part.from_parent(seeds)).in_parent(part),
        )


def lost_game(arena: Arena) -> Game:
    """Return the game that the controller wins nowhere."""
    nowhere = np.zeros(arena.states, bool)
    return Game(nowhere, partial(memoryless, arena, arena.choice_start[:-1]))


def safety_game(arena: Arena, unsafe: Mask) -> Game:
    """Solve the game of avoiding states. It is won outside the opponent's attractor of them."""
    safe = Subgame(arena).remove(unsafe)
    return Game(
        safe.alive, lambda seeds: memoryless(arena, arena.first_choice(safe.choices()), seeds)
    )


def buchi_game(arena: Arena, unsafe: Mask, recurring: Mask) -> Game:
    """Find where a controller surely avoids `unsafe`, and almost surely keeps visiting `recurring`.

    This is the usual fixed point for almost-sure Büchi objectives in an MDP. The states with no
    safe path to a recurring one are removed with the opponent's attractor, until none is left.
    In the rest, a strategy that always may get nearer arrives with probability 1, again and again.
    """
    safe = Subgame(arena).remove(unsafe)
    while True:
        nearer = attractor(arena, recurring & safe.alive, safe.choices())
        if not (safe.alive & ~nearer.states).any():
            break
        safe.remove(~nearer.states)
    choice = np.where(nearer.choice >= 0, nearer.choice, arena.first_choice(safe.choices()))
    return Game(safe.alive, lambda seeds: memoryless(arena, choice, seeds))


def without_losing_loops(arena: Arena, losing_steps: Mask) -> Subgame:
    """Return the subgame without the choices that have a losing step from a state to itself.

    The opponent could repeat such a step for ever, so its choice never helps.
    """
    is_loop = arena.target == arena.branch_state
    return Subgame(arena, ~arena.choices_with(losing_steps & is_loop))


def close_for_ever(
    subgame: Subgame, close_once: Callable[[Subgame], Indices], solve: Callable[[Derived], Game]
) -> Game:
    """Solve a bounded game, given a way to close one window.

    The states whose window cannot be closed are lost, and so is the opponent's attractor of them.
    They are removed until none is left. In what remains the controller closes one window after
    another, and each closes all that opened after it.

    Args:
        subgame: Where the game is played. It shrinks to the winning region.
        close_once: Gives each state a choice that closes its window in the subgame, or -1.
        solve: Solves the whole game on a part of the arena.
    """
    rounds = 0
    choice = close_once(subgame)
    while (subgame.alive & (choice < 0)).any():
        subgame.remove(choice < 0)
        rounds += 1
        if rounds >= _MANY_ROUNDS and rounds.bit_count() == 1 and subgame.alive.any():
            _remove_states_without_winning_component(subgame, solve)
        choice = close_once(subgame)
    return Game(subgame.alive, lambda seeds: memoryless(subgame.arena, choice, seeds))


def _remove_states_without_winning_component(
    subgame: Subgame, solve: Callable[[Derived], Game]
) -> None:
    """Remove the states that cannot reach an end component that wins by itself.

    Every winning state can reach one. Without this, a long chain of small end components would
    lose one of them in each round.
    """
    rest = sub_arena(subgame.arena, subgame.choices())
    components = end_components(rest.arena)
    largest = np.bincount(components.of_state + 1)[1:].max()
    # Small ones are solved side by side in a few rounds; a large one would be the same work again.
    if 2 * largest <= rest.arena.states:
        inside = np.zeros(subgame.arena.choices, bool)
        inside[subgame.choices()] = components.inside
        part = sub_arena(subgame.arena, inside)
        won = part.lifted(solve(part).won)
        subgame.remove(~attractor(subgame.arena, won, subgame.usable).states)
