"""Constants and formulas, which may be defined in any order."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter

from storm_window.language.evaluation import evaluate, fault, first_of, too_large
from storm_window.language.expressions import Expression, Literal, Name, names_of, nodes_of
from storm_window.language.scope import Scope
from storm_window.support.errors import PlacedError, PlacedLimitError
from storm_window.support.limits import MAX_EXPRESSION_SIZE, MAX_NUMBER_BITS


def resolved(scope: Scope) -> Scope:
    """With each constant as a literal, unless it rests on a parameter or is undefined.

    An undefined one, such as 1/n at n=0, is an error only where it is used.
    """
    definitions, constants = {**scope.formulas, **scope.constants}, dict(scope.constants)
    folded, parametric = replace(scope, constants=constants), set(scope.parameters)
    size: dict[str, int] = {}
    for name in in_order(definitions):
        body = definitions[name]
        size[name] = _size(body, size)
        if parametric & names_of(body):
            parametric.add(name)
        elif name in constants and (value := _literal(name, body, folded)):
            constants[name], size[name] = value, 1
    return folded


def check_definitions(definitions: Mapping[str, Expression]) -> None:
    """Refuse those that cannot be spelt out, as `resolved` does."""
    size: dict[str, int] = {}
    for name in in_order(definitions):
        size[name] = _size(definitions[name], size)


def _size(body: Expression, known: Mapping[str, int]) -> int:
    size = sum(known.get(n.name, 1) if isinstance(n, Name) else 1 for n in nodes_of(body))
    if size > MAX_EXPRESSION_SIZE:
        problem = f"is past the limit of {MAX_EXPRESSION_SIZE:,} operations when spelt out"
        raise fault(body, f"{problem}. Simplify it", PlacedLimitError)
    return size


def in_order(definitions: Mapping[str, Expression]) -> list[str]:
    """Each name after those that it uses."""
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
            getattr(definitions[cycle[0]], "offset", None),
        ) from None


def _literal(name: str, body: Expression, scope: Scope) -> Literal | None:
    found = evaluate(body, scope, None)
    if found.undefined:
        return None
    value = first_of(found.value)
    parts = value.as_integer_ratio() if isinstance(value, Fraction) else ()
    if any(part.bit_length() > MAX_NUMBER_BITS for part in parts):
        raise too_large(body)
    return Literal(value, name, found.is_rounded)
