"""This module turns the bounds of the walks into an answer, or says why they are not one."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from storm_window.checking.questions.answer import Answer
from storm_window.checking.questions.request import Request
from storm_window.checking.questions.summary import summary_of_bounds
from storm_window.checking.questions.threshold import Threshold
from storm_window.checking.wide.measures import Measure, Sides
from storm_window.engine import Bounds, Interval, Precision
from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_WALKED_STATES, MAX_WALKED_TERMS
from storm_window.support.numeric.arrays import Indices
from storm_window.support.numeric.text import outward_text
from storm_window.support.phases import phase
from storm_window.support.remedies import accepting_option
from storm_window.support.system.memory import available_memory
from storm_window.syntax.expressions.evaluation import COMPARE

# What can be narrowed at will gets this share of the precision, and rounding may take the rest.
_SHARE = 1 / 16
# A threshold that lies within the bounds gets this precision.
_FOR_A_CLOSE_VERDICT = 1e-12
# A long mission adds up what each block loses to underflow, so no value below this has digits.
_NEGLIGIBLE = 1e-280


@phase("walk")
def answer_by_walks(
    measure: Measure, request: Request, threshold: Threshold | None, greatest: bool
) -> Answer:
    """Answer by the walks, or raise a LimitError that has the best bounds found.

    A threshold that the bounds decide needs no precision. Its verdict then comes without a value.
    """
    _require_room(measure)
    at, precision = request.initial, Precision.of(request.precision, request.initial)
    sides = measure.sides(_share_of(precision, _SHARE))
    holds = None
    if threshold is not None:
        if (holds := _verdict(sides, threshold, at)) is None:
            sides = measure.sides(Precision(_FOR_A_CLOSE_VERDICT, _FOR_A_CLOSE_VERDICT, at))
        if (holds := _verdict(sides, threshold, at)) is None:
            raise LimitError(_undecided(sides.value, at, greatest))
    if _meets(sides.value, precision):
        complement = None if sides.complement is None else _with_estimate(sides.complement)
        bounds = _with_estimate(sides.value, is_a_chance=complement is not None)
        answer = summary_of_bounds(bounds, complement, request, at, greatest=greatest)
        return replace(answer, holds=holds, method="walks")
    if holds is None or request.wants_values:
        raise LimitError(_too_wide(sides.value, precision, at, greatest))
    return Answer(holds=holds, method="walks")


def _require_room(measure: Measure) -> None:
    terms, floats = measure.cost
    if math.isinf(terms):
        raise LimitError(
            f"without histories, a mean time or a risk is limited to {MAX_WALKED_STATES} states, "
            f"and the chain has {measure.chain.states:,}. S of failing(...) or outage(...) is not."
        )
    if terms > MAX_WALKED_TERMS:
        raise LimitError(
            f"without histories, this takes about {terms:.0e} operations, which is past the limit "
            f"of {MAX_WALKED_TERMS:.0e}. They grow with the states, and with a window's sum."
        )
    if 8 * floats > available_memory():
        raise LimitError(f"without histories, this needs {8e-9 * floats:.1f} GB, and less is free.")


def _share_of(precision: Precision, share: float) -> Precision:
    assert precision.relative is not None
    return Precision(precision.absolute * share, precision.relative * share, precision.at)


def _meets(interval: Interval, precision: Precision) -> bool:
    """Tell whether bounds meet the precision. An infinite or negligible value always does."""
    is_settled = np.isinf(interval.lower) | (interval.upper < _NEGLIGIBLE)
    return precision.is_met_by(Interval(*(np.where(is_settled, 0, side) for side in interval)))


def _with_estimate(interval: Interval, *, is_a_chance: bool = False) -> Bounds:
    """Add the midpoint. That of a chance is 1 only if the chance is exactly that."""
    lower, upper = interval
    middle = (lower + upper) / 2
    if is_a_chance:
        middle = np.where(lower < 1, np.minimum(middle, math.nextafter(1, 0)), middle)
    return Bounds(lower, middle, upper)


def _verdict(sides: Sides, threshold: Threshold, at: Indices) -> bool | None:
    """Tell whether all initial states meet the threshold, or return None if that is in doubt."""
    lower, upper = (side[at].tolist() for side in sides.value)
    if sides.complement is not None:
        # In fractions, one minus the complement keeps the digits of a value near 1.
        least, most = ([1 - Fraction(x) for x in side[at].tolist()] for side in sides.complement)
        lower, upper = list(map(max, lower, most)), list(map(min, upper, least))
    worst = max if threshold.is_upper else min
    compare = COMPARE[threshold.comparison]
    verdicts = {bool(compare(worst(side), threshold.bound)) for side in (lower, upper)}
    return verdicts.pop() if len(verdicts) == 1 else None


def _too_wide(interval: Interval, precision: Precision, at: Indices, greatest: bool) -> str:
    found = _best_bounds(interval, at, greatest)
    if _meets(_least_favourable(interval, at, greatest), replace(precision, at=None)):
        found += ". But another state has a value of its own"
    found += ", which does not meet the precision."
    if (flag := _accepting_option(interval, at)) is None:
        return f"{found} No precision accepts bounds so far apart."
    return f"{found} To accept these bounds, give {flag}."


def _undecided(interval: Interval, at: Indices, greatest: bool) -> str:
    found = f"{_best_bounds(interval, at, greatest)}, and the threshold does too."
    if (flag := _accepting_option(interval, at)) is None:
        return f"{found} Use a threshold outside these bounds."
    return f"{found} Use a threshold outside these bounds, or ask for them with =? and {flag}."


def _least_favourable(interval: Interval, at: Indices, greatest: bool) -> Interval:
    pick = np.max if greatest else np.min
    return Interval(*(pick(side[at], keepdims=True) for side in interval))


def _best_bounds(interval: Interval, at: Indices, greatest: bool) -> str:
    lower, upper = outward_text(
        *(side.item() for side in _least_favourable(interval, at, greatest))
    )
    return f"without histories, the value is proved to lie in [{lower}, {upper}]"


def _accepting_option(interval: Interval, at: Indices) -> str | None:
    """Return the option that accepts these bounds, with room for them to widen under it."""
    return accepting_option(
        lambda precision: _meets(interval, _share_of(Precision.of(precision, at), 1 - 2 * _SHARE))
    )
