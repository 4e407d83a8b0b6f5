"""This module has the result of `check_trace`, and says how it reads as text, HTML and JSON."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.api.presentation import json_number
from storm_window.logs.judging import Judgement, LongestWindow, Measures
from storm_window.support.errors import counted
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.rationals import number_text
from storm_window.support.tables import ROWS_SHOWN, html_table
from storm_window.syntax.queries.objectives import Window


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

    @staticmethod
    def _of(objective: Window, judgement: Judgement) -> "TracePart":
        failed, failed_at, still_open, longest, measures = judgement
        return TracePart(objective, longest, failed, failed_at, still_open, measures)

    @property
    def failures(self) -> list[LoggedWindow]:
        """The failures are the failed windows, each up to the row in which it failed."""
        return list(map(LoggedWindow, self._failed.tolist(), self._failed_at.tolist()))

    @property
    def open(self) -> list[int]:
        """In these rows windows opened that had neither closed nor failed when the log ended."""
        return list(self._open.tolist())

    def _facts(self, most: int | None) -> list[tuple[str, str]]:
        """Return the headings and texts to show. Lists are cut off after `most` entries."""
        failures = zip(self._failed[:most].tolist(), self._failed_at[:most].tolist(), strict=True)
        facts = [("failed", _rows(first, last)) for first, last in failures]
        if more := len(self._failed) - len(facts):
            facts.append(("failed", f"{more:,} more"))
        facts.append(("open at the end", self._open_text(most)))
        if longest := self.longest:
            size = f"size {number_text(Fraction(longest.size))}"
            if not longest.has_closed:
                size += " so far, and it has not closed"
            facts.append(("longest", f"{_rows(longest.first, longest.last)}, {size}"))
        return facts

    def _open_text(self, most: int | None) -> str:
        if not len(self._open):
            return "none"
        ranges = np.split(self._open, np.flatnonzero(np.diff(self._open) > 1) + 1)
        texts = [_rows(rows[0], rows[-1]) for rows in ranges[:most]]
        if len(texts) < len(ranges):
            texts.append("...")
        return f"{counted(len(self._open), 'window')}, from {', '.join(texts)}"

    def _json(self) -> dict[str, object]:
        longest = None
        if self.longest:
            longest = {**self.longest._asdict(), "size": json_number(self.longest.size)}
        return {
            "objective": str(self.objective),
            "failures": np.column_stack([self._failed, self._failed_at]).tolist(),
            "open": self.open,
            "longest": longest,
        }

    def _text(self, most: int | None) -> str:
        lines = [f"  {heading}: {text}" for heading, text in self._facts(most)]
        return "\n".join([str(self.objective), *lines])

    def __repr__(self) -> str:
        return self._text(ROWS_SHOWN)


def _rows(first: int, last: int) -> str:
    return f"row {first}" if first == last else f"rows {first} to {last}"


@dataclass(frozen=True, eq=False, repr=False)
class TraceReport:
    """A report is what `check_trace` returns. It is true iff no window has failed."""

    rows: int
    parts: list[TracePart]
    """One for each objective of a conjunction."""

    @cached
    def failed(self) -> list[int]:
        """Failed windows opened in these rows, which count from 0."""
        return list(np.unique(np.concatenate([part._failed for part in self.parts])).tolist())

    @cached
    def open(self) -> list[int]:
        """In these rows windows opened that had neither closed nor failed when the log ended."""
        return list(np.unique(np.concatenate([part._open for part in self.parts])).tolist())

    @property
    def longest(self) -> LongestWindow | None:
        """Of the parts' longest windows, this one has the most rows."""
        windows = [part.longest for part in self.parts if part.longest]
        return max(windows, key=lambda window: window.last - window.first, default=None)

    @property
    def holds(self) -> bool:
        return not any(len(part._failed) for part in self.parts)

    def __bool__(self) -> bool:
        return self.holds

    def _verdict(self) -> str:
        failed = sum(len(part._failed) for part in self.parts)
        windows = counted(failed, "window") if failed else "no window"
        return f"{windows} failed in {counted(self.rows, 'row')}"

    def _text(self, most: int | None) -> str:
        return "\n".join([*(part._text(most) for part in self.parts), self._verdict()])

    def __repr__(self) -> str:
        return self._text(ROWS_SHOWN)

    def _repr_html_(self) -> str:
        rows = []
        for part in self.parts:
            rows += [("objective", str(part.objective)), *part._facts(ROWS_SHOWN)]
        return html_table(self._verdict(), [], rows)
