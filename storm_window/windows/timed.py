"""This module holds what the conditions under a clock share."""

from abc import abstractmethod
from dataclasses import dataclass

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.cycles import on_cycles
from storm_window.support.errors import UnsupportedError
from storm_window.windows.condition import Condition
from storm_window.windows.games import Game
from storm_window.windows.monitor import Monitor
from storm_window.windows.sizes import Clock


def time_can_stop(arena: Arena, clock: Clock) -> bool:
    """Tell whether some cycle of the arena takes no time."""
    timeless = clock.ticks == 0
    return bool(timeless.any() and on_cycles(arena, timeless).any())


@dataclass(frozen=True, eq=False)
class TimedCondition(Condition):
    """A timed condition measures the size of a window by a clock.

    Without Zeno runs, the time of windows is bounded iff their number of steps is. So whatever
    holds for any size is left to the untimed condition.
    """

    @property
    @abstractmethod
    def untimed(self) -> Condition:
        """This condition has no clock, and its windows close at the same steps."""

    def _untimed_for_any_size(self) -> Condition:
        if self.allows_zeno_runs:
            raise UnsupportedError(
                "time can stop while a window is open, so it is not known whether any size will "
                "do. Ask at a given size, or use a sweep over sizes."
            )
        return self.untimed

    def bounded_game(self) -> Game:
        return self._untimed_for_any_size().bounded_game()

    def unbounded_monitor(self) -> Monitor:
        return self._untimed_for_any_size().unbounded_monitor()
