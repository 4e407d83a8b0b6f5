"""This module has the result of `check_trace`, and says how it reads as text, HTML and JSON."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import numpy as np

# The pickles of the first release look for these classes here.
from storm_window.api.trace_parts import LoggedWindow as LoggedWindow
from storm_window.api.trace_parts import TracePart as TracePart
from storm_window.logs.judging import LongestWindow as LongestWindow
from storm_window.logs.judging import Measures as Measures
from storm_window.support.errors import counted
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import Array
from storm_window.support.tables import html_table
from storm_window.windows.sizes import Size

# This is a value of the column `by`. It is a number if they all are whole numbers.
SeriesName: TypeAlias = str | int | None

_SERIES_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class TraceReport:
    """A report is what `check_trace` returns. It is true iff no window has failed."""

    rows: int
    """So many rows are steps."""
    parts: list[TracePart]
    """One for each objective of a conjunction.

    A part has its own `objective`, `open`, `longest`, `size` and `threshold`, and lists its
    `failures` and `outages` as pairs of rows.
    """
    _series: Mapping[SeriesName, "TraceReport"] | None = None

    @staticmethod
    def _of_series(series: Mapping[SeriesName, "TraceReport"]) -> "TraceReport":
        by_objective = zip(*(report.parts for report in series.values()), strict=True)
        rows = sum(report.rows for report in series.values())
        return TraceReport(rows, list(map(TracePart._joined, by_objective)), series)

    @property
    def series(self) -> dict[SeriesName, "TraceReport"]:
        """With `by`, each value of that column has a report of its own."""
        return dict(self._series or {})

    @cached
    def failed(self) -> list[int]:
        """Failed windows opened in these rows, which count from 0."""
        if self._series:
            return sorted(row for report in self._series.values() for row in report.failed)
        return _union([part._failed for part in self.parts])

    @cached
    def open(self) -> list[int]:
        """In these rows windows opened that had neither closed nor failed when the log ended."""
        if self._series:
            return sorted(row for report in self._series.values() for row in report.open)
        return _union([part._open for part in self.parts])

    @property
    def longest(self) -> LongestWindow | None:
        """Of the parts' longest windows, this one has the most rows. Sliding windows have none.

        It has a `first` and a `last` row and a `size`, and says whether it `has_closed`.
        """
        windows = [part.longest for part in self.parts if part.longest]
        return max(windows, key=lambda window: abs(window.last - window.first), default=None)

    @property
    def size(self) -> Size | None:
        """This is the least size that the log keeps, of the first objective that asks for it."""
        return next((part.size for part in self.parts if part.size is not None), None)

    @property
    def threshold(self) -> Fraction | None:
        """This is the best number that the log keeps, of the first objective that asks for it."""
        return next((part.threshold for part in self.parts if part.objective.asks_threshold), None)

    @property
    def holds(self) -> bool:
        """This tells whether no window has failed."""
        return not self._failure_count

    def __bool__(self) -> bool:
        return self.holds

    @property
    def _failure_count(self) -> int:
        return sum(len(part._failed) for part in self.parts)

    def _worst_series(self, most: int) -> dict[SeriesName, "TraceReport"]:
        """Return the series with the most failures, or under `?` those that decide the answer."""

        def badness(item: tuple[SeriesName, TraceReport]) -> tuple[int, int]:
            pairs = zip(self.parts, item[1].parts, strict=True)
            return item[1]._failure_count, sum(whole._best == own._best for whole, own in pairs)

        return dict(sorted(self.series.items(), key=badness, reverse=True)[:most])

    def _verdict(self) -> str:
        windows = counted(self._failure_count, "window") if self._failure_count else "no window"
        series = f" of {len(self._series):,} series" if self._series else ""
        # The best number is the one at which no window fails, so saying so would be no verdict.
        if all(part._is_question for part in self.parts):
            return f"answered from {counted(self.rows, 'row')}{series}"
        return f"{windows} failed in {counted(self.rows, 'row')}{series}"

    def _sections(self) -> list[tuple[str, list[tuple[str, str]]]]:
        """Return each objective with the facts about it, series by series."""
        if not self._series:
            return [(str(part.objective), part._facts()) for part in self.parts]
        sections = []
        for place, whole in enumerate(self.parts):
            facts = whole._best_facts()
            for name, report in self._worst_series(_SERIES_SHOWN).items():
                own = report.parts[place]
                failed = counted(len(own._failed), "window") if len(own._failed) else "no window"
                verdict = "" if own._is_question else f"{failed} failed in "
                facts.append((f"series {name!r}", verdict + counted(report.rows, "row")))
                facts += [(f"  {heading}", text) for heading, text in own._facts()]
            if (more := len(self._series) - _SERIES_SHOWN) > 0:
                facts.append(("series", f"{more:,} more"))
            sections.append((str(whole.objective), facts))
        return sections

    def _json(self) -> dict[str, object]:
        document = {name: getattr(self, name) for name in ("rows", "holds", "failed", "open")}
        document["parts"] = [part._json() for part in self.parts]
        if self._series:
            document["series"] = [{"name": n, **own._json()} for n, own in self._series.items()]
        return document

    def __repr__(self) -> str:
        lines = []
        for objective, facts in self._sections():
            lines += [objective, *(f"  {heading}: {text}" for heading, text in facts)]
        return "\n".join([*lines, self._verdict()])

    def _repr_html_(self) -> str:
        rows = []
        for objective, facts in self._sections():
            rows += [("objective", objective), *facts]
        return html_table(self._verdict(), [], rows)


def _union(rows: list[Array]) -> list[int]:
    return list(np.unique(np.concatenate(rows)).tolist())
