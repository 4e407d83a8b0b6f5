"""Where a variable keeps its values.

An array has room for the most elements that it can have, and these are numbered row by row. As in
Storm, the room that a shorter value leaves is filled. If the array changes its length, a hidden
variable holds that, so that reading the filling is a fault.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from storm_window.formats.jani import arrays
from storm_window.formats.jani.arrays import Array, Value, array_of
from storm_window.formats.jani.network import Assignment, Declaration
from storm_window.language.expressions import (
    FALSE,
    TRUE,
    Expression,
    Literal,
    Name,
    joined,
    literal,
)

# Indexes into an array, of which None stands for one that depends on the state.
Path: TypeAlias = Sequence[int | None]
_EMPTY = array_of([])


class _Part(NamedTuple):
    """An element or a row, and the condition under which an assignment means it."""

    condition: Expression
    shape: Value


class Layout:
    def __init__(self, variable: Declaration, alias_of_lengths: str) -> None:
        self.variable = variable
        self.lengths = replace(
            variable,
            name=f"len({variable.name})",
            alias=alias_of_lengths,
            base="int",
            is_hidden=True,
        )
        self.is_resizable = False
        self._lay_out(_EMPTY if variable.dimensions else TRUE)

    def _lay_out(self, room: Value) -> None:
        self.variable.scalar_names, self.lengths.scalar_names = [], []
        # The names of its elements and lengths.
        self.shape = self._named(room, self.variable.name)
        self._positions = {
            Name(name): position
            for owner in (self.variable, self.lengths)
            for position, name in enumerate(owner.scalar_names)
        }

    def _named(self, room: Value, name: str) -> Value:
        if not isinstance(room, Array):
            self.variable.scalar_names.append(name)
            return Name(name)
        elements = [self._named(own, f"{name}_at_{n}") for n, own in enumerate(room.elements)]
        if not self.is_resizable:
            return array_of(elements)
        self.lengths.scalar_names.append(length := f"len({name})")
        return Array(elements, Name(length))

    def make_room(self, path: Path, value: Value) -> bool:
        """For a value that is assigned there. Whether that changes the layout."""
        before, room = self.shape, _widened(self.shape, path, value)
        self.is_resizable |= not _fills(room, path, value)
        self._lay_out(room)
        return self.shape != before

    def declarations(self) -> list[Declaration]:
        return [self.variable, self.lengths] if self.is_resizable else [self.variable]

    def full_lengths(self) -> dict[str, Expression]:
        found, pending = dict[str, Expression](), [self.shape]
        while pending:
            if isinstance(row := pending.pop(), Array) and isinstance(row.length, Name):
                found[row.length.name] = literal(len(row.elements))
                pending += row.elements
        return found

    def assignments(self, indexes: Sequence[Expression], value: Value) -> Iterator[Assignment]:
        """One for each single value that is set."""
        parts, chosen = [_Part(TRUE, self.shape)], self.shape
        if isinstance(chosen, Array):
            chosen = replace(chosen, name=self.variable.short_name)
        sets_an_element = bool(indexes) and not isinstance(value, Array)
        # Where no part is meant, this is undefined.
        fallback: Expression = literal(0)
        for index in indexes[:-1] if sets_an_element else indexes:
            fallback = arrays.checked_index(chosen, index)
            parts = [own for part in parts for own in _parts_at(part, index, fallback)]
            chosen = arrays.element(chosen, index)
        if sets_an_element and not isinstance(value, Array):
            offset = arrays.checked_index(chosen, indexes[-1])
            start = self._position(_column(parts, 0), fallback)
            yield Assignment(self.variable, _sum(start, offset), value)
        else:
            yield from self._spread(parts, value, fallback)

    def _position(self, parts: Sequence[_Part], fallback: Expression) -> Expression:
        names = [name for part in parts for name in arrays.scalars(part.shape)]
        positions = [literal(self._positions[name]) for name in names if isinstance(name, Name)]
        if [part.condition for part in parts] == [TRUE]:
            return positions[0]
        return arrays.conditional([part.condition for part in parts], [*positions, fallback])

    def _spread(
        self, parts: Sequence[_Part], value: Value, fallback: Expression
    ) -> Iterator[Assignment]:
        if not isinstance(value, Array):
            yield Assignment(self.variable, self._position(parts, fallback), value)
            return
        rows = [(condition, row) for condition, row in parts if isinstance(row, Array)]
        if self.is_resizable:
            lengths = [_Part(condition, row.length) for condition, row in rows]
            yield Assignment(self.lengths, self._position(lengths, fallback), value.length)
        for place in range(max((len(row.elements) for _, row in rows), default=0)):
            column = _column(parts, place)
            filling = _EMPTY if isinstance(column[0].shape, Array) else self._filling()
            own = value.elements[place] if place < len(value.elements) else filling
            if len(column) == len(parts):
                yield from self._spread(column, own, fallback)
            else:
                yield from (made for part in column for made in self._if_meant(part, own))

    def _if_meant(self, part: _Part, value: Value) -> Iterator[Assignment]:
        """For a place that only some of the rows have."""
        for made in self._spread([part._replace(condition=TRUE)], value, literal(0)):
            for name, _ in made.written():
                yield made._replace(
                    value=arrays.conditional([part.condition], [made.value, Name(name)])
                )

    def _filling(self) -> Expression:
        variable = self.variable
        return FALSE if variable.base == "bool" else variable.low or variable.high or literal(0)


def _column(rows: Sequence[_Part], place: int) -> list[_Part]:
    return [
        _Part(condition, row.elements[place])
        for condition, row in rows
        if isinstance(row, Array) and place < len(row.elements)
    ]


def _parts_at(part: _Part, index: Expression, checked: Expression) -> Iterator[_Part]:
    if isinstance(row := part.shape, Array):
        for place in arrays.candidates(row, index):
            is_sure = isinstance(checked, Literal) and checked.value == place
            here = joined("&", part.condition, joined("=", checked, literal(place)))
            yield _Part(part.condition if is_sure else here, row.elements[place])


def _sum(start: Expression, offset: Expression) -> Expression:
    if isinstance(start, Literal) and isinstance(offset, Literal):
        return literal(int(start.value + offset.value))
    return offset if start == literal(0) else joined("+", start, offset)


def _widened(room: Value, path: Path, value: Value) -> Value:
    if not isinstance(room, Array) or not isinstance(value, Array):
        return room if isinstance(value, Array) else value
    if path:
        rows = enumerate(room.elements)
        return array_of(
            [_widened(r, path[1:], value) if path[0] in (None, n) else r for n, r in rows]
        )
    shared = [_widened(r, (), v) for r, v in zip(room.elements, value.elements, strict=False)]
    return array_of([*shared, *max(room.elements, value.elements, key=len)[len(shared) :]])


def _fills(room: Value, path: Path, value: Value) -> bool:
    if not isinstance(room, Array) or not isinstance(value, Array):
        return True
    if path:
        rows = enumerate(room.elements)
        return all(_fills(row, path[1:], value) for n, row in rows if path[0] in (None, n))
    pairs = zip(room.elements, value.elements, strict=False)
    return value.length == literal(len(room.elements)) and all(_fills(r, (), v) for r, v in pairs)
