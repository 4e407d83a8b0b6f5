"""This module writes terms in PRISM's syntax and in JANI's."""

from collections.abc import Callable
from decimal import Decimal
from typing import TypeAlias

from storm_window.readers.lowering.terms import Term

# This is an expression of JANI, as JSON with exact decimals.
JaniNode: TypeAlias = "bool | int | Decimal | str | dict[str, JaniNode]"

_FUNCTIONS = ("min", "max", "floor", "ceil", "mod", "pow", "log", "sin", "cos")
_JANI_SIGNS = {
    "&": "∧",
    "|": "\N{LOGICAL OR}",
    "!": "¬",
    "=>": "⇒",
    "!=": "≠",
    "<=": "≤",
    ">=": "≥",
    "mod": "%",
}


def _literal(value: int) -> int | Decimal:
    """Give a long integer a decimal point, without which Storm does not read it."""
    return value if abs(value) <= 2**62 else Decimal(f"{Decimal(value)}.0")


def prism_text(term: Term) -> str:
    """Return the term in PRISM's syntax, with every operation in parentheses."""
    operator = term.operator
    if not term.operands:
        if operator == "number":
            return f"{_literal(term.low)}" if term.low >= 0 else f"({_literal(term.low)})"
        if operator == "truth":
            return "true" if term.low else "false"
        return term.name
    texts = [prism_text(operand) for operand in term.operands]
    if operator in _FUNCTIONS:
        return f"{operator}({','.join(texts)})"
    if operator == "?":
        return f"({texts[0]}?{texts[1]}:{texts[2]})"
    if len(texts) == 1:
        return f"({'!' if operator == '!' else '-'}{texts[0]})"
    return f"({texts[0]}{operator}{texts[1]})"


def jani_node(term: Term, reference: Callable[[str], JaniNode]) -> JaniNode:
    """Return the term as JANI. `reference` gives the node that reads the variable of an alias."""
    if not term.operands:
        if term.operator == "decimal":
            return Decimal(term.name)
        if term.name:
            return reference(term.name)
        return bool(term.low) if term.is_truth else _literal(term.low)
    nodes = [jani_node(operand, reference) for operand in term.operands]
    if term.operator == "negative":
        return {"op": "-", "left": 0, "right": nodes[0]}
    if term.operator == "?":
        return {"op": "ite", "if": nodes[0], "then": nodes[1], "else": nodes[2]}
    sign = _JANI_SIGNS.get(term.operator, term.operator)
    if len(nodes) == 1:
        return {"op": sign, "exp": nodes[0]}
    left, right = nodes
    return {"op": sign, "left": left, "right": right}
