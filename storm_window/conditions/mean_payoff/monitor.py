"""The monitor of mean payoff: the age and the sum of the oldest open window."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.support.errors import counted
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.support.numeric.rationals import number_text
from storm_window.windows.monitor import FAILED, Frontier, Monitor, expand

# The table of hope only saves work, so it may not cost much itself.
_MOST_ROWS, _MOST_ENTRIES, _MOST_WORK = 256, 1 << 25, 1 << 29


class Parameters(NamedTuple):
    letters: Array
    size: int
    # Steps from each state before a positive letter can be read. Empty, not to look ahead.
    wait: Indices
    best_while_waiting: int
    best_letter: int
    # By the steps left and the state: the most that a path gains. It may lack the later rows.
    hope: Array


@kernel
def _fill_hope(first_branch: Indices, target: Indices, letters: Array, hope: Array) -> None:
    for left in range(1, len(hope)):
        below, row = hope[left - 1], hope[left]
        for state in range(len(row)):
            most = 0
            for branch in range(first_branch[state], first_branch[state + 1]):
                most = max(most, letters[branch] + below[target[branch]])
            row[state] = most


def hope_table(arena: Arena, letters: Array, size: int) -> Array:
    """The fixed game's table, if one player picked both the choices and their branches."""
    rows = min(size, _MOST_ROWS, _MOST_WORK // arena.branches, _MOST_ENTRIES // arena.states)
    hope = np.zeros((rows, arena.states), np.int64)
    _fill_hope(arena.branch_start[arena.choice_start], arena.target, letters, hope)
    return hope


@kernel
def _step(given: Parameters, branch: int, successor: int, age: int, total: int) -> tuple[int, int]:
    age, total = age + 1, total + given.letters[branch]
    if total >= 0:
        return 0, 0
    if not len(given.wait):
        return age if age < given.size else FAILED, total
    if given.size - age < len(given.hope):
        return age if total + given.hope[given.size - age, successor] >= 0 else FAILED, total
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
