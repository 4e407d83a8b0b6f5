"""This module finds what a verdict of "no window failed" hides about the end of a log."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.logs.runs import Run
from storm_window.support.numeric.arrays import Array, Indices, members
from storm_window.support.numeric.rationals import number_text
from storm_window.syntax.queries.objectives import Count, MeanPayoff, Streak, Window
from storm_window.windows.numbers import FixedLengthSignal
from storm_window.windows.signal import Objective
from storm_window.windows.sizes import Size


class Ending(NamedTuple):
    """An ending is a doubt in words: that an open window is lost, or else that none has ended."""

    text: str
    is_lost: bool


def doubt_about_end(
    window: Window, objective: Objective, still_open: Indices, run: Run
) -> Ending | None:
    """Return why the open windows spoil a run in which none has failed, if they do."""
    if not len(still_open):
        return None
    oldest = int(still_open[0])
    signal = objective.signal
    found = None
    if isinstance(signal, FixedLengthSignal) and isinstance(window.condition, Streak):
        found = _lost_streak(signal, int(objective.fixed_size), oldest)
    elif isinstance(signal, FixedLengthSignal):
        found = _lost_sum(window, signal, objective.fixed_size, oldest)
    if found is not None:
        step, fault = found
        return Ending(
            f"the window of row {run.rows[step]} {fault}. It does not count as failed, since the "
            "log ends before it does. To have it judged, log until it has ended.",
            is_lost=True,
        )
    if oldest == 0 and (objective.is_sliding or len(still_open) == signal.step_count):
        return Ending(
            "the log is shorter than the window, so no window has ended and none could fail. Give "
            "a smaller size, or a longer log.",
            is_lost=False,
        )
    return None


def _lost_sum(
    window: Window, signal: FixedLengthSignal, size: Size, oldest: int
) -> tuple[int, str] | None:
    """Return the oldest open window and its fault, if it has too much or can no longer recover."""
    sign, is_count = signal.sign, isinstance(window.condition, Count)
    scaled, denominator = signal.weights.scaled, signal.weights.denominator
    bound = signal.threshold * (size if isinstance(window.condition, MeanPayoff) else 1)
    total = Fraction(_exact_sum(scaled[oldest:]), denominator)
    has = f"a {'count' if is_count else 'sum'} of {number_text(total)}"
    # What has been summed says nothing yet against a bound that an empty window misses too.
    if sign * total < sign * bound <= 0 and (sign < 0 or (scaled <= 0).all()):
        side = "most" if sign < 0 else "least"
        return oldest, f"already has {has}, where the {side} allowed is {number_text(bound)}"
    if signal.clock is not None:
        return None
    best = Fraction(int(scaled.max() if sign > 0 else scaled.min()), denominator)
    if is_count:
        best = Fraction(sign > 0)
    if sign * (total + best * (size - len(scaled) + oldest)) < sign * bound:
        unless = "" if is_count else ", unless better rows follow than any in the log"
        return oldest, f"has {has} so far and is bound to fail{unless}"
    return None


def _exact_sum(values: Array) -> int:
    fits = values.dtype != object and np.abs(values).sum(dtype=float) < 2**62
    return int(values.sum(dtype=np.int64 if fits else object))


def _lost_streak(signal: FixedLengthSignal, size: int, oldest: int) -> tuple[int, str] | None:
    """Return an open window that no further rows can save, and its fault, if there is one."""
    hits = signal.weights.scaled[oldest:] != 0
    # So many hits in a row meet a lower bound, or break an upper one.
    length = math.ceil(signal.threshold) if signal.sign > 0 else math.floor(signal.threshold) + 1
    if signal.sign > 0 and length <= 0:
        return None
    # Each streak lies between two neighbours of these places.
    misses = np.concatenate([[-1], members(~hits), [len(hits)]])
    streaks = np.diff(misses) - 1
    if signal.sign < 0:
        longest = int(streaks.max())
        return (oldest, f"already has a streak of {longest:,}") if longest >= length else None
    long_ends = misses[1:][streaks >= length]
    # Of the windows without a long streak, the first has the fewest rows left to get one.
    first = int(long_ends[-1]) - length + 1 if len(long_ends) else 0
    rows = len(hits) - first
    if rows > 0 and min(int(streaks[-1]), rows) + size - rows < length:
        return oldest + first, f"has too few rows left for a streak of {length:,}"
    return None
