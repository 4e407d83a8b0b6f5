"""The monitor of parity tracks the age and the least rank of the oldest open window."""

from typing import NamedTuple

from storm_window.mdp.graph.arena import Arena
from storm_window.support.kernel import inlined, kernel
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.windows.monitor import FAILED, Frontier, expand
from storm_window.windows.oldest_window import OldestWindowMonitor
from storm_window.windows.open_windows import Listing, step_every_window
from storm_window.windows.parity.signal import ParitySignal


class Parameters(NamedTuple):
    """The step reads these.

    Attributes:
        ranks: The rank of each branch.
        wait: The steps from each state before a rank that can close a window is read. They are 0
            if the monitor does not look ahead.
    """

    ranks: Array
    size: int
    wait: Indices


@inlined
def least_after(rank: int, age: int, least: int) -> int:
    """Return the oldest window's least rank after one more. At age 0 a new window opens."""
    return min(least, rank) if age else rank


@kernel
def _step(rule: Parameters, branch: int, successor: int, age: int, least: int) -> tuple[int, int]:
    least = least_after(rule.ranks[branch], age, least)
    if least % 2 == 0:
        return 0, 0
    can_close = age + 1 + rule.wait[successor] < rule.size
    return age + 1 if can_close else FAILED, least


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


def rank_monitor(
    arena: Arena, signal: ParitySignal, parameters: Parameters, *, keeps_age: bool
) -> OldestWindowMonitor[Parameters]:
    ages = parameters.size if keeps_age else 1
    return OldestWindowMonitor(
        arena, _expand, _expand_all, parameters, signal.rank_text, keeps_age=keeps_age, ages=ages
    )
