"""This module defines an MDP with a weight on each branch, which sums and averages are about."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.engine.nature.corners import Room, best_corners
from storm_window.engine.precision import rounding_error
from storm_window.engine.task import Aim, Task
from storm_window.mdp.graph.arena import Arena, row_sums
from storm_window.mdp.graph.attractors import attractor
from storm_window.mdp.graph.derived import Derived
from storm_window.mdp.graph.search import explore
from storm_window.mdp.graph.sinks import cut_down
from storm_window.mdp.intervals import Intervals
from storm_window.mdp.probabilities import Probabilities, Table
from storm_window.mdp.weights import Weights
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import Array, Indices, Mask


@dataclass(frozen=True, eq=False)
class WeightedMdp:
    """A weighted MDP has an exact weight on each branch. A choice's reward is their expectation."""

    arena: Arena
    probabilities: Probabilities
    weights: Weights

    @staticmethod
    def of(task: Task, weights: Weights) -> "WeightedMdp":
        return WeightedMdp(task.arena, task.probabilities, weights)

    def on(self, part: Derived) -> "WeightedMdp":
        """Return the MDP on a derived arena, whose new branches weigh nothing."""
        branch = part.branch
        return WeightedMdp(part.arena, self.probabilities[branch], self.weights.or_zero(branch))

    def per_choice(self, per_branch: Array) -> Array:
        """Add up floats or exact numbers over the branches of each choice."""
        if per_branch.dtype == float:
            return row_sums(self.arena.branch_start, per_branch)
        return np.add.reduceat(per_branch, self.arena.branch_start[:-1])

    @cached
    def floats(self) -> Array:
        """These are the probabilities of the branches."""
        return self.probabilities.floats()

    @cached
    def room(self) -> Room | None:
        """This is the room that nature has, if the probabilities are intervals."""
        probabilities = self.probabilities
        return Room.of(self.arena, probabilities) if isinstance(probabilities, Intervals) else None

    @property
    def has_no_player(self) -> bool:
        """This tells whether neither a scheduler nor nature has anything to pick."""
        return self.arena.is_chain and self.room is None

    def nature_sign(self, aim: Aim) -> int:
        """Return 1 if nature wants much while the scheduler has this aim, and -1 if little."""
        assert isinstance(self.probabilities, Intervals)
        return aim.sign * self.probabilities.nature_sign

    def floats_for(self, worth: Array, aim: Aim) -> Array:
        """Return the probabilities: of intervals, nature's best for the worth of each branch."""
        if self.room is None:
            return self.floats
        return best_corners(self.arena, self.room, worth, self.nature_sign(aim))

    @cached
    def rewards(self) -> Array:
        return self.per_choice(self.floats * self.weights.floats())

    @cached
    def reward_sizes(self) -> Array:
        """These are the expected absolute weights. A reward's rounding is in proportion to them."""
        if self.weights.has_one_sign:
            return np.abs(self.rewards)
        return self.per_choice(self.floats * np.abs(self.weights.floats()))

    @cached
    def is_free(self) -> Mask:
        """A choice is free if all its branches weigh 0."""
        return ~self.arena.choices_with(self.weights.scaled != 0)

    @cached
    def free_stops(self) -> Mask:
        """In a stopped MDP, these are the branches that enter the sink and weigh nothing."""
        stops: Mask = (self.arena.target == 0) & (self.weights.scaled == 0)
        stops[0] = False
        return stops

    @cached
    def rounding(self) -> float:
        """This bounds the relative error of a Bellman step, for the widest choice."""
        return rounding_error(self.probabilities, int(np.diff(self.arena.branch_start).max()))

    @cached
    def table(self) -> Table:
        """These are the exact probabilities, or the stored floats if those are not known."""
        return self.probabilities.table_or_stored(self.arena.branch_start)

    @cached
    def exact_rewards(self) -> Array:
        distinct, kind = np.unique(self.weights.scaled, return_inverse=True)
        weights = [Fraction(scaled, self.weights.denominator) for scaled in distinct.tolist()]
        factors = [self.table.lift(weight) for weight in weights]
        return self.per_choice(self.table.times(factors, kind).entries())

    @property
    def least_weight(self) -> Fraction:
        """This is the least weight if that is negative, and otherwise 0."""
        return Fraction(min(int(self.weights.scaled.min()), 0), self.weights.denominator)

    def exact_rewards_from_zero(self, first: int = 0) -> tuple[Array, Fraction]:
        """Return exact rewards that Storm can take, and what to add to each to get the true ones.

        The weights are raised until none is negative, but not those of the first so many choices.
        """
        least, rewards = self.least_weight, self.exact_rewards
        if least:
            rewards = np.append(rewards[:first], rewards[first:] - self.table.lift(least))
        return rewards, least

    def changes(self, value: Array) -> Array:
        """Return the change of a value along each branch, which keeps the digits of close ones."""
        changes: Array = value[self.arena.target] - value[self.arena.branch_state]
        return changes

    def best(self, of_choice: Array) -> Indices:
        """Return each state's choice with the greatest number."""
        most = np.maximum.reduceat(of_choice, self.arena.choice_start[:-1])
        return self.arena.first_choice(of_choice == most[self.arena.choice_state])

    def steps_to_pay(self, aim: Aim) -> Indices:
        """Return how many steps must pass before a weight can be met, or -1 if none ever is.

        That is under some scheduler for a maximum, and under every scheduler for a minimum. So with
        weights from 0 up, the optimal sum is 0 over that many steps, and positive over more.
        """
        arena = self.arena
        if aim is Aim.MAX:
            return attractor(arena, arena.choices_per_state(~self.is_free) > 0).distance
        paying = arena.choices_per_state(self.is_free) == 0
        return attractor(arena, paying, self.is_free, every_choice=True).distance

    def stopped_at(self, done: Mask, starts: Indices) -> "StoppedMdp":
        """Return what the starts reach before they are done, with one sink for all that are."""
        arena = self.arena
        states = explore(arena, starts, allowed=~done).order
        cut = cut_down(arena, states, arena.all_choices())
        return StoppedMdp(self.on(cut.derived), cut.new_state[starts], cut.original_choice)


class StoppedMdp(NamedTuple):
    """A stopped MDP has the sink 0, where nothing more is paid.

    Attributes:
        mdp: The MDP itself.
        starts: The starts, as its own states.
        original_choice: The choice behind each of its own, apart from the sink's.
    """

    mdp: WeightedMdp
    starts: Indices
    original_choice: Indices
