"""What a window condition must supply. The solvers use nothing else."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from storm_window.graph.arena import Arena
from storm_window.graph.attractors import Subgame
from storm_window.graph.derived import Derived, part_of
from storm_window.graph.strategies import StrategyGraph
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up
from storm_window.support.phases import phase
from storm_window.windows.games import Game, buchi_game, lost_game, safety_game
from storm_window.windows.monitor import Monitor
from storm_window.windows.unfolding import unfold


@dataclass(frozen=True, eq=False)
class Condition(ABC):
    """A signal on an arena. A monitor is enough for DFW and FW; a game of its own is faster."""

    # Whether `fixed_game` is much cheaper than the unfolding, and worth playing first.
    has_games: ClassVar[bool] = False
    # How fast its unfolding grows, from 0 to 2. In a conjunction the dearest part comes last.
    dearness: ClassVar[int] = 1

    arena: Arena
    signal: Any
    max_states: int | None = None

    def on(self, derived: Derived) -> Self:
        return replace(self, arena=derived.arena, signal=self.signal[derived.branch])

    @abstractmethod
    def monitor(self, size: Any, *, looks_ahead: bool = True) -> Monitor:
        """It fails when a window has failed; if it looks ahead, perhaps once one is bound to."""

    @property
    def may_stall(self) -> bool:
        """Whether a window may stay open for ever without failing, because no time passes."""
        return False

    def stalling_priorities(self) -> Array | None:
        """Once time has stopped, all but finitely many windows close iff the least of these that
        recurs is even. There is one for each state. None if they always do."""
        return None

    def saturating_size(self) -> int | None:
        """Where there is no bounded game: the units past which FW and the games stay the same."""
        return None

    def fixed_game(self, size: Any) -> Game:
        """If a window may stall, this is won where all windows close almost surely."""
        states = self.arena.states
        unfolding = unfold(self.monitor(size), count_up(states), max_states=self.max_states)
        if self.may_stall:
            game = buchi_game(unfolding.arena, unfolding.failed, unfolding.fresh)
        else:
            game = safety_game(unfolding.arena, unfolding.failed)

        def strategy(seeds: Indices) -> StrategyGraph:
            return game.strategy(seeds).in_parent(unfolding.product)

        return Game(game.won[:states], strategy)

    @abstractmethod
    def bounded_game(self) -> Game:
        """The game for any size, with a memoryless strategy."""

    @abstractmethod
    def unbounded_monitor(self) -> Monitor:
        """It follows a window for ever, in finitely many states."""

    @phase("game")
    def game(self, size: Any, lost: Mask | None = None) -> Game:
        """The controller must also keep out of the `lost` states."""
        if lost is None or not lost.any():
            return self.bounded_game() if size is None else self.fixed_game(size)
        if not (safe := Subgame(self.arena).remove(lost).choices()).any():
            return lost_game(self.arena)
        part = part_of(self.arena, safe)
        return self.on(part).game(size).in_parent(part)
