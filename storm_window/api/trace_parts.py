"""This module has the part of a log's report that is about one objective."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.api.presentation import json_number
from storm_window.logs.best import strictest
from storm_window.logs.judging import Judgement, LongestWindow, Measures
from storm_window.logs.outages import Outages, outages_of
from storm_window.logs.runs import Run
from storm_window.logs.times import Times
from storm_window.support.errors import counted
from storm_window.support.numeric.arrays import Array, Selection
from storm_window.support.numeric.rationals import number_text, ratio_text
from storm_window.syntax.queries.objectives import Window
from storm_window.syntax.queries.terms import UNKNOWN
from storm_window.windows.sizes import Size

# More failed windows than this are summed up as outages, of which the worst are shown.
_FAILURES_SHOWN = 20
_OUTAGES_SHOWN = 10
_RANGES_SHOWN = 10


class LoggedWindow(NamedTuple):
    """A logged window is a range of rows. They count from 0, and both ends belong to it."""

    first: int
    last: int


@dataclass(frozen=True, eq=False, repr=False)
class TracePart:
    """A part of a report holds the windows of one objective."""

    objective: Window
    longest: LongestWindow | None
    """None for sliding windows, which are all equally long."""
    # The rows where failed windows opened and where they failed, and where open ones opened.
    _failed: Array
    _failed_at: Array
    _open: Array
    _measures: Measures
    # The fields below have defaults, since the pickles of the first release lack them.
    _best: Size | None = None
    # The row of each step, unless that is its own number.
    _rows: Array | None = None
    # When each failed window opened, and when the row began in which it failed.
    _times: tuple[Times, Times] | None = None
    _grouped: Outages | None = None

    @staticmethod
    def _of(
        objective: Window, judgement: Judgement, run: Run, best: Size | None = None
    ) -> "TracePart":
        failed, failed_at, still_open, longest, measures = judgement
        rows, times = run.rows, run.times
        if longest:
            longest = longest._replace(first=int(rows[longest.first]), last=int(rows[longest.last]))
        is_in_order = rows[-1] == len(rows) - 1 and bool((rows[1:] > rows[:-1]).all())
        return TracePart(
            objective,
            longest,
            rows[failed],
            rows[failed_at],
            rows[still_open],
            measures,
            _best=best,
            _rows=None if is_in_order else rows,
            _times=(times[failed], times[failed_at])
            if times and times.style != "estimate"
            else None,
            _grouped=outages_of(failed, failed_at),
        )

    @staticmethod
    def _joined(parts: Sequence["TracePart"]) -> "TracePart":
        """Return the windows of one objective in all series, series by series."""
        objective = parts[0].objective
        longest = [part.longest for part in parts if part.longest]
        before = np.cumsum([0, *(len(part._failed) for part in parts)])
        first = np.concatenate([p._outages.first + n for p, n in zip(parts, before, strict=False)])
        times = [part._times for part in parts if part._times]
        opened, failed = ([pair[side] for pair in times] for side in (0, 1))
        return TracePart(
            objective,
            max(longest, key=lambda window: window.size, default=None),
            np.concatenate([part._failed for part in parts]),
            np.concatenate([part._failed_at for part in parts]),
            np.concatenate([part._open for part in parts]),
            parts[0]._measures._replace(values=np.zeros(0)),
            _best=strictest(objective, [part._best for part in parts]),
            _times=(Times.joined(opened), Times.joined(failed)) if times else None,
            _grouped=Outages(first, np.diff(first, append=before[-1])),
        )

    @property
    def failures(self) -> list[LoggedWindow]:
        """The failures are the failed windows, each up to the row in which it failed."""
        return list(map(LoggedWindow, self._failed.tolist(), self._failed_at.tolist()))

    @property
    def outages(self) -> list[LoggedWindow]:
        """An outage is some failures in a row, up to the row in which the last one failed."""
        first, last = self._failed[self._outages.first], self._failed_at[self._outages.last]
        return list(map(LoggedWindow, first.tolist(), last.tolist()))

    @property
    def open(self) -> list[int]:
        """In these rows windows opened that had neither closed nor failed when the log ended."""
        return list(self._open.tolist())

    @property
    def size(self) -> Size | None:
        """If the size is "?", this is the least at which no window fails."""
        return self._best if self.objective.size == UNKNOWN else None

    @property
    def threshold(self) -> Fraction | None:
        """If the number is "?", this is the best at which no window fails, if any has ended."""
        is_found = self.objective.asks_threshold and self._best is not None
        return Fraction(self._best or 0) if is_found else None

    @property
    def _outages(self) -> Outages:
        return self._grouped or outages_of(self._failed, self._failed_at)

    def _facts(self) -> list[tuple[str, str]]:
        """Return the headings and texts to show."""
        facts = [
            *self._best_facts(),
            *self._failure_facts(),
            ("open at the end", self._open_text()),
        ]
        if longest := self.longest:
            size = f"size {number_text(Fraction(longest.size))}"
            if not longest.has_closed:
                size += " so far, and it has not closed"
            facts.append(("longest", f"{_rows(longest.first, longest.last)}, {size}"))
        return facts

    def _best_facts(self) -> list[tuple[str, str]]:
        if self.size is not None:
            return [("smallest size", number_text(Fraction(self.size)))]
        if self.threshold is not None:
            return [("best number", number_text(self.threshold))]
        return [("best number", "any, since no window has ended")] * self.objective.asks_threshold

    def _failure_facts(self) -> list[tuple[str, str]]:
        count = len(self._failed)
        if count <= _FAILURES_SHOWN:
            return [("failed", text) for text in self._spans(slice(None), slice(None))]
        outages = self._outages
        badness = outages.windows
        if self.objective.clock is not None and self._times:
            badness = self._times[1].ticks[outages.last] - self._times[0].ticks[outages.first]
        worst = np.argsort(-badness, kind="stable")[:_OUTAGES_SHOWN]
        summary = f"{counted(count, 'window')} in {counted(len(badness), 'outage')}"
        facts = [("failed", summary + ", the worst first" * (len(badness) > 1))]
        spans = self._spans(outages.first[worst], outages.last[worst])
        for span, windows in zip(spans, outages.windows[worst].tolist(), strict=True):
            facts.append(("outage", f"{span}, {counted(windows, 'window')}"))
        if more := len(badness) - len(worst):
            facts.append(("outages", f"{more:,} more"))
        return facts

    def _spans(self, first: Selection, last: Selection) -> list[str]:
        """Return the rows and times from the opening of some windows to the failure of others."""
        rows = list(map(_rows, self._failed[first].tolist(), self._failed_at[last].tolist()))
        if self._times is None:
            return rows
        times = map(_period, self._times[0][first].texts(), self._times[1][last].texts())
        return list(map("{} ({})".format, rows, times))

    def _open_text(self) -> str:
        if not len(self._open):
            return "none"
        steps = np.diff(self._open)
        # The rows of one series may lie far apart.
        if self._rows is not None and len(steps) > _RANGES_SHOWN:
            return f"{counted(len(self._open), 'window')}, the first from row {self._open[0]}"
        breaks = np.flatnonzero(steps != 1)[:_RANGES_SHOWN] + 1
        texts = [_rows(rows[0], rows[-1]) for rows in np.split(self._open, breaks)]
        texts[_RANGES_SHOWN:] = ["..."] * (len(texts) > _RANGES_SHOWN)
        return f"{counted(len(self._open), 'window')}, from {', '.join(texts)}"

    def _json(self) -> dict[str, object]:
        longest = None
        if self.longest:
            longest = {**self.longest._asdict(), "size": json_number(self.longest.size)}
        document: dict[str, object] = {
            "objective": str(self.objective),
            "failures": np.column_stack([self._failed, self._failed_at]).tolist(),
            "open": self.open,
            "longest": longest,
            "outages": self.outages,
        }
        if self._times:
            document["times"] = list(zip(*(times.texts() for times in self._times), strict=True))
        if self.objective.size == UNKNOWN or self.objective.asks_threshold:
            name = "threshold" if self.objective.asks_threshold else "size"
            document[name] = json_number(self._best)
            document["exact"] = None if self._best is None else ratio_text(Fraction(self._best))
        return document

    def __repr__(self) -> str:
        lines = [f"  {heading}: {text}" for heading, text in self._facts()]
        return "\n".join([str(self.objective), *lines])


def _rows(first: int, last: int) -> str:
    return f"row {first}" if first == last else f"rows {first} to {last}"


def _period(start: str, end: str) -> str:
    """Return two times, of which the second leaves out a date that it shares with the first."""
    if start == end:
        return f"at {start}"
    date, space, _ = start.partition(" ")
    return f"{start} to {end.removeprefix(date + space) if space else end}"
