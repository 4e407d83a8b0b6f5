"""This module proves bounds on the gain, the greatest long-run average, of each end component.

Storm gives no bounds for it. But all states of an end component can reach each other, so they have
the same optimal gain. Under any vector, that gain lies between the least and the greatest
change that one Bellman step makes, and the best choices in that step achieve the least (Puterman,
Markov Decision Processes, theorem 8.5.5). The vector comes from relative value iteration or, for a
tiny gain, from `small_gains.py`. A gain of exactly 0 is read off the graph. Where floats fall
short, policy iteration gives the exact gains.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.engine.averages.policy_iteration import exact_gains, unichain
from storm_window.engine.averages.relative_iteration import RelativeIteration
from storm_window.engine.averages.small_gains import SmallGains
from storm_window.engine.precision import (
    PATIENCE,
    UNDERFLOW,
    Interval,
    Precision,
    converges_in_time,
)
from storm_window.engine.values import announce_rationals
from storm_window.engine.weighted import WeightedMdp
from storm_window.mdp.graph.attractors import Subgame, attractor
from storm_window.support.numeric.arrays import Array, Indices, Mask, indices, mask_of
from storm_window.support.phases import phase, report

_FIRST_SWEEPS = 500
# The relative error that a tilt causes in a gain is at most about this many times the tilt.
_COST_OF_A_TILT = 1e6
_GREATEST_SHARE = 1e-4
_EIGHT_DIGITS = 1e-8


class Gains(NamedTuple):
    """Gains are what a memoryless strategy is proved to achieve in each component.

    Attributes:
        values: The distinct gains.
        kind: For each component, an index into those.
        gap: The best gain of any component is at most this much more.
        share: It is also at most this share of its size more.
        choice: The strategy's choice in each state.
    """

    values: list[Fraction]
    kind: Indices
    gap: Fraction
    share: float
    choice: Indices


class Averaging:
    """An averaging maximises the gain of an MDP that is a union of end components.

    `component` gives the component of each state. No choice may leave its component.
    """

    def __init__(self, mdp: WeightedMdp, component: Indices) -> None:
        self._mdp, self._component = mdp, component
        self._iteration = RelativeIteration(mdp, component)
        self._exact: Gains | None = None
        self._is_zero = self._settle_zero_gains()

    def _settle_zero_gains(self) -> Mask:
        """Find the components whose weights have one sign and whose gain is 0, with choices."""
        mdp, arena, iterate = self._mdp, self._mdp.arena, self._iteration.iterate
        count = len(iterate.gain)
        has_positive = arena.choices_with(mdp.weights.scaled > 0)
        can_gain = mask_of(self._component[arena.choice_state[has_positive]], count)
        if can_gain.all():
            return ~can_gain
        # Without a positive weight, the gain is 0 iff the run can take free choices for ever.
        free = Subgame(arena, mdp.is_free)
        heading = attractor(arena, free.alive)
        is_zero = ~can_gain & ~mask_of(self._component[~heading.states], count)
        choice = np.where(free.alive, arena.first_choice(free.choices()), heading.choice)
        states = is_zero[self._component]
        iterate.choice[states] = choice[states]
        iterate.most[is_zero] = 0
        return is_zero

    def unichain(self, choice: Indices) -> Indices:
        """Return choices that keep just one of these choices' recurrent classes in a component."""
        return unichain(self._mdp, self._component, choice, np.zeros(len(choice), bool))[0]

    @phase("solve")
    def gains(self, gap: float, share: float = math.inf, *, is_lenient: bool = False) -> Gains:
        """Return gains with at most this gap and, if the weights have one sign, this share.

        With a gap of 0 they are exact. With `is_lenient`, a gap that floats cannot meet does not
        lead to rationals as long as each gain has eight digits.
        """
        if gap and self._exact is None:
            if (gains := self._in_floats(gap, share, is_lenient)) is not None:
                return gains
            announce_rationals(self._mdp.arena.branches)
        if self._exact is None:
            self._iteration.run(1e-9, _FIRST_SWEEPS)
            exact, choice = exact_gains(self._mdp, self._component, self._iteration.iterate.choice)
            values, kind = np.unique(exact, return_inverse=True)
            self._exact = Gains(values.tolist(), indices(kind), Fraction(0), 0, choice)
        return self._exact

    def _in_floats(self, gap: float, share: float, is_lenient: bool) -> Gains | None:
        least_share = 0.0

        def allowed(sizes: Array) -> Array:
            in_proportion = share * sizes if share < math.inf else math.inf
            widths: Array = np.maximum(np.minimum(gap, in_proportion), least_share * sizes)
            return widths

        def too_wide(interval: Interval) -> Mask:
            wide: Mask = 1.01 * interval.width > allowed(interval.magnitude)
            return wide

        # Relative value iteration goes on for as long as its rounding leaves room.
        wanted = gap / 1.01
        while True:
            if not self._iterate_relative_values(wanted):
                return None
            interval = self._interval()
            if not (wide := too_wide(interval)).any():
                break
            sizes = np.maximum(-interval.lower, interval.upper)[wide]
            wanted = min(wanted, float(allowed(sizes).min())) / 2
            if wanted < 4 * self._error():
                break
        choice = self._iteration.iterate.choice.copy()
        least_share = _EIGHT_DIGITS if is_lenient else 0
        if too_wide(interval).any():
            if not self._mdp.weights.has_one_sign:
                return None
            tilt = min(float((allowed(sizes) / sizes).min()), _GREATEST_SHARE) / _COST_OF_A_TILT
            small_gains = SmallGains(self._mdp, self._component, tilt)
            while (wide := too_wide(interval)).any():
                if (found := small_gains.improved(wide)) is None:
                    return None
                interval.lower[wide], interval.upper[wide] = found
                choice = np.where(wide[self._component], small_gains.choice, choice)
        values, kind = np.unique(interval.lower, return_inverse=True)
        widest = Fraction(math.nextafter(interval.width.max(), math.inf) * interval.width.any())
        achieved = [Fraction(value) for value in values.tolist()]
        return Gains(achieved, indices(kind), widest, float(_shares(interval).max()), choice)

    def _error(self) -> float:
        """Bound the rounding of any change in relative value iteration."""
        size = self._mdp.reward_sizes.max() + 2 * np.abs(self._iteration.iterate.bias).max()
        return float(self._mdp.rounding * size + UNDERFLOW)

    def _iterate_relative_values(self, gap: float) -> bool:
        """Iterate until the gap is met or down to the rounding; say False if that is too slow."""
        sweeps = _FIRST_SWEEPS
        target = Precision(gap / 2).target(self._mdp.arena.branches)
        width = self._iteration.run(target, sweeps)
        while width + 2 * self._error() > gap and width > 2 * self._error():
            report(f"averaging: within {width:.1g}")
            goal = max(gap / 2, self._error())
            before, width = width, self._iteration.run(goal, sweeps)
            if 2 * sweeps > PATIENCE and not converges_in_time(before, width, sweeps, goal):
                return False
            sweeps *= 2
        return True

    def _interval(self) -> Interval:
        iterate, weights = self._iteration.iterate, self._mdp.weights
        error = np.where(self._is_zero, 0, self._error())
        lower, upper = iterate.least - error, iterate.most + error
        if not weights.has_one_sign:
            return Interval(lower, upper)
        signs = (-np.inf, 0) if weights.has_negatives else (0, np.inf)
        return Interval(lower.clip(*signs), upper.clip(*signs))


def _shares(interval: Interval) -> Array:
    """Return the width of each interval over its magnitude, rounded up; 0 for a single number."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(interval.width > 0, 1.01 * interval.width / interval.magnitude, 0)
