"""This module bounds the mean time to failure, by a renewal argument.

Say that a position t has an onset if its window fails, and the k windows before it do not. That
depends on 2k steps, so from position 2k on, U = f(2k) gives the chance of an onset and of the
state at it, from the state 2k steps earlier. T is an onset, and the next one comes after T + k.

Take any vector h >= 0, and sum over the positions i before T. Whether i < T is known at i, so

    E sum (h - Ph)(X(i)) = h(s) - E h(X(T))             (Dynkin's formula),
    E sum Uh(X(i))       = E[h(X(T)); T >= 2k] + again.

The second sum counts the onsets from 2k to before T + 2k, and `again` is the share of one that
follows T. Such an onset is also the first failure of the run that starts afresh at T, and comes
between k and 2k steps into it. So 0 <= again <= max Rh, where R is the sum of f(t) for k < t < 2k.
Now let h solve (I - P + U)h = 1. The two lines then add up to

    E T = h(s) - E[h(X(T)); T < 2k] + again,

in which only `again` is not known. It is about k where failure is rare. Nothing is assumed of the
chain, so periods, closed classes and slow changes of mode need no care.

Where failure is all but certain within 2k steps, U has no digits to tell of it. So h may be 0 on a
closed set of such states, and the same argument bounds the time until that set.
"""

from decimal import Context, Decimal, localcontext
from fractions import Fraction

import numpy as np

from storm_window.checking.wide.chain import WindowedChain
from storm_window.checking.wide.first_failure import FirstFailures
from storm_window.engine import EPSILON, UNDERFLOW, Interval
from storm_window.mdp.graph.arena import Arena
from storm_window.support.numeric.arrays import Array, Mask, count_up

# The system for h is as ill-conditioned as h is large, and h can be as large as a float.
_DECIMALS = Context(prec=400, traps=[])
_LONGEST = 1e290

_as_fractions = np.frompyfunc(Fraction, 1, 1)


def mean_time(chain: WindowedChain) -> Interval:
    """Bound E T from each start. Both bounds are infinite where that is proved."""
    starts = chain.task.starts
    is_safe = ~(chain.reaches @ chain.can_fail)
    # From these states every run fails in the end, and they reach no others.
    is_mortal = ~(chain.reaches @ is_safe)
    lower = np.where(_can_escape(chain, is_safe), np.inf, float(chain.tally.size))
    upper = np.full(chain.states, np.inf)
    if is_mortal[starts].any():
        first = FirstFailures.of(chain)
        bounds = _by_two_windows(chain, first)
        is_brief = is_mortal & (chain.greatest_ahead(-first.risks().lower[-1]) < -0.5)
        for skipped in [is_brief, np.zeros_like(is_brief)] if is_brief.any() else [is_brief]:
            if (renewal := _by_renewal(chain, first, is_mortal & ~skipped)) is not None:
                # A run that has entered the skipped states fails no later than a fresh one.
                afterwards = chain.greatest_ahead(np.where(skipped, bounds.upper, 0))
                longest = (renewal.upper + afterwards) * (1 + 2 * EPSILON)
                bounds = bounds.intersection(Interval(renewal.lower, longest))
        lower[is_mortal] = np.maximum(lower, bounds.lower)[is_mortal]
        upper[is_mortal] = bounds.upper[is_mortal]
    return Interval(lower[starts], upper[starts])


def _by_two_windows(chain: WindowedChain, first: FirstFailures) -> Interval:
    """Bound E T, the sum of all P(T > t), by its first 2k terms. That suits a common failure.

    A run that lasts 2k steps fails no later than one that starts afresh there. So it has at most
    2k / p steps left on average, if each stretch of 2k steps fails with at least the chance p. And
    from there P(T > t) falls by at most the greatest chance of an onset in each step, so that the
    further terms are at least a triangle.
    """
    size, risks = chain.tally.size, first.risks()
    least, most = risks.complement()
    onset = chain.greatest_ahead(first.chances[-1].sum(axis=1)) * (1 + first.error) + UNDERFLOW
    lower = size + least[:-1].sum(axis=0) + np.maximum(least[-1], least[-1] ** 2 / (2 * onset))
    with np.errstate(divide="ignore", over="ignore"):
        left = chain.greatest_ahead(2 * size / risks.lower[-1])
        upper = size + most[:-1].sum(axis=0) + most[-1] * left
        rounding = (size + 8) * EPSILON
        return Interval(lower * (1 - rounding), upper * (1 + rounding))


def _by_renewal(chain: WindowedChain, first: FirstFailures, counted: Mask) -> Interval | None:
    """Bound the expected steps before T that leave a counted state, if a suitable h is found.

    No other state that matters may lead back to a counted one. How h is found is no part of the
    proof, since its residual is computed exactly.
    """
    within = np.ix_(counted, counted)
    system = _as_fractions(first.chances[-1][within]) - chain.exact_matrix[within]
    system[np.diag_indices(len(system))] += 1
    solution = _solved(system)
    if solution is None or not len(solution):
        return None
    h = np.zeros(chain.states)
    h[counted] = solution.astype(float)
    residual = float(np.abs(system @ solution - 1).max()) + 2 * UNDERFLOW * h.sum() + 4 * EPSILON
    if residual > 0.5:
        return None
    at_an_early_failure = first.chances[:-1].sum(axis=0) @ h
    again = chain.greatest_ahead(first.chances[1:-1].sum(axis=0) @ h)
    # The sum with U counts at most two onsets, and the other two terms at most one failure each.
    # Each has the error of the walk in proportion, and as much again covers the floats here.
    rounding = 12 * first.error * chain.greatest_ahead(h)
    known = h - at_an_early_failure
    return Interval(
        (known - rounding) / (1 + residual), (known + again + rounding) / (1 - residual)
    )


def _solved(system: Array) -> Array | None:
    """Return fractions that the system takes nearly to all ones, if they are neither < 0 nor huge.

    This is Gauss-Jordan elimination with partial pivoting.
    """
    as_decimals = np.frompyfunc(lambda entry: _DECIMALS.divide(*entry.as_integer_ratio()), 1, 1)
    rows = np.column_stack([as_decimals(system), np.full(len(system), Decimal(1))])
    with localcontext(_DECIMALS):
        for column in range(len(rows)):
            best = column + int(np.abs(rows[column:, column]).argmax())
            if not rows[best, column]:
                return None
            pivot = rows[best] / rows[best, column]
            rows[best] = rows[column]
            rows[:, column:] -= np.outer(rows[:, column], pivot[column:])
            rows[column] = pivot
        solution = rows[:, -1]
        if not all(0 <= entry <= _LONGEST for entry in solution):
            return None
    fractions: Array = _as_fractions(solution)
    return fractions


def _can_escape(chain: WindowedChain, is_safe: Mask) -> Mask:
    """Return states from which some run is known never to fail, so that E T is infinite.

    No window fails that opens at a safe state. So it is enough to follow one path to those, and
    for k steps more. The path tried is the one whose letters do the least harm.
    """
    arena, tally = chain.task.arena, chain.tally
    if not is_safe.any():
        return is_safe
    harm = tally.letters if tally.fails_at_the_cap else tally.letters.max() - tally.letters
    branch = _cheapest_branches(arena, harm * float(chain.states) + 1, is_safe)
    paths = [count_up(chain.states)]
    for _ in range(chain.states + tally.size):
        paths.append(arena.target[branch[paths[-1]]])
    totals = np.insert(tally.letters[branch[np.array(paths)]], 0, 0, axis=0).cumsum(axis=0)
    is_good = ~tally.fails(totals[tally.size :] - totals[: -tally.size])
    escapes: Mask = is_safe[paths[chain.states]] & is_good.all(axis=0)
    return escapes


def _cheapest_branches(arena: Arena, costs: Array, goal: Mask) -> Array:
    """Return each state's first branch on a cheapest path to the goal, by Bellman and Ford."""
    distance = np.where(goal, 0.0, np.inf)
    for _ in range(arena.states):
        through = costs + distance[arena.target]
        distance = np.where(goal, 0, np.minimum.reduceat(through, arena.branch_start[:-1]))
    return np.lexsort((through, arena.branch_state))[arena.branch_start[:-1]]
