"""This module answers `?`: it finds the least size or the best number that some runs all keep."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from storm_window.logs.blocks import blocks_of
from storm_window.mdp.binding import StepReader
from storm_window.support.errors import PlacedError
from storm_window.support.numeric.rationals import plain
from storm_window.syntax.queries.objectives import Count, MeanPayoff, Streak, Sum, Window
from storm_window.syntax.queries.terms import UNKNOWN
from storm_window.windows.numbers import ThresholdSignal
from storm_window.windows.signal import Objective
from storm_window.windows.sizes import Size
from storm_window.windows.table import read_objective


def with_number(window: Window, number: Fraction | int) -> Window:
    """Return the window with a number in the place of its `?`."""
    if window.size == UNKNOWN:
        return replace(window, size=Fraction(number))
    assert isinstance(window.condition, MeanPayoff | Sum | Count | Streak)
    return replace(window, condition=replace(window.condition, threshold=Fraction(number)))


def strictest(window: Window, numbers: Sequence[Size | None]) -> Size | None:
    """Return the number that all series keep, given the best that each keeps."""
    found = [number for number in numbers if number is not None]
    is_lower_bound = window.size != UNKNOWN and getattr(window.condition, "comparison", "") == ">="
    return (min if is_lower_bound else max)(found, default=None)


def best_of(window: Window, reader: StepReader) -> Size | None:
    """Return the best number for the `?`, or None if no window has ended that could tell."""
    if window.size == UNKNOWN:
        return _least_size(read_objective(window, reader))
    return _best_threshold(read_objective(with_number(window, 0), reader))


def require_one_question(window: Window) -> None:
    """Refuse a `?` that a log cannot answer."""
    if window.asks_threshold and window.size == UNKNOWN:
        raise PlacedError("? asks for the size or for the number. Give one of them.", UNKNOWN)
    if window.asks_threshold and window.clock is not None and not window.is_sliding:
        raise PlacedError(
            "the best number is for DSW, or for DFW at a size in steps. Give a number.", UNKNOWN
        )


def _least_size(objective: Objective) -> Size:
    """Return the size of the longest window. One that is open at the end must not have failed."""
    longest = Fraction(0)
    for block in blocks_of(objective):
        sizes = block.windows.sizes()
        scaled = sizes.scaled[block.own]
        if objective.signal.clock is None:
            # Without a clock, a window fails in the last step in which it could have closed.
            scaled = scaled + ~block.windows.has_closed[block.own]
        longest = max(longest, Fraction(int(scaled.max()), sizes.denominator))
    return plain(longest)


def _best_threshold(objective: Objective) -> Size | None:
    """Bisect the scores that a window can have."""
    signal = objective.signal
    assert isinstance(signal, ThresholdSignal)
    scores = signal.scores(objective.size, signal.step_count)
    if signal.clock is not None:
        # No stretch has more than all steps, however many could fit in it.
        least, most = (
            own.sum(dtype=object)
            for own in (signal.letters.clip(max=0), signal.letters.clip(min=0))
        )
        scores = scores._replace(least=Fraction(least), most=Fraction(most))

    def holds(score: Fraction) -> bool:
        return not any(len(block.failed) for block in blocks_of(scores.objective(objective, score)))

    low, high = scores.least, scores.beyond
    if holds(high):
        return None
    while (score := scores.between(low, high)) is not None:
        low, high = (score, high) if holds(score) else (low, score)
    return plain(low * scores.unit)
