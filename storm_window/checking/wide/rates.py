"""This module bounds the long-run share of failing windows, and that of outages.

Let q(s) be the chance that the window which opens at s fails. By the Markov property, `failing`
holds at position i + k with the chance E[q(X(i))]. So its long-run share is the long-run average
of the reward q, whatever the periods and the closed classes are, and the engine bounds that. An
average is monotone and linear in its rewards, so the error of q carries over in proportion.

An outage at i + k + 1 is an event on k + 1 steps from X(i) in the same way: the window of the first
k steps passes, and that of the last k fails.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from storm_window.checking.wide.chain import Cost, Steps, WindowedChain
from storm_window.engine import (
    EPSILON,
    UNDERFLOW,
    Aim,
    Interval,
    LongRunAverage,
    Precision,
    Values,
    is_quick_in_rationals,
)
from storm_window.mdp.graph.arena import row_sums
from storm_window.mdp.weights import Weights
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import Array

# The rewards of one average lie within so many powers of 2, since the engine limits their range.
_BAND = 256
_MANTISSA_BITS = 53
# A small chain gets this precision, whatever is asked, since that costs nothing.
_SPARE_DIGITS = 1e-11


def _chance_of_an_outage(chain: WindowedChain, steps: Steps) -> Array:
    """Return for each state the chance that its window passes, and the next one fails.

    The two share k - 1 steps. There is one walk along those for each letter that can come first.
    """
    tally = chain.tally
    fails_with_the_last = tally.fails(steps.letter[:, None] + tally.sums)
    next_fails = np.add.reduceat(steps.probability[:, None] * fails_with_the_last, steps.start[:-1])
    of_branch = np.zeros(len(steps.target))
    for letter in np.unique(steps.letter):
        final = next_fails * ~tally.fails(letter + tally.sums)
        if final.any():
            is_first = steps.letter == letter
            of_branch[is_first] = chain.walk(steps, final, tally.size - 1)[steps.target[is_first]]
    return row_sums(steps.start, steps.probability * of_branch)


class WindowShare:
    """A window share is the long-run average of an event's chance, from each start of a chain."""

    def __init__(self, chain: WindowedChain, chance: Callable[[Steps], Array], cost: Cost) -> None:
        self._chain, self._chance, self.cost = chain, chance, cost

    @staticmethod
    def of_failing(chain: WindowedChain) -> "WindowShare":
        return WindowShare(chain, chain.chance_to_fail, chain.cost_of_a_walk)

    @staticmethod
    def of_passing(chain: WindowedChain) -> "WindowShare":
        return WindowShare(chain, chain.chance_to_pass, chain.cost_of_a_walk)

    @staticmethod
    def of_outages(chain: WindowedChain) -> "WindowShare":
        letters, (terms, floats) = chain.tally.letters, chain.cost_of_a_walk
        floats += 3 * len(letters) * (chain.tally.cap + 1)
        cost = Cost(terms * len(np.unique(letters)), floats)
        return WindowShare(chain, partial(_chance_of_an_outage, chain), cost)

    @cached
    def _averages(self) -> list[tuple[float, Values]]:
        """The share is the sum of these averages, each times its factor."""
        chain = self._chain
        chances = self._chance(chain.steps)
        if (chances < UNDERFLOW).any():
            # What has underflowed must stay positive, so that only a true 0 is given as 0.
            is_possible = self._chance(chain.possible_steps) > 0
            chances = np.where(is_possible, np.maximum(chances, UNDERFLOW), 0)
        averages = []
        while chances.any():
            top = int(np.frexp(chances.max())[1])
            band = np.where(chances >= 2.0 ** (top - _BAND), chances, 0)
            averages.append((2.0**top, self._average(np.ldexp(band, -top))))
            chances = chances - band
        return averages

    def _average(self, rewards: Array) -> Values:
        """Return the long-run average of these floats, which are taken as exact."""
        task, denominator = self._chain.task, 2 ** (_BAND + _MANTISSA_BITS)
        scaled = np.asarray(np.frompyfunc(int, 1, 1)(rewards * float(denominator)))
        weights = Weights(scaled[task.arena.branch_state], denominator)
        return LongRunAverage(weights).solve(task, Aim.MAX).values

    def interval(self, precision: Precision) -> Interval:
        """Return bounds that are as far apart as the precision allows, plus the walk's rounding."""
        chain = self._chain
        if is_quick_in_rationals(chain.task.arena.branches):
            finest = min(precision.absolute, _SPARE_DIGITS)
            precision = Precision(finest, finest)
        lower, upper = np.zeros((2, len(chain.task.starts)))
        is_positive = np.zeros(len(lower), bool)
        for factor, average in self._averages:
            bounds = average.bounds(precision)
            lower, upper = lower + factor * bounds.lower, upper + factor * bounds.upper
            is_positive |= bounds.upper > 0
        widest = int(np.diff(chain.steps.start).max())
        error = chain.error_of(chain.tally.size + 1, widest) + 8 * EPSILON
        return Interval(
            np.maximum(lower * (1 - error) - 2 * UNDERFLOW, 0),
            np.minimum(upper * (1 + error) + 2 * UNDERFLOW * is_positive, 1),
        )
