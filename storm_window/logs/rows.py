"""This module lets a query read the steps of a log, through the same interface as a model."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import partial

import numpy as np

from storm_window.logs.faults import no_value
from storm_window.logs.guards import Guards
from storm_window.logs.steps import Steps
from storm_window.logs.table import LOST, ONLY_COLUMN
from storm_window.mdp.binding import StepReader, exact_array
from storm_window.mdp.model import Reward
from storm_window.mdp.weights import Weights
from storm_window.support.lazy import Lazy
from storm_window.support.limits import MAX_LOG_TICKS, MAX_TICKS
from storm_window.support.numeric.arrays import Array, Indices, members
from storm_window.support.numeric.rationals import Constant
from storm_window.support.numeric.ratios import Ratios, integers, narrowed
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.queries.terms import Cases, ClockSource


class RowReader(StepReader):
    """A row reader offers the columns of one series to guards, and as weights.

    Each step is also the state that it leaves.
    """

    def __init__(self, steps: Steps, constants: Mapping[str, Constant]) -> None:
        names = filter(steps.has_column, {*steps.log.columns, LOST})
        columns = [*names, *filter(None, [steps.time_column])]
        rewards = Lazy({column: partial(_reward, steps, column) for column in columns})
        super().__init__(Scope(len(steps)), rewards, len(steps), constants)
        self._steps = steps
        self._constants = constants

    def step_states(self) -> slice:
        return slice(None)

    def array_per_step(self, values: Array) -> Ratios:
        return exact_array(values, self.step_count)

    def describe_step(self, step: int) -> str:
        return f"of {self._steps.place(step)}"

    def most_ticks(self, ticks: Array) -> int:
        """Allow any size if the sums fit, since timestamps may be as fine as nanoseconds."""
        if ticks.dtype != object and ticks.sum(dtype=float) < MAX_LOG_TICKS:
            return MAX_LOG_TICKS
        return max(MAX_TICKS, MAX_LOG_TICKS // len(ticks))

    def cases(self, cases: Cases) -> tuple[list[Fraction], Indices]:
        guards = Guards([guard for guard, _ in cases.arms], self._steps, self._constants)
        return self.numbers_of(cases), guards.first_holding()[0]

    def reward(self, name: str | None) -> tuple[str, Reward]:
        return super().reward(ONLY_COLUMN if name is None else name)

    def weights(self, source: ClockSource) -> Weights:
        if isinstance(source, tuple) and len(source) == 1 and source[0][1] == 1:
            # A column as it stands needs no arithmetic, and so no copy.
            return _in_lowest_terms(_numbers(self._steps, source[0][0]), self.step_count)
        return super().weights(source)


def _reward(steps: Steps, column: str) -> Reward:
    return Reward(_numbers(steps, column))


def _numbers(steps: Steps, column: str) -> Ratios:
    """Return a column as weights. Timestamps are the time to the next step."""
    if steps.times is not None and column == steps.time_column:
        durations = steps.times.until_next()
        return Ratios(durations.scaled, integers(durations.denominator))
    values = steps.values(column)
    for step in members(values.is_missing | values.is_bad)[:1]:
        raise no_value(steps, column, step)
    return values.numbers


def _in_lowest_terms(numbers: Ratios, length: int) -> Weights:
    if len(numbers.denominator) > 1:
        divisors = np.gcd(numbers.numerator, numbers.denominator)
        reduced = Ratios(numbers.numerator // divisors, numbers.denominator // divisors)
        return Weights.from_ratios(reduced, length)
    scaled, denominator = narrowed(numbers.numerator), int(numbers.denominator[0])
    divisor = math.gcd(int(np.gcd.reduce(scaled)), denominator) if denominator > 1 else 1
    if divisor > 1 and scaled.any():
        scaled, denominator = scaled // divisor, denominator // divisor
    return Weights(scaled, denominator)
