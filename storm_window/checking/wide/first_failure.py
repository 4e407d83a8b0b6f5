"""This module computes f(t) for t up to 2k: the matrix of the chances P_s(T = t, X(t) = e).

The window that ends at k + j has the last k - j steps of the run's first half, and the first j of
its second. So the halves are walked side by side, for each start s and each state z at which they
join. After j steps a node has the two states X(j) and X(k + j), the sum that is `ahead` in the
first half, and the sum that is `behind` in the second. The two sums judge the window.

The sum ahead is a guess. Every value starts with the weight 1, and each step takes its letter off.
When a window fails, the node's weight is multiplied by the chance that the rest of the first half
has just that sum, and leads to z. Each run agrees with exactly one sequence of guesses, so it is
counted once, at its first failure. Nothing is subtracted, so rounding is in proportion.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from storm_window.checking.wide.chain import Cost, Steps, WindowedChain, add_multiple, in_batches
from storm_window.engine import UNDERFLOW, Interval
from storm_window.support.kernel import kernel, wide
from storm_window.support.numeric.arrays import Array, Mask, members


class _Layer(NamedTuple):
    """A layer has the weights of all nodes after some steps.

    Attributes:
        weights: For each pair of states, a table that is stored row by row. It has a row for each
            sum ahead, and a column for each sum behind, with room for one more letter past the cap.
        is_used: The pairs of states that have been reached. The tables of the others are stale.
    """

    weights: Array
    is_used: Mask


class _Rule(NamedTuple):
    """With the sum a ahead, those behind from `first[a]` to before `end[a]` have just failed."""

    cap: int
    columns: int
    first: Array
    end: Array


@kernel
def _fill_remainders(steps: Steps, remainders: Array) -> None:
    """Fill in the chance of each sum, on so many steps from each state, given that of no steps."""
    cap = remainders.shape[2] - 1
    for count in range(1, len(remainders)):
        for state in range(remainders.shape[1]):
            row = remainders[count, state]
            for branch in range(steps.start[state], steps.start[state + 1]):
                shorter = remainders[count - 1, steps.target[branch]]
                for total in range(cap + 1):
                    capped = min(total + steps.letter[branch], cap)
                    row[capped] += steps.probability[branch] * shorter[total]


@kernel
def _use(layer: _Layer, early: int, late: int) -> None:
    """Mark a pair of states as reached, and clear its table if it was not."""
    if not layer.is_used[early, late]:
        layer.is_used[early, late] = True
        table = layer.weights[early, late]
        for place in range(len(table)):
            table[place] = 0


@kernel
def _step_early(
    steps: Steps, rule: _Rule, source: _Layer, early: int, late: int, to: _Layer
) -> None:
    """Take a step of the first half. The sum that was ahead is its letter plus the new one."""
    table, cap, columns = source.weights[early, late], rule.cap, rule.columns
    for branch in range(steps.start[early], steps.start[early + 1]):
        _use(to, wide(steps.target[branch]), late)
        following = to.weights[steps.target[branch], late]
        probability, letter = steps.probability[branch], steps.letter[branch]
        add_multiple(following, probability, table[letter * columns :])
        for ahead in range(cap + 1 - letter, cap + 1):
            add_multiple(following[ahead * columns :], probability, table[cap * columns :])


@kernel
def _step_late(steps: Steps, source: _Layer, early: int, late: int, to: _Layer) -> None:
    """Take a step of the second half. The spare columns are empty, so all rows shift at once."""
    table = source.weights[early, late]
    for branch in range(steps.start[late], steps.start[late + 1]):
        _use(to, early, wide(steps.target[branch]))
        following, letter = to.weights[early, steps.target[branch]], steps.letter[branch]
        add_multiple(following[letter:], steps.probability[branch], table[: len(table) - letter])


@kernel
def _remove_failures(rule: _Rule, table: Array, remainder: Array) -> float:
    """Remove the nodes whose window fails, and return their chance. Then cap the sums behind."""
    chance = 0.0
    for ahead in range(rule.cap + 1):
        row = ahead * rule.columns
        for place in range(row + rule.first[ahead], row + rule.end[ahead]):
            chance += table[place] * remainder[ahead]
            table[place] = 0
        for place in range(row + rule.cap + 1, row + rule.columns):
            table[row + rule.cap] += table[place]
            table[place] = 0
    return chance


@kernel
def _walk_both(
    steps: Steps, rule: _Rule, layer: _Layer, spare: _Layer, remainders: Array, failures: Array
) -> None:
    """Take a step in both halves for each row of `failures`, and add the new failures to it."""
    states = len(layer.is_used)
    for count in range(len(failures)):
        for early in range(states):
            for late in range(states):
                if layer.is_used[early, late]:
                    _step_early(steps, rule, layer, early, late, spare)
                    layer.is_used[early, late] = False
        for early in range(states):
            for late in range(states):
                if spare.is_used[early, late]:
                    _step_late(steps, spare, early, late, layer)
                    spare.is_used[early, late] = False
            remainder = remainders[len(remainders) - 1 - count, early]
            for late in range(states):
                if layer.is_used[early, late]:
                    table = layer.weights[early, late]
                    failures[count, late] += _remove_failures(rule, table, remainder)


def _rule_of(chain: WindowedChain) -> _Rule:
    """Say which nodes fail. A window differs from the good one before it by at most one letter."""
    tally, greatest = chain.tally, int(chain.tally.letters.max())
    to_the_cap = tally.cap - tally.sums
    if tally.fails_at_the_cap:
        first, end = to_the_cap, to_the_cap + greatest
    else:
        first, end = np.maximum(to_the_cap - greatest, 0), to_the_cap
    return _Rule(tally.cap, tally.cap + 1 + greatest, first, end)


def cost_of_first_failures(chain: WindowedChain) -> Cost:
    """Estimate the cost. A walk uses only the states that can be reached in just so many steps."""
    tally, states = chain.tally, chain.states
    table = (tally.cap + 1.0) * (tally.cap + 1 + int(tally.letters.max()))
    in_a_window = np.linalg.matrix_power(chain.matrix(np.ones(len(tally.letters))) > 0, tally.size)
    used, branches = in_a_window.sum(axis=1), in_a_window @ np.diff(chain.steps.start)
    tables_per_step = (branches + used) @ in_a_window @ used + used @ in_a_window @ (
        branches + used
    )
    floats = 2 * states**2 * table + tally.size * states * (states + tally.cap + 1)
    return Cost(tally.size * (float(tables_per_step) * table + 3 * states**2 * used.sum()), floats)


@dataclass(frozen=True, eq=False)
class FirstFailures:
    """First failures say when and where a run first fails, within two windows.

    Attributes:
        chances: Entry j is the matrix f(k + j), for j from 0 to k.
        error: The exact chances, and their sums, are within this share, and `UNDERFLOW` more.
    """

    chances: Array
    error: float

    @staticmethod
    def of(chain: WindowedChain) -> "FirstFailures":
        tally, states = chain.tally, chain.states
        chances = np.zeros((states, tally.size + 1, states))
        for join in range(states):
            remainders = np.zeros((tally.size + 1, states, tally.cap + 1))
            remainders[0, join, 0] = 1
            _fill_remainders(chain.steps, remainders)
            chances[:, 0, join] = remainders[-1] @ tally.fails(tally.sums)
            for start in members(remainders[-1].any(axis=1)).tolist():
                _add_later_failures(chain, start, join, remainders[:-1], chances[start, 1:])
        # A run has 2k steps, and each sum has at most a term for each branch and letter.
        letters = int(tally.letters.max()) + 1
        error = chain.error_of(2 * tally.size, (len(tally.letters) + 1) * letters)
        last_sums = (tally.cap + 1) * letters + states * (states + tally.size + 1)
        return FirstFailures(chances.swapaxes(0, 1), error + chain.error_of(1, last_sums))

    def risks(self) -> Interval:
        """Bound P_s(T <= k + j), for each j from 0 to k and each state s."""
        risks = self.chances.sum(axis=2).cumsum(axis=0)
        return Interval(
            np.maximum(risks * (1 - self.error) - UNDERFLOW, 0),
            np.minimum(risks * (1 + self.error) + UNDERFLOW, 1),
        )


def _add_later_failures(
    chain: WindowedChain, start: int, join: int, remainders: Array, failures: Array
) -> None:
    """Add the first failures after the first window, of the runs that have X(k) = `join`."""
    tally, states, rule = chain.tally, chain.states, _rule_of(chain)
    table = (tally.cap + 1) * rule.columns
    layer, spare = (
        _Layer(np.empty((states, states, table)), np.zeros((states, states), bool))
        for _ in range(2)
    )
    _use(layer, start, join)
    layer.weights[start, join, :: rule.columns] = ~tally.fails(tally.sums)
    title = f"two windows, pair {join * states + start + 1:,} of {states**2:,}"
    for first, end in in_batches(tally.size, 2 * len(tally.letters) * states * table, title):
        left = remainders[: tally.size - first]
        _walk_both(chain.steps, rule, layer, spare, left, failures[first:end])
