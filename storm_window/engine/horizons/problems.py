"""This module states `C<=n` and `F<=n` as problems of the engine.

The optimal strategy counts the steps, and comes from a product with a counter that the caller
builds. But on a long mission it is stationary until near the end, and `is_stationary` asks for that
part alone. Its own value is then the bound on the scheduler's side. It needs at least as many steps
as the task has states, so that what the graph decides does not depend on the time left.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from storm_window.engine.horizons.horizon import Excess, Horizon
from storm_window.engine.precision import NARROWEST, Interval, Precision
from storm_window.engine.reachability.unbounded import Reach
from storm_window.engine.reachability.values import Event, EventProbability, Side
from storm_window.engine.task import Aim, Optimum, Problem, Task, no_strategy
from storm_window.engine.values import Values
from storm_window.engine.weighted import WeightedMdp
from storm_window.mdp.graph.attractors import attractor
from storm_window.mdp.graph.strategies import StrategyGraph, memoryless
from storm_window.mdp.weights import Weights
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up

# More steps than this are solved in rationals only if the user asks for an exact value.
_MAX_UNASKED_EXACT_STEPS = 1_000_000


class _Solver:
    """A solver has the optimal horizon and, if one is wanted, that of a stationary strategy.

    `instead` has for each choice of the task the one that the strategy plays in its place.
    """

    def __init__(
        self, task: Task, optimal: Horizon, *, is_stationary: bool, instead: Indices | None = None
    ) -> None:
        self._task, self.optimal = task, optimal
        self._is_stationary = is_stationary and not task.is_chain
        self._instead = count_up(task.arena.choices) if instead is None else instead
        self._choice = self._stationary_choices()
        self._achieved = optimal.under(self._choice) if self._is_stationary else optimal
        # Rationals would give the optimum, which a stationary strategy does not achieve.
        is_short = optimal.steps <= _MAX_UNASKED_EXACT_STEPS
        fits = optimal.work <= optimal.most_exact_work
        self.is_solvable = not self._is_stationary and is_short and fits

    def _original(self, choice: Indices) -> Indices:
        """Return the task's choices behind those of the stopped MDP's states, but for the sink."""
        original: Indices = self.optimal.stopped.original_choice[choice[1:] - 1]
        return original

    def _stationary_choices(self) -> Indices:
        choice = self.optimal.stationary_choices().copy()
        original = self._original(choice)
        choice[1:] += self._instead[original] - original
        return choice

    def interval(self, side: Side) -> Interval:
        """Return bounds that hold both the optimum and the value of the strategy."""
        optimal, achieved = self.optimal.intervals[side], self._achieved.intervals[side]
        if self.optimal.is_maximised(side):
            return Interval(achieved.lower, optimal.upper)
        return Interval(optimal.lower, achieved.upper)

    def refine(self, side: Side, excess: Excess) -> None:
        if not self._is_stationary:
            self.optimal.refine(side, excess)
        elif excess(self.interval(side)) > 1:
            # The two horizons leave most of the width for what the strategy loses.
            self.optimal.refine_by_the_tail(side, lambda interval: 8 * excess(interval))
            if not np.array_equal(choice := self._stationary_choices(), self._choice):
                self._choice, self._achieved = choice, self.optimal.under(choice)
            self._achieved.refine_by_the_tail(side, lambda interval: 8 * excess(interval))

    def strategy(self) -> StrategyGraph:
        arena = self._task.arena
        otherwise = self._instead[arena.choice_start[:-1]]
        choice = arena.playing(self._original(self._choice), otherwise)
        return memoryless(arena, choice, self._task.starts)


@dataclass(frozen=True, eq=False)
class SumWithin(Problem[Values]):
    """A run counts the sum of its first so many weights, as in PRISM's `C<=n`."""

    weights: Weights
    steps: int
    is_stationary: bool = False

    def solve(self, task: Task, aim: Aim) -> Optimum[Values]:
        nowhere = np.zeros(task.arena.states, bool)
        stopped = WeightedMdp.of(task, self.weights).stopped_at(nowhere, task.starts)
        horizon = Horizon(stopped, self.steps, aim, is_probability=False)
        solver = _Solver(task, horizon, is_stationary=self.is_stationary)
        return Optimum(_Sums(task, solver), solver.strategy if self.is_stationary else no_strategy)


class _Sums(Values):
    def __init__(self, task: Task, solver: _Solver) -> None:
        self._solver, horizon = solver, solver.optimal
        mdp, starts, _ = horizon.stopped
        self._weights = weights = mdp.weights
        super().__init__(task.probabilities, horizon.work, has_one_sign=weights.has_one_sign)
        self.is_solvable = solver.is_solvable
        # Bounds alone cannot tell 0 from a value that has underflowed.
        self._is_zero = np.full(len(starts), horizon.steps == 0)
        if weights.has_one_sign:
            wait = mdp.steps_to_pay(horizon.aim.opposite if weights.has_negatives else horizon.aim)
            self._is_zero = ((wait < 0) | (wait >= horizon.steps))[starts]

    def _tidied(self, interval: Interval) -> Interval:
        lower, upper = interval
        if self.has_one_sign:
            signs = (-np.inf, 0) if self._weights.has_negatives else (0, np.inf)
            lower, upper = lower.clip(*signs), upper.clip(*signs)
        # A stationary strategy has that value too if its bounds leave no room for another.
        is_zero = self._is_zero & (np.maximum(-lower, upper) < NARROWEST)
        return Interval(np.where(is_zero, 0, lower), np.where(is_zero, 0, upper))

    def _enclose(self, precision: Precision) -> Interval:
        self._solver.refine(Side.WIN, lambda bounds: precision.excess(self._tidied(bounds)).max())
        return self._tidied(self._solver.interval(Side.WIN))

    def _solve(self) -> Array:
        return self._solver.optimal.exact_sums()


@dataclass(frozen=True, eq=False)
class ReachWithin(Problem[EventProbability]):
    """A run counts 1 if it reaches the goal in so many steps, through states of `through`."""

    goal: Mask
    through: Mask
    steps: int
    is_stationary: bool = False

    def solve(self, task: Task, aim: Aim) -> Optimum[EventProbability]:
        event = _InTime(self, task, aim)
        return Optimum(
            EventProbability(event), event.strategy if self.is_stationary else no_strategy
        )


class _InTime(Event):
    """This event is won by the step that enters the goal, so its probability is a sum."""

    def __init__(self, problem: ReachWithin, task: Task, aim: Aim) -> None:
        self._problem, self._task, self._aim = problem, task, aim
        arena, goal = task.arena, problem.goal
        usable = (problem.through & ~goal)[arena.choice_state]
        possibly, surely = (
            attractor(arena, goal, usable, surely=surely, every_choice=aim is Aim.MIN)
            for surely in (False, True)
        )
        is_possible = possibly.states & (possibly.distance <= min(problem.steps, arena.states))
        is_certain = surely.states & (surely.distance <= min(problem.steps, arena.states))
        self.is_lost, self.is_won = ~is_possible[task.starts], is_certain[task.starts]
        # A stationary strategy keeps to what the graph has decided.
        forced = np.where(is_possible, -1, arena.staying_in(~is_possible))
        if aim is Aim.MAX:
            forced = np.where(is_certain, surely.choice, forced)
        forced = forced[arena.choice_state]
        instead = np.where(forced >= 0, forced, count_up(arena.choices))
        if aim is Aim.MIN:
            # Floats cannot tell a choice that is sure to reach the goal from one that nearly is.
            may_miss = arena.choices_with(~is_certain[arena.target])
            missing = arena.first_choice(may_miss)[arena.choice_state]
            instead = np.where(~may_miss & (forced < 0), missing, instead)
        entering = Weights(goal[arena.target].astype(np.int64), 1)
        stopped = WeightedMdp.of(task, entering).stopped_at(goal | ~is_possible, task.starts)
        horizon = Horizon(stopped, problem.steps, aim, is_probability=True)
        self._solver = _Solver(task, horizon, is_stationary=problem.is_stationary, instead=instead)
        self._solution: Array | None = None
        self.probabilities, self.branches = task.probabilities, horizon.work
        self.is_solvable = self._solver.is_solvable

    @cached
    def _unbounded(self) -> EventProbability | None:
        """This is the probability without a horizon, where a tail needs it as an upper bound.

        A scheduler that maximises may wait, and the tilt of a tail would pay it for that.
        """
        horizon, problem = self._solver.optimal, self._problem
        is_of_use = horizon.is_long and horizon.stopped.mdp.free_stops.any()
        if self._task.is_chain or self._aim is Aim.MIN or not is_of_use:
            return None
        return Reach(problem.goal, problem.through).solve(self._task, Aim.MAX).values

    def _refine(self, side: Side, precision: Precision, excess: Excess) -> None:
        if self._unbounded is not None:
            winning, ones = self._unbounded, np.ones(len(self.is_won))
            if side is Side.WIN:
                bounds = Interval(0 * ones, winning.bounds(precision, floats_only=True).upper)
            else:
                bounds = Interval(
                    winning.complement().bounds(precision, floats_only=True).lower, ones
                )
            self._solver.optimal.learn(side, bounds)
        self._solver.refine(side, excess)

    def narrow(self, gap: float) -> None:
        def excess(interval: Interval) -> float:
            return float(interval.width[~self.is_decided].max()) / gap

        self._refine(Side.WIN, Precision(gap / 32), excess)

    def sharpen(self, side: Side, share: float, places: Indices) -> None:
        def excess(interval: Interval) -> float:
            with np.errstate(over="ignore"):
                return float((interval.width / (share * interval.lower + NARROWEST))[places].max())

        self._refine(side, Precision(share, share / 16, places), excess)

    def interval(self, side: Side) -> Interval:
        is_one = self.is_won if side is Side.WIN else self.is_lost
        bounds = self._solver.interval(side)
        return Interval(*(np.where(self.is_decided, is_one, bound) for bound in bounds))

    @property
    def is_solved(self) -> bool:
        return self._solution is not None

    def solution(self) -> Array:
        if self._solution is None:
            self._solution = self._solver.optimal.exact_sums()
            self._solution[self.is_won] = self.probabilities.lift(Fraction(1))
        return self._solution

    def strategy(self) -> StrategyGraph:
        return self._solver.strategy()
