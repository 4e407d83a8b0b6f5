"""This module warns where a log was most likely meant otherwise than the options say."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from storm_window.logs.needs import SERIES_COLUMNS
from storm_window.logs.steps import Steps
from storm_window.support.errors import warn
from storm_window.support.numeric.arrays import Array
from storm_window.support.remedies import option

_TITLE_OF_TIMESTAMPS = re.compile(r"(?i)stamp|epoch|uptime|time_relative")
_TITLE_OF_GAPS = re.compile(r"(?i)time_delta|since|prev")
# Unix time has been greater since 2001.
_LEAST_EPOCH = 10**9


def looks_like_timestamps(times: Array) -> bool:
    """Tell whether numbers move one way, as points in time do, even if some are out of order."""
    is_rise, is_fall = times[1:] > times[:-1], times[1:] < times[:-1]
    rises, falls = int(np.count_nonzero(is_rise)), int(np.count_nonzero(is_fall))
    if rises + falls == 0:
        return False
    # Rows that are out of order, and the starts of further series, are few.
    if 3 * min(rises, falls) <= max(rises, falls):
        return True
    third = len(times) // 3
    first, last = times[:third], times[len(times) - third :]
    if third >= 2 and (first.max() < last.min() or last.max() < first.min()):
        return True
    drift = abs(times[-1] - times[0])
    return bool(rises != falls and 2 * drift > np.abs(np.diff(times)).sum(dtype=float))


def warn_of_clock(runs: Sequence[Steps], column: str) -> None:
    """Warn if a column that is read as the time that each step takes may be something else."""
    name = runs[0].log.name
    reading = "It is read as the time that each step takes."
    if _TITLE_OF_TIMESTAMPS.search(column) or any(_has_timestamps(run, column) for run in runs):
        flag = option(f"--timestamps '{column}'", f'timestamps="{column}"')
        warn(
            f"{name}: the clock {column} runs on as a timestamp does. {reading} If it holds points "
            f"in time, give {flag}."
        )
    elif _TITLE_OF_GAPS.search(column):
        flag = option(f"--since-previous '{column}'", f'since_previous="{column}"')
        warn(
            f"{name}: the clock {column} may be the time since the row before. {reading} "
            f"If so, give {flag}."
        )


def _has_timestamps(steps: Steps, column: str) -> bool:
    values = steps.values(column)
    if values.is_missing.any() or values.is_bad.any():
        return False
    times, denominator = values.numbers.over_one_denominator(len(steps))
    least, most = int(times.min()), int(times.max())
    is_epoch = least >= _LEAST_EPOCH * denominator and most - least < least // 10
    return is_epoch or looks_like_timestamps(times)


def warn_of_mixed_series(steps: Steps, in_guards: Collection[str]) -> None:
    """Warn if one run has the rows of several threads, hosts or sensors, and no guard cares."""
    for column in SERIES_COLUMNS:
        if column in steps.log.columns and column not in in_guards:
            cells = steps.cells(column).as_texts()
            if not cells.equals(cells.text(0)).all():
                by = option(f"--by {column}", f'by="{column}"')
                warn(
                    f"{steps.log.name} has rows of more than one {column}, which are judged as one "
                    f"run. Give {by} to judge each alone, or pick one with "
                    f"{option('--where', 'where=')}."
                )


def warn_of_repeats(steps: Steps, column: str, packets: int) -> None:
    """Warn if a third of the rows repeat a number, which would hide the losses of one sender."""
    repeats = len(steps) - packets
    if repeats > 1 and 3 * repeats >= len(steps):
        warn(
            f"{steps.log.name}: {repeats:,} of {len(steps):,} rows repeat a number of {column}, "
            f"and count once. If there are several senders, give {option('--by COLUMN', 'by=')}."
        )
