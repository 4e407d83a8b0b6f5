"""Streaks and sliding windows in time from their definitions, as objectives for `timed_oracle`.

Nothing is forgotten while a window could hold it, and stretches are tried on a grid of times that
is finer than any duration or size in the tests.
"""

import itertools
from dataclasses import dataclass
from fractions import Fraction

from timed_oracle import FAILED, FINE

# Durations and sizes are multiples of twice this.
GRID = Fraction(1, 8)


def meets(spec, value):
    return value >= spec.threshold if spec.comparison == ">=" else value <= spec.threshold


def longest_row(hits):
    return max((len([*row]) for is_hit, row in itertools.groupby(hits) if is_hit), default=0)


@dataclass(frozen=True)
class Streak:
    kind: str
    size: int
    comparison: str
    threshold: Fraction

    start = ()

    def __str__(self):
        return f"{self.kind}={self.size} streak(odd) {self.comparison} {self.threshold}"

    def step(self, last, priority, paid):
        window = (*last, priority % 2)
        if len(window) < self.size:
            return window, FINE
        return window[1:], FINE if meets(self, longest_row(window)) else FAILED


@dataclass(frozen=True)
class Stretch:
    kind: str
    condition: str
    size: Fraction
    comparison: str
    threshold: Fraction

    # The weight at each point of the grid, from T ago or from the start, up to now.
    start = (0,)

    def __str__(self):
        condition = "count(odd)" if self.condition == "count" else f'{self.condition}("w")'
        return f'{self.kind}{{"t"}}={self.size} {condition} {self.comparison} {self.threshold}'

    def value(self, total):
        return total / self.size if self.condition == "mp" else total

    def ending(self, weights, priority, paid):
        """The memory after a step, and the values of the stretches that it ends."""
        weight = priority % 2 if self.condition == "count" else paid[0]
        points, passing = int(self.size / GRID), int(paid[1] / GRID)
        weights = (*weights[:-1], weights[-1] + weight, *[0] * passing)
        ends = range(max(len(weights) - passing, points), len(weights))
        return weights[-points:], [self.value(sum(weights[end - points : end])) for end in ends]

    def step(self, weights, priority, paid):
        weights, values = self.ending(weights, priority, paid)
        return weights, FINE if all(meets(self, value) for value in values) else FAILED


def failing_steps(spec, steps):
    """For each step, given as a priority and what it pays, whether a window fails on it."""
    memory, failing = spec.start, []
    for step in steps:
        memory, colour = spec.step(memory, *step)
        failing.append(colour == FAILED)
    return failing


def failed_stretches(spec, weights, durations):
    """The rows of a log whose window fails, each with the row in which it first does."""
    times = [0, *itertools.accumulate(durations)]
    failed = {}
    for x in (n * GRID for n in range(int((times[-1] - spec.size) // GRID) + 1)):
        rows = [row for row in range(len(weights)) if x <= times[row] < x + spec.size]
        last = next(row for row in range(len(weights)) if times[row + 1] >= x + spec.size)
        if not meets(spec, spec.value(sum(weights[row] for row in rows))):
            failed.setdefault(rows[0] if rows else last, last)
    return sorted(failed.items())
