"""This module finds the lost packets of a run, from the numbers of those that came."""

from typing import NamedTuple

import numpy as np

from storm_window.logs.cells.numbers import ColumnError
from storm_window.logs.times import is_newest_first
from storm_window.logs.turns import silences_of
from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_LOST_PACKETS
from storm_window.support.numeric.arrays import Array, mask_of
from storm_window.support.remedies import option

_LEAST_COUNTER = 8
# A counter that has not been seen to wrap has at least a byte.
_LEAST_UNSEEN_COUNTER = 256
# A packet may be overtaken or repeated. One that is further behind has another explanation.
_FEW_PACKETS = 4
_MANY_PACKETS = 64


class Turns(NamedTuple):
    """Turns are what the times of packets show of their counter, beyond what the numbers do.

    Attributes:
        counter: The number at which the counter wraps, or would.
        counted: The steps that end an outage whose turns were counted by its time.
        doubted: The steps that end a silence with room for a turn, which was not counted.
    """

    counter: int
    counted: Array
    doubted: Array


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
    turns: Turns


def arrivals_of(numbers: Array, ticks: Array | None = None) -> Arrivals:
    """Put packets in order, given their numbers as they came, and their times if any are known.

    Raises:
        ColumnError: The numbers start anew, or are those of several senders.
    """
    steps = np.arange(len(numbers))
    if is_newest_first(numbers):
        steps, ticks = steps[::-1], None
    counted, counter, turns = _unwrapped(numbers[steps], ticks)
    distinct, first = np.unique(counted, return_index=True)
    if (restart := first_restart(counted)) is not None:
        outage = (
            "If the counter wrapped during a long outage, give "
            f"{option('--timestamps COLUMN', 'timestamps=')}, by which its turns are counted"
            if ticks is None
            else "Nor do the times fit a counter that wrapped during a long outage"
        )
        raise ColumnError(
            steps[restart],
            f"falls far behind the numbers above it, and not as a counter that wraps. {outage}. If "
            f"there are several senders, give {option('--by COLUMN', 'by=')}. If the sender "
            f"started anew, keep one part with {option('--where GUARD', 'where=')}, which leaves "
            "any outage between the parts unjudged",
        )
    require_few_lost(int(distinct[-1] - distinct[0]) + 1 - len(distinct))
    every = np.arange(distinct[0], distinct[-1] + 1)
    every = every % counter if counter else every
    return Arrivals(steps[first], distinct - distinct[0], every, turns)


def require_few_lost(count: int) -> None:
    if count > MAX_LOST_PACKETS:
        raise LimitError(
            f"the packets' numbers leave out {count:,}, which is past the limit of "
            f"{MAX_LOST_PACKETS:,}. Check that they count packets one by one, and drop any stray "
            f"row with {option('--where', 'where=')}."
        )


def _unwrapped(numbers: Array, ticks: Array | None) -> tuple[Array, int | None, Turns]:
    """Return the numbers as if their counter had no end, where it wraps, and what the times add."""
    counter = 1 << int(numbers.max()).bit_length()
    rises = np.diff(numbers, prepend=numbers[0])
    if counter >= 2**40 or numbers.min() < 0:
        return numbers, None, Turns(counter, rises[:0], rises[:0])
    near = max(min(counter // 4, _MANY_PACKETS), counter // 16)
    turns = (rises <= near - counter).astype(np.int64)
    if has_wrapped := counter >= _LEAST_COUNTER and bool(turns.any()):
        # A packet from before the wrap may come after it. It is soon followed by a second wrap.
        turns -= rises >= counter - min(near, _MANY_PACKETS)
    else:
        counter, turns[:] = max(counter, _LEAST_UNSEEN_COUNTER), 0
    silences = silences_of(rises, ticks, counter // 16)
    ends = silences.ends
    by_time, fits = silences.turns(counter)
    # Numbers that never fall may be those of a wider counter, whose sender has paused.
    is_counted = fits & (by_time > turns[ends]) & (has_wrapped or (silences.rises[fits] < 0).any())
    unexplained = silences.packets - silences.rises - counter * turns[ends]
    is_doubted = ~is_counted & (unexplained > 0.75 * counter)
    found = Turns(counter, ends[is_counted], ends[is_doubted])
    if not (has_wrapped or is_counted.any()):
        return numbers, None, found
    require_few_lost(int(unexplained[is_counted].sum()))
    turns[ends[is_counted]] = by_time[is_counted]
    return numbers + counter * np.cumsum(turns), counter, found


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
