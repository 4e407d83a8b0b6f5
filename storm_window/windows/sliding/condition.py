"""This module gives the solvers sliding windows."""

from dataclasses import dataclass

from storm_window.support.errors import UnsupportedError
from storm_window.windows.condition import Condition
from storm_window.windows.games import Game
from storm_window.windows.monitor import Monitor
from storm_window.windows.sizes import Size
from storm_window.windows.sliding.monitor import EveryHistoryMonitor, Histories, HistoryMonitor
from storm_window.windows.sliding.signal import SlidingSignal

_NOT_MONOTONE = "a sliding window that is good at one size can fail at the next. Give a size."


@dataclass(frozen=True, eq=False)
class Sliding(Condition):
    """A sliding window plays its fixed game on the unfolding, and has no bounded game."""

    signal: SlidingSignal

    def monitor(self, size: Size, *, looks_ahead: bool = True) -> Monitor:
        steps = int(size)
        gains = self.signal.gains(steps)
        return HistoryMonitor(self.arena, gains, steps, looks_ahead, Histories(gains, steps))

    def every_window_monitor(self, size: Size, *, in_the_long_run: bool) -> Monitor:
        steps = int(size)
        gains = self.signal.gains(steps)
        histories = Histories(gains, steps)
        return EveryHistoryMonitor(self.arena, gains, steps, in_the_long_run, histories)

    def bounded_game(self) -> Game:
        raise UnsupportedError(_NOT_MONOTONE)

    def unbounded_monitor(self) -> Monitor:
        raise UnsupportedError(_NOT_MONOTONE)
