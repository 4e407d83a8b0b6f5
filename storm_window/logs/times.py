"""This module defines the points in time at which the rows of a log begin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal, TypeAlias

import numpy as np

from storm_window.mdp.weights import Weights
from storm_window.support.numeric.arrays import Array, Selection
from storm_window.support.numeric.rationals import number_text
from storm_window.support.numeric.ratios import magnitude

Style: TypeAlias = Literal["number", "date", "time of day", "estimate"]

DAY = 86_400
_NUMPY_UNITS = {1: "s", 10**3: "ms", 10**6: "us", 10**9: "ns"}


@dataclass(frozen=True, eq=False)
class Times:
    """Times are exact points in time, one for each row. Each is `ticks / denominator`.

    Attributes:
        unit: The seconds that a time of 1 stands for, or None if the log does not tell.
        style: How a time is shown. A "date" counts from 1970. An "estimate" follows from the
            interval between rows, and is not shown.
        offsets: The seconds by which each time was written ahead of its ticks, as in a time zone.
        is_zoned: Whether the offsets are from UTC.
    """

    ticks: Array
    denominator: int
    unit: Fraction | None = Fraction(1)
    style: Style = "number"
    offsets: Array | None = None
    is_zoned: bool = False

    @staticmethod
    def joined(parts: Sequence["Times"]) -> "Times":
        """Return some times of one kind in turn."""
        denominator = max(part.denominator for part in parts)
        ticks = np.concatenate([p.ticks * (denominator // p.denominator) for p in parts])
        offsets = [part.offsets for part in parts if part.offsets is not None]
        return replace(
            parts[0],
            ticks=ticks,
            denominator=denominator,
            offsets=np.concatenate(offsets) if offsets else None,
        )

    def __getitem__(self, rows: Selection) -> "Times":
        offsets = None if self.offsets is None else self.offsets[rows]
        return replace(self, ticks=self.ticks[rows], offsets=offsets)

    def until_next(self) -> Weights:
        """Return the time from each row to the next. The last row takes none."""
        durations = np.zeros_like(self.ticks)
        np.subtract(self.ticks[1:], self.ticks[:-1], out=durations[:-1])
        return Weights(durations, self.denominator)

    def seconds(self) -> Array | None:
        """Return the seconds since the first row as floats, or None if the unit is unknown."""
        if self.unit is None:
            return None
        elapsed: Array = (self.ticks - self.ticks[0]).astype(float)
        return elapsed / float(self.denominator / self.unit)

    def texts(self) -> list[str]:
        """Return each time as it is shown: a number, or else in the notation of ISO 8601."""
        if self.style in ("number", "estimate"):
            return [number_text(Fraction(tick, self.denominator)) for tick in self.ticks.tolist()]
        assert self.unit is not None
        per_second = int(self.denominator / self.unit)
        shown = next((fine for fine in _NUMPY_UNITS if fine >= per_second), 10**9)
        offsets = np.zeros(len(self.ticks), np.int64) if self.offsets is None else self.offsets
        seconds, rest = self.ticks // per_second + offsets, self.ticks % per_second
        written = (seconds * shown + rest * shown // per_second).astype(np.int64)
        texts = np.datetime_as_string(written.view(f"M8[{_NUMPY_UNITS[shown]}]")).tolist()
        if self.style == "time of day":
            return [text.partition("T")[2] for text in texts]
        zones = map(_zone_text, offsets.tolist()) if self.is_zoned else [""] * len(texts)
        return [text.replace("T", " ") + zone for text, zone in zip(texts, zones, strict=True)]


def _zone_text(offset: int) -> str:
    hours, minutes = divmod(abs(offset) // 60, 60)
    return f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}" if offset else "Z"


def is_newest_first(ticks: Array) -> bool:
    """Tell whether times fall far more often than they rise. A single fall may be midnight."""
    falls = int(np.count_nonzero(ticks[1:] < ticks[:-1]))
    return falls > max(2 * int(np.count_nonzero(ticks[1:] > ticks[:-1])), 1)


def with_lost(times: Times, places: Array, length: int) -> Times:
    """Return the times of so many packets, given those of the ones that came, at these places.

    Lost packets are spread evenly over their gap, and at either end at the mean pace. A packet that
    came late gets the time of the one that overtook it.
    """
    is_coarse = times.ticks.dtype != object and magnitude(times.ticks) < 2**50
    finer = 1_000 if is_coarse and len(places) < length else 1
    ticks = np.minimum.accumulate(times.ticks[::-1])[::-1] * finer
    steps = np.arange(length)
    before = np.maximum(np.searchsorted(places, steps, "right") - 1, 0)
    pace = np.full_like(ticks, (ticks[-1] - ticks[0]) // max(int(places[-1] - places[0]), 1))
    at_the_ends = pace[0]
    pace[:-1] = np.diff(ticks) // np.diff(places)
    since = steps - places[before]
    filled = ticks[before] + since * np.where(since < 0, at_the_ends, pace[before])
    return replace(times[before], ticks=filled, denominator=times.denominator * finer)
