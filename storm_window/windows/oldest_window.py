"""This module holds the monitor that mean payoff and parity share, with a clock or without.

Both conditions are inductive: when a window closes, so do all that opened after it. The oldest
open window is therefore the first to fail, and a monitor need follow no other (Section 4.1 of the
paper). The conditions differ only in their step.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Generic

import numpy as np

from storm_window.support.errors import counted
from storm_window.support.kernel import inlined
from storm_window.windows.monitor import Frontier, Monitor, StepParameters
from storm_window.windows.open_windows import Listing, OpenWindowsMonitor
from storm_window.windows.pool import Lists
from storm_window.windows.sizes import Clock, Size


@dataclass(frozen=True, eq=False)
class OldestWindowMonitor(Monitor, Generic[StepParameters]):
    """This monitor tracks the age and the value of the oldest open window of a run.

    The age counts the window's steps. Under a clock it counts its ticks plus 1, since the age 0
    means that no window is open.

    Attributes:
        expand_kernel: The kernel that calls `monitor.expand` with the condition's step.
        every_window_kernel: The one that does so with that step for each open window.
        parameters: What that step reads.
        value_text: The function that puts a value in words.
        clock: The clock that the age is measured by, if there is one.
    """

    expand_kernel: Callable[[StepParameters, Frontier], int]
    every_window_kernel: Callable[[tuple[StepParameters, Listing], Frontier], int]
    parameters: StepParameters
    value_text: Callable[[int], str]
    clock: Clock | None = None

    def expand(self, frontier: Frontier) -> int:
        return self.expand_kernel(self.parameters, frontier)

    def describe(self, age: int, value: int) -> str:
        return self._window_text(age, value) if self.keeps_age else self.value_text(value)

    def _window_text(self, age: int, value: int | None) -> str:
        elapsed = counted(age, "step") if self.clock is None else self.clock.text(age - 1)
        return f"{'hopeless' if value is None else self.value_text(value)} after {elapsed}"

    def for_every_window(self, size: Size) -> Monitor:
        """Return the monitor that follows each open window as this one follows the oldest."""
        if self.clock is None:
            listing = partial(Listing, np.ones(self.arena.branches, np.int64), 0, int(size) - 1)
        else:
            listing = partial(Listing, self.clock.ticks, 1, self.clock.ticks_in(size) + 1)
        return OpenWindowsMonitor(
            self.arena,
            self.every_window_kernel,
            self.parameters,
            listing,
            self._window_text,
            Lists.from_the_empty_one(),
        )


@inlined
def ticks_at(age: int) -> int:
    """Return the ticks since the oldest window opened, or 0 if none is open."""
    return max(age - 1, 0)
