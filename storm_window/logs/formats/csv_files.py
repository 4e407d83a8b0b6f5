"""This module reads a log from delimited text, as people, tools and spreadsheets save it."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from storm_window.logs.cells.native import Cells
from storm_window.logs.cells.texts import TextCollector, Texts
from storm_window.logs.formats import csv_cells
from storm_window.logs.formats.csv_cells import Cut, cut, unquoted
from storm_window.logs.formats.csv_layout import Layout, find_layout
from storm_window.logs.formats.lines import RowLines
from storm_window.logs.formats.sources import Text
from storm_window.logs.table import Log, Wanted, column_places
from storm_window.support.errors import ModelError, counted, warn
from storm_window.support.numeric.arrays import Array, Indices, count_up
from storm_window.support.system.files import decode

_SUMMARY = re.compile(r"\s*(?:(?:grand |sub)?totals?|sum|average|mean)\s*:?\s*", re.IGNORECASE)


def read_csv(text: Text, wanted: Wanted, names: Sequence[str]) -> Log:
    """Read the wanted columns as text. Empty rows are skipped, and short ones get empty cells."""
    layout = find_layout(text.name, text.head, wanted, names)
    places = column_places(text.name, layout.titles, wanted)
    collectors = {place: TextCollector(unquoted) for place in places.values()}
    # The first column is always cut, since it tells a row of totals.
    cut_columns = sorted({0, *collectors})
    slots = np.full(len(layout.titles), -1, np.int32)
    slots[cut_columns] = count_up(len(cut_columns))
    lines = RowLines()
    gaps = [np.zeros(0, int)]
    first_cells: list[str] = []
    for block, (spans, rows, *_) in _cuts(text, layout, slots, lines):
        for place, collector in collectors.items():
            slot = slots[place]
            collector.add(block, spans.starts[slot, :rows], spans.ends[slot, :rows])
        gaps.append(np.flatnonzero(spans.follows_gap[:rows]) + lines.rows - rows)
        for row in (0, rows - 1) if rows else ():
            first_cells.append(unquoted(decode(block[spans.starts[0, row] : spans.ends[0, row]])))
    texts = {place: collector.texts() for place, collector in collectors.items()}
    columns: dict[str, Cells] = {name: texts[place] for name, place in places.items()}
    log = Log(text.name, lines.rows, columns, layout.titles, lines.place, layout.likely_decimal)
    if log.rows:
        _warn_of_gaps(log, np.concatenate(gaps))
        _refuse_summary_row(log, first_cells[0], first_cells[-1])
        _refuse_second_header(log, {layout.titles[place]: own for place, own in texts.items()})
    return log


def _cuts(
    text: Text, layout: Layout, slots: Indices, lines: RowLines
) -> Iterator[tuple[bytes, Cut]]:
    """Yield each block below the header with its rows, after adding those to the lines."""
    first, *_ = next(text.blocks).split(b"\n", layout.lines_above)[layout.lines_above :] or [b""]
    line = layout.lines_above + 1
    rest = b""
    for fresh in chain([first], text.blocks, [None]):
        block = rest + (fresh or b"")
        found = cut(block, layout.separator, slots, is_last=fresh is None)
        lines.add(found.spans.lines[: found.rows].astype(np.int64) + line)
        line += found.lines
        if found.outcome == csv_cells.OPEN_QUOTE:
            raise ModelError(
                f"{text.name}, near line {line}: a quotation mark is never closed. Close it."
            )
        if found.outcome == csv_cells.TOO_WIDE:
            raise ModelError(
                f"{text.name}, row {lines.rows} (line {line}) has more cells than the header's "
                f"{len(slots)}. Name every column, and put quotation marks around cells that hold "
                "the separator."
            )
        yield block, found
        rest = block[found.size :]


def _warn_of_gaps(log: Log, rows_after_gaps: Array) -> None:
    gaps = rows_after_gaps[rows_after_gaps > 0]
    # Some writers on Windows leave an empty line after every row.
    if 0 < len(gaps) < (log.rows - 1) * 0.999:
        warn(
            f"{log.name}: empty rows and comments are no steps, and were skipped in "
            f"{counted(len(gaps), 'place')}, first before {log.place(gaps[0])}."
        )


def _refuse_summary_row(log: Log, first_cell: str, last_cell: str) -> None:
    """Refuse a last row of totals, which would pass for one more step.

    The two cells are those with which the first and the last row begin.
    """
    if _SUMMARY.fullmatch(last_cell) and not _SUMMARY.fullmatch(first_cell):
        raise ModelError(
            f"{log.name}, {log.place(log.rows - 1)} begins with {last_cell!r}, so it seems to sum "
            "the log up. Delete it, since every row is a step."
        )


def _refuse_second_header(log: Log, columns: dict[str, Texts]) -> None:
    """Refuse a header among the rows, which would pass for a step where only text is compared."""
    if len(columns) > 1:
        repeats = np.logical_and.reduce([cells.equals(title) for title, cells in columns.items()])
        for row in np.flatnonzero(repeats)[:1]:
            raise ModelError(
                f"{log.name}, {log.place(row)} repeats the header, so several logs seem to be "
                "joined. Delete that line, or split the file there."
            )
