"""Sliding windows as the solvers see them."""

from dataclasses import dataclass

from storm_window.conditions.sliding.monitor import Histories, HistoryMonitor
from storm_window.conditions.sliding.signal import SlidingSignal
from storm_window.support.errors import UnsupportedError
from storm_window.windows.condition import Condition
from storm_window.windows.games import Game
from storm_window.windows.monitor import Monitor

_NOT_MONOTONE = "a sliding window that is good at one size can fail at the next. Give a size."


@dataclass(frozen=True, eq=False)
class Sliding(Condition):
    signal: SlidingSignal

    def monitor(self, size: int, *, looks_ahead: bool = True) -> Monitor:
        gains = self.signal.gains(size)
        return HistoryMonitor(self.arena, gains, size, looks_ahead, Histories(gains, size))

    def bounded_game(self) -> Game:
        raise UnsupportedError(_NOT_MONOTONE)

    def unbounded_monitor(self) -> Monitor:
        raise UnsupportedError(_NOT_MONOTONE)
