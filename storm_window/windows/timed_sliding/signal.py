"""This module defines a sliding window under a clock, on a sequence of steps.

There are more stretches than steps, so each position stands for several. Its window is all the
stretches whose first step it is, and those that lie within its step and have none. The window fails
with the first of them that does. A step that begins at the same time as the one before it is the
first of no stretch.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple, Self

import numpy as np

from storm_window.mdp.binding import StepReader
from storm_window.mdp.weights import Weights
from storm_window.support.errors import LimitError
from storm_window.support.kernel import kernel
from storm_window.support.limits import MAX_SUM, MAX_WINDOW_SIZE
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up, members
from storm_window.support.numeric.ratios import magnitude
from storm_window.syntax.queries.objectives import Window
from storm_window.windows.numbers import FixedLengthSignal, History, Scores
from storm_window.windows.signal import Verdicts
from storm_window.windows.sizes import Clock, Size
from storm_window.windows.sliding.signal import SlidingSignal
from storm_window.windows.tally import Tally

# This stands for the least sum of no stretches. It is above every real one.
_NO_SUM = MAX_SUM


class Demand(NamedTuple):
    """A demand is what every stretch must meet, in whole numbers.

    Attributes:
        letters: The weight of each step, of which more is better.
        ticks: The duration of each step.
        needed: A stretch is good iff its letters add up to at least this.
        span: The size in ticks, rounded up.
        is_rounded: Whether the size is less than that. Steps begin only at whole ticks, so it does
            not matter by how much.
    """

    letters: Array
    ticks: Array
    needed: int
    span: int
    is_rounded: bool

    @property
    def half_ticks(self) -> int:
        """In half ticks, this size makes the same stretches as the true one."""
        return 2 * self.span - self.is_rounded

    def require_sums_of(self, steps: int) -> None:
        """Raise LimitError unless the letters of so many steps can be added up."""
        _require_small(magnitude(self.letters) * steps)


def _require_small(total: int) -> None:
    if 4 * total >= MAX_SUM:
        raise LimitError(
            "the weights are too fine, or the threshold too large: as whole numbers, the sum of a "
            "stretch could be past the limit of 2^60. Round the weights, or use a smaller window."
        )


class _Stretches(NamedTuple):
    """These arrays say how the stretches of some runs end, by run and by position.

    Attributes:
        least: The least sum of the window's stretches that have ended, or _NO_SUM.
        last: The position at which the window fails, or else at which its last stretch ends. If
            the run ends first, it is the run's length.
        is_failing: Whether any stretch fails on the step at this position.
    """

    least: Array
    last: Array
    is_failing: Mask


@kernel
def _judge(times: Array, totals: Array, size: int, needed: int, stretches: _Stretches) -> None:
    """Fill in the stretches, given the time and the sum of the letters before each position.

    The stretches whose first step is at `opened` begin after the step before it, and no later than
    itself. Those that end on the same step have the same sum. The steps on which they end move on
    as `opened` does, so this takes linear time.
    """
    least, last, is_failing = stretches
    length = last.shape[1]
    for run in range(len(last)):
        time = times[run]
        ending = 0
        for opened in range(length):
            before = time[opened - 1] if opened else -1
            failure = length
            if time[opened + 1] - time[opened] > size:
                least[run, opened] = 0
                if needed > 0:
                    failure, is_failing[run, opened] = opened, True
            while ending < length and (ending < opened or time[ending + 1] <= before + size):
                ending += 1
            closing = opened
            if before < time[opened]:
                for step in range(ending, length):
                    if time[step + 1] > time[step]:
                        total = totals[run, step + 1] - totals[run, opened]
                        least[run, opened] = min(least[run, opened], total)
                        if total < needed:
                            failure, is_failing[run, step] = min(failure, step), True
                    closing = step
                    if time[step + 1] >= time[opened] + size:
                        break
                if time[length] < time[opened] + size:
                    closing = length
            last[run, opened] = min(failure, closing)


def _stretches(demand: Demand, letters: Array, ticks: Array) -> _Stretches:
    """Judge the runs that have these letters and durations, one run in each row."""
    count, length = letters.shape
    times, totals = np.zeros((2, count, length + 1), np.int64)
    np.cumsum(2 * ticks, axis=1, out=times[:, 1:])
    np.cumsum(letters, axis=1, out=totals[:, 1:])
    stretches = _Stretches(
        least=np.full(letters.shape, _NO_SUM),
        last=np.empty(letters.shape, np.int64),
        is_failing=np.zeros(letters.shape, bool),
    )
    _judge(times, totals, demand.half_ticks, demand.needed, stretches)
    return stretches


def _end_of_run(steps: list[tuple[int, int]], ticks_kept: int) -> tuple[int, ...]:
    """Return the fewest steps that have the same letters in the last so many ticks of a run.

    Each step is a letter and a duration, and the result has those in turn.
    """
    surplus = sum(ticks for _, ticks in steps) - ticks_kept
    kept: list[int] = []
    for step in steps:
        letter, ticks = step
        if surplus > 0:
            letter, ticks, surplus = 0, max(ticks - surplus, 0), surplus - ticks
        if kept and kept[-1] == 0:
            letter += kept[-2]
            del kept[-2:]
        if kept and letter == 0:
            kept[-1] += ticks
        elif letter or ticks:
            kept += [letter, ticks]
    return tuple(kept)


@dataclass(frozen=True, eq=False)
class TimedSlidingSignal(FixedLengthSignal):
    """This signal has a weight and a time for each step, and a threshold for a stretch.

    Attributes:
        is_mean: Whether the threshold is for the sum over the size, rather than for the sum.
        skips_start: Whether monitors pass over the stretch that begins at time 0. SW does not
            depend on it. Its algorithms start a monitor in any state, also between two steps that
            begin at the same time, where no stretch of a run begins.
    """

    is_mean: bool
    skips_start: bool
    # Without `field`, the base class's None would be a default.
    clock: Clock = field()

    @classmethod
    def read(cls, window: Window, reader: StepReader) -> Self:
        untimed = SlidingSignal.read(window, reader)
        clock = Clock.read(window.clock, reader)
        weights = untimed.weights
        skips_start = not window.is_direct and bool(weights.scaled[clock.ticks == 0].any())
        return cls(weights, untimed.threshold, untimed.sign, untimed.is_mean, skips_start, clock)

    def __getitem__(self, steps: Indices) -> Self:
        return replace(self, weights=self.weights[steps], clock=self.clock[steps])

    @property
    def readings(self) -> list[Array]:
        return [self.weights.scaled, self.clock.ticks]

    @property
    def paid(self) -> tuple[Weights, ...]:
        return self.weights, self.clock.time

    @property
    def _divisor(self) -> int:
        return abs(int(np.gcd.reduce(self.weights.scaled))) or 1

    @property
    def unit(self) -> Fraction:
        """A letter of 1 in a `demand` stands for this weight."""
        return Fraction(self.sign * self._divisor, self.weights.denominator)

    def demand(self, size: Size) -> Demand:
        """Return the smallest whole numbers that judge the stretches of this size alike."""
        letters = self.letters // self._divisor
        needed = math.ceil(self.threshold * (size if self.is_mean else 1) / self.unit)
        _require_small(magnitude(letters) + abs(needed))
        ticks = size / self.clock.sizes.unit
        span = math.ceil(ticks)
        return Demand(letters.astype(np.int64), self.clock.ticks, needed, span, span > ticks)

    def tally(self, size: Size) -> Tally | None:
        """Return the window as a tally, if every stretch has the same number of steps."""
        demand = self.demand(size)
        if demand.is_rounded or demand.span > MAX_WINDOW_SIZE or (demand.ticks != 1).any():
            return None
        total = self.threshold * (size if self.is_mean else 1)
        try:
            gains = SlidingSignal(self.weights, total, self.sign, is_mean=False).gains(demand.span)
        except LimitError:
            # The monitor of stretches takes finer weights than a tally does.
            return None
        return Tally.of(gains.of_branch, gains.needed, demand.span)

    def _judged(self, runs: Array, size: Size) -> tuple[_Stretches, int]:
        """Return how the stretches of these runs end, and the sum that each needs."""
        demand = self.demand(size)
        demand.require_sums_of(runs.shape[1])
        return _stretches(demand, demand.letters[runs], demand.ticks[runs]), demand.needed

    def verdicts(self, runs: Array, size: Size | None) -> Verdicts:
        assert size is not None
        (least, last, _), needed = self._judged(runs, size)
        length = runs.shape[1]
        has_failed = least < needed
        return Verdicts(np.minimum(last, length - 1), (last < length) & ~has_failed, has_failed)

    def failing_steps(self, runs: Array, size: Size) -> Mask:
        """Return the steps on which any stretch fails, also one of a window that has failed."""
        return self._judged(runs, size)[0].is_failing

    def measures(self, size: Size) -> Array:
        """Return the worst sum or mean among the stretches of each window."""
        stretches, _ = self._judged(count_up(self.step_count)[None, :], size)
        least = stretches.least[0]
        least = least[: members(least != _NO_SUM).max(initial=-1) + 1]
        factor = float(self.unit / (size if self.is_mean else 1))
        return np.where(least == _NO_SUM, np.nan, least * factor)

    def scores(self, size: Size | None, states: int) -> Scores:
        """Return sums of letters that no stretch is beyond, unless a cycle takes no time."""
        assert size is not None
        letters = self.letters
        span = math.ceil(size / self.clock.sizes.unit)

        def most_of(steps: Mask) -> int:
            shortest = int(self.clock.ticks[steps].min(initial=span))
            return -(-span // shortest) if shortest else span * states

        return Scores(
            least=Fraction(int(letters.min(initial=0)) * most_of(letters < 0)),
            most=Fraction(int(letters.max(initial=0)) * most_of(letters > 0)),
            order=1,
            unit=Fraction(self.sign, self.weights.denominator) / (size if self.is_mean else 1),
        )

    def worst_so_far(self, size: Size) -> Callable[[History, int], History]:
        """Remember the end of the run, in which all stretches begin that have not ended."""
        demand, divisor = self.demand(size), self._divisor

        def after(history: History, step: int) -> History:
            worst, recent = history
            steps = [*zip(recent[::2], recent[1::2], strict=True)]
            steps.append((int(demand.letters[step]), int(demand.ticks[step])))
            _require_small(sum(abs(letter) for letter, _ in steps))
            letters, ticks = np.array(steps).T[:, None, :]
            least = int(_stretches(demand, letters, ticks).least.min())
            if least != _NO_SUM:
                worst = min(worst, Fraction(least * divisor))
            return worst, _end_of_run(steps, demand.span - 1)

        return after
