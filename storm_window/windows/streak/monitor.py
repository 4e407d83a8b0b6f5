"""The monitor of a streak needs three counters, and no history.

Let n be the number of hits in a row that decides a window of k steps. The monitor counts the hits
in a row that the run ends with, up to n-1, and the length of the longest end of the run that does
not have n hits in a row, up to k. The window that has just ended lacks those hits iff that length
is k. A lower bound fails then, so its monitor has fewer than n*k states. An upper bound fails
otherwise, but only in a whole window, so the third counter counts the first k steps. If the
monitor looks ahead, an upper bound needs only the first counter, and has n states.
"""

from dataclasses import dataclass
from typing import NamedTuple

from storm_window.support.errors import counted
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Mask
from storm_window.windows.monitor import FAILED, Frontier, Monitor, expand, noting_failure

# A value has a bit that tells of a failure, and above it the counters, with so many bits each.
_BITS = 20
_COUNTER = (1 << _BITS) - 1


class Parameters(NamedTuple):
    """The step reads these.

    Attributes:
        hits: The branches that are hits.
        length: How many hits in a row decide a window.
        size: The steps of a window.
        is_wanted: Whether a good window has those hits, as under a lower bound.
        looks_ahead: Whether the monitor may fail before the window does.
        goes_on: Whether it follows every window, as `Condition.every_window_monitor` describes.
        counts_first_steps: Whether it waits for the first whole window under an upper bound.
    """

    hits: Mask
    length: int
    size: int
    is_wanted: bool
    looks_ahead: bool
    goes_on: bool
    counts_first_steps: bool


@kernel
def _counters(value: int) -> tuple[int, int, int]:
    return value >> 1 & _COUNTER, value >> 1 + _BITS & _COUNTER, value >> 1 + 2 * _BITS


@kernel
def _state(in_a_row: int, older: int, steps: int, has_failed: bool) -> tuple[int, int]:
    value = ((steps << _BITS | older) << _BITS | in_a_row) << 1 | has_failed
    return min(value, 1), value


@kernel
def _step_to_lower_bound(rule: Parameters, is_hit: bool, value: int) -> tuple[int, int]:
    """Read a step. `lacking` is the longest end of the run that lacks the hits."""
    in_a_row, lacking, _ = _counters(value)
    in_a_row = in_a_row + 1 if is_hit else 0
    lacking = min(lacking + 1, rule.size)
    if in_a_row >= rule.length:
        in_a_row = lacking = max(rule.length - 1, 0)
    if rule.goes_on:
        return _state(in_a_row, lacking, 0, lacking == rule.size)
    steps_left, hits_needed = rule.size - lacking, rule.length - in_a_row
    if steps_left == 0 or (rule.looks_ahead and steps_left < hits_needed):
        return FAILED, 0
    if steps_left < hits_needed:
        # The oldest window is bound to fail, and only the time until then matters.
        in_a_row = 0
    elif rule.looks_ahead and steps_left <= rule.length:
        # Any miss is fatal now, however many steps are left.
        lacking = rule.size - hits_needed
    return _state(in_a_row, lacking, 0, False)


@kernel
def _step_to_upper_bound(rule: Parameters, is_hit: bool, value: int) -> tuple[int, int]:
    """Read a step. `spoilt` counts the windows that have the hits, from the one that ends here."""
    in_a_row, spoilt, steps = _counters(value)
    in_a_row = in_a_row + 1 if is_hit else 0
    if in_a_row >= rule.length:
        in_a_row, spoilt = max(rule.length - 1, 0), rule.size - max(rule.length - 1, 0)
    if rule.counts_first_steps:
        steps += 1
    has_failed = spoilt > 0 and (steps == rule.size or not rule.counts_first_steps)
    steps = min(steps, rule.size - 1)
    if rule.goes_on:
        return _state(in_a_row, max(spoilt - 1, 0), steps, has_failed)
    if has_failed:
        return FAILED, 0
    # If the first window is spoilt, only the time until it ends matters.
    return _state(0 if spoilt else in_a_row, min(spoilt, 1), steps, False)


@kernel
def _step(rule: Parameters, branch: int, successor: int, age: int, value: int) -> tuple[int, int]:
    if rule.is_wanted:
        return _step_to_lower_bound(rule, rule.hits[branch], value)
    return _step_to_upper_bound(rule, rule.hits[branch], value)


@kernel
def _expand(parameters: Parameters, frontier: Frontier) -> int:
    return expand(_step, parameters, frontier)


@dataclass(frozen=True, eq=False)
class StreakMonitor(Monitor):
    """This monitor's value holds its counters."""

    parameters: Parameters

    def expand(self, frontier: Frontier) -> int:
        return _expand(self.parameters, frontier)

    def describe(self, age: int, value: int) -> str:
        rule = self.parameters
        in_a_row, older, steps = _counters(value)
        words = [f"{in_a_row} in a row"]
        if rule.is_wanted:
            words.append(f"{counted(rule.size - older, 'step')} left")
        elif older:
            words.append(f"{counted(older, 'window')} spoilt")
        if rule.counts_first_steps and steps < rule.size - 1:
            words.append(f"step {steps}")
        return noting_failure(", ".join(words), value % 2 == 1)
