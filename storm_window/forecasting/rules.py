"""This module states each objective that can be forecast in terms of hits and misses.

A rule says twice what a failing window is: as a count over the rows of a log, and as a pattern
whose chance a chain can compute. An outage is a window that passes, and then one that fails. That
is a pattern of one row more, in which the first row or the last must make the difference.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from storm_window.forecasting.outcomes import HIT, IDLE, MISS, Outcomes
from storm_window.support.numeric.arrays import Array, Mask

REJECTED = -1


class Stretch(NamedTuple):
    """A stretch has so many rows. Each takes a counter to `following[outcome, counter]`."""

    following: Array
    rows: int


class Pattern(NamedTuple):
    """A pattern matches if a counter gets from 0 through all stretches to an accepted value."""

    stretches: list[Stretch]
    is_accepted: Mask


def _only(outcomes: list[int], counters: int, rows: int = 1) -> Stretch:
    """Return the stretch whose rows have these outcomes, and leave the counter alone."""
    following = np.full((3, counters), REJECTED)
    following[outcomes] = np.arange(counters)
    return Stretch(following, rows)


def _counting(
    outcome: int, most: int, rows: int, *, in_a_row: bool = False, is_cap: bool = False
) -> Stretch:
    """Return the stretch that counts an outcome. It rejects more than `most`, or stays there."""
    counter = np.arange(most + 1)
    following = np.tile(0 * counter if in_a_row else counter, (3, 1))
    following[outcome] = np.where(counter < most, counter + 1, REJECTED)
    if is_cap:
        following[:, most] = most
    return Stretch(following, rows)


def _ending_at(counter: int, stretches: list[Stretch]) -> Pattern:
    return Pattern(stretches, np.arange(counter + 1) == counter)


def _ending_anywhere(stretches: list[Stretch]) -> Pattern:
    return Pattern(stretches, np.ones(stretches[0].following.shape[1], bool))


def _ahead(marked: Mask, rows: int) -> Array:
    """Return how many of so many rows are marked, from each row on."""
    totals = np.zeros(len(marked) + rows, np.int32)
    np.cumsum(marked, out=totals[1 : len(marked) + 1])
    totals[len(marked) + 1 :] = totals[len(marked)]
    counts: Array = totals[rows:] - totals[: len(marked)]
    return counts


@dataclass(frozen=True)
class Rule(ABC):
    """A rule judges each window of `size` rows.

    Its `level` is the number that says how bad a window must be to fail. A milder rule has a lower
    level, and so fails on a milder burst.
    """

    size: int

    @property
    @abstractmethod
    def level(self) -> int:
        """This is the rule's own level."""

    @property
    @abstractmethod
    def least_level(self) -> int:
        """This is the level of the mildest rule of its kind."""

    @abstractmethod
    def at(self, level: int) -> Self:
        """Return the same rule with another level."""

    @abstractmethod
    def _fails(self, log: Outcomes) -> Mask:
        """Judge the window that opens in each row, with no regard to the end of its run."""

    @abstractmethod
    def failure_pattern(self) -> Pattern:
        """Return the pattern of a window that fails."""

    @abstractmethod
    def outage_pattern(self) -> Pattern:
        """Return the pattern of a window that passes, followed by one that fails."""

    @property
    def walk_size(self) -> int:
        """A walk along the outage's pattern visits so many pairs of a row and a counter."""
        return self.size * len(self.outage_pattern().is_accepted)

    def failing(self, log: Outcomes) -> Mask:
        """Return the rows in which a window opens that fails within its run."""
        failing: Mask = self._fails(log) & (log.rows_left >= self.size)
        return failing

    def outages(self, log: Outcomes) -> Mask:
        """Return the rows in which the first window of an outage opens."""
        failing = self.failing(log)
        outages: Mask = failing & (log.begins_a_run | ~np.roll(failing, 1))
        return outages

    def windows(self, log: Outcomes) -> Array:
        """Return how many whole windows each run has."""
        windows: Array = np.maximum(np.diff(log.run_start) - self.size + 1, 0)
        return windows


@dataclass(frozen=True)
class _BoundOnMisses(Rule):
    """The level of such a rule is the `most` misses that it allows, which is below its size."""

    most: int

    @property
    def level(self) -> int:
        return self.most

    @property
    def least_level(self) -> int:
        return 0

    def at(self, level: int) -> Self:
        return replace(self, most=level)


@dataclass(frozen=True)
class FewMisses(_BoundOnMisses):
    """A window may have at most so many misses. The patterns count hits if those are fewer."""

    def _fails(self, log: Outcomes) -> Mask:
        return _ahead(log.is_miss, self.size) > self.most

    def has_more_histories_than(self, limit: int) -> bool:
        """Tell whether the allowed misses can fall in more ways than this."""
        return math.comb(self.size, self.most) > limit

    def failure_pattern(self) -> Pattern:
        if (hits := self.size - 1 - self.most) < self.most:
            return _ending_anywhere([_counting(HIT, hits, self.size)])
        return _ending_at(self.most + 1, [_counting(MISS, self.most + 1, self.size, is_cap=True)])

    def outage_pattern(self) -> Pattern:
        number, outcome = min((self.most, MISS), (self.size - 1 - self.most, HIT))
        shared = _counting(outcome, number, self.size - 1)
        return _ending_at(number, [_only([HIT], number + 1), shared, _only([MISS], number + 1)])


@dataclass(frozen=True)
class ShortBursts(_BoundOnMisses):
    """A window may have at most so many misses in a row."""

    def _fails(self, log: Outcomes) -> Mask:
        begins_a_burst = _ahead(log.is_miss, self.most + 1) > self.most
        return _ahead(begins_a_burst, self.size - self.most) > 0

    def failure_pattern(self) -> Pattern:
        window = _counting(MISS, self.most + 1, self.size, in_a_row=True, is_cap=True)
        return _ending_at(self.most + 1, [window])

    def outage_pattern(self) -> Pattern:
        window = _counting(MISS, self.most, self.size, in_a_row=True)
        return _ending_at(self.most, [window, _only([MISS], self.most + 1)])


@dataclass(frozen=True)
class _Deadline(Rule):
    """The level of such a rule is its size."""

    @property
    def level(self) -> int:
        return self.size

    def at(self, level: int) -> Self:
        return replace(self, size=level)


@dataclass(frozen=True)
class HitsInARow(_Deadline):
    """A window must have so many hits in a row, from 1 up to its size."""

    needed: int

    @property
    def least_level(self) -> int:
        return self.needed

    def _fails(self, log: Outcomes) -> Mask:
        begins_a_streak = _ahead(log.is_miss, self.needed) == 0
        fails: Mask = _ahead(begins_a_streak, self.size - self.needed + 1) == 0
        return fails

    def failure_pattern(self) -> Pattern:
        return _ending_anywhere([_counting(HIT, self.needed - 1, self.size, in_a_row=True)])

    def outage_pattern(self) -> Pattern:
        # The passing window begins with its only streak, and the next one lacks the first hit.
        streak = _counting(HIT, self.needed - 1, self.needed - 1, in_a_row=True)
        streak.following[MISS] = REJECTED
        rest = _counting(HIT, self.needed - 1, self.size + 1 - self.needed, in_a_row=True)
        return _ending_anywhere([_only([HIT], self.needed), streak, rest])


@dataclass(frozen=True)
class TimelyResponse(_Deadline):
    """A window that opens on a miss must have a hit."""

    @property
    def least_level(self) -> int:
        return 1

    def _fails(self, log: Outcomes) -> Mask:
        fails: Mask = log.is_miss & (_ahead(log.values == HIT, self.size) == 0)
        return fails

    def failure_pattern(self) -> Pattern:
        return _ending_anywhere([_only([MISS], 1), _only([MISS, IDLE], 1, self.size - 1)])

    def outage_pattern(self) -> Pattern:
        return _ending_anywhere([_only([HIT, IDLE], 1), *self.failure_pattern().stretches])
