"""What conditions under a clock share."""

from abc import abstractmethod
from dataclasses import dataclass

from storm_window.support.errors import UnsupportedError
from storm_window.windows.condition import Condition
from storm_window.windows.games import Game
from storm_window.windows.monitor import Monitor


@dataclass(frozen=True, eq=False)
class TimedCondition(Condition):
    """Unless a window may stall, its time is bounded iff its number of steps is."""

    @property
    @abstractmethod
    def untimed(self) -> Condition:
        """Its windows close at the same steps."""

    def _untimed_for_any_size(self) -> Condition:
        if self.may_stall:
            raise UnsupportedError(
                "time can stop while a window is open, so it is not known whether any size will "
                "do. Ask at a given size, or use a sweep over sizes."
            )
        return self.untimed

    def bounded_game(self) -> Game:
        return self._untimed_for_any_size().bounded_game()

    def unbounded_monitor(self) -> Monitor:
        return self._untimed_for_any_size().unbounded_monitor()
