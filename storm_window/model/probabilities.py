"""Branch probabilities: floats at once, and exact values when somebody needs them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from storm_window.support.errors import ModelError
from storm_window.support.lazy import Once
from storm_window.support.numeric.arrays import Array, Indices, count_up, indices, objects


@dataclass(frozen=True, eq=False)
class Table:
    """Exact numbers as an index into their values, since most models have only a few."""

    values: list[Any]
    index: Indices
    # Makes a fraction into the kind of number in `values`: rational functions, if parametric.
    lift: Callable[[Fraction], Any] = Fraction

    @staticmethod
    def of(items: Sequence[Any], convert: Callable[[Any], Any]) -> "Table":
        """From hashable items, converting each distinct one once."""
        place = {item: number for number, item in enumerate(dict.fromkeys(items))}
        index = np.fromiter(map(place.__getitem__, items), np.int32, len(items))
        return Table([convert(item) for item in place], index)

    def __getitem__(self, entries: Any) -> "Table":
        return replace(self, index=self.index[entries])

    def extended(self, extra: Sequence[Fraction]) -> "Table":
        index = indices(np.append(self.index, len(self.values) + count_up(len(extra))))
        return Table([*self.values, *map(self.lift, extra)], index, self.lift)

    def times(self, factors: Sequence[Any], kind: Indices) -> "Table":
        """Each entry times the factor of its kind."""
        distinct, index = np.unique(kind.astype(np.int64) << 32 | self.index, return_inverse=True)
        values = [
            self.values[pair & 0xFFFFFFFF] * factors[pair >> 32] for pair in distinct.tolist()
        ]
        return Table(values, indices(index), self.lift)

    def entries(self) -> Array:
        entries: Array = objects(self.values)[self.index]
        return entries


@dataclass(frozen=True, eq=False)
class Probabilities:
    """Each branch points to a slot of the model's numbers. The last slot, -1, holds 1."""

    slot: Indices
    slot_floats: Array
    slot_table: Callable[[], Table]
    is_parametric: bool
    # The relative error of the floats, where it is more than that of one division.
    rounding: float

    def extended(self, extra: Sequence[Fraction]) -> "Probabilities":
        """With more branches at the end, which have these probabilities."""
        numbers, table = [*extra, Fraction(1)], self.slot_table
        return replace(
            self,
            slot=np.append(self.slot, len(self.slot_floats) + count_up(len(extra))),
            slot_floats=np.append(self.slot_floats, [float(number) for number in numbers]),
            slot_table=Once(partial(_extended, table, numbers)),
        )

    def __getitem__(self, branches: Indices) -> "Probabilities":
        """Those of some branches, where -1 is a branch with probability 1."""
        if len(branches) > 2 * len(self.slot):
            # A large product's way back to these branches serves as its slots, and is not copied.
            own = indices(np.append(self.slot, -1))
            table = Once(partial(_at, self.slot_table, own))
            return replace(self, slot=branches, slot_floats=self.slot_floats[own], slot_table=table)
        return replace(self, slot=np.append(self.slot, np.int32(-1))[branches])

    def times(self, factors: Sequence[Fraction], kind: Indices) -> "Probabilities":
        """Each branch's times the factor of its kind."""
        floats = np.append(self.floats() * np.array(list(map(float, factors)))[kind], 1)
        table = Once(partial(_times, self, factors, kind))
        return Probabilities(
            count_up(len(kind)), floats, table, self.is_parametric, self.rounding + 2.0**-51
        )

    def lift(self, number: Fraction) -> Any:
        """As the kind of number that the exact probabilities are."""
        return self.slot_table().lift(number) if self.is_parametric else number

    def floats(self) -> Array:
        floats: Array = self.slot_floats[self.slot]
        return floats

    def table(self) -> Table:
        """Raises ModelError if the exact values cannot be known."""
        return self.slot_table()[self.slot]

    def table_or_stored(self, branch_start: Indices) -> Table:
        """The exact values if known, and otherwise the floats as they are stored."""
        try:
            return self.table()
        except ModelError:
            return normalised(Table.of(self.floats().tolist(), Fraction), branch_start)


def _extended(table: Callable[[], Table], numbers: Sequence[Fraction]) -> Table:
    return table().extended(numbers)


def _at(table: Callable[[], Table], slots: Indices) -> Table:
    return table()[slots]


def _times(probabilities: Probabilities, factors: Sequence[Fraction], kind: Indices) -> Table:
    table = probabilities.table()
    return table.times(list(map(table.lift, factors)), kind).extended([Fraction(1)])


def row_sums(table: Table, branch_start: Indices) -> tuple[list[Any], Indices]:
    """The exact sums of the distinct rows, and which of them each row is."""
    packed, starts = table.index.tobytes(), (branch_start.astype(np.int64) * 4).tolist()
    rows = list(map(packed.__getitem__, map(slice, starts[:-1], starts[1:])))
    values, zero = objects(table.values), table.lift(Fraction(0))
    sums = Table.of(rows, lambda row: sum(values[np.frombuffer(row, np.int32)], zero))
    return sums.values, sums.index


def normalised(table: Table, branch_start: Indices) -> Table:
    """Divide each row by its sum."""
    sums, kind = row_sums(table, branch_start)
    one = table.lift(Fraction(1))
    if all(total == one for total in sums):
        return table
    return table.times([one / total for total in sums], np.repeat(kind, np.diff(branch_start)))
