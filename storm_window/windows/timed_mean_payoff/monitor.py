"""The monitor of mean payoff under a clock tracks the time and the sum of the oldest open window.

If it looks ahead, it fails a window as soon as even the best rate of any step could not bring its
sum to 0 in time.
"""

import math
from functools import partial
from typing import NamedTuple

from storm_window.mdp.graph.arena import Arena
from storm_window.support.kernel import kernel
from storm_window.support.limits import MAX_INDEX
from storm_window.support.numeric.arrays import Array
from storm_window.windows.mean_payoff.monitor import sum_text
from storm_window.windows.monitor import FAILED, Frontier, expand
from storm_window.windows.oldest_window import OldestWindowMonitor, ticks_at
from storm_window.windows.open_windows import Listing, step_every_window
from storm_window.windows.sizes import Size
from storm_window.windows.timed_mean_payoff.signal import TimedMeanSignal

# This covers the rounding of a rate.
_MARGIN = 1 + 1e-9


class Parameters(NamedTuple):
    """The step reads these.

    Attributes:
        letters: The surplus of each branch over the threshold times its time.
        ticks: The duration of each branch.
        deadline: The size in ticks.
        best_rate: No step gains more in one tick. It is infinite if the monitor does not look
            ahead.
    """

    letters: Array
    ticks: Array
    deadline: int
    best_rate: float


@kernel
def _step(rule: Parameters, branch: int, successor: int, age: int, total: int) -> tuple[int, int]:
    elapsed = ticks_at(age) + rule.ticks[branch]
    total += rule.letters[branch]
    if elapsed > rule.deadline:
        return FAILED, 0
    if total >= 0:
        return 0, 0
    # With an infinite rate and no time left this is NaN, and the window stays open.
    is_hopeless = total + rule.best_rate * (rule.deadline - elapsed) < 0
    return FAILED if is_hopeless else elapsed + 1, total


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


def timed_sum_monitor(
    arena: Arena, signal: TimedMeanSignal, size: Size, *, looks_ahead: bool
) -> OldestWindowMonitor[Parameters]:
    ticks = signal.clock.ticks
    deadline = signal.clock.ticks_in(size)
    # Within one tick, a sum falls only along a path that repeats no state.
    steps_per_tick = 1 if ticks.all() else arena.states
    letters, unit = signal.untimed.surplus(min((deadline + 1) * steps_per_tick, MAX_INDEX))
    is_positive = letters > 0
    best_rate = math.inf
    if looks_ahead and ticks[is_positive].all():
        best_rate = float((letters[is_positive] / ticks[is_positive]).max(initial=0)) * _MARGIN
    parameters = Parameters(letters, ticks, deadline, best_rate)
    value_text = partial(sum_text, "excess", unit)
    return OldestWindowMonitor(arena, _expand, _expand_all, parameters, value_text, signal.clock)
