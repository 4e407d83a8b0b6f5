"""The monitor of mean payoff tracks the age and the sum of the oldest open window.

If it looks ahead, it fails a window as soon as no path can bring its sum to 0 in time, which keeps
the unfolding small. For the last steps before the deadline it has a table of the best sums of
paths. Before those it uses a cruder bound, from the wait for a positive letter.
"""

from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices, indices
from storm_window.support.numeric.rationals import number_text
from storm_window.windows.mean_payoff.signal import MeanSignal
from storm_window.windows.monitor import FAILED, Frontier, expand, steps_before
from storm_window.windows.oldest_window import OldestWindowMonitor
from storm_window.windows.open_windows import Listing, step_every_window

# The table of best sums only saves work, so it may not cost much itself.
_MOST_ROWS = 256
_MOST_ENTRIES = 1 << 25
_MOST_WORK = 1 << 29


class Parameters(NamedTuple):
    """The step reads these.

    Attributes:
        letters: The surplus of each branch over the threshold.
        wait: The steps from each state before a positive letter can be read. It is empty if the
            monitor does not look ahead.
        best_while_waiting: The greatest letter that is not positive.
        best_letter: The greatest letter.
        best_sums: By the steps left and the state, the greatest sum of any path. It may lack the
            later rows.
    """

    letters: Array
    size: int
    wait: Indices
    best_while_waiting: int
    best_letter: int
    best_sums: Array


@kernel
def _fill_best_sums(first_branch: Indices, target: Indices, letters: Array, table: Array) -> None:
    for left in range(1, len(table)):
        below, row = table[left - 1], table[left]
        for state in range(len(row)):
            most = 0
            for branch in range(first_branch[state], first_branch[state + 1]):
                most = max(most, letters[branch] + below[target[branch]])
            row[state] = most


def _best_sums(arena: Arena, letters: Array, size: int) -> Array:
    """Return the fixed game's table, were one player to pick both choices and branches."""
    rows = min(size, _MOST_ROWS, _MOST_WORK // arena.branches, _MOST_ENTRIES // arena.states)
    table = np.zeros((rows, arena.states), np.int64)
    _fill_best_sums(arena.branch_start[arena.choice_start], arena.target, letters, table)
    return table


@kernel
def _step(rule: Parameters, branch: int, successor: int, age: int, total: int) -> tuple[int, int]:
    age += 1
    total += rule.letters[branch]
    if total >= 0:
        return 0, 0
    left = rule.size - age
    if len(rule.wait) == 0:
        can_close = left > 0
    elif left < len(rule.best_sums):
        can_close = total + rule.best_sums[left, successor] >= 0
    else:
        wait = rule.wait[successor]
        best_sum = wait * rule.best_while_waiting + (left - wait) * rule.best_letter
        can_close = left > wait and total + best_sum >= 0
    return age if can_close else FAILED, total


@kernel
def _expand(parameters: Parameters, frontier: Frontier) -> int:
    return expand(_step, parameters, frontier)


@kernel
def _step_all(
    rule: tuple[Parameters, Listing], branch: int, successor: int, age: int, memory: int
) -> tuple[int, int]:
    return step_every_window(_step, rule, branch, successor, memory)


@kernel
def _expand_all(parameters: tuple[Parameters, Listing], frontier: Frontier) -> int:
    return expand(_step_all, parameters, frontier)


def sum_text(word: str, unit: Fraction, total: int) -> str:
    """Return a sum of letters in words. A letter of 1 stands for the weight `unit`."""
    return f"{word} {number_text(total * unit)}"


def sum_monitor(
    arena: Arena, signal: MeanSignal, size: int, *, looks_ahead: bool
) -> OldestWindowMonitor[Parameters]:
    letters, unit = signal.surplus(size)
    not_positive = letters[letters <= 0]
    parameters = Parameters(
        letters,
        size,
        wait=steps_before(arena, letters > 0) if looks_ahead else indices([]),
        best_while_waiting=int(not_positive.max()) if len(not_positive) else 0,
        best_letter=int(letters.max()),
        best_sums=_best_sums(arena, letters, size if looks_ahead else 0),
    )
    word = "sum" if signal.threshold == 0 else "excess"
    return OldestWindowMonitor(
        arena, _expand, _expand_all, parameters, partial(sum_text, word, unit)
    )
