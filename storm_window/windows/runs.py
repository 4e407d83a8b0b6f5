"""This module follows every window of a finite run, whether it was logged or simulated.

A monitor remembers only enough to notice the next failure. Here each position has a window of its
own, also while an older one is open or has just failed.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from storm_window.mdp.weights import Weights
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up, members
from storm_window.support.numeric.ratios import integers, magnitude, times
from storm_window.windows.signal import Objective


@dataclass
class WindowTrace:
    """A trace is one window of a run, step by step.

    Attributes:
        opened: The position at which the window opened.
        status: "closed", "failed", or "open" if the run ended first.
        values: Its running value after each of its steps: a Fraction, or what a user's monitor
            gave.
    """

    opened: int
    status: str = "open"
    values: list[Hashable] = field(default_factory=list)

    @property
    def last(self) -> int:
        """This is the position of the window's last step."""
        return self.opened + len(self.values) - 1


@dataclass(frozen=True, eq=False)
class RunWindows:
    """These are the windows of one run. Each array is indexed by the position where they open.

    Attributes:
        objective: The objective, with a signal whose step n is the run's position n.
        last: The position at which the window closes or fails, or else the run's last.
    """

    objective: Objective
    last: Array
    has_closed: Mask
    has_failed: Mask

    @staticmethod
    def of(objective: Objective) -> "RunWindows":
        """Judge the run that takes the signal's steps in order. For another, use `objective.on`."""
        run = count_up(objective.signal.step_count)
        last, has_closed, has_failed = objective.signal.verdicts(run[None, :], objective.size)
        return RunWindows(objective, last[0], has_closed[0], has_failed[0])

    def without_deadline(self) -> "RunWindows":
        """Follow each window past its deadline, until it closes or the run ends."""
        return RunWindows.of(replace(self.objective, size=None))

    @property
    def failed(self) -> Indices:
        """The failed windows opened at these positions."""
        return members(self.has_failed)

    @property
    def still_open(self) -> Indices:
        """The windows that are open when the run ends opened at these positions."""
        return members(~self.has_closed & ~self.has_failed)

    def sizes(self) -> Weights:
        """Return how long each window lasts, in steps or in the time of the clock."""
        signal = self.objective.signal
        ends = self.last + 1
        if signal.clock is None:
            return Weights(ends - np.arange(len(ends)), 1)
        if signal.closes_on_entry:
            ends[self.has_closed] -= 1
        elapsed = _prefix_sums(signal.clock.time)
        return Weights(elapsed[ends] - elapsed[:-1], signal.clock.time.denominator)

    def traces(self) -> list[WindowTrace]:
        """Return each window with its running values. This is for runs short enough to show."""
        traces = []
        for opened, last in enumerate(self.last.tolist()):
            values = self.objective.signal.running_values(np.arange(opened, last + 1))
            traces.append(WindowTrace(opened, self._status(opened), list(values)))
        return traces

    def _status(self, opened: int) -> str:
        if self.has_closed[opened]:
            return "closed"
        return "failed" if self.has_failed[opened] else "open"


def sliding_sums(weights: Weights, size: int) -> Weights:
    """Return the sum of every `size` consecutive weights, by the position of the first."""
    totals = _prefix_sums(weights)
    return Weights(totals[size:] - totals[:-size], weights.denominator)


def _prefix_sums(weights: Weights) -> Array:
    """Return, for each position and for the end, the sum of the scaled weights before it."""
    greatest_sum = times(integers(magnitude(weights.scaled)), integers(len(weights.scaled)))
    return np.cumsum(np.insert(weights.scaled, 0, 0), dtype=greatest_sum.dtype)


def failing_steps(objectives: Sequence[Objective], runs: Array) -> Mask:
    """Return the steps on which some window fails. Each row of `runs` is one run."""
    failing = np.zeros(runs.shape, bool)
    for objective in objectives:
        if objective.size is not None:
            failing |= objective.signal.failing_steps(runs, objective.size)
    return failing
