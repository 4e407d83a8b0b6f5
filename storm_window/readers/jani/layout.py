"""This module lays a variable out as single values, and turns assignments to it into theirs.

An array has room for the most elements that it can have, and these are numbered row by row. As in
Storm, the room that a shorter value leaves is filled. If the array changes its length, a hidden
variable holds that, so that reading the filling is a fault.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from storm_window.readers.jani import arrays
from storm_window.readers.jani.arrays import Array, Value, array_of
from storm_window.readers.jani.network import Assignment, Declaration
from storm_window.syntax.expressions.tree import (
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
    """A part is an element or a row, with the condition under which an assignment means it."""

    condition: Expression
    shape: Value


class Layout:
    """A layout names the single values of one variable. It grows as `make_room` is called.

    Attributes:
        lengths: The hidden variable for the lengths of an array and of its rows.
        is_resizable: Whether any of those lengths can change, so that `lengths` is needed.
        shape: The variable as a value, whose elements and lengths are names.
    """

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
        """Name the elements and lengths of a value that is as large as `room`."""
        self.variable.scalar_names = []
        self.lengths.scalar_names = []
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
        elements = [self._named(row, f"{name}_at_{n}") for n, row in enumerate(room.elements)]
        if not self.is_resizable:
            return array_of(elements)
        length = f"len({name})"
        self.lengths.scalar_names.append(length)
        return Array(elements, Name(length))

    def make_room(self, path: Path, value: Value) -> bool:
        """Make room for a value that is assigned at this path. Tell whether the layout changes."""
        before = self.shape
        room = _widened(before, path, value)
        self.is_resizable |= not _fills(room, path, value)
        self._lay_out(room)
        return self.shape != before

    def declarations(self) -> list[Declaration]:
        return [self.variable, self.lengths] if self.is_resizable else [self.variable]

    def full_lengths(self) -> dict[str, Expression]:
        """Return the greatest value of each length that can change, by its name."""
        lengths: dict[str, Expression] = {}
        pending = [self.shape]
        while pending:
            row = pending.pop()
            if isinstance(row, Array) and isinstance(row.length, Name):
                lengths[row.length.name] = literal(len(row.elements))
                pending += row.elements
        return lengths

    def assignments(self, indexes: Sequence[Expression], value: Value) -> Iterator[Assignment]:
        """Yield an assignment for each single value that `variable[indexes] := value` sets."""
        parts = [_Part(TRUE, self.shape)]
        indexed = self.shape
        if isinstance(indexed, Array):
            indexed = replace(indexed, name=self.variable.short_name)
        sets_an_element = bool(indexes) and not isinstance(value, Array)
        # The last index so far. Where no part is meant, it is out of range and so undefined.
        checked: Expression = literal(0)
        for index in indexes[:-1] if sets_an_element else indexes:
            checked = arrays.checked_index(indexed, index)
            parts = [inner for part in parts for inner in _parts_at(part, index, checked)]
            indexed = arrays.element(indexed, index)
        if sets_an_element and not isinstance(value, Array):
            offset = arrays.checked_index(indexed, indexes[-1])
            start = self._position(_column(parts, 0), checked)
            yield Assignment(self.variable, _sum(start, offset), value)
        else:
            yield from self._spread(parts, value, checked)

    def _position(self, parts: Sequence[_Part], fallback: Expression) -> Expression:
        """Return the position of whichever single value is meant, or `fallback` if none is."""
        names = [name for part in parts for name in arrays.scalars(part.shape)]
        positions = [literal(self._positions[name]) for name in names if isinstance(name, Name)]
        if [part.condition for part in parts] == [TRUE]:
            return positions[0]
        return arrays.conditional([part.condition for part in parts], [*positions, fallback])

    def _spread(
        self, parts: Sequence[_Part], value: Value, fallback: Expression
    ) -> Iterator[Assignment]:
        """Assign a value to whichever of the parts is meant, element by element."""
        if not isinstance(value, Array):
            yield Assignment(self.variable, self._position(parts, fallback), value)
            return
        rows = [(condition, row) for condition, row in parts if isinstance(row, Array)]
        if self.is_resizable:
            lengths = [_Part(condition, row.length) for condition, row in rows]
            yield Assignment(self.lengths, self._position(lengths, fallback), value.length)
        for position in range(max((len(row.elements) for _, row in rows), default=0)):
            column = _column(parts, position)
            filling = _EMPTY if isinstance(column[0].shape, Array) else self._filling()
            element = value.elements[position] if position < len(value.elements) else filling
            if len(column) == len(parts):
                yield from self._spread(column, element, fallback)
            else:
                yield from (
                    assignment for part in column for assignment in self._if_meant(part, element)
                )

    def _if_meant(self, part: _Part, value: Value) -> Iterator[Assignment]:
        """Assign to a position that only some rows have. Unless it is meant, it keeps its value."""
        for assignment in self._spread([part._replace(condition=TRUE)], value, literal(0)):
            for name, _ in assignment.written():
                guarded = arrays.conditional([part.condition], [assignment.value, Name(name)])
                yield assignment._replace(value=guarded)

    def _filling(self) -> Expression:
        """Return what an element beyond the array's length holds, which is within its bounds."""
        if self.variable.base == "bool":
            return FALSE
        return self.variable.low or self.variable.high or literal(0)


def _column(rows: Sequence[_Part], position: int) -> list[_Part]:
    """Return the element at this position of each row that has one."""
    return [
        _Part(condition, row.elements[position])
        for condition, row in rows
        if isinstance(row, Array) and position < len(row.elements)
    ]


def _parts_at(part: _Part, index: Expression, checked: Expression) -> Iterator[_Part]:
    """Yield each element of a row that the index may name. `checked` is its checked form."""
    if isinstance(row := part.shape, Array):
        for position in arrays.candidates(row, index):
            condition = part.condition
            if not (isinstance(checked, Literal) and checked.value == position):
                condition = joined("&", condition, joined("=", checked, literal(position)))
            yield _Part(condition, row.elements[position])


def _sum(start: Expression, offset: Expression) -> Expression:
    if isinstance(start, Literal) and isinstance(offset, Literal):
        return literal(int(start.value + offset.value))
    return offset if start == literal(0) else joined("+", start, offset)


def _widened(room: Value, path: Path, value: Value) -> Value:
    """Return the room, grown so that the value fits wherever the path may lead."""
    if not isinstance(value, Array):
        return value
    if not isinstance(room, Array):
        return room
    if path:
        rows = [
            _widened(row, path[1:], value) if path[0] in (None, position) else row
            for position, row in enumerate(room.elements)
        ]
        return array_of(rows)
    pairs = zip(room.elements, value.elements, strict=False)
    shared = [_widened(row, (), element) for row, element in pairs]
    longer = max(room.elements, value.elements, key=len)
    return array_of([*shared, *longer[len(shared) :]])


def _fills(room: Value, path: Path, value: Value) -> bool:
    """Tell whether the value always takes up all the room, wherever the path may lead."""
    if not isinstance(room, Array) or not isinstance(value, Array):
        return True
    if path:
        rows = [row for position, row in enumerate(room.elements) if path[0] in (None, position)]
        return all(_fills(row, path[1:], value) for row in rows)
    if value.length != literal(len(room.elements)):
        return False
    pairs = zip(room.elements, value.elements, strict=False)
    return all(_fills(row, (), element) for row, element in pairs)
