"""This module judges every window of a log, in linear time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from storm_window.logs.blocks import blocks_of
from storm_window.mdp.binding import StepReader
from storm_window.support.errors import QueryError
from storm_window.support.numeric.arrays import Array, Indices, indices
from storm_window.support.numeric.rationals import plain
from storm_window.syntax.queries.objectives import Count, MeanPayoff, Monitored, Streak, Sum, Window
from storm_window.windows.numbers import FixedLengthSignal
from storm_window.windows.signal import Objective
from storm_window.windows.sizes import Size
from storm_window.windows.table import read_objective

_SLIDING_MEASURES = {MeanPayoff: "mean", Sum: "sum", Count: "count", Streak: "streak"}


class LongestWindow(NamedTuple):
    """The longest window is followed past its deadline, until it closes or the log ends.

    Rows count from 0, and both `first` and `last` belong to the window.
    """

    first: int
    last: int
    size: Size
    has_closed: bool


class Measures(NamedTuple):
    """The measures are what a picture of a log shows of each window.

    Attributes:
        name: What is measured: a window's size or, if it slides, its sum, mean, count or streak.
        values: The measure of the window that opens in each row, or NaN if it has none.
        limit: The objective's size or threshold.
        is_upper_limit: Whether a good window stays below the limit.
    """

    name: str
    values: Array
    limit: float
    is_upper_limit: bool


class Judgement(NamedTuple):
    """A judgement is what a log shows of one objective.

    Attributes:
        failed: The steps where failed windows opened.
        failed_at: The step where each of those failed.
        still_open: The steps where windows opened that were open when the log ended.
        longest: None for sliding windows, which are all equally long.
    """

    failed: Indices
    failed_at: Array
    still_open: Indices
    longest: LongestWindow | None
    measures: Measures


def require_deadlines(windows: Sequence[Window]) -> None:
    """Refuse the objectives that no finite run can break."""
    for window in windows:
        if window.size is None:
            raise QueryError(
                "a log is judged against a size, as in DFW<=10. For the least that it keeps, ask "
                "for DFW<=?."
            )
        if not window.is_direct:
            raise QueryError(
                f"{window.kind} forgives finitely many failed windows, so no finite log can break "
                f"it. Use D{window.kind} to see the windows that fail."
            )


def judge(window: Window, rows: StepReader) -> Judgement:
    """Judge the window that opens in each step against a DFW or a DSW with a size."""
    objective = read_objective(window, rows)
    failed, failed_at, still_open = _verdicts(objective)
    if objective.is_sliding:
        return Judgement(failed, failed_at, still_open, None, _sliding_measures(window, objective))
    # A user's monitor would take quadratic time to follow every window to its end.
    is_followed = len(failed) > 0 and not isinstance(window.condition, Monitored)
    longest, sizes = _sizes(replace(objective, size=None) if is_followed else objective)
    name = "rows until it closes" if objective.signal.clock is None else "time until it closes"
    measures = Measures(name, sizes, float(objective.fixed_size), is_upper_limit=True)
    return Judgement(failed, failed_at, still_open, longest, measures)


def _verdicts(objective: Objective) -> tuple[Indices, Indices, Indices]:
    """Return where the failed windows opened and failed, and where the open ones opened."""
    failed, failed_at, still_open = [], [], []
    for block in blocks_of(objective):
        failed.append(block.start + block.failed)
        failed_at.append(block.start + indices(block.windows.last[block.failed]))
        still_open.append(block.start + block.still_open)
    return np.concatenate(failed), np.concatenate(failed_at), np.concatenate(still_open)


def _sliding_measures(window: Window, objective: Objective) -> Measures:
    signal = objective.signal
    assert isinstance(signal, FixedLengthSignal)
    name = next(n for kind, n in _SLIDING_MEASURES.items() if isinstance(window.condition, kind))
    values = np.empty(signal.step_count)
    measured = 0
    for block in blocks_of(objective):
        piece = block.windows.objective.signal
        assert isinstance(piece, FixedLengthSignal)
        own = piece.measures(objective.fixed_size)[block.own]
        values[block.steps] = np.nan
        values[block.steps][: len(own)] = own
        measured = block.steps.start + len(own) if len(own) else measured
    return Measures(name, values[:measured], float(signal.threshold), signal.sign < 0)


def _sizes(objective: Objective) -> tuple[LongestWindow, Array]:
    """Return the first of the longest windows, and the size of each as a float."""
    values = np.empty(objective.signal.step_count)
    candidates = []
    for block in blocks_of(objective):
        start, windows, own = block
        sizes = windows.sizes()
        values[block.steps] = sizes.scaled[own] / sizes.denominator
        first = own.start + int(sizes.scaled[own].argmax())
        last, has_closed = int(windows.last[first]), bool(windows.has_closed[first])
        size = plain(sizes.of(first))
        candidates.append(LongestWindow(start + first, start + last, size, has_closed))
    return max(candidates, key=lambda window: window.size), values
