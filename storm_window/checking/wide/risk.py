"""This module bounds the chance of a failure within a mission, by inclusion and exclusion.

Onsets and U are as in `mean_time.py`. Let g(t) be the matrix of the chance of an onset at t, with
the state there. It is f(t) up to 2k, and P^(t-2k) U from there on. An onset at t is either the
first failure, or it follows one at some T < t - k. Then it is also an onset of the run that starts
afresh at T, and comes after that run's first window. Let G(t) count such later onsets up to t, with
the state at t: it is the sum of g(i) P^(t-i) for k < i <= t.

The start of a mission. The chance of having failed by t, with the state at t, is at most the
expected number of onsets, which is the sum of g(i) P^(t-i). It is at least that number less those
that follow the first, which are at most the sum of g(i) G(t-i). Up to 2k the two bounds agree.

The rest, in blocks of L = 2k steps. Let the row v(j) have the chance of each state at the end of
block j, with no failure yet. The onsets in block j + 1, of the runs that are in v(j-1), are
v(j-1) W, where W is the sum of g(i) P^(2L-i) for L < i <= 2L. They are the first failures in that
block, and the onsets that follow a first failure in block j or j + 1. Such a failure is an onset of
a run in v(j-2). So those onsets are at most v(j-2) Y, where Y is the sum of g(i) G(3L-i) for
L < i <= 3L, and

    v(j+1) = v(j) P^L - v(j-1) W + v(j-2) Y(j),   for some matrix with 0 <= Y(j) <= Y.

This recurrence is linear, so any number of blocks is a power of one matrix that is known within
bounds. A further column adds up what leaves v, which keeps the digits of a small risk. Y is about L
times the rate of failure smaller than W, and that is how far apart the bounds are in proportion.
"""

from typing import NamedTuple

import numpy as np

from storm_window.checking.wide.chain import Cost, WindowedChain
from storm_window.checking.wide.first_failure import FirstFailures, cost_of_first_failures
from storm_window.engine import EPSILON, UNDERFLOW, Enclosure, Interval
from storm_window.mdp.graph.attractors import attractor
from storm_window.support.numeric.arrays import Array

# A product of two decimals takes about as long as so many terms of a walk.
_TERMS_PER_DECIMAL = 500


class Mission(NamedTuple):
    """A mission has bounds on its two outcomes, so that the smaller one keeps its digits."""

    risk: Interval
    survival: Interval


class _Onsets:
    """This holds the powers of P, and g and G, for each position in the first three blocks."""

    def __init__(self, chain: WindowedChain, first: FirstFailures) -> None:
        size, matrix = chain.tally.size, chain.matrix(chain.steps.probability)
        self.block = 2 * size
        self.powers, self.onsets, self.later = np.zeros((3, 3 * self.block + 1, *matrix.shape))
        self.powers[0] = np.eye(chain.states)
        self.onsets[size : self.block + 1] = first.chances
        for position in range(1, len(self.powers)):
            self.powers[position] = self.powers[position - 1] @ matrix
            if position > self.block:
                self.onsets[position] = matrix @ self.onsets[position - 1]
            if position > size:
                self.later[position] = self.later[position - 1] @ matrix + self.onsets[position]
        # A term has two factors from the walk, and at most 12 blocks of products and sums here.
        own_error = chain.error_of(12 * self.block, chain.task.arena.branches + chain.states)
        self._error = (1 + first.error) ** 2 * (1 + own_error) - 1

    def bounded(self, computed: Array) -> Interval:
        """Return bounds that allow for all rounding, and for that of one subtraction to come."""
        error = computed * self._error + UNDERFLOW
        return Interval(np.maximum(computed - error, 0), computed + error)

    def counted(self, after: int, until: int) -> tuple[Interval, Array]:
        """Bound the onsets at some positions, and from above the later onsets that follow them.

        Each is a matrix with the state at `until`, and a last column with its sums.
        """
        onsets, steps_left = self.onsets[after + 1 : until + 1], slice(until - after)
        counts = []
        for afterwards in self.powers[steps_left], self.later[steps_left]:
            matrix = np.tensordot(onsets, afterwards[::-1], ([0, 2], [0, 1]))
            counts.append(self.bounded(np.column_stack([matrix, matrix.sum(axis=1)])))
        return counts[0], counts[1].upper

    def failed_by(self, position: int) -> Interval:
        """Bound the chance of each state with a failure so far; in the last column, of any."""
        onsets, following = self.counted(0, position)
        return Interval(np.maximum(onsets.lower - following, 0), onsets.upper)

    def surviving(self, position: int) -> Interval:
        """Bound the chance of each state with no failure so far."""
        every, failed = self.bounded(self.powers[position]), self.failed_by(position)
        lower, upper = every.lower - failed.upper[:, :-1], every.upper - failed.lower[:, :-1]
        return Interval(np.maximum(lower, 0), upper)


def cost_of_a_mission(chain: WindowedChain, steps: int) -> Cost:
    terms, floats = cost_of_first_failures(chain)
    size, states = chain.tally.size, chain.states
    squarings = (steps // (2 * size)).bit_length()
    terms += _TERMS_PER_DECIMAL * squarings * (3 * states) ** 3
    return Cost(terms, floats + 30 * size * states**2)


def mission(chain: WindowedChain, steps: int) -> Mission:
    """Bound P(T <= steps), and its complement, from each start."""
    starts, size = chain.task.starts, chain.tally.size
    wait = attractor(chain.task.arena, chain.can_fail).distance[starts]
    is_safe = (wait < 0) | (wait > min(steps - size, chain.states))
    must_fail = chain.chance_to_pass(chain.possible_steps) == 0
    reprieve = attractor(chain.task.arena, must_fail, surely=True).distance[starts]
    is_doomed = (reprieve >= 0) & (reprieve <= min(steps - size, chain.states))
    is_open = ~is_safe & ~is_doomed
    risk = survival = Interval(np.zeros(len(starts)), np.ones(len(starts)))
    if is_open.any():
        first = FirstFailures.of(chain)
        risk, survival = _by_two_windows(chain, first, steps)
        if steps > 2 * size:
            by_blocks = _by_blocks(chain, _Onsets(chain, first), steps)
            risk = risk.intersection(by_blocks.risk)
            survival = survival.intersection(by_blocks.survival)
    return Mission(
        Interval(*(np.where(is_open, bound, is_doomed) for bound in risk)),
        Interval(*(np.where(is_open, bound, is_safe) for bound in survival)),
    )


def _by_two_windows(chain: WindowedChain, first: FirstFailures, steps: int) -> Mission:
    """Return bounds that are tight up to 2k steps, and later if failure is all but certain.

    To survive, a run must survive each whole block as if it started afresh there.
    """
    starts, size, risks = chain.task.starts, chain.tally.size, first.risks()
    if steps <= 2 * size:
        risk = Interval(*(bound[steps - size, starts] for bound in risks))
        return Mission(risk, risk.complement())
    lasting = risks.complement().upper[-1]
    # No more blocks are needed for any float below 1 - 1e-12 to underflow.
    blocks = min(steps // (2 * size) - 1, 2**50)
    survival = lasting * chain.greatest_ahead(lasting) ** blocks * (1 + 8 * EPSILON) + UNDERFLOW
    return Mission(
        Interval(risks.lower[-1, starts], np.ones(len(starts))),
        Interval(np.zeros(len(starts)), np.minimum(survival[starts], 1)),
    )


def _by_blocks(chain: WindowedChain, onsets: _Onsets, steps: int) -> Mission:
    """Follow the recurrence. The steps that fill no whole block come first."""
    starts, states, block = chain.task.starts, chain.states, onsets.block
    blocks, rest = divmod(steps, block)
    if blocks <= 2:
        risk = Interval(*(bound[starts, -1] for bound in onsets.failed_by(steps)))
        return Mission(risk, risk.complement())
    ends = [rest, rest + block, rest + 2 * block]
    parts = [onsets.surviving(end) for end in ends]
    parts.append(Interval(*(bound[:, -1:] for bound in onsets.failed_by(ends[-1]))))
    row = Enclosure.of_blocks([[Enclosure.between(low[starts], up[starts]) for low, up in parts]])
    outcomes = np.zeros((3 * states + 1, 2))
    outcomes[-1, 0] = outcomes[2 * states : -1, 1] = 1
    at_the_end = row.times_power(_recurrence(chain, onsets), blocks - 2) @ Enclosure.of(outcomes)
    lower, upper = at_the_end.interval()
    return Mission(Interval(lower[:, 0], upper[:, 0]), Interval(lower[:, 1], upper[:, 1]))


def _recurrence(chain: WindowedChain, onsets: _Onsets) -> Enclosure:
    """Return the matrix that takes the row of v(j-2), v(j-1), v(j) and the risk one block on."""
    states, block = chain.states, onsets.block
    w, _ = onsets.counted(block, 2 * block)
    _, y = onsets.counted(block, 3 * block)
    one = Enclosure.of(np.eye(states))
    zero, no_risk = Enclosure.of(np.zeros((states, states))), np.zeros((states, 1))
    between = Enclosure.between
    return Enclosure.of_blocks(
        [
            [zero, zero, between(0 * y[:, :-1], y[:, :-1]), between(-y[:, -1:], no_risk)],
            [
                one,
                zero,
                between(-w.upper[:, :-1], -w.lower[:, :-1]),
                between(w.lower[:, -1:], w.upper[:, -1:]),
            ],
            [
                zero,
                one,
                one.times_power(Enclosure.of(chain.exact_matrix), block),
                Enclosure.of(no_risk),
            ],
            [Enclosure.of(np.eye(1, 3 * states + 1, 3 * states))],
        ]
    )
