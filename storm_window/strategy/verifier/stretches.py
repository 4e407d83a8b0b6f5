"""This module is the verifier's own definition of a sliding window under a clock.

It remembers when the recent steps with a weight began. Let the present be time 0, and T the size. A
step of duration d ends the stretches [x, x+T) with -T < x <= d-T. Their sum changes only where x
passes the beginning of a step, so it is enough to try those beginnings, and d-T.
"""

import math
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from storm_window.strategy.verifier.definition import Definition
from storm_window.support.numeric.arrays import distinct_rows
from storm_window.support.numeric.rationals import plain
from storm_window.windows.sizes import Size
from storm_window.windows.timed_sliding.signal import TimedSlidingSignal

# Each pair has a time in ticks, and the weight of the steps that began then. The latest is first.
_Weighted: TypeAlias = tuple[tuple[int, int], ...]


class _Past(NamedTuple):
    """The past has the time at which the run began, cut off below -T, and the recent weights."""

    beginning: int
    weighted: _Weighted


def _as_far_as(weighted: _Weighted, decisive: int) -> _Weighted:
    """Cut weights of one sign off where, from the latest on, their magnitude reaches a number."""
    kept = []
    for time, weight in weighted:
        if decisive > 0:
            kept.append((time, max(-decisive, min(weight, decisive))))
        decisive -= abs(weight)
    return tuple(kept)


def stretch_definition(
    signal: TimedSlidingSignal, size: Size, *, until_the_first: bool
) -> Definition[_Past]:
    """Return the definition. Its letters number the distinct pairs of a weight and a duration."""
    weights, ticks = signal.weights, signal.clock.ticks
    length = plain(Fraction(size) / signal.clock.sizes.unit)
    # With their signs turned for an upper bound, the weights must add up to at least this.
    total = signal.threshold * (size if signal.is_mean else 1)
    needed = math.ceil(signal.sign * total * weights.denominator)
    edges, letters = distinct_rows([weights.scaled, ticks])
    steps = [(signal.sign * int(weights.scaled[edge]), int(ticks[edge])) for edge in edges]
    # Weights of one sign decide a stretch once their magnitude is so great, and no more matter.
    has_losses = any(weight < 0 for weight, _ in steps)
    decisive = 1 - needed if has_losses else needed
    has_one_sign = weights.has_one_sign

    def step(past: _Past, letter: int) -> tuple[_Past, bool]:
        weight, duration = steps[letter]
        weight_at = {0: 0, **dict(past.weighted)}
        weight_at[0] += weight
        latest = duration - length
        fails = any(
            sum(weight for time, weight in weight_at.items() if time >= x) < needed
            for x in [*weight_at, latest]
            if -length < x <= latest
            and (x > past.beginning if signal.skips_start else x >= past.beginning)
        )
        weighted = tuple(
            (time - duration, weight)
            for time, weight in weight_at.items()
            if weight and time > latest
        )
        beginning = max(past.beginning - duration, -math.ceil(length))
        if has_one_sign:
            weighted = _as_far_as(weighted, decisive)
            is_doomed = bool(weighted) and sum(weight for _, weight in weighted) == -decisive
            if until_the_first and is_doomed and weighted[-1][0] > beginning:
                # The next stretch to end has all these weights, and nothing after it matters.
                weighted = ((beginning + 1, -decisive),)
        return _Past(beginning, weighted), fails

    return Definition(letters, _Past(0, ()), step)
