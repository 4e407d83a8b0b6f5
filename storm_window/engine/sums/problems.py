"""This module reduces each kind of expected sum to the total reward until one sink."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from storm_window.engine.reachability.payoff import can_settle
from storm_window.engine.reachability.quotient import Quotient
from storm_window.engine.reachability.unbounded import can_avoid
from storm_window.engine.sums.robust import total_reward
from storm_window.engine.task import Aim, Optimum, Problem, Task
from storm_window.engine.values import Negated, Values
from storm_window.engine.weighted import WeightedMdp
from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.attractors import Subgame, attractor
from storm_window.mdp.graph.strategies import StrategyGraph, memoryless
from storm_window.mdp.weights import Weights
from storm_window.storm.components import components_among
from storm_window.support.numeric.arrays import Mask, count_up, indices, mask_of, members


@dataclass(frozen=True, eq=False)
class SumUntil(Problem[Values]):
    """A run counts the sum of its weights until the goal, or infinity if it misses that.

    No weight may be negative.
    """

    weights: Weights
    goal: Mask

    def solve(self, task: Task, aim: Aim) -> Optimum[Values]:
        if aim is Aim.MAX or task.is_chain:
            return self._greatest(task.as_a_maximum(aim))
        return self._least(task)

    def _greatest(self, task: Task) -> Optimum[Values]:
        """Maximise the sum. No end component lies among the states where that is finite."""
        arena, mdp = task.arena, WeightedMdp.of(task, self.weights)
        usable = ~self.goal[arena.choice_state]
        avoiding = can_avoid(arena, self.goal, ~self.goal)
        infinite = attractor(arena, avoiding, usable)
        paying = arena.choices_per_state(~mdp.is_free & usable) > 0
        done = infinite.states | ~attractor(arena, paying, usable).states
        stopped = mdp.stopped_at(done, task.starts)
        total = total_reward(stopped, Aim.MAX, infinite=infinite.states[task.starts])

        def strategy() -> StrategyGraph:
            missing = np.where(infinite.choice >= 0, infinite.choice, arena.staying_in(avoiding))
            return memoryless(arena, arena.playing(total.choices(), missing), task.starts)

        return Optimum(total, strategy)

    def _least(self, task: Task) -> Optimum[Values]:
        """Minimise the sum. A free end component becomes one node, where staying is no option."""
        arena, goal = task.arena, self.goal
        finite = self._can_reach_almost_surely(task)
        usable = (finite & ~goal)[arena.choice_state] & ~arena.choices_with(~finite[arena.target])
        is_free = WeightedMdp.of(task, self.weights).is_free
        components = components_among(arena, usable & is_free, goal | ~finite)
        final = members(components.meeting(goal | ~finite))
        exits = usable & ~components.inside
        quotient = Quotient(task, components, exits, [[0]], (final, np.zeros_like(final)))
        probabilities = quotient.probabilities([Fraction(1)])
        mdp = WeightedMdp(quotient.arena, probabilities, self.weights.or_zero(quotient.branch))
        free = Subgame(quotient.arena, mdp.is_free)
        stopped = mdp.stopped_at(free.alive, quotient.node[task.starts])
        total = total_reward(stopped, Aim.MIN, infinite=~finite[task.starts])

        def strategy() -> StrategyGraph:
            for_nothing = quotient.arena.first_choice(free.choices())
            by_node = quotient.arena.playing(total.choices(), for_nothing)
            return memoryless(arena, quotient.lifted(by_node, goal)[0], task.starts)

        return Optimum(total, strategy)

    def _can_reach_almost_surely(self, task: Task) -> Mask:
        arena, goal = task.arena, self.goal
        hopeless = ~attractor(arena, goal).states
        if not hopeless.any():
            return ~hopeless
        undecided = (~hopeless & ~goal)[arena.choice_state]
        components = components_among(arena, undecided, goal, hopeless)
        return can_settle(task, components, components.meeting(goal))


@dataclass(frozen=True, eq=False)
class _SignedSum(Problem[Values]):
    """A sum may have weights of any sign if runs have one expected length under every scheduler."""

    weights: Weights

    @abstractmethod
    def _ending(self, task: Task) -> tuple[WeightedMdp, Mask, Fraction]:
        """Return an MDP, the states where its runs end, and the expected length of a run.

        The MDP begins with the states and choices of the task.
        """

    def solve(self, task: Task, aim: Aim) -> Optimum[Values]:
        if self.weights.has_negatives and self.weights.has_one_sign:
            positive = replace(self, weights=self.weights.times(Fraction(-1)))
            optimum = positive.solve(task, aim.opposite)
            return replace(optimum, values=Negated(optimum.values))
        mdp, ended, length = self._ending(task)
        is_zero = np.zeros(mdp.arena.states, bool)
        if self.weights.has_one_sign:
            is_zero = mdp.steps_to_pay(aim) < 0
        total = total_reward(mdp.stopped_at(ended | is_zero, task.starts), aim, length=length)

        def strategy() -> StrategyGraph:
            keeps_zero = mdp.is_free & ~mdp.arena.choices_with(~is_zero[mdp.arena.target])
            choice = mdp.arena.playing(total.choices(), mdp.arena.first_choice(keeps_zero))
            return memoryless(task.arena, choice[: task.arena.states], task.starts)

        return Optimum(total, strategy)


@dataclass(frozen=True, eq=False)
class SumOfRun(_SignedSum):
    """A run counts the sum of its weights until the states `ended`, which are free sinks.

    Every run must get there after exactly `steps` steps, as in the product with a counter.
    """

    ended: Mask
    steps: int

    def _ending(self, task: Task) -> tuple[WeightedMdp, Mask, Fraction]:
        return WeightedMdp.of(task, self.weights), self.ended, Fraction(self.steps)


@dataclass(frozen=True, eq=False)
class DiscountedSum(_SignedSum):
    """A run counts the sum of its weights, where the k-th is multiplied by `factor` to the k."""

    factor: Fraction

    def _ending(self, task: Task) -> tuple[WeightedMdp, Mask, Fraction]:
        """Give each branch a twin, which weighs the same and ends the run in a new last state."""
        arena, sink = task.arena, task.arena.states
        branch = np.repeat(count_up(arena.branches), 2)
        is_twin = np.tile([0, 1], arena.branches)
        with_twins = Arena(
            indices(np.r_[arena.choice_start, arena.choices + 1]),
            indices(np.r_[2 * arena.branch_start, 2 * arena.branches + 1]),
            indices(np.r_[np.where(is_twin, sink, arena.target[branch]), sink]),
        )
        origin = indices(np.r_[branch, -1])
        factors = [self.factor, 1 - self.factor, Fraction(1)]
        probabilities = task.probabilities[origin].times(factors, np.r_[is_twin, 2])
        mdp = WeightedMdp(with_twins, probabilities, self.weights.or_zero(origin))
        return mdp, mask_of(sink, sink + 1), 1 / (1 - self.factor)
