"""The expected sum of the first n weights, and with it the chance to reach a goal in n steps."""

from fractions import Fraction

import numpy as np

from storm_window.numerics.expectation import Expectation
from storm_window.numerics.steps import Episode
from storm_window.storm.iteration import UNDERFLOW, Bounds
from storm_window.storm.rewards import exact_totals, first_steps
from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_BOUNDED_WORK
from storm_window.support.numeric.arrays import Array, Mask


class FirstSteps(Expectation):
    def __init__(self, episode: Episode, count: int, offset: Fraction, *, maximise: bool) -> None:
        super().__init__(episode.steps.probabilities, offset)
        self._steps, self._starts, _ = episode
        self._count, self._maximise = count * (self._steps.arena.states > 1), maximise
        if self._count * self._steps.arena.branches > MAX_BOUNDED_WORK:
            raise LimitError(
                f"{count:,} steps times {self._steps.arena.branches:,} transitions is past the "
                f"limit of {MAX_BOUNDED_WORK:,}. Use a smaller bound, or none."
            )

    def _enclose(self, precision: float) -> tuple[Array, Array]:
        steps = self._steps
        values = first_steps(
            steps.arena, steps.odds, steps.costs, self._count, maximise=self._maximise
        )
        # Sums and products of positive numbers err in proportion to the value.
        error = (values * steps.rounding + UNDERFLOW * steps.weights.scaled.any()) * self._count
        return np.maximum(values - error, 0)[self._starts], (values + error)[self._starts]

    def _solve(self) -> Array:
        steps = self._steps
        values, _ = exact_totals(
            steps.arena, steps.table, steps.exact_costs, self._count, maximise=self._maximise
        )
        at_starts: Array = values[self._starts]
        return at_starts


class BoundedReachability:
    """`entering` counts the steps into the goal. The masks say what the graph alone decides."""

    def __init__(self, entering: FirstSteps, is_zero: Mask, is_one: Mask, one: object) -> None:
        self._entering, self._one = entering, one
        self.is_zero, self.is_one = is_zero, is_one

    def bounds(self, precision: float, *, iterate_only: bool = False) -> Bounds:
        sides, decided = (
            self._entering.bounds(precision, iterate_only=iterate_only),
            self.is_zero | self.is_one,
        )
        return Bounds(*(np.where(decided, self.is_one, side.clip(0, 1)) for side in sides))

    def exact(self) -> Array:
        values = self._entering.exact()
        values[self.is_one] = self._one
        return values
