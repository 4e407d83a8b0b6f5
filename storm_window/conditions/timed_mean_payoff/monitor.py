"""The monitor of mean payoff under a clock: the oldest window's sum, and its ticks plus 1."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.rationals import number_text
from storm_window.windows.monitor import FAILED, Frontier, Monitor, expand
from storm_window.windows.sizes import Clock


class Parameters(NamedTuple):
    letters: Array
    ticks: Array
    deadline: int
    # No step gains more in one tick. Infinite, not to look ahead.
    best_rate: float


@kernel
def _step(given: Parameters, branch: int, successor: int, age: int, total: int) -> tuple[int, int]:
    elapsed, total = max(age - 1, 0) + given.ticks[branch], total + given.letters[branch]
    if elapsed > given.deadline:
        return FAILED, 0
    if total >= 0:
        return 0, 0
    # With an infinite rate and no time left this is NaN, and the window stays open.
    is_hopeless = total + given.best_rate * (given.deadline - elapsed) < 0
    return FAILED if is_hopeless else elapsed + 1, total


@kernel
def _expand(parameters: Parameters, frontier: Frontier) -> int:
    return expand(_step, parameters, frontier)


@dataclass(frozen=True, eq=False)
class RateMonitor(Monitor):
    parameters: Parameters
    # The weight that a letter of 1 stands for.
    unit: Fraction
    clock: Clock

    def expand(self, frontier: Frontier) -> int:
        return _expand(self.parameters, frontier)

    def describe(self, age: int, value: int) -> str:
        return f"excess {number_text(value * self.unit)} after {self.clock.text(age - 1)}"
