"""The monitor of parity under a clock tracks the time and the least rank of the oldest window."""

from typing import NamedTuple

from storm_window.mdp.graph.arena import Arena
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array
from storm_window.windows.monitor import FAILED, Frontier, expand
from storm_window.windows.oldest_window import OldestWindowMonitor, ticks_at
from storm_window.windows.open_windows import Listing, step_every_window
from storm_window.windows.parity.monitor import least_after
from storm_window.windows.timed_parity.signal import TimedParitySignal


class Parameters(NamedTuple):
    """The step reads these.

    Attributes:
        ranks: The rank of each branch.
        ticks: The duration of each branch.
        deadline: The size in ticks.
        wait: The ticks from each state before a rank that can close a window is read. They are 0
            if the monitor does not look ahead.
    """

    ranks: Array
    ticks: Array
    deadline: int
    wait: Array


@kernel
def _step(rule: Parameters, branch: int, successor: int, age: int, least: int) -> tuple[int, int]:
    least = least_after(rule.ranks[branch], age, least)
    if least % 2 == 0:
        return 0, 0
    elapsed = ticks_at(age) + rule.ticks[branch]
    can_close = elapsed + rule.wait[successor] <= rule.deadline
    return elapsed + 1 if can_close else FAILED, least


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


def timed_rank_monitor(
    arena: Arena, signal: TimedParitySignal, parameters: Parameters
) -> OldestWindowMonitor[Parameters]:
    value_text = signal.untimed.rank_text
    ages = parameters.deadline + 2
    return OldestWindowMonitor(
        arena, _expand, _expand_all, parameters, value_text, signal.clock, ages=ages
    )
