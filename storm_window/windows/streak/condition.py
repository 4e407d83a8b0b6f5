"""This module gives the solvers streaks."""

from dataclasses import dataclass
from typing import ClassVar

from storm_window.windows.fixed_length import FixedLengthCondition
from storm_window.windows.monitor import Monitor
from storm_window.windows.sizes import Size
from storm_window.windows.streak.monitor import Parameters, StreakMonitor
from storm_window.windows.streak.signal import StreakSignal


@dataclass(frozen=True, eq=False)
class Streak(FixedLengthCondition):
    """A streak has a small monitor, so it comes first in a conjunction."""

    unfolding_cost: ClassVar[int] = 0

    signal: StreakSignal

    def monitor(self, size: Size, *, looks_ahead: bool = True) -> Monitor:
        return self._monitor(int(size), goes_on=False, may_be_early=looks_ahead)

    def every_window_monitor(self, size: Size, *, in_the_long_run: bool) -> Monitor:
        return self._monitor(int(size), goes_on=True, may_be_early=in_the_long_run)

    def _monitor(self, size: int, *, goes_on: bool, may_be_early: bool) -> Monitor:
        length = self.signal.decisive_length(size)
        is_wanted = self.signal.sign > 0
        can_decide = length <= size
        parameters = Parameters(
            hits=self.signal.hits & can_decide,
            length=length,
            size=size,
            is_wanted=is_wanted,
            looks_ahead=may_be_early and not goes_on,
            goes_on=goes_on,
            counts_first_steps=can_decide and not is_wanted and not may_be_early,
        )
        return StreakMonitor(self.arena, parameters)
