"""This module defines what a window condition gives the solvers. They use nothing else."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.attractors import Subgame
from storm_window.mdp.graph.derived import Derived, sub_arena
from storm_window.mdp.graph.strategies import StrategyGraph
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up
from storm_window.support.phases import phase
from storm_window.syntax.expressions.scope import Scope
from storm_window.windows.games import Game, buchi_game, lost_game, safety_game
from storm_window.windows.monitor import Monitor
from storm_window.windows.signal import Signal
from storm_window.windows.sizes import Size
from storm_window.windows.unfolding import unfold


@dataclass(frozen=True, eq=False)
class Condition(ABC):
    """A condition is a signal on the branches of an arena, with its monitors and its games.

    A monitor is enough for DFW and FW. A fixed game of the condition's own is faster, and BW and
    DBW need a bounded game.

    Attributes:
        has_games: Whether `fixed_game` is much cheaper than the unfolding, and worth playing first.
        unfolding_cost: How fast the unfolding grows, from 0 to 2. In a conjunction the costliest
            part comes last.
        max_states: The most states that an unfolding may have. By default, what fits in memory.
    """

    has_games: ClassVar[bool] = False
    unfolding_cost: ClassVar[int] = 1

    arena: Arena
    signal: Signal
    max_states: int | None = None

    def on(self, derived: Derived) -> Self:
        """Return the same condition on a part of the arena, or on a product with it."""
        if derived.is_whole and derived.arena is self.arena:
            return self
        return replace(self, arena=derived.arena, signal=self.signal[derived.branch])

    def require_finite_unfolding(self, scope: Scope) -> None:
        """Raise an error if a monitor could need infinitely many states. `scope` names states."""
        return

    @abstractmethod
    def monitor(self, size: Size, *, looks_ahead: bool = True) -> Monitor:
        """Return a monitor that fails when a window of this size fails.

        If it looks ahead, it may fail earlier, as soon as a window is bound to.
        """

    def monitor_for_values(self, size: Size) -> Monitor:
        """Return a monitor that looks ahead, and whose memory no controller has to show.

        It may have fewer states for that.
        """
        return self.monitor(size)

    def timely_monitor(self, size: Size, *, for_values: bool) -> Monitor | None:
        """Return a monitor that need not count a run's first steps, if there is one.

        It fails on the very step that a window does. Only if that is the first window, whose
        `size` is in steps, may it fail earlier, once that window is bound to. `for_values` says
        that no controller has to show its memory.
        """
        return None

    @abstractmethod
    def every_window_monitor(self, size: Size, *, in_the_long_run: bool) -> Monitor:
        """Return a monitor that follows every window, also one that overlaps a failed one.

        Its step is never FAILED. Instead its value is odd just after a step on which a window has
        failed, and otherwise even. `in_the_long_run` allows it to misjudge a bounded number of a
        run's first steps, if that makes it smaller.
        """

    @abstractmethod
    def unbounded_monitor(self) -> Monitor:
        """Return a monitor that follows a window for ever, in finitely many states."""

    @property
    def allows_zeno_runs(self) -> bool:
        """This tells whether a window may stay open for ever without failing, as no time passes."""
        return False

    def zeno_priorities(self) -> Array | None:
        """Return a priority for each state, by which Zeno runs are judged.

        Once time has stopped, all but finitely many windows close iff the least priority that
        recurs is even. The result is None if they always do.
        """
        return None

    def saturating_size(self) -> int | None:
        """Return the units of size past which FW and the games stay the same.

        The result is None where the bounded game can tell instead.
        """
        return None

    def fixed_game(self, size: Size) -> Game:
        """Solve the game of DFW, as a safety game on the unfolding from every state.

        If there are Zeno runs, avoiding failure is not enough. The game is then won where all
        windows also close almost surely.
        """
        states = self.arena.states
        unfolding = unfold(self.monitor(size), count_up(states), max_states=self.max_states)
        if self.allows_zeno_runs:
            game = buchi_game(unfolding.arena, unfolding.failed, unfolding.fresh)
        else:
            game = safety_game(unfolding.arena, unfolding.failed)

        def strategy(seeds: Indices) -> StrategyGraph:
            return game.strategy(seeds).in_parent(unfolding.product)

        return Game(game.won[:states], strategy)

    @abstractmethod
    def bounded_game(self) -> Game:
        """Solve the game of DBW, where any size will do. Its strategy is memoryless."""

    @phase("game")
    def game(self, size: Size | None, lost: Mask | None = None) -> Game:
        """Solve the fixed game, or without a size the bounded one.

        The controller must also keep out of the `lost` states.
        """
        if lost is None or not lost.any():
            return self.bounded_game() if size is None else self.fixed_game(size)
        safe_choices = Subgame(self.arena).remove(lost).choices()
        if not safe_choices.any():
            return lost_game(self.arena)
        part = sub_arena(self.arena, safe_choices)
        return self.on(part).game(size).in_parent(part)
