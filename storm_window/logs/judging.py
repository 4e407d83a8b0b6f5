"""This module judges every window of a log, in linear time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from storm_window.mdp.binding import StepReader
from storm_window.mdp.weights import Weights
from storm_window.support.errors import QueryError, warn
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.support.numeric.rationals import plain
from storm_window.syntax.queries.objectives import Count, MeanPayoff, Monitored, Streak, Sum, Window
from storm_window.syntax.queries.terms import UNKNOWN
from storm_window.windows.numbers import FixedLengthSignal
from storm_window.windows.runs import RunWindows
from storm_window.windows.signal import Objective
from storm_window.windows.sizes import Size
from storm_window.windows.table import read_objective

# Durations hardly rise so often without ever falling.
_RISES_OF_A_TIMESTAMP = 6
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
        failed: The rows where failed windows opened.
        failed_at: The row where each of those failed.
        still_open: The rows where windows opened that were open when the log ended.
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
        if window.size in (None, UNKNOWN):
            raise QueryError(
                "a log is judged against a size, as in DFW<=10. Give any: the report has the size "
                "of the longest window."
            )
        if not window.is_direct:
            raise QueryError(
                f"{window.kind} forgives finitely many failed windows, so no finite log can break "
                f"it. Use D{window.kind} to see the windows that fail."
            )


def judge(window: Window, rows: StepReader) -> Judgement:
    """Judge the window that opens in each row against a DFW or a DSW with a size."""
    objective = read_objective(window, rows)
    run = RunWindows.of(objective)
    failed = run.failed
    if objective.signal.clock is not None:
        _warn_of_timestamps(objective.signal.clock.time)
    if objective.is_sliding:
        longest, measures = None, _sliding_measures(window, objective)
    else:
        # A user's monitor would take quadratic time to follow every window to its end.
        is_followed = len(failed) > 0 and not isinstance(window.condition, Monitored)
        longest, measures = _sizes(run.without_deadline() if is_followed else run, objective)
    return Judgement(failed, run.last[failed], run.still_open, longest, measures)


def _sliding_measures(window: Window, objective: Objective) -> Measures:
    signal = objective.signal
    assert isinstance(signal, FixedLengthSignal)
    name = next(n for kind, n in _SLIDING_MEASURES.items() if isinstance(window.condition, kind))
    values = signal.measures(objective.fixed_size)
    return Measures(name, values, float(signal.threshold), is_upper_limit=signal.sign < 0)


def _sizes(run: RunWindows, objective: Objective) -> tuple[LongestWindow, Measures]:
    """Return the first of the longest windows, and the size of each beside the objective's."""
    sizes = run.sizes()
    first = int(sizes.scaled.argmax())
    size = plain(sizes.of(first))
    longest = LongestWindow(first, int(run.last[first]), size, bool(run.has_closed[first]))
    name = "rows until it closes" if objective.signal.clock is None else "time until it closes"
    values = (sizes.scaled / sizes.denominator).astype(float)
    return longest, Measures(name, values, float(objective.fixed_size), is_upper_limit=True)


def _warn_of_timestamps(time: Weights) -> None:
    growth = np.diff(time.scaled)
    if (growth >= 0).all() and np.count_nonzero(growth) >= _RISES_OF_A_TIMESTAMP:
        warn(
            "the clock only ever grows, as a timestamp does. It is read as the time that each "
            "step takes, so give the differences between the timestamps."
        )
