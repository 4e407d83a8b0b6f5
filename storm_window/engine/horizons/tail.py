"""This module bounds a long horizon from a short one, once the hazard or the gain has settled.

Let x be a lower bound on the values after m steps, and y one on those after L more steps from x.
Take a set of states that no choice leaves.

- For a sum, let g be the least of y - x on that set. A Bellman step is monotone and commutes with
  adding a constant, so the values after m + jL steps are at least x + jg.
- For a probability, let the hazard h be the least of (y - x) / (1 - x). A step on the probability
  of survival is monotone and homogeneous, so survival after m + jL steps is at most
  (1 - x)(1 - h)^j. These are the bounds of Collatz and Wielandt.

Upper bounds follow from the greatest g or h in the same way. Each state uses the smallest such set
that holds it, so each closed class has its own rate. On the scheduler's side the set need only be
closed under the choices that gave y. L is a multiple of every period. States that lead to several
classes get loose bounds, so the extrapolation stops short of the horizon, and some ordinary
Bellman steps take the run from the starts into its class.

Those steps do nothing for the optimistic bound where the scheduler may wait, so there `exits`
lowers it. Say that the aim is a maximum.

- For a sum, g may be any vector from y - x up that no choice raises in expectation, since then L
  steps take x + jg to at most y + jg. The greatest gain ahead is one, and deflation keeps it so.
- A probability grows with the steps left, and only an exit can reach the goal. So a MEC is worth
  no more than its best exit with all those steps still to come.

All this needs only a step that is monotone and keeps to the graph, so it holds with intervals too.

A hazard of 1e-20 would drown in the rounding of a state whose value is 0.5. So x is iterated with
each step tilted outwards by more than rounding, and y with only the tilt that rounding needs. The
difference is a margin in the safe direction at such states, and the rate is set by the common
states, where the values are as small as the rate itself.
"""

import math
from dataclasses import replace

import numpy as np

from storm_window.engine.horizons.exits import Exits
from storm_window.engine.horizons.induction import Rewards
from storm_window.engine.horizons.steps import Choices, TiltedSteps
from storm_window.engine.precision import EPSILON, Interval
from storm_window.engine.task import Aim
from storm_window.engine.weighted import WeightedMdp
from storm_window.mdp.graph.attractors import attractor
from storm_window.mdp.graph.cycles import least_reachable, on_cycles, periods
from storm_window.mdp.graph.search import explore
from storm_window.mdp.intervals import Nature, played_by
from storm_window.storm.components import components_among
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import Array, Indices, Mask, mask_of

# The iterates are tilted by this many times the rounding of a step.
_TILT = 64
_FIRST_STEPS = 64
# Most tails have settled by then, and are spared the search for end components.
_STEPS_BEFORE_IDLING = 1_024
# The best choices can have a period of their own. So L grows through these multiples.
_MULTIPLES = (1, 2, 6, 12, 60, 420, 840, 2520)
# This covers what one step can lose to underflow, even when it is multiplied by 1e15.
_UNDERFLOW_IN_A_STEP = 1e-310

_LOWER, _UPPER = -1, 1


class Tail:
    """A tail extrapolates the values of a stopped MDP to a horizon, better in each round.

    Args:
        mdp: The MDP.
        rewards: What is added up.
        steps: The horizon.
        giving_up: For a probability, the rewards that count the runs which stop outside the goal.
            It is None for a sum, whose runs never stop.

    Attributes:
        taken: How many steps have really been taken, the m of the argument above.
        spread: The greatest doubt about the rate per step, which falls as the rate settles.
    """

    def __init__(
        self, mdp: WeightedMdp, rewards: Rewards, steps: int, giving_up: Rewards | None
    ) -> None:
        self._mdp, self._rewards, self._steps, self._giving_up = mdp, rewards, steps, giving_up
        arena = mdp.arena
        # A run is in the other states only for its first few steps, so they need no rate.
        cyclic = arena.target[on_cycles(arena, np.ones(arena.branches, bool))]
        self._lasting = np.sort(explore(arena, cyclic).order)[1:]
        self._is_lasting = mask_of(np.append(self._lasting, 0), arena.states)
        lasting_soon = attractor(arena, self._is_lasting, surely=True, every_choice=True)
        self._first_steps = int(lasting_soon.distance.max()) + 1
        self._period = math.lcm(*periods(arena).tolist())
        self.taken, self.spread = 0, math.inf
        self._iterate = {side: np.zeros(arena.states) for side in (_LOWER, _UPPER)}
        # From the last round: each side's rate over L steps, and how often it applies.
        self._rate: dict[int, Array] = {}
        self._repeats = self._final_steps = 0
        self._choice = arena.choice_start[:-1].copy()

    def improved(self) -> Interval | None:
        """Double the steps taken, and return bounds for all states; None if the horizon is near."""
        taken = max(2 * self.taken, _FIRST_STEPS)
        multiples = [m for m in _MULTIPLES if m * self._period <= taken // 8]
        length = self._period * (1 if self._mdp.has_no_player else max(multiples, default=1))
        if 4 * (taken + length) + self._first_steps > self._steps:
            return None
        for side, values in self._iterate.items():
            count, tilt = taken - self.taken, side * _TILT
            self._iterate[side] = self._after(values, self._rewards, count, tilt, self._lasting)[0]
        self.taken = taken
        for side in (_LOWER, _UPPER):
            self._rate[side] = self._proved_rate(side, length)
        self.spread = (
            float((self._rate[_UPPER] - self._rate[_LOWER])[self._lasting].max(initial=0)) / length
        )
        self._repeats = (self._steps - taken - taken // 4 - self._first_steps) // length
        self._final_steps = self._steps - taken - self._repeats * length
        lower, upper = (self._at_the_horizon(side) for side in (_LOWER, _UPPER))
        return Interval(lower, upper)

    def survival(self) -> Interval:
        """Return the last round's bounds on one minus a probability, with their own digits."""
        assert self._giving_up is not None
        bounds = []
        for side in (_LOWER, _UPPER):
            surviving = self._extrapolated(-side)[1]
            surviving[0] = 0
            values = self._after_the_final_steps(surviving, self._giving_up, side)[0]
            bounds.append(values + side * self._underflow)
        return Interval(*bounds)

    def stationary_choices(self) -> Indices:
        """Return the choices that are best far from the end. Nothing is proved about them."""
        return self._choice

    @property
    def _underflow(self) -> float:
        return _UNDERFLOW_IN_A_STEP * self._steps

    @cached
    def _exits(self) -> Exits:
        return Exits(self._mdp)

    @cached
    def _hopeful_exits(self) -> Exits:
        """These exits have nature as an ally, since no pick of its may raise a bound on gains."""
        mdp = self._mdp
        if mdp.room is None:
            return self._exits
        return Exits(replace(mdp, probabilities=played_by(mdp.probabilities, Nature.ALLY)))

    @cached
    def _is_idle(self) -> Mask:
        """By these choices a scheduler can wait for good at no cost, and must not earn the tilt."""
        return components_among(self._mdp.arena, self._mdp.is_free).inside

    def _may_gain_by_waiting(self, rate: Array) -> bool:
        """Tell whether deflation can help, which takes choices and several rates."""
        return not self._mdp.arena.is_chain and len(np.unique(rate[self._lasting])) > 1

    def _is_the_schedulers(self, side: int) -> bool:
        return side == -self._rewards.aim.sign

    def _after(
        self, start: Array, rewards: Rewards, count: int, tilt: int, states: Indices | None = None
    ) -> tuple[Array, Choices]:
        """Take Bellman steps at some states, or at all, tilted by so many times their rounding."""
        arena = self._mdp.arena
        most = math.inf if self._giving_up is None else 1.0
        # On the other side the tilt is welcome, since it keeps the strategy from waiting for good.
        is_optimistic = rewards.aim.sign * tilt > 0
        is_held = is_optimistic and not arena.is_chain and self.taken >= _STEPS_BEFORE_IDLING
        idle = self._is_idle if is_held else None
        return TiltedSteps(self._mdp, rewards, tilt, most, idle).after(
            start, count, "until the rate settles", states
        )

    def _proved_rate(self, side: int, length: int) -> Array:
        """Return for each state the extreme gain or hazard over `length` steps that it can meet."""
        arena, before = self._mdp.arena, self._iterate[side]
        after, choices = self._after(before, self._rewards, length, side, self._lasting)
        usable = arena.all_choices()
        if self._is_the_schedulers(side):
            usable, self._choice = choices.used, choices.last
        rate = after - before
        if self._giving_up is not None:
            # A state whose upper bound is 1 has nothing left to lose.
            rate = np.divide(rate, 1 - before, out=np.zeros_like(rate), where=before < 1)
            if side == _LOWER:
                # A run that has stopped outside the goal has the hazard 0.
                can_give_up = (
                    arena.choices_per_state(usable & arena.choices_with(self._mdp.free_stops)) > 0
                )
                rate[can_give_up] = 0
        rate += side * 4 * EPSILON * np.abs(rate)
        # The sink sets no rate.
        rate[0] = -side * math.inf
        extreme: Array = -side * least_reachable(arena, usable, -side * rate)
        extreme[0] = rate[0] = 0
        if self._giving_up is not None:
            return extreme.clip(0, 1)
        if not self._is_the_schedulers(side) and self._may_gain_by_waiting(extreme):
            unpaid = np.zeros(arena.branches)
            return side * self._hopeful_exits.deflated(
                side * extreme, side * rate, unpaid, self.taken // 4
            )
        return extreme

    def _extrapolated(self, side: int) -> tuple[Array, Array]:
        """Bound the values before the final steps and, for a probability, one minus them."""
        before, rate, repeats = self._iterate[side], self._rate[side], self._repeats
        if self._giving_up is None:
            growth = repeats * rate
            values = before + growth + side * 4 * EPSILON * (np.abs(before) + np.abs(growth))
            trivial = 2 * side * float(np.abs(self._rewards.of_branch).max()) * self._steps
            return np.where(self._is_lasting, values, trivial), np.zeros(0)
        with np.errstate(divide="ignore"):
            exponent = repeats * np.log1p(-rate) * (1 + side * 8 * EPSILON)
        lost = (before - (1 - before) * np.expm1(exponent)) * (1 + side * 8 * EPSILON)
        kept = (1 - before) * np.exp(exponent) * (1 - side * 8 * EPSILON)
        is_upper = side == _UPPER
        return np.where(self._is_lasting, lost.clip(0, 1), is_upper), np.where(
            self._is_lasting, kept, not is_upper
        )

    def _after_the_final_steps(
        self, start: Array, rewards: Rewards, side: int
    ) -> tuple[Array, Choices]:
        """Take the steps that are not extrapolated. The last are the run's first, at all states."""
        count = self._final_steps - self._first_steps
        is_a_chance_to_raise = self._giving_up is not None and self._rewards.aim is Aim.MAX
        is_optimistic = side == rewards.aim.sign
        if is_a_chance_to_raise and is_optimistic and self._may_gain_by_waiting(self._rate[_UPPER]):
            staying = np.full(len(start), float(side * rewards.final))
            staying[0] = 0
            paid = side * rewards.of_branch
            start = side * self._exits.deflated(side * start, staying, paid, self.taken // 4)
        values = self._after(start, rewards, count, side, self._lasting)[0]
        return self._after(values, rewards, self._first_steps, side)

    def _at_the_horizon(self, side: int) -> Array:
        values, choices = self._after_the_final_steps(
            self._extrapolated(side)[0], self._rewards, side
        )
        if self._is_the_schedulers(side):
            # Where the rate is still open, the choice is that of a class, and the horizon decides.
            lower, upper = self._rate[_LOWER], self._rate[_UPPER]
            is_open = np.ones(len(values), bool)
            is_open[self._lasting] = (upper - lower > 1e-3 * np.abs(upper))[self._lasting]
            self._choice = np.where(is_open, choices.last, self._choice)
        bound: Array = values + side * self._underflow
        return bound
