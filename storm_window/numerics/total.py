"""The expected sum of the weights until a sink.

Storm's iteration gives a vector a little too low and one a little too high. One step of Bellman's
equation, rounding included, then proves that they enclose the value. Mostly one result of Storm's,
scaled down and up, gives both. Otherwise it iterates with every cost lowered and raised.
"""

from fractions import Fraction

import numpy as np

from storm_window.graph.arena import Rows
from storm_window.graph.attractors import attractor
from storm_window.numerics.expectation import Expectation, aim
from storm_window.numerics.regeneration import regenerated
from storm_window.numerics.steps import Episode
from storm_window.storm.iteration import UNDERFLOW
from storm_window.storm.rewards import exact_totals, iterated_totals
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices, Mask

_ATTEMPTS = 6


@kernel
def _advantages(
    forward: Rows, odds: Array, costs: Array, value: Array, factors: tuple[float, float], out: Array
) -> None:
    """What each choice gains over its state's value, moved by the most that rounding can err."""
    (choice_start, branch_start, target), (sign, rounding) = forward, factors
    for state in range(len(value)):
        for choice in range(choice_start[state], choice_start[state + 1]):
            gain = size = costs[choice]
            for branch in range(branch_start[choice], branch_start[choice + 1]):
                change = odds[branch] * (value[target[branch]] - value[state])
                gain, size = gain + change, size + abs(change)
            out[choice] = sign * gain + rounding * size


class Total(Expectation):
    """No end component may lie outside the sink; or, to minimise, none that costs nothing."""

    def __init__(
        self, episode: Episode, offset: Fraction, infinite: Mask | bool, *, maximise: bool
    ) -> None:
        super().__init__(episode.steps.probabilities, offset, infinite)
        self._steps, self._starts, self._original = episode
        self._maximise, self._choice = maximise, self._steps.arena.choice_start[:-1]

    def choices(self) -> Indices:
        """One for each state but the sink, as good as the bounds or the exact values."""
        choices: Indices = self._original[self._choice[1:] - 1]
        return choices

    def _solve(self) -> Array:
        steps = self._steps
        values, self._choice = exact_totals(
            steps.arena, steps.table, steps.exact_costs, maximise=self._maximise
        )
        at_starts: Array = values[self._starts]
        return at_starts

    def _proved(self, lower: Array, upper: Array) -> tuple[Array, Array] | None:
        """Each vector may be shifted by a constant."""
        steps, sign = self._steps, 1 if self._maximise else -1

        def advantages(value: Array, side: int) -> Array:
            bound = np.empty(steps.arena.choices)
            _advantages(
                steps.arena.forward,
                steps.odds,
                steps.costs,
                value,
                (float(sign), side * steps.rounding),
                bound,
            )
            return bound

        achieved, unbeaten = (lower, upper)[::sign]
        worth = advantages(achieved, -1)
        choice = steps.best(worth)
        if not ((worth[choice] >= 0).all() and (advantages(unbeaten, 1) <= 0).all()):
            return None
        self._choice = choice
        least, most = (value[self._starts] - value[0] for value in (lower, upper))
        return np.maximum(least * (1 - 2.0**-52), 0), most * (1 + 2.0**-52) + UNDERFLOW * (
            self._starts > 0
        )

    def _by_scaling(self, precision: float, sweeps: int) -> tuple[Array, Array] | None:
        """Scaling leaves no margin at steps that cost nothing; how many are to come gives one."""
        steps, arena = self._steps, self._steps.arena
        is_free = (steps.costs == 0) & (arena.choice_state > 0)
        paying = arena.choices_per_state(is_free) == 0
        depth = attractor(arena, paying, is_free, surely=True, whatever_choice=True).distance
        if (depth < 0).any() or not steps.costs.any():
            return None
        share = aim(precision, arena.branches) / 2
        margin = share * float(steps.costs[steps.costs > 0].min()) / (int(depth.max()) + 1)
        start = np.zeros(arena.states)
        (value,) = iterated_totals(
            arena, steps.odds, [steps.costs], start, margin / 2, sweeps, maximise=self._maximise
        )
        spread = share * value + margin * depth
        return self._proved(value - spread, value + spread)

    def _enclose(self, precision: float) -> tuple[Array, Array] | None:
        steps, arena = self._steps, self._steps.arena
        if arena.states == 1:
            return np.zeros(len(self._starts)), np.zeros(len(self._starts))
        is_step = np.arange(arena.choices) > 0
        slack = aim(precision, arena.branches) * float(steps.costs.mean()) / 8
        sweeps = min(max(100_000_000 // arena.branches, 2_000), 20_000)
        if (best := self._by_scaling(precision, sweeps)) and self._excess(*best, precision) <= 1:
            return best
        lower, may_regenerate = np.zeros(arena.states), True
        for _ in range(_ATTEMPTS):
            costs = [steps.costs + side * slack * is_step for side in (-1, 1)]
            lower, upper = iterated_totals(
                arena, steps.odds, costs, lower, slack / 2, sweeps, maximise=self._maximise
            )
            found, least_slack = self._proved(lower, upper), steps.rounding * float(upper.max())
            best = found or best
            if found and (excess := self._excess(*found, precision)) <= 1:
                break
            wanted = slack / excess / 2 if found else slack
            is_stuck = wanted < least_slack if found else least_slack <= slack
            if is_stuck and may_regenerate:
                may_regenerate = False
                vectors = regenerated(steps, self._starts, precision, maximise=self._maximise)
                best = (vectors and self._proved(*vectors)) or best
            if (best and self._excess(*best, precision) <= 1) or (is_stuck and found):
                break
            slack, sweeps = max(wanted, 2 * least_slack), sweeps * (3 if is_stuck else 1)
        return best
