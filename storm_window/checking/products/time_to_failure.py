"""This module finds when one sliding window first fails, without counting a run's first steps.

No window of size k fails before step k. A monitor that knows this has a copy of each early history
for each step, and those are most of its product. A condition's `timely_monitor` has none. Say that
it fails on step H. Before step k that means that the first window is hopeless, and later it is
exact. So the first failure is at T = max(H, k).

For n >= k, then, T <= n iff H <= n. And T is k plus the steps that are left until H after the first
k. The best expectation of those depends only on the node reached, so k steps of backward induction
from the expectations of H give that of T.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from storm_window.checking.products.counter import reach_with_a_strategy
from storm_window.engine import (
    EPSILON,
    Aim,
    EventProbability,
    Interval,
    Optimum,
    Precision,
    ReachWithin,
    SumUntil,
    Task,
    Values,
    WeightedMdp,
    no_strategy,
)
from storm_window.mdp.graph.arena import Rows
from storm_window.mdp.weights import Weights
from storm_window.support.kernel import kernel
from storm_window.support.lazy import Once
from storm_window.support.limits import MAX_DEFAULT_STATES
from storm_window.support.numeric.arrays import Array, Indices, count_up
from storm_window.windows.monitor import Monitor
from storm_window.windows.unfolding import AfterFailure, Unfolding, unfold

# The expectations of H get this share of the precision, and rounding may take the rest.
_SHARE = 0.9


def risk_within(task: Task, monitor: Monitor, steps: int, aim: Aim) -> Optimum[EventProbability]:
    """Optimise the probability of a failure within k or more steps, for its value alone."""
    unfolding = unfold(monitor, task.starts, max_states=task.max_states)
    problem = ReachWithin(unfolding.failed, ~unfolding.failed, steps)
    risk = problem.solve(task.on(unfolding.product, unfolding.starts), aim)
    return Optimum(risk.values, no_strategy, unfolding.arena.states)


def risk_with_a_strategy(
    task: Task, monitor: Monitor, steps: int, aim: Aim, precision: Precision
) -> Optimum[EventProbability] | None:
    """Do the same with a strategy, or return None unless the mission is too long to be counted.

    A counter is built wherever it fits and gains anything. On this smaller product it would fit
    more often, and take minutes where a stationary strategy meets the precision at once.
    """
    unfolding = unfold(monitor, task.starts, AfterFailure.STAY_LOST, max_states=task.max_states)
    if steps * unfolding.arena.states <= (task.max_states or MAX_DEFAULT_STATES):
        return None
    problem = ReachWithin(unfolding.failed, np.ones_like(unfolding.failed), steps)
    on_the_product = task.on(unfolding.product, unfolding.starts)
    risk = reach_with_a_strategy(on_the_product, problem, aim, precision)
    return risk.in_parent(unfolding.product)


def mean_time(
    task: Task, monitor: Monitor, size: int, aim: Aim, by_counting: Callable[[], Values]
) -> Optimum[Values]:
    """Optimise the expected steps until a failure, for their value alone and without intervals.

    `by_counting` solves the same on the product that counts, and serves where floats fall short.
    """
    unfolding = unfold(monitor, task.starts, max_states=task.max_states)
    arena = unfolding.arena
    reached = _nodes_reached(unfolding, size)
    on_the_product = task.on(unfolding.product, count_up(reached[-1]))
    ones = Weights(np.ones(arena.branches, np.int64), 1)
    until_hopeless = SumUntil(ones, unfolding.failed).solve(on_the_product, aim).values
    first_steps = _FirstSteps(WeightedMdp.of(on_the_product, ones), aim, unfolding.starts, reached)
    return Optimum(_MeanTime(first_steps, until_hopeless, by_counting), no_strategy, arena.states)


def _nodes_reached(unfolding: Unfolding, steps: int) -> Indices:
    """Return, for each time from 0 to `steps`, a number above all nodes reached but the sink.

    The nodes are in breadth-first order, so no smaller numbers would do.
    """
    arena = unfolding.arena
    targets = np.where(unfolding.failed[arena.target], 0, arena.target)
    farthest = np.maximum.accumulate(targets)[arena.branch_start[arena.choice_start[1:]] - 1]
    reached = np.full(steps + 1, unfolding.starts.max() + 1, np.int32)
    for step in range(steps):
        reached[step + 1] = max(reached[step], farthest[reached[step] - 1] + 1)
    return reached


@kernel
def _step_back(
    forward: Rows, floats: Array, maximises: bool, reached: Indices, values: Array
) -> None:
    """Go back from the last time to 0. The values of time t are in `values[t % 2]`."""
    choice_start, branch_start, target = forward
    for time in range(len(reached) - 2, -1, -1):
        now, later = values[time % 2], values[1 - time % 2]
        for node in range(reached[time]):
            best = 0.0 if maximises else math.inf
            for choice in range(choice_start[node], choice_start[node + 1]):
                mean = 0.0
                for branch in range(branch_start[choice], branch_start[choice + 1]):
                    value = later[target[branch]]
                    # Infinity counts in full, even if its probability is too small for a float.
                    mean += value if value == math.inf else floats[branch] * value
                best = max(best, mean) if maximises else min(best, mean)
            now[node] = best


class _FirstSteps(NamedTuple):
    """These are the first k steps on the product, with the nodes `reached` by each time."""

    mdp: WeightedMdp
    aim: Aim
    starts: Indices
    reached: Indices

    def before(self, later: Array, side: int) -> Array:
        """Turn a bound on the steps left after these into one on all: -1 a lower, 1 an upper."""
        mdp, steps = self.mdp, len(self.reached) - 1
        values = np.zeros((2, mdp.arena.states))
        values[steps % 2, : len(later)] = later
        _step_back(mdp.arena.forward, mdp.floats, self.aim is Aim.MAX, self.reached, values)
        # No term is negative, so the steps' relative errors add up. Twice their sum also covers
        # the higher orders, and what underflow can take from a result of at least 1.
        error = 2 * (steps * mdp.rounding + EPSILON)
        bound: Array = (steps + values[0, self.starts]) * (1 + side * error)
        return bound


@dataclass(frozen=True, eq=False, kw_only=True)
class _PrecisionOfStepsLeft(Precision):
    """This precision is also met by wider bounds on H, if they `suffice` for the precision of T.

    Floats leave every node an error in proportion to the greatest H. At a node that is about to
    fail, that can be a large share of its own H, and more sweeps would spend minutes on it. But it
    is a tiny share of T.
    """

    suffice: Callable[[Interval], bool]

    def is_met_by(self, interval: Interval | None) -> bool:
        return interval is not None and (super().is_met_by(interval) or self.suffice(interval))


class _MeanTime(Values):
    """These are the expectations of T. They are infinite where those of H are."""

    def __init__(
        self, first_steps: _FirstSteps, until_hopeless: Values, by_counting: Callable[[], Values]
    ) -> None:
        infinite = np.broadcast_to(until_hopeless.infinite, first_steps.reached[-1])
        mdp = first_steps.mdp
        super().__init__(mdp.probabilities, mdp.arena.branches, infinite[first_steps.starts])
        self._first_steps, self._until_hopeless = first_steps, until_hopeless
        self._by_counting = Once(by_counting)

    def _enclose(self, precision: Precision) -> Interval | None:
        def is_precise(whole_time: Interval) -> bool:
            return bool(np.isfinite(whole_time.upper).all()) and precision.is_met_by(whole_time)

        # T is at least 1, so both parts of the precision are shares of it.
        share = min(precision.absolute, (precision.relative or math.inf) / 2)
        finer = _PrecisionOfStepsLeft(
            _SHARE * share, suffice=lambda steps_left: is_precise(self._by_induction(steps_left))
        )
        lower, _, upper = self._until_hopeless.bounds(finer, floats_only=True, may_overflow=True)
        whole_time = self._by_induction(Interval(lower, upper))
        return whole_time if is_precise(whole_time) else self._by_counting()._enclose(precision)

    def _by_induction(self, steps_left: Interval) -> Interval:
        """Turn bounds on the expectations of H into bounds on those of T."""
        never_fails = self._until_hopeless.infinite
        lower, upper = (np.where(never_fails, math.inf, end) for end in steps_left)
        with np.errstate(over="ignore"):
            sides = self._first_steps.before(lower, -1), self._first_steps.before(upper, 1)
        return Interval(*(np.where(self.infinite, 0, side) for side in sides))

    def _solve(self) -> Array:
        return self._by_counting()._solved()
