"""The best long-run average: a weighted sum with one part."""

from fractions import Fraction

import numpy as np

from storm_window.model.weights import Weights
from storm_window.numerics.expectation import Expectation
from storm_window.solving.multi.weighted import Part, Plan, Scalarised
from storm_window.solving.task import Optimum, Task
from storm_window.storm.values import Values
from storm_window.support.numeric.arrays import Array, count_up
from storm_window.support.numeric.rationals import outward


class _Average(Expectation):
    def __init__(self, task: Task, weights: Weights, *, maximise: bool) -> None:
        raised, least = weights.from_zero()
        super().__init__(task.probabilities, least)
        self._problem, self._maximise = Scalarised(task, [Part([], raised, maximise)]), maximise
        self._size = max(float(raised.floats().max()), 1)
        self.plan: Plan

    def _sides(self, gap: float) -> tuple[Array, Array]:
        self.plan = plan = self._problem.best([Fraction(1)], gap)
        return (plan.lower, plan.upper) if self._maximise else (-plan.upper, -plan.lower)

    def _enclose(self, precision: float) -> tuple[Array, Array]:
        """The precision is relative to a value that is not known yet."""
        gap = precision * self._size
        while True:
            below, above = self._sides(gap)
            lower = np.array([max(outward(value)[0], 0) for value in below], float)
            upper = np.array([outward(value)[1] for value in above])
            if gap <= precision or self._excess(lower, upper, precision) <= 1:
                return lower, upper
            gap = max(gap / self._excess(lower, upper, precision) / 2, precision)

    def _solve(self) -> Array:
        return self._sides(0)[0]


def average(task: Task, weights: Weights, *, maximise: bool) -> Optimum[Values]:
    values = _Average(task, weights, maximise=maximise)
    return Optimum(values, lambda: values.plan.strategy(count_up(len(task.starts))))
