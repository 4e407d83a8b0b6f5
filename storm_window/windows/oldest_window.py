"""This module holds the monitor that mean payoff and parity share, with a clock or without.

Both conditions are inductive: when a window closes, so do all that opened after it. The oldest
open window is therefore the first to fail, and a monitor need follow no other (Section 4.1 of the
paper). The conditions differ only in their step.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic

from storm_window.support.errors import counted
from storm_window.support.kernel import inlined
from storm_window.windows.monitor import Frontier, Monitor, StepParameters
from storm_window.windows.sizes import Clock


@dataclass(frozen=True, eq=False)
class OldestWindowMonitor(Monitor, Generic[StepParameters]):
    """This monitor tracks the age and the value of the oldest open window of a run.

    The age counts the window's steps. Under a clock it counts its ticks plus 1, since the age 0
    means that no window is open.

    Attributes:
        expand_kernel: The kernel that calls `monitor.expand` with the condition's step.
        parameters: What that step reads.
        value_text: The function that puts a value in words.
        clock: The clock that the age is measured by, if there is one.
    """

    expand_kernel: Callable[[StepParameters, Frontier], int]
    parameters: StepParameters
    value_text: Callable[[int], str]
    clock: Clock | None = None

    def expand(self, frontier: Frontier) -> int:
        return self.expand_kernel(self.parameters, frontier)

    def describe(self, age: int, value: int) -> str:
        if not self.keeps_age:
            return self.value_text(value)
        elapsed = counted(age, "step") if self.clock is None else self.clock.text(age - 1)
        return f"{self.value_text(value)} after {elapsed}"


@inlined
def ticks_at(age: int) -> int:
    """Return the ticks since the oldest window opened, or 0 if none is open."""
    return max(age - 1, 0)
