"""The monitor of mean payoff: the age and the sum of the oldest open window."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from storm_window.support.errors import counted
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.support.numeric.rationals import number_text
from storm_window.windows.monitor import FAILED, Frontier, Monitor, expand


class Parameters(NamedTuple):
    letters: Array
    size: int
    # Steps from each state before a positive letter can be read. Empty, not to look ahead.
    wait: Indices
    best_while_waiting: int
    best_letter: int


@kernel
def _step(given: Parameters, branch: int, successor: int, age: int, total: int) -> tuple[int, int]:
    age, total = age + 1, total + given.letters[branch]
    if total >= 0:
        return 0, 0
    if not len(given.wait):
        return age if age < given.size else FAILED, total
    wait = given.wait[successor]
    spare = given.size - age - wait
    if spare <= 0 or total + wait * given.best_while_waiting + spare * given.best_letter < 0:
        return FAILED, 0
    return age, total


@kernel
def _expand(parameters: Parameters, frontier: Frontier) -> int:
    return expand(_step, parameters, frontier)


@dataclass(frozen=True, eq=False)
class SumMonitor(Monitor):
    parameters: Parameters
    # The weight that a letter of 1 stands for, and the word for a sum of letters.
    unit: Fraction
    word: str

    def expand(self, frontier: Frontier) -> int:
        return _expand(self.parameters, frontier)

    def describe(self, age: int, value: int) -> str:
        return f"{self.word} {number_text(value * self.unit)} after {counted(age, 'step')}"
