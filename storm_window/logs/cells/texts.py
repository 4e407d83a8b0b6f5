"""This module holds a column of text, in a form that is small and is read without a loop over rows.

The shape of a cell is its text with 0 for every digit: that of `12.5 ms` is `00.0 ms`. Millions of
numbers, dates or lines of ping have only a few shapes between them. So a regular expression reads
each shape once, and NumPy puts the digits in for all the cells that have it.
"""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from storm_window.support.errors import LimitError
from storm_window.support.kernel import kernel
from storm_window.support.limits import MAX_LOG_DIGITS
from storm_window.support.numeric.arrays import (
    Array,
    Indices,
    Mask,
    Selection,
    indices,
    mask_of,
    members,
    offsets_of,
)
from storm_window.support.numeric.ratios import narrowed

# Work on so many rows at a time needs little memory beside the column.
ROWS_AT_A_TIME = 1 << 18
_ZERO, _NINE = b"09"
_DIGIT = re.compile("[0-9]")
_DIGITS_IN_A_WORD = 19


class Group(NamedTuple):
    """A group is some cells of one shape, with their rows and where their digits begin."""

    shape: str
    rows: Array
    digits: Array
    first_digit: Array

    def number(self, start: int = 0, end: int | None = None) -> Array:
        """Return the whole number that each cell's digits make, between these characters."""
        skipped, count = self.shape.count("0", 0, start), self.shape.count("0", start, end)
        number = np.zeros(len(self.rows), np.uint64 if count <= _DIGITS_IN_A_WORD else object)
        for place in range(skipped, skipped + count):
            number *= 10
            number += self.digits[place:].take(self.first_digit)
        return narrowed(number)


@dataclass(frozen=True, eq=False)
class Texts:
    """Texts are the cells of a column, without the spaces around them.

    Attributes:
        shapes: The shapes. Some may be those of no cell, and some may be equal.
        shape_of: The place of each cell's shape among them.
        digits: The digits of all cells, as numbers from 0 to 9.
        first_digit: The place among them at which each cell's begin.
    """

    shapes: list[str]
    shape_of: Array
    digits: Array
    first_digit: Array

    @staticmethod
    def of(cells: Sequence[str]) -> "Texts":
        collector = TextCollector()
        for start in range(0, len(cells), ROWS_AT_A_TIME):
            collector.add_strings(cells[start : start + ROWS_AT_A_TIME])
        return collector.texts()

    def __len__(self) -> int:
        return len(self.shape_of)

    def __getitem__(self, rows: Selection) -> "Texts":
        return replace(self, shape_of=self.shape_of[rows], first_digit=self.first_digit[rows])

    def as_texts(self) -> "Texts":
        return self

    def text(self, row: int) -> str:
        first, *pieces = self.shapes[int(self.shape_of[row])].split("0")
        digits = self.digits[self.first_digit[row] :][: len(pieces)].tolist()
        return first + "".join(map("{}{}".format, digits, pieces))

    def used_shapes(self) -> list[str]:
        is_used = mask_of(self.shape_of, len(self.shapes))
        return [self.shapes[place] for place in np.flatnonzero(is_used)]

    def has_shape(self, test: Callable[[str], object]) -> Mask:
        """Return the cells whose shape passes a test."""
        passes: Mask = np.array([bool(test(shape)) for shape in self.shapes], bool)[self.shape_of]
        return passes

    def groups(self, test: Callable[[str], object] | None = None) -> Iterator[Group]:
        """Yield the cells, or those whose shape passes a test. A shape may have many groups."""
        passes = np.array([test is None or bool(test(shape)) for shape in self.shapes], bool)
        for start in range(0, len(self), ROWS_AT_A_TIME):
            shape_of = self.shape_of[start : start + ROWS_AT_A_TIME]
            rows = np.flatnonzero(passes[shape_of])
            rows = rows[np.argsort(shape_of[rows], kind="stable")]
            for alike in np.split(rows + start, np.flatnonzero(np.diff(shape_of[rows])) + 1):
                if len(alike):
                    shape = self.shapes[self.shape_of[alike[0]]]
                    yield Group(shape, alike, self.digits, self.first_digit[alike].astype(np.intp))

    def equals(self, word: str) -> Mask:
        """Return the cells that are this word."""
        word = composed(word)
        number = int("".join(_DIGIT.findall(word)) or 0)
        is_equal = np.zeros(len(self), bool)
        for group in self.groups(_DIGIT.sub("0", word).__eq__):
            is_equal[group.rows] = group.number() == number
        return is_equal

    def distinct(self) -> tuple[list[str], Indices]:
        """Return the texts that occur, and the place of each cell among them."""
        places: dict[str, int] = {}
        place_of = np.empty(len(self), np.int32)
        for group in self.groups():
            _, firsts, index = np.unique(group.number(), return_index=True, return_inverse=True)
            texts = map(self.text, group.rows[firsts])
            place_of[group.rows] = indices([places.setdefault(t, len(places)) for t in texts])[
                index
            ]
        return list(places), place_of

    def part(self, pattern: re.Pattern[str]) -> "Texts":
        """Return the part of each cell that a pattern's first group finds in its shape, or ""."""
        matches = [pattern.search(shape) for shape in self.shapes]
        skipped = [match.string.count("0", 0, match.start(1)) if match else 0 for match in matches]
        return replace(
            self,
            shapes=[match[1].strip() if match else "" for match in matches],
            first_digit=self.first_digit + np.array(skipped, np.uint32)[self.shape_of],
        )

    def spread(self, places: Array, length: int) -> "Texts":
        """Return a longer column that has these cells at these places, and is empty elsewhere."""
        shape_of = np.full(length, len(self.shapes), np.min_scalar_type(len(self.shapes)))
        first_digit = np.zeros(length, self.first_digit.dtype)
        shape_of[places], first_digit[places] = self.shape_of, self.first_digit
        return Texts([*self.shapes, ""], shape_of, self.digits, first_digit)


class _Shaping(NamedTuple):
    """These arrays take what `_find_shapes` finds out about some cells.

    Attributes:
        table: A hash table of the first cell of each shape, with -1 in a free slot.
        model_of: The first cell that has the same shape as each.
    """

    table: Indices
    model_of: Indices
    first_digit: Indices
    digits: Array


@kernel
def _find_shapes(data: Array, starts: Indices, ends: Indices, found: _Shaping) -> int:
    """Sort the cells by their shapes, copy their digits out, and return how many those are."""
    table, model_of, first_digit, digits = found
    count = 0
    for cell in range(len(starts)):
        start, length = starts[cell], ends[cell] - starts[cell]
        first_digit[cell] = count
        code = 0
        for place in range(start, start + length):
            byte = data[place]
            if _ZERO <= byte <= _NINE:
                digits[count] = byte - _ZERO
                count += 1
                code = code * 1_000_003 + _ZERO
            else:
                code = code * 1_000_003 + byte
        slot = (code ^ (code >> 29)) & (len(table) - 1)
        while table[slot] >= 0:
            other = starts[table[slot]]
            is_alike = ends[table[slot]] - other == length
            for place in range(length if is_alike else 0):
                left, right = data[start + place], data[other + place]
                if left != right and not (_ZERO <= left <= _NINE and _ZERO <= right <= _NINE):
                    is_alike = False
            if is_alike:
                break
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            table[slot] = cell
        model_of[cell] = table[slot]
    return count


class TextCollector:
    """A collector builds a column of texts, some cells at a time.

    `clean` makes a cell's text of what the file has for it. It must keep the digits.
    """

    _TO_SHAPE = bytes.maketrans(b"123456789", b"000000000")

    def __init__(self, clean: Callable[[str], str] = str.strip) -> None:
        self._clean = clean
        self._places: dict[bytes, int] = {}
        # These grow in place, so the column is never held twice.
        self._digits = bytearray()
        self._first_digit = bytearray()
        self._shape_of = [np.zeros(0, np.uint8)]

    def add(self, data: bytes, starts: Indices, ends: Indices) -> None:
        """Add the cells that lie between these places of the data."""
        cells = len(starts)
        found = _Shaping(
            table=np.full(2 << cells.bit_length(), -1, np.int32),
            model_of=np.empty(cells, np.int32),
            first_digit=np.empty(cells, np.int32),
            digits=np.empty(len(data), np.uint8),
        )
        count = _find_shapes(np.frombuffer(data, np.uint8), starts, ends, found)
        models = found.table[found.table >= 0]
        spans = map(slice, starts[models].tolist(), ends[models].tolist())
        shapes = [data[span].translate(self._TO_SHAPE) for span in spans]
        places = [self._places.setdefault(shape, len(self._places)) for shape in shapes]
        place_of_model = np.empty(cells, np.min_scalar_type(len(self._places)))
        place_of_model[models] = places
        self._shape_of.append(place_of_model[found.model_of])
        if len(self._digits) + count > MAX_LOG_DIGITS:
            raise LimitError(
                f"a log's column is past the limit of {MAX_LOG_DIGITS:,} digits. Split the log."
            )
        self._first_digit += (found.first_digit.view(np.uint32) + len(self._digits)).data
        self._digits += found.digits[:count].data

    def add_strings(self, cells: Sequence[str]) -> None:
        encoded = list(map(methodcaller("encode", errors="replace"), cells))
        offsets = offsets_of(np.fromiter(map(len, encoded), np.int32, len(encoded)))
        self.add(b"".join(encoded), offsets[:-1], offsets[1:])

    def add_lines(self, data: bytes) -> None:
        """Add each line as a cell. The data end with a line feed."""
        ends = members(np.frombuffer(data, np.uint8) == ord("\n"))
        self.add(data, np.insert(ends[:-1] + 1, 0, 0), ends)

    def texts(self) -> Texts:
        return Texts(
            [self._clean(composed(_decoded(shape))) for shape in self._places],
            np.concatenate(self._shape_of),
            np.frombuffer(self._digits, np.uint8),
            np.frombuffer(self._first_digit, np.uint32),
        )


def composed(text: str) -> str:
    """Return a text with each accent joined to its letter. macOS keeps them apart."""
    return unicodedata.normalize("NFC", text)


def _decoded(shape: bytes) -> str:
    try:
        text = shape.decode()
    except UnicodeDecodeError:
        text = shape.decode("cp1252", errors="replace")
    return text.replace("\N{NO-BREAK SPACE}", " ")
