"""This module defines the streak of a sliding window, on a sequence of steps."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate
from typing import ClassVar, Self

import numpy as np

from storm_window.mdp.binding import StepReader
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Mask
from storm_window.syntax.queries.objectives import Streak, Window
from storm_window.syntax.queries.terms import Cases
from storm_window.windows.numbers import FixedLengthSignal, History, Scores, sign_of
from storm_window.windows.signal import Verdicts, step_deadlines
from storm_window.windows.sizes import Size


@kernel
def _slide(ending: Array, beginning: Array, size: int, tally: Array, streaks: Array) -> None:
    """Find the streak of the window that ends at each position, in linear time.

    `ending` and `beginning` have the hits in a row that end and that begin at each position, cut
    off at the size. `tally` counts the rows of each length within the window. A step shortens the
    oldest row by one hit at most, and lengthens the newest by one at most.
    """
    for run in range(len(ending)):
        for length in range(len(tally)):
            tally[length] = 0
        longest = 0
        for last in range(ending.shape[1]):
            oldest = beginning[run, last - size] if last >= size else 0
            if oldest:
                tally[oldest] -= 1
                tally[oldest - 1] += 1
                if oldest == longest and tally[oldest] == 0:
                    longest -= 1
            newest = ending[run, last]
            if newest:
                tally[newest - 1] -= 1
                tally[newest] += 1
                longest = max(longest, newest)
            streaks[run, last] = longest


def _hits_in_a_row(hits: Mask, most: int) -> Array:
    """Return how many hits in a row end at each position of each run, cut off at `most`."""
    positions = np.arange(hits.shape[1])
    last_miss = np.maximum.accumulate(np.where(hits, -1, positions), axis=1)
    in_a_row: Array = np.minimum(positions - last_miss, most)
    return in_a_row


def _streaks(hits: Mask, size: int) -> Array:
    """Return the streak of the last `size` steps, at each position of each run."""
    ending = _hits_in_a_row(hits, size)
    beginning = np.ascontiguousarray(_hits_in_a_row(hits[:, ::-1], size)[:, ::-1])
    streaks = np.empty_like(ending)
    _slide(ending, beginning, size, np.empty(min(size, hits.shape[1]) + 1, np.int64), streaks)
    return streaks


def _longest_so_far(letters: Sequence[int]) -> Iterator[int]:
    """Yield the streak after each of these letters, of which all but 0 are hits."""
    in_a_row = accumulate(letters, lambda hits, letter: hits + 1 if letter else 0, initial=0)
    next(in_a_row)
    return accumulate(in_a_row, max)


def _after_step_to_upper_bound(history: History, is_hit: bool, size: int) -> History:
    """Count the hits in a row. Any `size` of them or fewer lie within some whole window."""
    worst, counters = history
    in_a_row = sum(counters) + 1 if is_hit else 0
    worst = min(worst, Fraction(-min(in_a_row, size)))
    return worst, (in_a_row,) if in_a_row and worst > -size else ()


def _after_step_to_lower_bound(history: History, is_hit: bool, size: int) -> History:
    """Follow each length of streak that all windows can still have.

    The first counter has the hits in a row. That of a length n has the longest end of the run that
    lacks n hits in a row. The length is lost once the window that begins there cannot get them.
    """
    worst, counters = history
    in_a_row, *older = counters or (0,) * (int(worst) + 1)
    in_a_row = in_a_row + 1 if is_hit else 0
    kept: list[int] = []
    for length, lacking in enumerate(older, 1):
        lacking = length - 1 if in_a_row >= length else lacking + 1
        if size - lacking < length - in_a_row:
            break
        kept.append(lacking)
    return Fraction(len(kept)), (min(in_a_row, len(kept)), *kept)


@dataclass(frozen=True, eq=False)
class StreakSignal(FixedLengthSignal):
    """This signal has the weight 1 for a hit and 0 for any other step, and a bound on a streak."""

    value_name: ClassVar[str] = "streak"

    @classmethod
    def read(cls, window: Window, reader: StepReader) -> Self:
        written = window.condition
        assert isinstance(written, Streak)
        weights = reader.weights(Cases([(written.guard, 1)], 0))
        return cls(weights, reader.number(written.threshold), sign_of(written.comparison))

    @property
    def hits(self) -> Mask:
        hits: Mask = self.weights.scaled != 0
        return hits

    def decisive_length(self, size: int) -> int:
        """Return how many hits in a row meet a lower bound, or break an upper bound.

        That is 0 if every window of this size has them, and `size + 1` if none can.
        """
        length = math.ceil(self.threshold) if self.sign > 0 else math.floor(self.threshold) + 1
        return min(max(length, 0), size + 1)

    def verdicts(self, runs: Array, size: Size | None) -> Verdicts:
        assert size is not None
        steps, length = int(size), runs.shape[1]
        last = step_deadlines(length, size)
        streaks = _streaks(self.hits[runs], steps)[:, np.minimum(last, length - 1)]
        is_good = (streaks >= self.decisive_length(steps)) == (self.sign > 0)
        return Verdicts.of(np.where(is_good, last, length + steps), last)

    def measures(self, size: Size) -> Array:
        return _streaks(self.hits[None, :], int(size))[0, int(size) - 1 :].astype(float)

    def running_values(self, steps: Array) -> Iterator[Fraction]:
        return map(Fraction, _longest_so_far(self.weights.scaled[steps].tolist()))

    def scores(self, size: Size | None, states: int) -> Scores:
        """Return the lengths that a streak can have, with the sign of the bound."""
        assert size is not None
        least, most = sorted([Fraction(0), Fraction(self.sign * size)])
        return Scores(least, most, order=1, unit=Fraction(self.sign))

    def worst_so_far(self, size: Size) -> Callable[[History, int], History]:
        """Remember counters as the monitor does, since the recent steps have 2^size patterns."""
        after = _after_step_to_lower_bound if self.sign > 0 else _after_step_to_upper_bound
        hits = self.hits
        return lambda history, step: after(history, bool(hits[step]), int(size))
