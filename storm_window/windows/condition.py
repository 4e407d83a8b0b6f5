"""What a window condition must supply. The questions in `analysis` use nothing else."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.graph.derived import Derived, part_of
from storm_window.graph.plan import Planner, follow
from storm_window.graph.search import Subgame, approach
from storm_window.storm.components import end_components
from storm_window.support.arrays import Indices, Mask
from storm_window.support.errors import QueryError
from storm_window.support.phases import phase
from storm_window.windows.monitor import Monitor

_MANY_ROUNDS = 8


class UnsupportedError(QueryError):
    """The condition has no algorithm for this kind of window."""


@dataclass(frozen=True, eq=False)
class Game:
    """From where the controller can close every window in time, whatever the outcomes, and how."""

    won: Mask
    plan: Planner

    def in_parent(self, part: Derived) -> "Game":
        return Game(part.lifted(self.won), lambda seeds: self.plan(part.own(seeds)).in_parent(part))


@dataclass(frozen=True, eq=False)
class Condition(ABC):
    arena: Arena
    signal: Any
    max_states: int | None = None

    def on(self, derived: Derived) -> Self:
        return replace(self, arena=derived.arena, signal=self.signal[derived.branch])

    @abstractmethod
    def monitor(self, size: int) -> Monitor:
        """Fails when a window is still open at this size."""

    @abstractmethod
    def fixed_game(self, size: int) -> Game: ...

    @abstractmethod
    def bounded_game(self) -> Game:
        """The game for any size, with a memoryless plan."""

    @abstractmethod
    def unbounded_monitor(self) -> Monitor:
        """Follows a window for ever, in finitely many states."""

    @phase("game")
    def game(self, size: int | None) -> Game:
        return self.bounded_game() if size is None else self.fixed_game(size)


def safety_game(arena: Arena, unsafe: Mask) -> Game:
    safe = Subgame(arena).remove(unsafe)
    return Game(safe.alive, lambda seeds: follow(arena, arena.first_choice(safe.choices()), seeds))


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
    return Game(subgame.alive, lambda seeds: follow(subgame.arena, choice, seeds))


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
            ~approach(subgame.arena, part.lifted(solve(part).won), subgame.usable).arrives
        )
