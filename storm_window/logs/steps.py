"""This module holds the rows of a log that are steps, and reads their values on first use."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from storm_window.logs.cells.dates import read_dates
from storm_window.logs.cells.native import Cells, NativeCells
from storm_window.logs.cells.texts import Texts
from storm_window.logs.cells.values import Notation, Values, values_of
from storm_window.logs.cells.words import is_missing_text, truth_of
from storm_window.logs.options import LogOptions
from storm_window.logs.table import LOST, Log, written
from storm_window.logs.times import Times
from storm_window.support.errors import ModelError, QueryError, near_miss, warn
from storm_window.support.numeric.arrays import Array, Indices, Mask, Selection, latest, members
from storm_window.support.numeric.rationals import number_text
from storm_window.support.numeric.ratios import Ratios
from storm_window.support.remedies import option


@dataclass(frozen=True, eq=False)
class Steps:
    """Steps are some rows of a log in order, with each series in one piece.

    Attributes:
        rows: The row of each step. That of a lost packet is the row of the packet before it.
        series: A number for the series of each step.
        times: When each step begins, if the log tells.
        time_column: The column that, as a clock or as weights, is the time to the next step.
        packets: With the option `sequence`, the number of each step's packet.
        is_added: With that option, the steps that were added for lost packets.
        numbers: If any were, the place of each step in its series.
    """

    log: Log
    options: LogOptions
    rows: Indices
    series: Array
    times: Times | None = None
    time_column: str | None = None
    packets: Array | None = None
    is_added: Mask | None = None
    numbers: Indices | None = None
    _read: dict[Hashable, Values] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, steps: Selection) -> "Steps":
        """Return some of the steps, with the values that have been read so far."""
        names = ("rows", "series", "times", "packets", "is_added", "numbers")
        parts = {name: part[steps] for name in names if (part := getattr(self, name)) is not None}
        return replace(self, **parts, _read={key: own[steps] for key, own in self._read.items()})

    def unread(self) -> "Steps":
        """Return the same steps, such that their columns are read anew."""
        return replace(self, _read={})

    def series_starts(self) -> Indices:
        return np.insert(members(self.series[1:] != self.series[:-1]) + 1, 0, 0)

    def has_column(self, name: str) -> bool:
        return name in self.log.columns or (name == LOST and self.is_added is not None)

    def is_lost(self, step: int) -> bool:
        """Tell whether a step is known to be a packet that never came."""
        if self.is_added is not None:
            return bool(self.is_added[step])
        return LOST in self.log.columns and self.log.columns[LOST].text(self.rows[step]) == "True"

    def place(self, step: int) -> str:
        """Return where a step is, in words."""
        place = self.log.place(int(self.rows[step]))
        is_added = self.is_added is not None and self.is_added[step]
        return f"the packet lost after {place}" if is_added else place

    def cells(self, column: str) -> Cells:
        """Return the cell of each step. The label of lost packets need not be in the log."""
        if column not in self.log.columns and self.is_added is not None:
            return NativeCells.of(self.is_added)
        cells = self.log.columns[column]
        is_whole_log = len(self) == len(cells) and (self.rows[1:] > self.rows[:-1]).all()
        return cells if is_whole_log else cells[self.rows]

    def values(self, column: str) -> Values:
        """Return a column as truths or as numbers."""
        return self._once(column, lambda: self._values(column))

    def truths(self, column: str) -> Values:
        """Return a column as a label."""
        return self._once((column, bool), lambda: self._as_truths(column, self._values(column)))

    def is_word(self, column: str, word: str) -> Values:
        """Return the steps whose cell is this text."""
        return self._once((column, word), lambda: self._is_word(column, word))

    def are_equal(self, left: str, right: str) -> Values:
        """Return the steps in which two columns have the same number, or else the same text."""
        return self._once((left, "=", right), lambda: self._are_equal(left, right))

    def time_after(self, column: str, date: str) -> Values:
        """Return by how much each step is later than a date, in some unit.

        A date without an offset is compared with the times as the log has them.
        """
        times = self.times
        if (
            times is None
            or times.unit is None
            or times.style != "date"
            or column != self.time_column
        ):
            flag = option(f"--timestamps '{column}'", f'timestamps="{column}"')
            raise QueryError(
                f'only timestamps with dates can be compared with "{date}". Give {flag}.'
            )
        moment = read_dates(Texts.of([date]), "ymd")
        if not moment.is_read[0] or (moment.offsets is not None and not times.is_zoned):
            raise QueryError(
                f'"{date}" is no date like those of {column}. Write "2026-03-12 18:00".'
            )
        per_second = int(times.denominator / times.unit)
        ticks, seconds = times.ticks, Fraction(int(moment.ticks[0]), moment.per_second)
        if moment.offsets is not None:
            seconds -= int(moment.offsets[0])
        elif times.offsets is not None:
            ticks = ticks + times.offsets.astype(np.int64) * per_second
        return Values.complete(Ratios(ticks) - Ratios.of([seconds * per_second]), len(self))

    def _once(self, key: Hashable, read: Callable[[], Values]) -> Values:
        if key not in self._read:
            self._read[key] = self._held(read())
        return self._read[key]

    def _held(self, values: Values) -> Values:
        """Give each missing value the last one of its series, if the options say so."""
        if self.options.missing != "hold" or not values.is_missing.any():
            return values
        is_source = ~values.is_missing
        is_source[self.series_starts()] = True
        return values[latest(is_source)]

    def _texts(self, column: str) -> Texts:
        return self.cells(column).as_texts()

    def _without_added(self, column: str, values: Values) -> Values:
        """Return the values with none for a lost packet, which has only its series."""
        if self.is_added is None or column in (self.options.by, LOST):
            return values
        is_missing, is_bad = values.is_missing | self.is_added, values.is_bad & ~self.is_added
        return replace(values, is_missing=is_missing, is_bad=is_bad)

    def _values(self, column: str) -> Values:
        if self.packets is not None and column == self.options.sequence:
            return Values.complete(Ratios(self.packets), len(self))
        notation = Notation(self.options.digits, self.options.decimal, self.log.likely_decimal)
        with self.log.reading(column, self.rows):
            values = values_of(self.cells(column), notation)
        if self.is_added is not None and column == LOST:
            own = self._as_truths(column, values)
            return replace(own, data=self.is_added | (own.numbers.numerator != 0))
        return self._without_added(column, values)

    def _as_truths(self, column: str, values: Values) -> Values:
        """Return 1 as true and 0 as false. A column with any other number is no label."""
        numbers = values.data
        if not isinstance(numbers, Ratios):
            return values
        is_one = np.broadcast_to(numbers.numerator == numbers.denominator, len(self))
        is_other = ~is_one & (numbers.numerator != 0) & ~values.is_missing & ~values.is_bad
        for step in members(is_other)[:1]:
            raise ModelError(
                f"{self.log.name}, {self.place(step)}, column {column}: a label is true, false, 1 "
                f"or 0, not {number_text(numbers.fraction(step))}. Compare the column, as in "
                f"{written(column)}>0."
            )
        return replace(values, data=is_one)

    def _is_word(self, column: str, word: str) -> Values:
        texts = self._texts(column)
        is_word = texts.equals(word.strip())
        if word.lower() in ("true", "false"):
            # Spreadsheets and libraries write these in their own ways.
            is_word |= texts.has_shape(lambda shape: truth_of(shape) is truth_of(word))
        if not is_word.any():
            self._warn_of_misspelling(column, word, texts)
        # Whoever compares with a word for no value asks where there is none.
        is_missing = texts.has_shape(is_missing_text) & (not is_missing_text(word))
        return self._without_added(column, Values(is_word, is_missing, np.zeros(len(self), bool)))

    def _warn_of_misspelling(self, column: str, word: str, texts: Texts) -> None:
        words = [shape for shape in texts.used_shapes()[:1_000] if "0" not in shape]
        if near := near_miss(word, {*words, *self.log.titles} - {column}):
            warn(f'{self.log.name}: no step has "{word}" in {column}. Did you mean "{near}"?')

    def _are_equal(self, left: str, right: str) -> Values:
        first, second = self.values(left), self.values(right)
        if not (first.is_bad.any() or second.is_bad.any()):
            is_equal = np.broadcast_to(np.equal(*first.numbers.cross(second.numbers)), len(self))
            return Values(is_equal, first.is_missing | second.is_missing, first.is_bad)
        texts = self._texts(left), self._texts(right)
        (words, index), (other_words, other_index) = (own.distinct() for own in texts)
        places = {word: place for place, word in enumerate(words)}
        is_equal = np.array([places.get(word, -1) for word in other_words])[other_index] == index
        is_missing = texts[0].has_shape(is_missing_text) | texts[1].has_shape(is_missing_text)
        return self._without_added(left, Values(is_equal, is_missing, np.zeros(len(self), bool)))
