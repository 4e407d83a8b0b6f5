"""This module orders, checks and evaluates constants and formulas, which come in any order."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter

from storm_window.support.errors import PlacedError, PlacedLimitError
from storm_window.support.limits import MAX_EXPRESSION_SIZE, MAX_NUMBER_BITS
from storm_window.syntax.expressions.evaluation import evaluate, first_of
from storm_window.syntax.expressions.faults import fault, too_large
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import (
    Expression,
    Literal,
    Name,
    names_of,
    nodes_of,
    offset_of,
)


def resolved(scope: Scope) -> Scope:
    """Return the scope with each constant evaluated to a literal.

    A constant stays an expression if it rests on a parameter or is undefined. So an undefined one,
    such as 1/n at n=0, is an error only where it is used.
    """
    definitions = {**scope.formulas, **scope.constants}
    # The result shares this dictionary, so each constant is evaluated from the literals before it.
    constants = dict(scope.constants)
    result = replace(scope, constants=constants)
    parametric = set(scope.parameters)
    sizes: dict[str, int] = {}
    for name in in_order(definitions):
        body = definitions[name]
        sizes[name] = _checked_size(body, sizes)
        if parametric & names_of(body):
            parametric.add(name)
        elif name in constants and (value := _literal(name, body, result)):
            constants[name] = value
            sizes[name] = 1
    return result


def check_definitions(definitions: Mapping[str, Expression]) -> None:
    """Refuse definitions that are circular or too large when spelt out, as `resolved` does."""
    sizes: dict[str, int] = {}
    for name in in_order(definitions):
        sizes[name] = _checked_size(definitions[name], sizes)


def _checked_size(body: Expression, sizes: Mapping[str, int]) -> int:
    """Count the nodes that the body has once the names in `sizes` are spelt out."""
    size = sum(sizes.get(node.name, 1) if isinstance(node, Name) else 1 for node in nodes_of(body))
    if size > MAX_EXPRESSION_SIZE:
        problem = f"is past the limit of {MAX_EXPRESSION_SIZE:,} operations when spelt out"
        raise fault(body, f"{problem}. Simplify it", PlacedLimitError)
    return size


def in_order(definitions: Mapping[str, Expression]) -> list[str]:
    """List the names so that each comes after those that it uses. A cycle raises PlacedError."""
    uses = {
        name: sorted(used for used in names_of(body) if used in definitions)
        for name, body in definitions.items()
    }
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise PlacedError(
            f"{cycle[0]} is defined in terms of itself: {' uses '.join(cycle)}. Break the cycle.",
            cycle[0],
            offset_of(definitions[cycle[0]]),
        ) from None


def _literal(name: str, body: Expression, scope: Scope) -> Literal | None:
    """Return a constant's value as a literal that prints as its name, or None if it has none."""
    evaluation = evaluate(body, scope, None)
    if evaluation.undefined:
        return None
    value = first_of(evaluation.value)
    if isinstance(value, Fraction):
        bits = max(value.numerator.bit_length(), value.denominator.bit_length())
        if bits > MAX_NUMBER_BITS:
            raise too_large(body)
    return Literal(value, name, evaluation.is_rounded)
