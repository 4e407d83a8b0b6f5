"""What a log shows of an objective, and how that reads."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from storm_window.query.objectives import Window
from storm_window.questions.answer import json_number
from storm_window.support.errors import counted
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.rationals import number_text
from storm_window.support.tables import ROWS_SHOWN, html_table


class LoggedWindow(NamedTuple):
    """Rows count from 0, and both ends belong to the window."""

    first: int
    last: int


class LongestWindow(NamedTuple):
    """It is followed past its deadline, until it closes or the log ends."""

    first: int
    last: int
    size: int | Fraction
    has_closed: bool


class Measures(NamedTuple):
    """Of the window that opens in each row: its size or, if it slides, its sum or mean."""

    name: str
    values: Array
    limit: float
    is_upper_limit: bool


@dataclass(frozen=True, eq=False, repr=False)
class TracePart:
    """The windows of one objective."""

    objective: Window
    longest: LongestWindow | None
    """None for sliding windows, which are all equally long."""
    # The rows where failed windows opened and where they failed, and where open ones opened.
    _failed: Array
    _failed_at: Array
    _open: Array
    _measures: Measures

    @property
    def failures(self) -> list[LoggedWindow]:
        """Each failed window, up to the row in which it failed."""
        return list(map(LoggedWindow, self._failed.tolist(), self._failed_at.tolist()))

    @property
    def open(self) -> list[int]:
        return list(self._open.tolist())

    def _facts(self, most: int | None) -> list[tuple[str, str]]:
        ends = (rows[:most].tolist() for rows in (self._failed, self._failed_at))
        facts = [("failed", _rows(*window)) for window in zip(*ends, strict=True)]
        if more := len(self._failed) - len(facts):
            facts.append(("failed", f"{more:,} more"))
        runs = np.split(self._open, np.flatnonzero(np.diff(self._open) > 1) + 1)
        starts = [_rows(run[0], run[-1]) for run in runs[:most] if len(run)]
        starts += ["..."] * (len(runs[:most]) < len(runs))
        opened = f"{counted(len(self._open), 'window')}, from {', '.join(starts)}"
        facts.append(("open at the end", opened if starts else "none"))
        if longest := self.longest:
            size = f"size {number_text(Fraction(longest.size))}"
            size += "" if longest.has_closed else " so far, and it has not closed"
            facts.append(("longest", f"{_rows(longest.first, longest.last)}, {size}"))
        return facts

    def _json(self) -> dict[str, Any]:
        longest = self.longest
        return {
            "objective": str(self.objective),
            "failures": np.column_stack([self._failed, self._failed_at]).tolist(),
            "open": self.open,
            "longest": longest and {**longest._asdict(), "size": json_number(longest.size)},
        }

    def __repr__(self) -> str:
        return "\n  ".join([str(self.objective), *map(": ".join, self._facts(ROWS_SHOWN))])


def _rows(first: int, last: int) -> str:
    return f"row {first}" if first == last else f"rows {first} to {last}"


@dataclass(frozen=True, eq=False, repr=False)
class TraceReport:
    """What `check_trace` returns. It is true iff no window has failed."""

    rows: int
    parts: list[TracePart]
    """One for each objective of a conjunction."""

    @cached
    def failed(self) -> list[int]:
        """The rows, from 0, where failed windows opened."""
        return list(np.unique(np.concatenate([part._failed for part in self.parts])).tolist())

    @cached
    def open(self) -> list[int]:
        """The rows where windows opened that had neither closed nor failed when the log ended."""
        return list(np.unique(np.concatenate([part._open for part in self.parts])).tolist())

    @property
    def longest(self) -> LongestWindow | None:
        """Of the parts' longest windows, the one with the most rows."""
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
        parts = ([str(part.objective), *map(": ".join, part._facts(most))] for part in self.parts)
        return "\n".join([*map("\n  ".join, parts), self._verdict()])

    def __repr__(self) -> str:
        return self._text(ROWS_SHOWN)

    def _repr_html_(self) -> str:
        rows = []
        for part in self.parts:
            rows += [("objective", str(part.objective)), *part._facts(ROWS_SHOWN)]
        return html_table(self._verdict(), [], rows)
