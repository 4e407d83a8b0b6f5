"""This module cuts a block of delimited text into rows, and finds the cells that are wanted."""

from typing import NamedTuple

import numpy as np

from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices, Mask

# These say why cutting stopped, at the start of a row.
DONE, NEEDS_MORE, OPEN_QUOTE, TOO_WIDE = range(4)
_LONGEST_CELL = 1 << 17
_TAB, _LINE_FEED, _SPACE, _QUOTE, _HASH = b'\t\n "#'
# These stand for the end of a quoted cell that has none.
_PAST_THE_BLOCK, _NOT_QUOTED = -1, -2


class Spans(NamedTuple):
    """Spans say where the wanted cells of some rows are. A short row has empty ones.

    Attributes:
        starts: The first byte of a cell, by its slot and its row.
        ends: The byte after its last. Quotation marks belong to the cell.
        lines: The line on which each row begins, from 0.
        follows_gap: The rows that come after empty rows or comments.
    """

    starts: Indices
    ends: Indices
    lines: Indices
    follows_gap: Mask


class Cut(NamedTuple):
    """A cut is the whole rows at the start of a block, which has so many bytes and lines."""

    spans: Spans
    rows: int
    size: int
    lines: int
    outcome: int


@kernel
def _end_of_quoted(data: Array, start: int, separator: int, width: int) -> int:
    """Return the place after the quotation mark that closes the one at the start."""
    breaks = separators = 0
    place = start + 1
    while place < len(data) and place - start < _LONGEST_CELL:
        if data[place] == _QUOTE:
            place += 1
            if data[place] != _QUOTE:
                after = place
                while data[after] == _SPACE and separator != _SPACE:
                    after += 1
                ends_cell = data[after] == separator or data[after] == _LINE_FEED
                # Tools that write tabs seldom quote, so two stray marks may enclose whole rows.
                has_rows = separator == _TAB and separators >= breaks * (width - 1) > 0
                return place if breaks == 0 or (ends_cell and not has_rows) else _NOT_QUOTED
        breaks += data[place] == _LINE_FEED
        separators += data[place] == separator
        place += 1
    return _PAST_THE_BLOCK if place == len(data) else _NOT_QUOTED


@kernel
def _cut(
    data: Array, separator: int, slots: Indices, is_last: bool, spans: Spans
) -> tuple[int, int, int, int]:
    """Fill in the spans. Return the rows, bytes and lines that were cut, and the outcome."""
    starts, ends, lines, follows_gap = spans
    width = len(slots)
    # Where spaces separate, tabs do too. Elsewhere they are padding, unless they separate.
    other_separator = _TAB if separator == _SPACE else separator
    padding = _SPACE if separator == _TAB else _TAB
    row = place = line = 0
    while place < len(data):
        row_start, lines[row] = place, line
        is_comment = data[place] == _HASH and data[place + 1] == _SPACE
        while is_comment and data[place] != _LINE_FEED:
            place += 1
        for slot in range(len(starts)):
            starts[slot, row] = ends[slot, row] = 0
        column, is_filled, has_ended = 0, False, False
        while not has_ended:
            while data[place] == _SPACE or data[place] == padding:
                place += 1
            start = place
            empty_length = 0
            if data[place] == _QUOTE:
                end = _end_of_quoted(data, start, separator, width)
                if end == _PAST_THE_BLOCK and not is_last:
                    return row, row_start, lines[row], NEEDS_MORE
                if end < 0 and separator != _TAB:
                    return row, row_start, lines[row], OPEN_QUOTE
                while place < end:
                    line += data[place] == _LINE_FEED
                    place += 1
                # In a file of one column, "" is how an empty cell differs from an empty row.
                empty_length = 2 if width > 1 else 0
            byte = data[place]
            while byte != _LINE_FEED and byte != separator and byte != other_separator:
                place += 1
                byte = data[place]
            if place - start > empty_length:
                is_filled = True
                if column >= width:
                    return row, row_start, lines[row], TOO_WIDE
                if slots[column] >= 0:
                    starts[slots[column], row], ends[slots[column], row] = start, place
            has_ended = byte == _LINE_FEED
            column += 1
            place += 1
        line += 1
        if is_filled:
            row += 1
        else:
            follows_gap[row] = True
    return row, place, line, DONE


def cut(block: bytes, separator: str, slots: Indices, *, is_last: bool) -> Cut:
    """Cut a block that ends with a line feed. `slots` has a slot for each column, or else -1."""
    most_rows = block.count(b"\n") + 1
    starts, ends = np.empty((2, slots.max() + 1, most_rows), np.int32)
    spans = Spans(starts, ends, np.empty(most_rows, np.int32), np.zeros(most_rows, bool))
    return Cut(spans, *_cut(np.frombuffer(block, np.uint8), ord(separator), slots, is_last, spans))


def unquoted(cell: str) -> str:
    """Return the text of a cell as it was cut. Spreadsheets keep text from change by ="..."."""
    text = cell.strip()
    if text.endswith('"') and text.startswith(('"', '="')) and text.count('"') > 1:
        return text.removeprefix("=")[1:-1].replace('""', '"').strip()
    return text
