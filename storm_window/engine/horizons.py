"""This module solves problems about the first n steps, by n Bellman steps of backward induction.

Each value is kept as a midpoint and a radius, which is a running error bound: a step passes on the
expected radius of the successors, and adds its own rounding. So the bounds are proved for weights
of any sign at the same cost, and where all terms have one sign they are in proportion to the value.
Storm's own iteration says nothing about its rounding, so it is used only for exact values.

No strategy comes from here. One needs the product with a counter, and is taken from the solution
of that product together with its bounds.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.engine.precision import UNDERFLOW, Interval, Precision
from storm_window.engine.reachability.values import Event, EventProbability, Side
from storm_window.engine.task import Aim, Optimum, Problem, Task, no_strategy
from storm_window.engine.values import Values
from storm_window.engine.weighted import StoppedMdp, WeightedMdp
from storm_window.mdp.graph.arena import Rows
from storm_window.mdp.graph.attractors import attractor
from storm_window.mdp.weights import Weights
from storm_window.storm.exact import exact_sums
from storm_window.support.errors import LimitError
from storm_window.support.kernel import kernel, unsigned
from storm_window.support.lazy import cached
from storm_window.support.limits import MAX_BOUNDED_WORK
from storm_window.support.numeric.arrays import Array, Indices, Mask
from storm_window.support.phases import report

# Between two reports of progress, and two chances for Ctrl-C, so many branches are visited.
_BRANCHES_AT_ONCE = 100_000_000


class _Step(NamedTuple):
    """A step has the branches' probabilities, and each choice's reward with its own radius."""

    floats: Array
    rewards: Array
    reward_radii: Array
    rounding: float


@kernel
def _maximise(forward: Rows, step: _Step, values: Array, first: int, end: int) -> None:
    """Take the steps from `first` to `end`. Step k reads `values[k % 2]` and writes the other.

    Each state has its midpoint and radius there. The radius includes what the next step can round.
    """
    choice_start, branch_start, target = forward
    for count in range(first, end):
        before, after = values[count % 2], values[1 - count % 2]
        for state in range(len(before)):
            lower = upper = -math.inf
            for choice in range(unsigned(choice_start[state]), unsigned(choice_start[state + 1])):
                middle, radius = step.rewards[choice], step.reward_radii[choice]
                stop = unsigned(branch_start[choice + 1])
                for branch in range(unsigned(branch_start[choice]), stop):
                    successor = unsigned(target[branch])
                    middle += step.floats[branch] * before[successor, 0]
                    radius += step.floats[branch] * before[successor, 1]
                lower, upper = max(lower, middle - radius), max(upper, middle + radius)
            after[state, 0] = (lower + upper) / 2
            after[state, 1] = (upper - lower) / 2 + step.rounding * max(-lower, upper)


class _Induction:
    """An induction optimises the expected sum of so many steps of a stopped MDP."""

    def __init__(self, stopped: StoppedMdp, steps: int, aim: Aim) -> None:
        self.mdp, self._starts, _ = stopped
        self._steps = steps if self.mdp.arena.states > 1 else 0
        self._aim = aim
        self.branches = self._steps * self.mdp.arena.branches
        if self.branches > MAX_BOUNDED_WORK:
            raise LimitError(
                f"{steps:,} steps times {self.mdp.arena.branches:,} transitions is past the "
                f"limit of {MAX_BOUNDED_WORK:,}. Use a smaller bound, or none."
            )

    def interval(self, rewards: Array, sizes: Array, final: float, aim: Aim) -> Interval:
        """Bound the sum of these rewards, plus `final` for a run that has not stopped in time."""
        mdp, arena = self.mdp, self.mdp.arena
        # A minimum is the negative of the maximum of the negatives.
        step = _Step(mdp.floats, aim.sign * rewards, mdp.rounding * sizes, mdp.rounding)
        values = np.zeros((2, arena.states, 2))
        values[0, 1:] = aim.sign * final, mdp.rounding * final
        at_once = max(_BRANCHES_AT_ONCE // arena.branches, 1)
        for first in range(0, self._steps, at_once):
            report(f"step {first:,} of {self._steps:,}")
            _maximise(arena.forward, step, values, first, min(first + at_once, self._steps))
        middle, radius = values[self._steps % 2, self._starts].T
        return Interval(
            aim.sign * middle - radius - UNDERFLOW, aim.sign * middle + radius + UNDERFLOW
        )

    @cached
    def sums(self) -> Interval:
        return self.interval(self.mdp.rewards, self.mdp.reward_sizes, 0, self._aim)

    def exact_sums(self) -> Array:
        """Return the exact sums. If any weight is negative, no run may stop."""
        mdp = self.mdp
        rewards, least = mdp.exact_rewards_from_zero()
        maximise = self._aim is Aim.MAX
        values = exact_sums(mdp.arena, mdp.table, rewards, self._steps, maximise=maximise).values
        sums: Array = values[self._starts] + mdp.table.lift(least * self._steps)
        return sums


@dataclass(frozen=True, eq=False)
class SumWithin(Problem[Values]):
    """A run counts the sum of its first so many weights, as in PRISM's `C<=n`."""

    weights: Weights
    steps: int

    def solve(self, task: Task, aim: Aim) -> Optimum[Values]:
        return Optimum(_Sums(task, self.weights, self.steps, aim), no_strategy)


class _Sums(Values):
    def __init__(self, task: Task, weights: Weights, steps: int, aim: Aim) -> None:
        nowhere = np.zeros(task.arena.states, bool)
        stopped = WeightedMdp.of(task, weights).stopped_at(nowhere, task.starts)
        self._induction = _Induction(stopped, steps, aim)
        weights = stopped.mdp.weights
        super().__init__(
            task.probabilities, self._induction.branches, has_one_sign=weights.has_one_sign
        )
        # Bounds alone cannot tell 0 from a value that has underflowed.
        self._is_zero = np.full(len(task.starts), steps == 0)
        if weights.has_one_sign:
            wait = stopped.mdp.steps_to_pay(aim.opposite if weights.has_negatives else aim)
            self._is_zero = ((wait < 0) | (wait >= steps))[stopped.starts]

    def _enclose(self, precision: Precision) -> Interval:
        lower, upper = self._induction.sums
        weights = self._induction.mdp.weights
        if weights.has_one_sign:
            signs = (-np.inf, 0) if weights.has_negatives else (0, np.inf)
            lower, upper = lower.clip(*signs), upper.clip(*signs)
        return Interval(np.where(self._is_zero, 0, lower), np.where(self._is_zero, 0, upper))

    def _solve(self) -> Array:
        return self._induction.exact_sums()


@dataclass(frozen=True, eq=False)
class ReachWithin(Problem[EventProbability]):
    """A run counts 1 if it reaches the goal in so many steps, through states of `through`."""

    goal: Mask
    through: Mask
    steps: int

    def solve(self, task: Task, aim: Aim) -> Optimum[EventProbability]:
        return Optimum(EventProbability(_InTime(self, task, aim)), no_strategy)


class _InTime(Event):
    """This event is won by the step that enters the goal, so its probability is a sum."""

    def __init__(self, problem: ReachWithin, task: Task, aim: Aim) -> None:
        arena, goal = task.arena, problem.goal
        usable = (problem.through & ~goal)[arena.choice_state]

        def in_time(*, surely: bool) -> Mask:
            pull = attractor(arena, goal, usable, surely=surely, every_choice=aim is Aim.MIN)
            reaching: Mask = pull.states & (pull.distance <= problem.steps)
            return reaching

        possible = in_time(surely=False)
        entering = Weights(goal[arena.target].astype(np.int64), 1)
        stopped = WeightedMdp.of(task, entering).stopped_at(goal | ~possible, task.starts)
        self._induction, self._aim = _Induction(stopped, problem.steps, aim), aim
        self._losing: Interval | None = None
        self._solution: Array | None = None
        self.probabilities, self.branches = task.probabilities, self._induction.branches
        self.is_lost, self.is_won = ~possible[task.starts], in_time(surely=True)[task.starts]

    def narrow(self, gap: float) -> None:
        """Do nothing, since one induction is as good as floats get."""

    def sharpen(self, side: Side, share: float, places: Indices) -> None:
        if side is Side.LOSE and self._losing is None:
            # A run loses by stopping outside the goal, or by not stopping in time.
            mdp = self._induction.mdp
            gives_up = (mdp.arena.target == 0) & (mdp.weights.scaled == 0)
            gives_up[0] = False
            rewards = mdp.per_choice(mdp.floats * gives_up)
            self._losing = self._induction.interval(rewards, rewards, 1, self._aim.opposite)

    def interval(self, side: Side) -> Interval:
        winning = Interval(*(bound.clip(0, 1) for bound in self._induction.sums))
        interval = winning if side is Side.WIN else winning.complement()
        if self._losing is not None:
            losing = self._losing
            interval = interval.intersection(losing.complement() if side is Side.WIN else losing)
        is_one = self.is_won if side is Side.WIN else self.is_lost
        return Interval(*(np.where(self.is_decided, is_one, bound) for bound in interval))

    @property
    def is_solved(self) -> bool:
        return self._solution is not None

    def solution(self) -> Array:
        if self._solution is None:
            self._solution = self._induction.exact_sums()
            self._solution[self.is_won] = self.probabilities.lift(Fraction(1))
        return self._solution
