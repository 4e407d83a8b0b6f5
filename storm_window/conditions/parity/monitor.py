"""The monitor of parity: the age and the least rank of the oldest open window."""

from dataclasses import dataclass
from typing import NamedTuple

from storm_window.conditions.parity.signal import ParitySignal
from storm_window.support.errors import counted
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.windows.monitor import FAILED, Frontier, Monitor, expand


class Parameters(NamedTuple):
    ranks: Array
    size: int
    # Steps from each state before a rank that can close a window is read.
    wait: Indices


@kernel
def _step(given: Parameters, branch: int, successor: int, age: int, least: int) -> tuple[int, int]:
    least = min(least, given.ranks[branch]) if age else given.ranks[branch]
    if least % 2 == 0:
        return 0, 0
    return age + 1 if age + 1 + given.wait[successor] < given.size else FAILED, least


@kernel
def _expand(parameters: Parameters, frontier: Frontier) -> int:
    return expand(_step, parameters, frontier)


@dataclass(frozen=True, eq=False)
class LeastMonitor(Monitor):
    signal: ParitySignal
    parameters: Parameters
    counts_steps: bool = True

    @property
    def keeps_age(self) -> bool:
        return self.counts_steps

    @property
    def ages(self) -> int:
        return self.parameters.size if self.counts_steps else 1

    def expand(self, frontier: Frontier) -> int:
        return _expand(self.parameters, frontier)

    def describe(self, age: int, value: int) -> str:
        return self.signal.rank_text(value) + f" after {counted(age, 'step')}" * self.counts_steps
