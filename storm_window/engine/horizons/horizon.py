"""This module bounds the sum of n steps: by a tail, step by step, or by squaring."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from storm_window.engine.horizons.induction import Rewards, by_induction
from storm_window.engine.horizons.squaring import by_squaring, cost_of_squaring
from storm_window.engine.horizons.steps import by_tilted_steps
from storm_window.engine.horizons.tail import Tail
from storm_window.engine.nature.exact import ExactNature
from storm_window.engine.precision import Interval
from storm_window.engine.reachability.values import Side
from storm_window.engine.task import Aim
from storm_window.engine.weighted import StoppedMdp
from storm_window.mdp.graph.derived import sub_arena
from storm_window.mdp.intervals import Intervals
from storm_window.storm.exact import exact_sums
from storm_window.support.errors import LimitError
from storm_window.support.lazy import cached
from storm_window.support.limits import MAX_BOUNDED_WORK, MAX_EXACT_INTERVAL_WORK, MAX_HORIZON
from storm_window.support.numeric.arrays import Array, Indices, mask_of

# With fewer steps times branches than this, taking every step is as quick as a tail.
_QUICK_INDUCTION = 10_000_000
# A tail that makes no progress is given up after so many steps, or so many steps times branches.
_PATIENT_STEPS, _PATIENT_WORK = range(2**13, 2**20), 1_000_000_000

# This says how many times too far apart some bounds are. Up to 1 is enough.
Excess: TypeAlias = Callable[[Interval], float]


class Horizon:
    """A horizon narrows the bounds on the sum of so many steps of a stopped MDP, on demand.

    For a probability the sum counts the step into the goal, and `Side.LOSE` is one minus that.
    """

    def __init__(self, stopped: StoppedMdp, steps: int, aim: Aim, *, is_probability: bool) -> None:
        if steps > MAX_HORIZON:
            raise LimitError(
                f"{steps:,} steps are past the limit of 10^15. Use fewer, or no bound."
            )
        self.stopped, self.aim, self._is_probability = stopped, aim, is_probability
        mdp = stopped.mdp
        self.steps = steps if mdp.arena.states > 1 else 0
        self.work = self.steps * mdp.arena.branches
        self.most_exact_work = MAX_BOUNDED_WORK if mdp.room is None else MAX_EXACT_INTERVAL_WORK
        self._rewards = {Side.WIN: Rewards.of(mdp, mdp.weights.floats(), 0, aim)}
        if is_probability:
            # A run loses by stopping outside the goal, or by not stopping in time.
            giving_up = mdp.free_stops.astype(float)
            self._rewards[Side.LOSE] = Rewards.of(mdp, giving_up, 1, aim.opposite)
        self._tail: Tail | None = None
        self.is_long = self.work >= _QUICK_INDUCTION
        self._is_tail_spent = False
        self._cost_of_squaring = cost_of_squaring(stopped, self.steps)
        self._is_squared = False
        self._induced: set[Side] = set()
        ends = (0.0, 1.0) if is_probability else (-np.inf, np.inf)
        unknown = Interval(*(np.full(len(stopped.starts), end) for end in ends))
        self.intervals = dict.fromkeys(self._rewards, unknown)
        if self.steps == 0:
            self.learn(Side.WIN, Interval(*np.zeros((2, len(stopped.starts)))))

    def learn(self, side: Side, at_starts: Interval) -> None:
        """Take in more bounds on one side, which for a probability bound the other side too."""
        self.intervals[side] = known = self.intervals[side].intersection(at_starts)
        if self._is_probability:
            self.intervals[side.other] = self.intervals[side.other].intersection(known.complement())

    def is_maximised(self, side: Side) -> bool:
        return self._rewards[side].aim is Aim.MAX

    def _at_starts(self, interval: Interval) -> Interval:
        return Interval(*(bound[self.stopped.starts] for bound in interval))

    def refine(self, side: Side, excess: Excess) -> None:
        """Work until the excess of one side's bounds is down to 1, or nothing is left to try."""
        if self.is_long:
            self.refine_by_the_tail(side, excess)
        if excess(self.intervals[side]) > 1 and side not in self._induced:
            self._induced.add(side)
            if self.work <= MAX_BOUNDED_WORK:
                mdp = self.stopped.mdp
                induce = by_induction if mdp.room is None else by_tilted_steps
                bounds = induce(mdp, self._rewards[side], self.steps)
                self.learn(side, self._at_starts(bounds))
        self._refine_by_squaring(side, excess)
        if excess(self.intervals[side]) > 1 and self._stationary is not None:
            self._stationary._refine_by_squaring(side, lambda _: math.inf)
            (lower, upper), known = self._stationary.intervals[side], self.intervals[side]
            if self.is_maximised(side):
                self.learn(side, Interval(lower, known.upper))
            else:
                self.learn(side, Interval(known.lower, upper))

    @cached
    def _stationary(self) -> "Horizon | None":
        """This is the chain of a spent tail's choices, which bounds the scheduler's side."""
        if self._tail is None or self.stopped.mdp.arena.is_chain:
            return None
        return self.under(self.stationary_choices())

    def _refine_by_squaring(self, side: Side, excess: Excess) -> None:
        is_left_to_try = self._cost_of_squaring < math.inf and not self._is_squared
        if is_left_to_try and excess(self.intervals[side]) > 1:
            self._is_squared = True
            sides = by_squaring(self.stopped, self.steps, is_probability=self._is_probability)
            for each, bounds in sides.items():
                self.learn(each, bounds)

    def refine_by_the_tail(self, side: Side, excess: Excess) -> None:
        """Do the same, but never take all the steps."""
        mdp = self.stopped.mdp
        patience = _PATIENT_WORK // mdp.arena.branches
        patience = min(max(patience, _PATIENT_STEPS.start), _PATIENT_STEPS.stop)
        if side is Side.LOSE and self._tail is not None and self._tail.taken:
            self.learn(side, self._at_starts(self._tail.survival()))
        while (before := excess(self.intervals[side])) > 1 and not self._is_tail_spent:
            if self._tail is None:
                giving_up = self._rewards.get(Side.LOSE)
                self._tail = Tail(mdp, self._rewards[Side.WIN], self.steps, giving_up)
            spread = self._tail.spread
            if (bounds := self._tail.improved()) is None:
                self._is_tail_spent = True
                break
            self.learn(Side.WIN, self._at_starts(bounds))
            if side is Side.LOSE:
                self.learn(side, self._at_starts(self._tail.survival()))
            work = self._tail.taken * mdp.arena.branches
            # A bound that only grows with the steps taken halves the excess, and never settles.
            factor = 2 if work < _PATIENT_WORK else 3
            has_progressed = excess(self.intervals[side]) < before / factor
            has_progressed |= self._tail.spread < spread / factor
            is_past_the_limit = work > min(MAX_BOUNDED_WORK, self._cost_of_squaring)
            is_patient = has_progressed or self._tail.taken < patience
            self._is_tail_spent = is_past_the_limit or not is_patient
        if self._cost_of_squaring < self.work:
            self._refine_by_squaring(side, excess)

    def stationary_choices(self) -> Indices:
        """Return a choice for each state of the stopped MDP, from the tail as far as it has got."""
        if self._tail is None:
            return self.stopped.mdp.arena.choice_start[:-1]
        return self._tail.stationary_choices()

    def under(self, choice: Indices) -> "Horizon":
        """Return the horizon of the chain that these choices induce."""
        mdp = self.stopped.mdp
        chain = mdp.on(sub_arena(mdp.arena, mask_of(choice, mdp.arena.choices)))
        stopped = self.stopped._replace(mdp=chain)
        return Horizon(stopped, self.steps, self.aim, is_probability=self._is_probability)

    def exact_sums(self) -> Array:
        """Return the exact sums. If any weight is negative, no run may stop."""
        mdp = self.stopped.mdp
        if self.work > (limit := self.most_exact_work):
            raise LimitError(
                f"{self.steps:,} steps times {mdp.arena.branches:,} transitions is past the limit "
                f"of {limit:,} for an exact value. Ask for bounds, or use fewer steps."
            )
        maximise = self.aim is Aim.MAX
        if isinstance(mdp.probabilities, Intervals):
            nature = ExactNature(mdp.arena, mdp.probabilities, mdp.nature_sign(self.aim))
            values = nature.sums_within(mdp.weights.fractions(), self.steps, maximise=maximise)
            least = Fraction(0)
        else:
            rewards, least = mdp.exact_rewards_from_zero()
            values = exact_sums(mdp.arena, mdp.table, rewards, self.steps, maximise=maximise).values
        sums: Array = values[self.stopped.starts] + mdp.probabilities.lift(least * self.steps)
        return sums
