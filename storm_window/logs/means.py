"""This module finds where `mp` under a clock is likely not the mean that the user has in mind.

It is the sum of the weights over the time. That suits amounts, such as bytes, but not readings,
such as temperatures, whose mean needs each multiplied by its time.
"""

import math
import re
from fractions import Fraction

import numpy as np

from storm_window.logs.needs import factors_of
from storm_window.logs.rows import RowReader
from storm_window.mdp.weights import Weights
from storm_window.syntax.queries.objectives import MeanPayoff, Window
from storm_window.syntax.queries.terms import UNKNOWN, negated

_TITLE_OF_READINGS = re.compile(
    r"(?i)(?<![a-z])(?:temp|humid|pressure|latency|rssi|volt|cpu|speed|level|percent)|[°%℃℉]"
)


def doubt_about_mean(window: Window, reader: RowReader) -> str | None:
    """Return a warning if the objective seems to want a mean of readings, and does not get it."""
    mean = window.condition
    if not isinstance(mean, MeanPayoff):
        return None
    column, clock = _only_column(mean.weights), _only_column(window.clock)
    if column is None or clock is None or column == clock:
        return None
    durations = reader.weights(window.clock)
    if not reader.has_column(column):
        if not window.is_sliding or clock not in factors_of(column):
            return None
        if _fills_evenly(window, durations, reader):
            return None
        return (
            "the rows do not fill each stretch of time evenly, and a row counts in full where it "
            "begins, so this is not quite a mean. For that of the rows that begin in a stretch, "
            f"write {_weighted(mean, column, clock)}."
        )
    if not _are_readings(mean, column, durations, reader):
        return None
    product = f"{column}*{clock}"
    is_plain = not window.is_sliding or _fills_evenly(window, durations, reader)
    plain = MeanPayoff(product, mean.comparison, mean.threshold)
    remedy = plain if is_plain else _weighted(mean, product, clock)
    return (
        f"under a clock, mp is the sum of {column} over the time, as for a rate, but {column} "
        f"seems to hold readings. For their mean, weighted by time, write {remedy}."
    )


def _only_column(source: object) -> str | None:
    is_one = isinstance(source, tuple) and len(source) == 1 and source[0][1] == 1
    return str(source[0][0]) if is_one and isinstance(source, tuple) else None


def _weighted(mean: MeanPayoff, product: str, clock: str) -> str:
    """Return the condition that bounds the mean over whole rows, however long they take."""
    is_asked = mean.threshold == UNKNOWN
    weights = [(product, Fraction(1)), (clock, negated("K" if is_asked else mean.threshold))]
    return f"{MeanPayoff(weights, mean.comparison, 0)}{', with a number for K' * is_asked}"


def _fills_evenly(window: Window, durations: Weights, reader: RowReader) -> bool:
    """Tell whether the rows take the same time, of which the size is a multiple."""
    assert window.size is not None
    first = durations.of(0)
    # Under timestamps the last row takes no time.
    is_steady = (durations.scaled[:-1] == durations.scaled[0]).all()
    is_steady &= durations.of(len(durations.scaled) - 1) in (0, first)
    return bool(is_steady and first and reader.number(window.size) % first == 0)


def _are_readings(mean: MeanPayoff, column: str, durations: Weights, reader: RowReader) -> bool:
    """Tell by the column's name, or by a threshold that is nearer to its values than its rate."""
    if (durations.scaled[:-1] == durations.denominator).all():
        return False
    if _TITLE_OF_READINGS.search(column):
        return True
    weights = reader.weights(mean.weights)
    # A column of 0 and 1 counts events, of which a rate is just what is wanted.
    if ((weights.scaled == 0) | (weights.scaled == weights.denominator)).all():
        return False
    total = float(np.abs(weights.scaled).sum(dtype=float)) / weights.denominator
    time = float(durations.scaled.sum(dtype=float)) / durations.denominator
    if mean.threshold == UNKNOWN or not (threshold := abs(reader.number(mean.threshold))):
        return _drifts_slowly(weights)
    if not (time and total):
        return False
    # A threshold may be past the range of floats.
    order = math.log(threshold.numerator) - math.log(threshold.denominator)
    per_row, per_time = (abs(math.log(total / n) - order) for n in (reader.step_count, time))
    return per_row + math.log(2) < per_time or (per_row < per_time and _drifts_slowly(weights))


def _drifts_slowly(weights: Weights) -> bool:
    """Tell whether neighbours differ by a tenth of their size at most, on average."""
    first = weights.scaled[:100_000].astype(float)
    return bool(10 * np.abs(np.diff(first)).sum() <= np.abs(first).sum())
