"""The tree of an expression, and its text. A node's offset is its place in the source."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TypeAlias

from storm_window.support.numeric.rationals import Constant, constant_text
from storm_window.support.numeric.spelling import stored_text


@dataclass(frozen=True, slots=True)
class Literal:
    value: Constant
    text: str
    # Whether it stands for an irrational number.
    is_rounded: bool = False


@dataclass(frozen=True, slots=True)
class Name:
    name: str
    offset: int | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Label:
    name: str
    offset: int | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Call:
    """A function, '!' or '-'; or '?' with conditions and values in turn, and the last value.

    Some functions are never written by a user: "cut" is the loss of a fraction in an assignment,
    "index" checks an index against a length, "agreed" checks that its operands are equal, and
    "unreadable" is an error only when its value is needed.
    """

    function: str
    operands: tuple["Expression", ...]
    offset: int | None = field(default=None, compare=False)
    # What the user wrote, if this is our rewriting of it.
    text: str = field(default="", compare=False)


@dataclass(frozen=True, slots=True)
class Chain:
    """Operators of one precedence between operands. Flat, so that long sums do not nest.

    `=>` and `^` group to the right, and all others to the left.
    """

    operators: tuple[str, ...]
    operands: tuple["Expression", ...]
    offset: int | None = field(default=None, compare=False)


Expression: TypeAlias = Literal | Name | Label | Call | Chain

CONDITIONAL, NOT, NEGATIVE, ATOM = 0, 5, 11, 12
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
# Storm's dialect: how many of the operands may be true.
COUNTING = {"atLeastOneOf": ">=", "atMostOneOf": "<=", "exactlyOneOf": "="}


def literal(value: Constant | int) -> Literal:
    exact = value if isinstance(value, bool) else Fraction(value)
    # Its text tells whether it has an integer type, so it must not become 1e12.
    return Literal(exact, constant_text(exact, stored_text))


TRUE, FALSE = literal(True), literal(False)


def joined(operator: str, *operands: Expression) -> Expression:
    """One operand or more, with this operator between them."""
    return Chain((operator,) * (len(operands) - 1), operands) if operands[1:] else operands[0]


def cut(value: Expression) -> Expression:
    """As an integer variable holds it."""
    if isinstance(value, Literal) and value.value == int(value.value):
        return value
    return Call("cut", (value,), getattr(value, "offset", None))


def spelt_out(counting: Call) -> Expression:
    """One of the COUNTING functions as a comparison."""
    ones = [Call("?", (operand, literal(1), literal(0))) for operand in counting.operands]
    return joined(COUNTING[counting.function], joined("+", *ones), literal(1))


def nodes_of(expression: Expression) -> Iterator[Expression]:
    pending = [expression]
    while pending:
        yield (node := pending.pop())
        if isinstance(node, Call | Chain):
            pending += reversed(node.operands)


def names_of(expression: Expression) -> set[str]:
    return {node.name for node in nodes_of(expression) if isinstance(node, Name)}


def substituted(expression: Expression, meaning: Callable[[Name], Expression]) -> Expression:
    """With each name replaced by its meaning. The very same object, if none changes."""
    if isinstance(expression, Name):
        return meaning(expression)
    if isinstance(expression, Literal | Label):
        return expression
    operands = [substituted(operand, meaning) for operand in expression.operands]
    if all(new is old for new, old in zip(operands, expression.operands, strict=True)):
        return expression
    return replace(expression, operands=tuple(operands))


def show(expression: Expression, weakest: int = CONDITIONAL) -> str:
    """The text of an expression, with only the parentheses that its shape needs."""
    match expression:
        case Literal(_, text) | Name(text):
            level = ATOM
        case Label(name):
            level, text = ATOM, f'"{name}"'
        case Call(text=text) if text:
            level = ATOM
        case Call("cut", (operand,)):
            return show(operand, weakest)
        case Call("!" | "-" as sign, (operand,)):
            level = NOT if sign == "!" else NEGATIVE
            text = sign + show(operand, level)
        case Call("?", arms):
            level, parts = CONDITIONAL, [show(arms[0], 1)]
            for place in range(1, len(arms), 2):
                parts.append(f" ? {show(arms[place])} : {show(arms[place + 1], 1)}")
            text = "".join(parts)
        case Call(function, operands):
            level, text = ATOM, f"{function}({', '.join([show(x) for x in operands])})"
        case Chain(operators, operands):
            level = PRECEDENCE[operators[0]]
            gap = " " if level < NOT else ""
            parts = [show(operands[0], level + 1)]
            for operator, operand in zip(operators, operands[1:], strict=True):
                parts += [operator, show(operand, level + 1)]
            text = gap.join(parts)
    return text if level >= weakest else f"({text})"
