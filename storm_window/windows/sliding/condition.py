"""This module gives the solvers sliding windows."""

from dataclasses import dataclass

from storm_window.windows.fixed_length import FixedLengthCondition
from storm_window.windows.monitor import Monitor
from storm_window.windows.sizes import Size
from storm_window.windows.sliding.classes import class_monitor
from storm_window.windows.sliding.monitor import (
    EveryHistoryMonitor,
    Histories,
    HistoryMonitor,
    next_step_monitor,
)
from storm_window.windows.sliding.signal import SlidingSignal


@dataclass(frozen=True, eq=False)
class Sliding(FixedLengthCondition):
    """This condition bounds the sum of a fixed number of steps."""

    signal: SlidingSignal

    def monitor(self, size: Size, *, looks_ahead: bool = True) -> Monitor:
        steps = int(size)
        gains = self.signal.gains(steps)
        return HistoryMonitor(self.arena, gains, steps, looks_ahead, Histories(gains, steps))

    def monitor_for_values(self, size: Size) -> Monitor:
        steps = int(size)
        classes = class_monitor(self.arena, self.signal.gains(steps), steps, fails_early=True)
        return classes or self.monitor(size)

    def timely_monitor(self, size: Size, *, for_values: bool) -> Monitor:
        steps = int(size)
        gains = self.signal.gains(steps)
        classes = class_monitor(self.arena, gains, steps, fails_early=False) if for_values else None
        return classes or next_step_monitor(self.arena, gains, steps)

    def every_window_monitor(self, size: Size, *, in_the_long_run: bool) -> Monitor:
        steps = int(size)
        gains = self.signal.gains(steps)
        histories = Histories(gains, steps)
        return EveryHistoryMonitor(self.arena, gains, steps, in_the_long_run, histories)
