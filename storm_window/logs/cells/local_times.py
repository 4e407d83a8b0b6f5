"""This module settles what a wall clock leaves open: midnight, and daylight saving time.

Its functions take times as they were written, in the order in which they were recorded. They return
the seconds by which each is ahead of a clock that never jumps.
"""

from collections.abc import Callable
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from storm_window.logs.times import DAY
from storm_window.support.numeric.arrays import Array, Mask
from storm_window.support.remedies import option

_HOUR = 3_600
# Every zone changes its offset at the start of a quarter of an hour.
_QUARTER = 900
_EPOCH = datetime(1970, 1, 1)
# Europe, North America and Australia change their clocks on the Sunday among these days.
_SET_BACK = {10: range(25, 32), 11: range(1, 8), 4: range(1, 8)}
_SET_FORWARD = {3: [*range(8, 15), *range(25, 32)], 10: range(1, 8)}
_HOURS_OF_CHANGE = (1, 2, 3)

# This warns of something at a place among the times.
Warner = Callable[[int, str], None]


def past_midnights(seconds: Array, warn: Warner) -> Array:
    """Count the days of times without a date. A fall by over half a day begins the next."""
    steps = np.diff(seconds, prepend=seconds[0])
    is_next_day = steps < -DAY // 2
    # A row from just before midnight may have been written just after it.
    days = np.cumsum(is_next_day.astype(np.int64) - (steps > DAY - _HOUR))
    for place in np.flatnonzero(is_next_day)[:1]:
        both = option("--timestamps DATE,TIME", 'timestamps=["DATE", "TIME"]')
        warn(place, f"is taken to be past midnight. If the log has dates, name them with {both}")
    return -DAY * days


def in_zone(seconds: Array, zone_name: str) -> Array:
    """Return the offsets from UTC. In an hour that occurs twice, the order tells which is meant."""
    zone = ZoneInfo(zone_name)
    quarters = seconds // _QUARTER
    starts = np.flatnonzero(np.diff(quarters, prepend=quarters[0] - 1))
    distinct, index = np.unique(quarters[starts], return_inverse=True)
    moments = [_moment(quarter * _QUARTER) for quarter in distinct.tolist()]
    lengths = np.diff(starts, append=len(seconds))

    def offsets_at(fold: int) -> Array:
        spans = [zone.utcoffset(moment.replace(fold=fold)) or timedelta() for moment in moments]
        return np.array([span.total_seconds() for span in spans], np.int32)[index].repeat(lengths)

    offsets, later = offsets_at(0), offsets_at(1)
    twice = np.flatnonzero(offsets > later)
    if len(twice):
        is_set_back = _may_be_set_back(np.diff(seconds), seconds)
        for rows in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1):
            repeated = rows[1:][np.logical_or.accumulate(is_set_back[rows[:-1]])]
            offsets[repeated] = later[repeated]
    return offsets


def in_unknown_zone(seconds: Array, warn: Warner) -> Array | None:
    """Undo the end of daylight saving time, and warn of what may be its start."""
    advice = "Name the log's time zone, as in " + option(
        "--timezone Europe/Berlin or --timezone UTC", 'timezone="Europe/Berlin" or timezone="UTC"'
    )
    places = _ending_on_sunday_nights(seconds)
    steps = seconds[places + 1] - seconds[places]
    for place in places[(steps > _HOUR) & (steps < 3 * _HOUR)].tolist():
        before, after = (_moment(int(second)) for second in seconds[place : place + 2])
        skips_an_hour = after.hour - 1 in _HOURS_OF_CHANGE and before.hour != after.hour - 1
        if skips_an_hour and after.day in _SET_FORWARD.get(after.month, ()):
            warn(place + 1, f"may follow an hour that daylight saving time skips. {advice}")
    offsets = None
    for place in places[_may_be_set_back(steps, seconds)].tolist():
        before, after = (_moment(int(second)) for second in seconds[place : place + 2])
        repeats_an_hour = before.hour == after.hour and after.hour in _HOURS_OF_CHANGE
        if repeats_an_hour and after.day in _SET_BACK.get(after.month, ()):
            offsets = np.zeros(len(seconds), np.int32) if offsets is None else offsets
            offsets[place + 1 :] -= _HOUR
            warn(
                place + 1,
                "goes back in time as daylight saving time ends, so the rows keep their order and "
                f"the hour counts twice. {advice}",
            )
    return offsets


def _moment(seconds: int) -> datetime:
    days, rest = divmod(seconds, DAY)
    # Python's dates lie between the years 1 and 9999.
    return _EPOCH + timedelta(min(max(days, -719_000), 2_932_000), rest)


def _ending_on_sunday_nights(seconds: Array) -> Array:
    """Return the places of the times whose successor is early on a Sunday."""
    # The year 1970 began on a Thursday.
    since_sunday = seconds[1:] + 4 * DAY
    since_sunday %= 7 * DAY
    return np.flatnonzero(since_sunday < 5 * _HOUR)


def _may_be_set_back(steps: Array, seconds: Array) -> Mask:
    """Return the steps that are more like a usual one less an hour than like rows out of order."""
    may_be: Mask = (steps <= 0) & (steps >= -_HOUR)
    if not may_be.any():
        return may_be
    usual = np.median(np.diff(seconds[:10_000]))
    is_usual = (steps < 0) & (steps <= 2 * usual - _HOUR) | (steps == usual - _HOUR)
    may_be &= (steps <= -_HOUR // 2) | is_usual
    return may_be
