"""This module defines what a window's size is measured in: steps, or the time of a clock."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from storm_window.mdp.binding import StepReader
from storm_window.mdp.weights import Weights
from storm_window.support.errors import LimitError, PlacedError
from storm_window.support.limits import MAX_WINDOW_SIZE
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.support.numeric.rationals import number_text, plain
from storm_window.syntax.queries.terms import Source, Uniform

# The size of a window, the paper's lambda. Only a time can be a Fraction.
Size: TypeAlias = int | Fraction


class Sizes(NamedTuple):
    """The sizes that make a difference to an objective are the multiples of one unit.

    Attributes:
        unit: One step, or one tick of the clock.
        least: The fewest units that a size can have.
        most: The most units that a size can have.
        longest_step: The most units that one step takes.
    """

    unit: Fraction
    least: int
    most: int
    longest_step: int

    def of(self, units: int) -> Size:
        """Return the size that has this many units."""
        return plain(units * self.unit)

    def checked(self, size: Fraction, culprit: str) -> Size:
        """Return a user's size, or raise an error that points at `culprit` in the query."""
        shown = number_text(size)[:40]
        if self is STEPS and (size.denominator != 1 or size < 1):
            raise PlacedError(f"a window size is a whole number from 1 up, not {shown}.", culprit)
        if size < 0:
            raise PlacedError(f"a window size in time is a number from 0 up, not {shown}.", culprit)
        if size > self.of(self.most):
            if self is STEPS:
                remedy = ". To ask whether any size will do, use BW."
            else:
                remedy = f" times the clock's unit, {number_text(self.unit)[:40]}. Round the clock."
            raise LimitError(f"the window size {shown} is past the limit of {self.most:,}{remedy}")
        return plain(size)


STEPS = Sizes(unit=Fraction(1), least=1, most=MAX_WINDOW_SIZE, longest_step=1)


@dataclass(frozen=True, eq=False)
class Clock:
    """A clock gives each step a duration. A tick is the greatest time that divides them all.

    Attributes:
        time: The exact duration of each step.
        ticks: The duration of each step in ticks, cut off just above the greatest size.
        sizes: The sizes that this clock tells apart. Their unit is the tick.
    """

    time: Weights
    ticks: Array
    sizes: Sizes

    @staticmethod
    def read(source: Source | Uniform, reader: StepReader) -> "Clock":
        """Read the clock that a query names off a model or a log."""
        time = reader.weights(source)
        reader.refuse_negative(time, "a clock", "{")
        divisor = int(np.gcd.reduce(time.scaled)) or time.denominator
        ticks = time.scaled // divisor if divisor > 1 else time.scaled
        most = reader.most_ticks(ticks)
        # A step that is longer than every size needs no exact length.
        ticks = np.minimum(ticks, most + 1).astype(np.int64, copy=False)
        tick = Fraction(divisor, time.denominator)
        sizes = Sizes(tick, least=0, most=most, longest_step=max(int(ticks.max()), 1))
        return Clock(time, ticks, sizes)

    def __getitem__(self, steps: Indices) -> "Clock":
        return replace(self, time=self.time[steps], ticks=self.ticks[steps])

    def ticks_in(self, size: Size) -> int:
        """Return how many whole ticks fit in a size."""
        return math.floor(size / self.sizes.unit)

    def text(self, ticks: int) -> str:
        return f"time {number_text(ticks * self.sizes.unit)}"

    def overrunning_positions(self, runs: Array, size: Size | None) -> Array:
        """Return, for each window of each run, the position whose step takes it past the size.

        Where the run ends first, the result is the run's length or more.
        """
        count, length = runs.shape
        if size is None:
            return np.full(runs.shape, length)
        # The runs are laid end to end, so that one search serves them all.
        ticks = self.ticks[runs].ravel()
        elapsed = np.cumsum(ticks)
        overrunning = np.searchsorted(elapsed, elapsed - ticks + self.ticks_in(size), "right")
        within_runs: Array = overrunning.reshape(runs.shape) - length * np.arange(count)[:, None]
        return within_runs
