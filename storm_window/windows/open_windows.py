"""This module holds the monitor of every window that mean payoff and parity share.

Once the oldest window has failed, the younger ones still count. So the memory lists all that are
open, and each is advanced by the step with which the condition follows its oldest window. Two
things keep the lists few:

- Of the windows that have lasted equally long, only the oldest is kept. They share their deadline,
  and the others close no later than it does.
- The step looks ahead. A window that is bound to fail loses its value, and waits for its deadline.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple

from storm_window.support.kernel import inlined, wide
from storm_window.support.numeric.arrays import Array
from storm_window.windows.monitor import (
    FAILED,
    MISSING,
    Frontier,
    Monitor,
    StepParameters,
    noting_failure,
)
from storm_window.windows.pool import Lists, Pool, draft_start, has_room, list_at, number_of_draft

# A window that is bound to fail has this value, which is neither a rank nor a debt.
_DOOMED = 1 << 62


class Listing(NamedTuple):
    """A listing has what the step over all windows reads, beside the condition's own parameters.

    Attributes:
        ticks: What each branch adds to a window's age.
        newborn: The age of a window that has taken no time: 1 under a clock, and otherwise 0.
        oldest: A window that has not closed fails once its age exceeds this.
        pool: The lists. Each has the age and the value of one window after another, oldest first.
    """

    ticks: Array
    newborn: int
    oldest: int
    pool: Pool


@inlined
def step_every_window(
    step: Callable[[StepParameters, int, int, int, int], tuple[int, int]],
    parameters: tuple[StepParameters, Listing],
    branch: int,
    successor: int,
    memory: int,
) -> tuple[int, int]:
    """Open a window, advance all by `step`, and return the monitor's next age and value.

    That value, the `memory`, is twice the number of a list, plus 1 if a window has just failed.
    """
    rule, listing = parameters
    pool = listing.pool
    windows = list_at(pool, memory >> 1)
    if not has_room(pool, len(windows) + 2):
        return wide(MISSING), wide(0)
    first = end = draft_start(pool)
    has_failed = False
    for place in range(0, len(windows) + 2, 2):
        age, value = wide(0), wide(0)
        if place < len(windows):
            age, value = windows[place], windows[place + 1]
        if value != _DOOMED:
            verdict, value = step(rule, branch, successor, age, value)
            if verdict == 0:
                continue
            if verdict == FAILED:
                value = _DOOMED
        age = max(age, listing.newborn) + listing.ticks[branch]
        if age > listing.oldest:
            has_failed = True
        elif end == first or pool.items[end - 2] != age:
            pool.items[end], pool.items[end + 1] = age, value
            end += 2
    following = 2 * number_of_draft(pool, end) + has_failed
    return min(following, 1), following


@dataclass(frozen=True, eq=False)
class OpenWindowsMonitor(Monitor, Generic[StepParameters]):
    """This monitor's value tells the list of open windows, and whether one has just failed.

    Attributes:
        expand_kernel: The kernel that calls `monitor.expand` with the step over all windows.
        parameters: What the step of one window reads.
        listing: The function that gives the rest, for the pool as it now is.
        window_text: The function that puts an age and a value, or None for no hope, in words.
    """

    expand_kernel: Callable[[tuple[StepParameters, Listing], Frontier], int]
    parameters: StepParameters
    listing: Callable[[Pool], Listing]
    window_text: Callable[[int, int | None], str]
    lists: Lists

    def expand(self, frontier: Frontier) -> int:
        return self.expand_kernel((self.parameters, self.listing(self.lists.pool)), frontier)

    def supply(self, value: int, branch: int) -> None:
        self.lists.grow()

    def describe(self, age: int, value: int) -> str:
        items = self.lists[value >> 1]
        windows = zip(items[::2], items[1::2], strict=True)
        texts = (self.window_text(age, None if own == _DOOMED else own) for age, own in windows)
        return noting_failure(", ".join(texts), value % 2 == 1)
