"""What a window's size is measured in: steps, or the time of a clock."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from storm_window.model.binding import Binder
from storm_window.model.weights import Weights
from storm_window.support.errors import LimitError, PlacedError
from storm_window.support.limits import MAX_TICKS, MAX_WINDOW_SIZE
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.support.numeric.rationals import number_text, plain


class Sizes(NamedTuple):
    """Only multiples of the unit make a difference. They are counted from `least` to `most`."""

    unit: Fraction
    least: int
    most: int
    # The most units that one step takes.
    longest_step: int

    def of(self, units: int) -> int | Fraction:
        return plain(units * self.unit)

    def checked(self, size: Fraction, culprit: str) -> int | Fraction:
        shown = number_text(size)[:40]
        if self is STEPS and (size.denominator != 1 or size < 1):
            raise PlacedError(f"a window size is a whole number from 1 up, not {shown}.", culprit)
        if size < 0:
            raise PlacedError(f"a window size in time is a number from 0 up, not {shown}.", culprit)
        if size > self.of(self.most):
            remedy = ". To ask whether any size will do, use BW."
            if self is not STEPS:
                remedy = f" times the clock's unit, {number_text(self.unit)[:40]}. Round the clock."
            raise LimitError(f"the window size {shown} is past the limit of {self.most:,}{remedy}")
        return plain(size)


STEPS = Sizes(Fraction(1), 1, MAX_WINDOW_SIZE, 1)


@dataclass(frozen=True, eq=False)
class Clock:
    time: Weights
    # The time of each branch in the clock's unit, the greatest that divides them all.
    ticks: Array
    sizes: Sizes

    @staticmethod
    def read(window: Any, binder: Binder) -> "Clock":
        time = binder.weights(window.clock)
        binder.refuse_negative(time, "a clock", "{")
        divisor = int(np.gcd.reduce(time.scaled)) or time.denominator
        # A step that is longer than every size needs no exact length.
        ticks = np.minimum(time.scaled // divisor, MAX_TICKS + 1).astype(np.int64)
        unit = Fraction(divisor, time.denominator)
        return Clock(time, ticks, Sizes(unit, 0, MAX_TICKS, max(int(ticks.max()), 1)))

    def __getitem__(self, branches: Indices) -> "Clock":
        return replace(self, time=self.time[branches], ticks=self.ticks[branches])

    def ticks_in(self, size: int | Fraction) -> int:
        return math.floor(size / self.sizes.unit)

    def text(self, ticks: int) -> str:
        return f"time {number_text(ticks * self.sizes.unit)}"

    def overrunning_steps(self, runs: Array, size: int | Fraction | None) -> Array:
        """For each step of each run, the step that takes the time since then past the size."""
        count, steps = runs.shape
        if size is None:
            return np.full(runs.shape, steps)
        ticks = self.ticks[runs].ravel()
        elapsed = np.cumsum(ticks)
        overrunning = np.searchsorted(elapsed, elapsed - ticks + self.ticks_in(size), "right")
        within_runs: Array = overrunning.reshape(runs.shape) - steps * np.arange(count)[:, None]
        return within_runs
