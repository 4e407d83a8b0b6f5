"""JANI's arrays, as lists of expressions."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from storm_window.language.expressions import Call, Expression, Literal, joined, literal, show
from storm_window.support.errors import PlacedError


@dataclass(frozen=True)
class Array:
    # As many as it can ever have. Those from its length on must not be read.
    elements: Sequence["Value"]
    length: Expression
    # For messages.
    name: str = field(default="[...]", compare=False)


Value: TypeAlias = Expression | Array


def array_of(elements: Sequence[Value]) -> Array:
    return Array(elements, literal(len(elements)))


def scalars(value: Value) -> list[Expression]:
    if isinstance(value, Array):
        return [scalar for element in value.elements for scalar in scalars(element)]
    return [value]


def has_dimensions(value: Value, dimensions: int) -> bool:
    if isinstance(value, Array):
        return dimensions > 0 and all(has_dimensions(own, dimensions - 1) for own in value.elements)
    return dimensions == 0


def conditional(conditions: Sequence[Expression], values: Sequence[Expression]) -> Call:
    """The value of the first condition that holds, or else the last value."""
    arms = [arm for pair in zip(conditions, values, strict=False) for arm in pair]
    return Call("?", (*arms, values[-1]))


def selected(conditions: Sequence[Expression], values: Sequence[Value]) -> Value:
    """A conditional, whose values may be arrays."""
    arrays = [value for value in values if isinstance(value, Array)]
    if not arrays:
        return conditional(conditions, [scalar for value in values for scalar in scalars(value)])
    if len(arrays) < len(values):
        raise PlacedError("an array stands beside a single value. Index it.")
    longest = max((array.elements for array in arrays), key=len)
    padded = [[*array.elements, *longest[len(array.elements) :]] for array in arrays]
    elements = [selected(conditions, column) for column in zip(*padded, strict=True)]
    lengths = [array.length for array in arrays]
    is_even = all(length == literal(len(longest)) for length in lengths) and longest
    return Array(elements, lengths[0] if is_even else conditional(conditions, lengths))


def checked_index(array: Value, index: Expression) -> Expression:
    """The index, which is undefined where it is outside the array."""
    if not isinstance(array, Array):
        raise PlacedError(f"{show(array)[:200]} is no array, so it has no index. Remove that.")
    if not array.elements:
        raise PlacedError(f"{array.name} is always empty, so it has no index. Give it elements.")
    if isinstance(array.length, Literal) and _is_among(index, int(array.length.value)):
        return index
    return Call("index", (index, array.length), text=f"{array.name}[{show(index)[:200]}]")


def _is_among(index: Expression, length: int) -> bool:
    if not isinstance(index, Literal) or isinstance(index.value, bool):
        return False
    return index.value.denominator == 1 and 0 <= index.value < length


def candidates(array: Array, index: Expression) -> Sequence[int]:
    """The places that the index may name."""
    if isinstance(index, Literal) and _is_among(index, len(array.elements)):
        return [int(index.value)]
    return range(len(array.elements))


def element(array: Value, index: Expression) -> Value:
    checked = checked_index(array, index)
    assert isinstance(array, Array)
    places, text = candidates(array, index), f"{array.name}[{show(index)[:200]}]"
    values = [array.elements[place] for place in places]
    found = values[0]
    if not isinstance(checked, Literal):
        found = selected([joined("=", checked, literal(n)) for n in places], [*values, values[-1]])
    if isinstance(found, Array):
        return replace(found, name=text)
    return replace(found, text=text) if isinstance(found, Call) and not found.text else found
