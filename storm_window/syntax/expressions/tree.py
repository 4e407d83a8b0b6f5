"""This module defines the tree of an expression, and prints it.

A node's offset is its place in the source text, if it has one. Offsets do not count in comparisons.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TypeAlias

from storm_window.support.numeric.rationals import Constant, constant_text
from storm_window.support.numeric.spelling import stored_text


@dataclass(frozen=True, slots=True)
class Literal:
    """A literal is a number or a truth value.

    Attributes:
        text: What it prints as: the user's own digits, or the name of the constant that it is.
        is_rounded: Whether the value stands for an irrational number.
    """

    value: Constant
    text: str
    is_rounded: bool = False


@dataclass(frozen=True, slots=True)
class Name:
    """A name refers to a variable, a constant or a formula."""

    name: str
    offset: int | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Label:
    """A label refers to a named set of states, and is written in double quotes."""

    name: str
    offset: int | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Call:
    """A call applies a function, one of the prefix operators '!' and '-', or the conditional '?'.

    The operands of '?' are conditions and values in turn, and then the value for all other cases.
    Some functions are never written by a user: "cut" is the loss of a fraction in an assignment,
    "index" checks an index against a length, "agreed" checks that its operands are equal, and
    "unreadable" is an error only when its value is needed.

    Attributes:
        text: What the user wrote, if the call is a rewriting of that.
    """

    function: str
    operands: tuple["Expression", ...]
    offset: int | None = field(default=None, compare=False)
    text: str = field(default="", compare=False)


@dataclass(frozen=True, slots=True)
class Chain:
    """A chain is a row of operands with infix operators of one precedence between them.

    It is flat, so that long sums do not nest. `=>` and `^` group to the right, and all others to
    the left.
    """

    operators: tuple[str, ...]
    operands: tuple["Expression", ...]
    offset: int | None = field(default=None, compare=False)


Expression: TypeAlias = Literal | Name | Label | Call | Chain

# These are PRISM's levels of precedence. A higher one binds more tightly.
CONDITIONAL = 0
NOT = 5
NEGATIVE = 11
ATOM = 12
PRECEDENCE = {
    "=>": 1,
    "<=>": 2,
    "|": 3,
    "&": 4,
    "=": 6,
    "!=": 6,
    "<": 7,
    "<=": 7,
    ">": 7,
    ">=": 7,
    "+": 8,
    "-": 8,
    "*": 9,
    "/": 9,
    "%": 9,
    "^": 10,
}
# These functions of Storm's dialect compare the number of true operands with 1.
COUNTING = {"atLeastOneOf": ">=", "atMostOneOf": "<=", "exactlyOneOf": "="}
# These functions give an integer, which is exact even if their operand is rounded.
WHOLE_VALUED = ("floor", "ceil", "round", "trc", "cut", "sgn")


def literal(value: Constant | int) -> Literal:
    exact = value if isinstance(value, bool) else Fraction(value)
    # Its text tells whether it has an integer type, so it must not become 1e12.
    return Literal(exact, constant_text(exact, stored_text))


TRUE = literal(True)
FALSE = literal(False)


def offset_of(expression: Expression) -> int | None:
    return None if isinstance(expression, Literal) else expression.offset


def joined(operator: str, *operands: Expression) -> Expression:
    """Put this operator between the operands, of which there must be at least one."""
    if len(operands) == 1:
        return operands[0]
    return Chain((operator,) * (len(operands) - 1), operands)


def cut(value: Expression) -> Expression:
    """Return the value as an integer variable holds it, which is rounded towards 0."""
    if isinstance(value, Literal) and value.value == int(value.value):
        return value
    return Call("cut", (value,), offset_of(value))


def conditions_and_values(conditional: Call) -> tuple[list[Expression], list[Expression]]:
    """Split the operands of '?'. The last value has no condition, so there is one more of those."""
    *pairs, otherwise = conditional.operands
    return pairs[0::2], [*pairs[1::2], otherwise]


def spelt_out(counting: Call) -> Expression:
    """Rewrite a call of one of the COUNTING functions as a comparison of a sum."""
    ones = [Call("?", (operand, literal(1), literal(0))) for operand in counting.operands]
    return joined(COUNTING[counting.function], joined("+", *ones), literal(1))


def nodes_of(expression: Expression) -> Iterator[Expression]:
    """Yield all the nodes of the tree in preorder."""
    pending = [expression]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, Call | Chain):
            pending += reversed(node.operands)


def names_of(expression: Expression) -> set[str]:
    return {node.name for node in nodes_of(expression) if isinstance(node, Name)}


def substituted(expression: Expression, meaning: Callable[[Name], Expression]) -> Expression:
    """Replace each name by its meaning. If none changes, the result is the very same object."""
    if isinstance(expression, Name):
        return meaning(expression)
    if isinstance(expression, Literal | Label):
        return expression
    operands = [substituted(operand, meaning) for operand in expression.operands]
    if all(new is old for new, old in zip(operands, expression.operands, strict=True)):
        return expression
    return replace(expression, operands=tuple(operands))


def show(expression: Expression, weakest: int = CONDITIONAL) -> str:
    """Return the text of an expression, with only the parentheses that its tree needs.

    The whole text is in parentheses if its operator has a precedence below `weakest`.
    """
    match expression:
        case Literal(_, text) | Name(text):
            level = ATOM
        case Label(name):
            level = ATOM
            text = f'"{name}"'
        case Call(text=text) if text:
            level = ATOM
        case Call("cut", (operand,)):
            return show(operand, weakest)
        case Call("!" | "-" as sign, (operand,)):
            level = NOT if sign == "!" else NEGATIVE
            text = sign + show(operand, level)
        case Call("?", (condition, *arms)):
            level = CONDITIONAL
            parts = [show(condition, level + 1)]
            for then, otherwise in zip(arms[0::2], arms[1::2], strict=True):
                parts.append(f" ? {show(then)} : {show(otherwise, level + 1)}")
            text = "".join(parts)
        case Call(function, operands):
            level = ATOM
            parts = [show(operand) for operand in operands]
            text = f"{function}({', '.join(parts)})"
        case Chain(operators, operands):
            level = PRECEDENCE[operators[0]]
            parts = [show(operands[0], level + 1)]
            for operator, operand in zip(operators, operands[1:], strict=True):
                parts += [operator, show(operand, level + 1)]
            gap = " " if level < NOT else ""
            text = gap.join(parts)
    return text if level >= weakest else f"({text})"
