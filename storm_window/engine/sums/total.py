"""This module proves bounds on the optimal expected sum of weights until a sink.

This is the stochastic shortest path problem, whose Bellman operator has one fixed point
(Bertsekas and Tsitsiklis, An Analysis of Stochastic Shortest Path Problems, 1991). A vector that a
Bellman step does not lower lies below it, and one that a step does not raise lies above it. So the
proof is one step on each of two candidates, with its rounding taken against us. The choices that
pass that step on the scheduler's side are the strategy, which therefore achieves the bound.

The candidates come from Storm's value iteration, by the first of these ways that is near enough:

1. One estimate is scaled down and up.
2. Storm iterates again with each reward lowered and raised, in proportion to the values around it.
3. For a rare goal or a stiff chain, the run is cut at its returns to one state (`regeneration.py`).
   This way comes first if runs are seen to linger, or if it can solve each policy directly.
4. The second way gets more and more sweeps, for as long as it makes progress.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.engine.precision import (
    EPSILON,
    MAX_SWEEPS,
    UNDERFLOW,
    Interval,
    Precision,
    converges_in_time,
    first_sweeps,
)
from storm_window.engine.sums.estimates import Estimator
from storm_window.engine.sums.regeneration import Regeneration
from storm_window.engine.task import Aim
from storm_window.engine.values import Values, is_quick_in_rationals
from storm_window.engine.weighted import StoppedMdp, WeightedMdp
from storm_window.mdp.graph.arena import Rows
from storm_window.mdp.graph.attractors import attractor
from storm_window.storm.exact import ExactSolution, exact_sums
from storm_window.storm.iteration import Stop
from storm_window.support.kernel import kernel
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import Array, Indices, Mask

# A problem that these sweeps do not solve is tested for a rare goal.
_FIRST_SWEEPS = 600
_SLACK_ATTEMPTS = 4
# A margin of fewer rounding errors than this proves nothing.
_LEAST_MARGIN = 8


class Advantages(NamedTuple):
    """An advantage is what a choice's Bellman step adds to the value of its state.

    Attributes:
        amount: The advantage of each choice.
        size: The sum of the absolute terms in it, to which its rounding is in proportion.
        around: The same with the values themselves in place of their differences. An error in the
            last digits of the values moves the advantage in proportion to this.
    """

    amount: Array
    size: Array
    around: Array


@kernel
def _add_changes(forward: Rows, floats: Array, value: Array, out: Advantages) -> None:
    """Add the expected change of the value to each choice's entries."""
    choice_start, branch_start, target = forward
    for state in range(len(value)):
        for choice in range(choice_start[state], choice_start[state + 1]):
            amount, size, around = out.amount[choice], out.size[choice], out.around[choice]
            for branch in range(branch_start[choice], branch_start[choice + 1]):
                if target[branch] != state:
                    change = floats[branch] * (value[target[branch]] - value[state])
                    amount += change
                    size += abs(change)
                    around += floats[branch] * (abs(value[target[branch]]) + abs(value[state]))
            out.amount[choice], out.size[choice], out.around[choice] = amount, size, around


class TotalReward(Values):
    """The total reward is the optimal expected sum of a stopped MDP's weights.

    No end component may lie outside the sink; or, for a minimum, none that costs nothing.

    Args:
        stopped: The MDP. With weights of one sign, only its sink may have the value 0.
        aim: What the scheduler wants.
        infinite: The starts whose value is infinite.
        length: The expected number of steps, if it is the same from every start and under every
            scheduler. Only then may a weight be negative.
    """

    def __init__(
        self,
        stopped: StoppedMdp,
        aim: Aim,
        *,
        infinite: Mask | bool = False,
        length: Fraction = Fraction(0),
    ) -> None:
        self._mdp, self._starts, self._original_choice = stopped
        mdp = self._mdp
        one_sign = not mdp.weights.has_negatives
        super().__init__(mdp.probabilities, mdp.arena.branches, infinite, has_one_sign=one_sign)
        self._aim, self._length = aim, length
        self._estimate_so_far = np.zeros(mdp.arena.states)
        # The narrowest bounds so far, and the choices that achieve them.
        self._interval: Interval | None = None
        self._choice = mdp.arena.choice_start[:-1]
        # The vector under which those choices are best, up to a constant.
        self._achieved = self._estimate_so_far
        self._has_stalled = False

    def choices(self) -> Indices:
        """Return original choices that achieve the bounds, one for each state but the sink."""
        choices: Indices = self._original_choice[self._choice[1:] - 1]
        return choices

    def ranking(self) -> Array:
        estimates = super().ranking()
        if self._is_solved:
            return estimates
        return np.where(self.infinite, np.inf, self._achieved[self._starts])

    def _solve(self) -> Array:
        return self._sums_of(self._solution_from_zero(self._mdp))

    def _solution_from_zero(self, mdp: WeightedMdp) -> ExactSolution:
        """Solve an MDP exactly, with its weights raised until none is negative."""
        rewards, _ = mdp.exact_rewards_from_zero(first=1)
        return exact_sums(mdp.arena, mdp.table, rewards, maximise=self._aim is Aim.MAX)

    def _sums_of(self, from_zero: ExactSolution) -> Array:
        """Keep the choices of such a solution, and return its sums under the true weights."""
        values, self._choice = from_zero
        sums: Array = values[self._starts]
        if least := self._mdp.least_weight:
            sums[self._starts > 0] += self.probabilities.lift(least * self._length)
        return sums

    def _enclose(self, precision: Precision) -> Interval | None:
        if self._mdp.arena.states == 1:
            return Interval(np.zeros(len(self._starts)), np.zeros(len(self._starts)))
        if not (self._has_stalled or precision.is_met_by(self._interval)):
            with np.errstate(over="ignore", invalid="ignore"):
                self._has_stalled = not self._reaches(precision)
        return self._interval

    def _reaches(self, precision: Precision) -> bool:
        """Try the ways to find candidates in turn, and say whether one meets the precision."""
        sweeps = first_sweeps(2 * self.branches)

        def is_met() -> bool:
            return precision.is_met_by(self._interval)

        has_converged = self._by_scaling(precision, _FIRST_SWEEPS)
        if has_converged is None:
            self._improve_estimate(Stop(precision.absolute, _FIRST_SWEEPS, is_relative=True))
        if is_met():
            return True
        best = self._mdp.best(self._advantages(self._estimate_so_far).amount)
        regeneration = self._regeneration(best)
        is_rare = not has_converged and regeneration.is_promising(sweeps)
        if is_rare:
            self._by_regeneration(regeneration, precision)
            if is_met():
                return True
            if self._outruns_iteration():
                return False
        if has_converged is False:
            has_converged = self._by_scaling(precision, sweeps)
        if has_converged is not False and not is_met():
            self._by_slack(precision, sweeps)
        if not (is_rare or is_met()):
            self._by_regeneration(regeneration, precision)
        while not (is_met() or is_quick_in_rationals(self.branches)):
            before, sweeps = self._residual(), 3 * sweeps
            if sweeps > MAX_SWEEPS or self._by_slack(precision, sweeps):
                break
            if not converges_in_time(before, self._residual(), sweeps, before * precision.absolute):
                break
        return is_met()

    def _outruns_iteration(self) -> bool:
        """Say whether a sum is proved greater than iteration, at its first pace, can ever get."""
        if self._interval is None:
            return False
        farthest = np.abs(self._estimate_so_far).max() * MAX_SWEEPS / _FIRST_SWEEPS
        return bool(self._interval.magnitude.max() > farthest)

    def _regeneration(self, choice: Indices) -> Regeneration:
        return Regeneration(self._mdp, self._starts, self._aim, choice)

    def _by_regeneration(self, regeneration: Regeneration, precision: Precision) -> None:
        if (candidates := regeneration.candidates(precision.absolute)) is not None:
            self._prove(*candidates)

    @cached
    def _estimator(self) -> Estimator:
        return Estimator(self._mdp.arena, self._mdp.floats)

    def _iterated(self, shifts: list[Array | float], stop: Stop) -> list[Array]:
        """Iterate on from the estimate, once with each of these shifts added to the rewards."""
        rewards, maximise = [self._mdp.rewards + shift for shift in shifts], self._aim is Aim.MAX
        return self._estimator.iterated(rewards, self._estimate_so_far, stop, maximise=maximise)

    def _improve_estimate(self, stop: Stop) -> None:
        (estimate,) = self._iterated([0.0], stop)
        if np.isfinite(estimate).all():
            self._estimate_so_far = estimate

    def _advantages(self, value: Array) -> Advantages:
        """Return the advantages under a vector, with the sign that the scheduler likes positive."""
        mdp = self._mdp
        found = Advantages(mdp.rewards.copy(), mdp.reward_sizes.copy(), mdp.reward_sizes.copy())
        _add_changes(mdp.arena.forward, mdp.floats, value, found)
        return found._replace(amount=self._aim.sign * found.amount)

    def _advantage_bound(self, value: Array, side: int) -> Array:
        """Bound the advantages under a vector: from below if `side` is -1, and from above if 1."""
        amount, size, _ = self._advantages(value)
        bound: Array = amount + side * self._mdp.rounding * size + side * UNDERFLOW / 2
        return bound

    def _residual(self) -> float:
        """Return how much one more Bellman step would change the estimate, over all states."""
        amount = self._advantages(self._estimate_so_far).amount
        return float(np.abs(amount[self._mdp.best(amount)]).sum())

    def _prove(self, lower: Array, upper: Array) -> Interval | None:
        """Check two candidates, which may each be shifted by a constant, and keep their bounds."""
        mdp = self._mdp
        achieved, unbeaten = (lower, upper) if self._aim is Aim.MAX else (upper, lower)
        at_least, at_most = self._advantage_bound(achieved, -1), self._advantage_bound(unbeaten, 1)
        choice = mdp.best(at_least)
        # The first choice is the sink's.
        if not ((at_least[choice[1:]] >= 0).all() and (at_most[1:] <= 0).all()):
            return None
        least, most = (value[self._starts] - value[0] for value in (lower, upper))
        least, most = least - EPSILON * np.abs(least), most + EPSILON * np.abs(most)
        interval = Interval(np.maximum(least, 0) if self.has_one_sign else least, most)
        if self._interval is None or _is_narrower(interval, self._interval):
            self._interval, self._choice, self._achieved = interval, choice, achieved
        return interval

    def _by_scaling(self, precision: Precision, sweeps: int) -> bool | None:
        """Scale one estimate down and up; say whether that is proved, or None if it cannot be.

        Scaling gives each step a margin in proportion to its reward. A free step gets its margin
        from the number of free steps that can follow, so those may not form a cycle.
        """
        mdp, arena = self._mdp, self._mdp.arena
        is_free = (mdp.rewards == 0) & (arena.choice_state > 0)
        paying = arena.choices_per_state(is_free) == 0
        depth = attractor(arena, paying, is_free, surely=True, every_choice=True).distance
        if (depth < 0).any() or not mdp.rewards.any() or not self.has_one_sign:
            return None
        share = precision.target(arena.branches) / 2
        margin = share * float(mdp.rewards[mdp.rewards > 0].min()) / (int(depth.max()) + 1)
        self._improve_estimate(Stop(margin / 2, sweeps))
        value = self._estimate_so_far
        spread = share * value + margin * depth
        if self._prove(value - spread, value + spread) is not None:
            return True
        # If the rewards span many decades, it is the margin that is lost in rounding. Otherwise an
        # estimate that has settled in the first sweeps may only need a few more.
        is_margin_lost = margin < _LEAST_MARGIN * mdp.rounding * float(value.max())
        is_last_try = sweeps > _FIRST_SWEEPS
        return None if (is_margin_lost or is_last_try) and self._has_settled(share) else False

    def _has_settled(self, share: float) -> bool:
        """Say whether a Bellman step changes no estimate by more than this share of its size."""
        amount, _, around = self._advantages(self._estimate_so_far)
        best = self._mdp.best(amount)
        return bool((np.abs(amount[best]) <= share * around[best] + UNDERFLOW).all())

    def _by_slack(self, precision: Precision, sweeps: int) -> bool:
        """Iterate with lowered and raised rewards, and say whether iteration has converged.

        The slack of a choice is a share of the values around it, so a small value keeps its digits.
        """
        mdp = self._mdp
        finest = _LEAST_MARGIN * mdp.rounding
        share = max(precision.target(self.branches) / 1000, finest)
        for _ in range(_SLACK_ATTEMPTS):
            stop = Stop(share / 4, sweeps, is_relative=True)
            self._improve_estimate(stop)
            if not self._has_settled(share):
                return False
            slack = share * self._advantages(self._estimate_so_far).around + 2 * UNDERFLOW
            slack[0] = 0
            interval = self._prove(*self._iterated([-slack, slack], stop))
            if interval is None:
                return False
            excess = float(precision.excess(interval).max())
            if excess <= 1 or share == finest:
                break
            share = max(share / excess / 2, finest)
        return True


def _is_narrower(new: Interval, old: Interval) -> bool:
    """Compare two intervals by their widest bounds, in proportion to the size of the values."""
    size = np.maximum(np.abs(new.lower), np.abs(new.upper)) + UNDERFLOW
    return bool((new.width / size).max() <= (old.width / size).max())
