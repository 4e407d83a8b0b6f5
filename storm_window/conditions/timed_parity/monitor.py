"""The monitor of parity under a clock: the oldest window's least rank, and its ticks plus 1."""

from dataclasses import dataclass
from typing import NamedTuple

from storm_window.conditions.timed_parity.signal import TimedParitySignal
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array
from storm_window.windows.monitor import FAILED, Frontier, Monitor, expand


class Parameters(NamedTuple):
    ranks: Array
    ticks: Array
    deadline: int
    # Ticks from each state before a rank that can close a window is read.
    wait: Array


@kernel
def _step(given: Parameters, branch: int, successor: int, age: int, least: int) -> tuple[int, int]:
    least = min(least, given.ranks[branch]) if age else given.ranks[branch]
    if least % 2 == 0:
        return 0, 0
    elapsed = max(age - 1, 0) + given.ticks[branch]
    return elapsed + 1 if elapsed + given.wait[successor] <= given.deadline else FAILED, least


@kernel
def _expand(parameters: Parameters, frontier: Frontier) -> int:
    return expand(_step, parameters, frontier)


@dataclass(frozen=True, eq=False)
class DeadlineMonitor(Monitor):
    signal: TimedParitySignal
    parameters: Parameters

    @property
    def ages(self) -> int:
        return self.parameters.deadline + 2

    def expand(self, frontier: Frontier) -> int:
        return _expand(self.parameters, frontier)

    def describe(self, age: int, value: int) -> str:
        return f"{self.signal.untimed.rank_text(value)} after {self.signal.clock.text(age - 1)}"
