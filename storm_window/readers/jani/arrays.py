"""This module represents JANI's arrays as lists of expressions, one for each element.

An index that depends on the state becomes a conditional over the elements.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from storm_window.support.errors import PlacedError
from storm_window.syntax.expressions.tree import Call, Expression, Literal, joined, literal, show


@dataclass(frozen=True)
class Array:
    """An array is a value whose elements are expressions, or arrays in turn.

    Attributes:
        elements: As many as it can ever have. Those from its length on must not be read.
        length: Its present length, which may depend on the state.
        name: What messages call it.
    """

    elements: Sequence["Value"]
    length: Expression
    name: str = field(default="[...]", compare=False)


Value: TypeAlias = Expression | Array


def array_of(elements: Sequence[Value]) -> Array:
    """Return the array that always has exactly these elements."""
    return Array(elements, literal(len(elements)))


def scalars(value: Value) -> list[Expression]:
    """Return the single values within a value, row by row."""
    if isinstance(value, Array):
        return [scalar for element in value.elements for scalar in scalars(element)]
    return [value]


def has_dimensions(value: Value, dimensions: int) -> bool:
    """Tell whether arrays nest exactly so deep in the value. A single value has 0 dimensions."""
    if isinstance(value, Array):
        return dimensions > 0 and all(has_dimensions(row, dimensions - 1) for row in value.elements)
    return dimensions == 0


def conditional(conditions: Sequence[Expression], values: Sequence[Expression]) -> Call:
    """Return the expression for the value of the first condition that holds, or else the last."""
    arms = [arm for pair in zip(conditions, values, strict=False) for arm in pair]
    return Call("?", (*arms, values[-1]))


def selected(conditions: Sequence[Expression], values: Sequence[Value]) -> Value:
    """Return a `conditional` whose values may be arrays. These are selected element by element."""
    arrays = [value for value in values if isinstance(value, Array)]
    if not arrays:
        return conditional(conditions, [scalar for value in values for scalar in scalars(value)])
    if len(arrays) < len(values):
        raise PlacedError("an array stands beside a single value. Index it.")
    longest = max((array.elements for array in arrays), key=len)
    padded = [[*array.elements, *longest[len(array.elements) :]] for array in arrays]
    elements = [selected(conditions, column) for column in zip(*padded, strict=True)]
    lengths = [array.length for array in arrays]
    if longest and all(length == literal(len(longest)) for length in lengths):
        return Array(elements, lengths[0])
    return Array(elements, conditional(conditions, lengths))


def checked_index(array: Value, index: Expression) -> Expression:
    """Return the index as an expression that is undefined where it is outside the array."""
    if not isinstance(array, Array):
        raise PlacedError(f"{show(array)[:200]} is no array, so it has no index. Remove that.")
    if not array.elements:
        raise PlacedError(f"{array.name} is always empty, so it has no index. Give it elements.")
    if isinstance(array.length, Literal) and _is_constant_below(index, int(array.length.value)):
        return index
    return Call("index", (index, array.length), text=f"{array.name}[{show(index)[:200]}]")


def _is_constant_below(index: Expression, length: int) -> bool:
    if not isinstance(index, Literal) or isinstance(index.value, bool):
        return False
    return index.value.denominator == 1 and 0 <= index.value < length


def candidates(array: Array, index: Expression) -> Sequence[int]:
    """Return the positions that the index may name."""
    if isinstance(index, Literal) and _is_constant_below(index, len(array.elements)):
        return [int(index.value)]
    return range(len(array.elements))


def element(array: Value, index: Expression) -> Value:
    """Return `array[index]`, which messages show as it was written."""
    checked = checked_index(array, index)
    assert isinstance(array, Array)
    positions = candidates(array, index)
    values = [array.elements[position] for position in positions]
    if isinstance(checked, Literal):
        chosen = values[0]
    else:
        conditions = [joined("=", checked, literal(position)) for position in positions]
        chosen = selected(conditions, [*values, values[-1]])
    text = f"{array.name}[{show(index)[:200]}]"
    if isinstance(chosen, Array):
        return replace(chosen, name=text)
    if isinstance(chosen, Call) and not chosen.text:
        return replace(chosen, text=text)
    return chosen
