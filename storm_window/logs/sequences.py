"""This module finds the lost packets of a run, from the numbers of those that came."""

from typing import NamedTuple

import numpy as np

from storm_window.logs.cells.numbers import ColumnError
from storm_window.logs.times import is_newest_first
from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_LOST_PACKETS
from storm_window.support.numeric.arrays import Array, mask_of
from storm_window.support.remedies import option

_LEAST_COUNTER = 8
# A packet may be overtaken or repeated. One that is further behind has another explanation.
_FEW_PACKETS = 4
_MANY_PACKETS = 64


class Arrivals(NamedTuple):
    """Arrivals are the packets that came, each once and in the order of their numbers.

    Attributes:
        steps: The step at which each first came.
        places: The place of each among all packets, from 0.
        numbers: The numbers of all packets, also of the lost ones.
    """

    steps: Array
    places: Array
    numbers: Array


def arrivals_of(numbers: Array) -> Arrivals:
    """Put packets in order, given their numbers as they came.

    Raises:
        ColumnError: The numbers start anew, or are those of several senders.
    """
    steps = np.arange(len(numbers))
    if is_newest_first(numbers):
        steps = steps[::-1]
    counted, counter = _unwrapped(numbers[steps])
    distinct, first = np.unique(counted, return_index=True)
    if (restart := first_restart(counted)) is not None:
        raise ColumnError(
            steps[restart],
            "falls far behind the numbers above it, and not as a counter that wraps. If there are "
            f"several senders, give {option('--by COLUMN', 'by=')}. If the sender started anew, "
            f"keep one part with {option('--where GUARD', 'where=')}",
        )
    require_few_lost(int(distinct[-1] - distinct[0]) + 1 - len(distinct))
    every = np.arange(distinct[0], distinct[-1] + 1)
    return Arrivals(steps[first], distinct - distinct[0], every % counter if counter else every)


def require_few_lost(count: int) -> None:
    if count > MAX_LOST_PACKETS:
        raise LimitError(
            f"the packets' numbers leave out {count:,}, which is past the limit of "
            f"{MAX_LOST_PACKETS:,}. Check that they count packets one by one, and drop any stray "
            f"row with {option('--where', 'where=')}."
        )


def _unwrapped(numbers: Array) -> tuple[Array, int | None]:
    """Return the numbers as if their counter had no end, and the number at which it wraps."""
    counter = 1 << int(numbers.max()).bit_length()
    steps = np.diff(numbers, prepend=numbers[0])
    near = max(min(counter // 4, _MANY_PACKETS), counter // 16)
    wraps = steps <= near - counter
    if not _LEAST_COUNTER <= counter < 2**40 or numbers.min() < 0 or not wraps.any():
        return numbers, None
    # A packet from before the wrap may come after it. It is then soon followed by a second wrap.
    is_late = steps >= counter - min(near, _MANY_PACKETS)
    return numbers + counter * np.cumsum(wraps.astype(np.int64) - is_late), counter


def first_restart(numbers: Array) -> int | None:
    """Return the first place at which the numbers fall back for good, if they ever do."""
    behind = np.maximum.accumulate(numbers) - numbers
    if behind.max(initial=0) <= _FEW_PACKETS:
        return None
    is_repeated = ~mask_of(np.unique(numbers, return_index=True)[1], len(numbers))
    is_old = (behind > _FEW_PACKETS) & (is_repeated | (numbers < numbers[0] - _MANY_PACKETS))
    stays_behind = is_old[:-2] & (behind[1:-1] > 0) & (behind[2:] > 0)
    places = np.flatnonzero(numbers < numbers[0] - _MANY_PACKETS)[:1].tolist()
    return min([*places, *np.flatnonzero(stays_behind)[:1].tolist()], default=None)
