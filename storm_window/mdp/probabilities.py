"""This module keeps the probabilities of branches: floats at once, and exact values on demand."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np

from storm_window.support.errors import ModelError
from storm_window.support.lazy import Once, same
from storm_window.support.numeric.arrays import (
    Array,
    Indices,
    Selection,
    count_up,
    distinct_values,
    indices,
    objects,
)

# A Fraction, or in a parametric model one of stormpy's rational functions, which have no type.
Exact: TypeAlias = Any

Item = TypeVar("Item", bound=Hashable)

# NumPy's integers stay below this.
_LONG = 2**63


@dataclass(frozen=True, eq=False)
class Table:
    """A table keeps exact numbers as an index into their values, since most models have few.

    Attributes:
        values: The numbers that occur.
        index: The place of each entry in `values`.
        lift: Makes a fraction into the kind of number in `values`.
    """

    values: list[Exact]
    index: Indices
    lift: Callable[[Fraction], Exact] = Fraction

    @staticmethod
    def of(items: Sequence[Item], convert: Callable[[Item], Exact]) -> "Table":
        """Return the table of some hashable items, converting each distinct one once."""
        place = {item: number for number, item in enumerate(dict.fromkeys(items))}
        index = np.fromiter(map(place.__getitem__, items), np.int32, len(items))
        return Table([convert(item) for item in place], index)

    def __getitem__(self, entries: Selection) -> "Table":
        return replace(self, index=self.index[entries])

    def extended(self, extra: Sequence[Fraction]) -> "Table":
        """Return the table with more entries at its end."""
        index = indices(np.append(self.index, len(self.values) + count_up(len(extra))))
        return Table([*self.values, *map(self.lift, extra)], index, self.lift)

    def times(self, factors: Sequence[Exact], kind: Indices) -> "Table":
        """Return the table in which entry i is multiplied by `factors[kind[i]]`."""
        # Each distinct pair of a factor and a value is multiplied once.
        distinct, index = distinct_values(kind.astype(np.int64) << 32 | self.index)
        values = [
            self.values[pair & 0xFFFFFFFF] * factors[pair >> 32] for pair in distinct.tolist()
        ]
        return Table(values, index, self.lift)

    def entries(self) -> Array:
        """Return the value of each entry, in an array of objects."""
        entries: Array = objects(self.values)[self.index]
        return entries


@dataclass(frozen=True, eq=False)
class Probabilities:
    """Probabilities point each branch to a slot, so that a product shares its model's numbers.

    Attributes:
        slot: The slot of each branch. The last slot, -1, holds 1.
        slot_floats: The number in each slot, as a float.
        slot_table: Computes the exact number in each slot.
        is_parametric: Whether those are rational functions.
        rounding: The relative error of the floats, where it is more than that of one division.
    """

    slot: Indices
    slot_floats: Array
    slot_table: Callable[[], Table]
    is_parametric: bool
    rounding: float

    @staticmethod
    def estimated(floats: Array, rounding: float) -> "Probabilities":
        """Return probabilities of which only these floats are known."""
        return Probabilities(count_up(len(floats)), np.append(floats, 1), _unknown, False, rounding)

    @staticmethod
    def exactly(table: Table) -> "Probabilities":
        """Return the probabilities whose exact numbers are these fractions, one for each branch."""
        slots = Table([*table.values, Fraction(1)], count_up(len(table.values) + 1))
        floats = np.array(list(map(float, slots.values)))
        return Probabilities(table.index, floats, partial(same, slots), False, 0.0)

    def extended(self, extra: Sequence[Fraction]) -> "Probabilities":
        """Return the probabilities with more branches at the end, and a new last slot for 1."""
        numbers = [*extra, Fraction(1)]
        return replace(
            self,
            slot=np.append(self.slot, len(self.slot_floats) + count_up(len(extra))),
            slot_floats=np.append(self.slot_floats, [float(number) for number in numbers]),
            slot_table=Once(partial(_extended, self.slot_table, numbers)),
        )

    def __getitem__(self, branches: Indices) -> "Probabilities":
        """Return the probabilities of some branches, where -1 is a branch with probability 1."""
        if len(branches) > 2 * len(self.slot):
            # A large product's way back to these branches serves as its slots, and is not copied.
            slots = indices(np.append(self.slot, -1))
            table = Once(partial(_at, self.slot_table, slots))
            floats = self.slot_floats[slots]
            return replace(self, slot=branches, slot_floats=floats, slot_table=table)
        return replace(self, slot=np.append(self.slot, np.int32(-1))[branches])

    def times(self, factors: Sequence[Fraction], kind: Indices) -> "Probabilities":
        """Return the probabilities in which that of branch i is times `factors[kind[i]]`."""
        floats = np.append(self.floats() * np.array(list(map(float, factors)))[kind], 1)
        table = Once(partial(_times, self, factors, kind))
        return Probabilities(
            count_up(len(kind)), floats, table, self.is_parametric, self.rounding + 2.0**-51
        )

    @property
    def has_digits(self) -> bool:
        """This tells whether the floats used so far were within their `rounding`."""
        return True

    def lift(self, number: Fraction) -> Exact:
        """Return a fraction as the kind of number that the exact probabilities are."""
        return self.slot_table().lift(number) if self.is_parametric else number

    def floats(self) -> Array:
        floats: Array = self.slot_floats[self.slot]
        return floats

    def table(self) -> Table:
        """Return the exact probabilities, or raise ModelError if they cannot be known."""
        return self.slot_table()[self.slot]

    def table_or_stored(self, branch_start: Indices) -> Table:
        """Return the exact probabilities if known, else the floats, scaled to sum to exactly 1."""
        try:
            return self.table()
        except ModelError:
            return normalised(Table.of(self.floats().tolist(), Fraction), branch_start)


def _unknown() -> Table:
    raise ModelError("these probabilities are only floats. Ask for a value that is not exact.")


def _extended(table: Callable[[], Table], numbers: Sequence[Fraction]) -> Table:
    return table().extended(numbers)


def _at(table: Callable[[], Table], slots: Indices) -> Table:
    return table()[slots]


def _times(probabilities: Probabilities, factors: Sequence[Fraction], kind: Indices) -> Table:
    table = probabilities.table()
    return table.times(list(map(table.lift, factors)), kind).extended([Fraction(1)])


def row_sums(table: Table, branch_start: Indices) -> tuple[list[Exact], Indices]:
    """Return the exact sums that occur, and which of them each row has."""
    if table.lift is Fraction and (denominator := _short_denominator(table.values)):
        numerators = [int(value * denominator) for value in table.values]
        if max(map(abs, numerators), default=0) * int(np.diff(branch_start).max(initial=1)) < _LONG:
            # The running total may wrap around, but its differences fit, and so are right.
            totals = np.append(0, np.array(numerators, np.int64)[table.index].cumsum())
            distinct, kind = distinct_values(np.diff(totals[branch_start]))
            return [Fraction(total, denominator) for total in distinct.tolist()], kind
    return _sums_of_distinct_rows(table, branch_start)


def _short_denominator(fractions: Sequence[Fraction]) -> int | None:
    """Return the least common denominator, or None if it is too long for NumPy's integers."""
    common = 1
    for fraction in fractions:
        if (common := math.lcm(common, fraction.denominator)) >= _LONG:
            return None
    return common


def _sums_of_distinct_rows(table: Table, branch_start: Indices) -> tuple[list[Exact], Indices]:
    # The bytes of a row's indices serve as its key.
    packed = table.index.tobytes()
    starts = (branch_start.astype(np.int64) * 4).tolist()
    rows = list(map(packed.__getitem__, map(slice, starts[:-1], starts[1:])))
    values = objects(table.values)
    zero = table.lift(Fraction(0))
    sums = Table.of(rows, lambda row: sum(values[np.frombuffer(row, np.int32)], zero))
    return sums.values, sums.index


def normalised(table: Table, branch_start: Indices) -> Table:
    """Divide each row by its sum."""
    sums, kind = row_sums(table, branch_start)
    one = table.lift(Fraction(1))
    if all(total == one for total in sums):
        return table
    return table.times([one / total for total in sums], np.repeat(kind, np.diff(branch_start)))
