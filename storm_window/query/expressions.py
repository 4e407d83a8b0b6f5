"""PRISM expressions: their syntax tree, parser and printer."""

from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

from storm_window.query.tokens import NestingError, ParseError, Tokens
from storm_window.support.errors import LimitError, unknown
from storm_window.support.limits import MAX_NESTING
from storm_window.support.numbers import parse_number


@dataclass(frozen=True)
class Literal:
    value: bool | Fraction
    text: str


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Label:
    name: str


@dataclass(frozen=True)
class Call:
    """A function, '!' or '-'; or '?' with conditions and values in turn, and the last value."""

    function: str
    operands: tuple["Expression", ...]


@dataclass(frozen=True)
class Chain:
    """Operators of one precedence between operands. Flat, so that long sums do not nest."""

    operators: tuple[str, ...]
    operands: tuple["Expression", ...]


Expression: TypeAlias = Literal | Name | Label | Call | Chain

_CONDITIONAL, _NOT, _NEGATIVE, _ATOM = 0, 5, 11, 12
_PRECEDENCE = {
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
# None: two operands or more.
_ARITY = {"min": None, "max": None, "floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2}


def parse_expression(tokens: Tokens, weakest: int = _CONDITIONAL, depth: int = 0) -> Expression:
    if depth > MAX_NESTING:
        message = f"this nests deeper than the limit of {MAX_NESTING} levels. Use a label."
        raise NestingError(message, tokens.peek().offset)
    left = _operand(tokens, depth + 1)
    while (level := _PRECEDENCE.get(tokens.peek().text, -1)) >= weakest:
        operators, operands = [], [left]
        while _PRECEDENCE.get(tokens.peek().text) == level:
            operators.append(tokens.take().text)
            operands.append(parse_expression(tokens, level + 1, depth + 1))
        left = Chain(tuple(operators), tuple(operands))
    arms = [left]
    while weakest == _CONDITIONAL and tokens.accept("?"):
        arms.append(parse_expression(tokens, _CONDITIONAL, depth + 1))
        tokens.expect(":")
        arms.append(parse_expression(tokens, _CONDITIONAL + 1, depth + 1))
    return left if len(arms) == 1 else Call("?", tuple(arms))


def parse_literal(tokens: Tokens) -> Fraction:
    token = tokens.take()
    try:
        return parse_number(token.text) or Fraction(0)
    except LimitError as error:
        raise ParseError(str(error), token.offset) from None


def _operand(tokens: Tokens, depth: int) -> Expression:
    token = tokens.peek()
    if sign := tokens.accept("!", "-"):
        return Call(sign, (parse_expression(tokens, _NOT if sign == "!" else _NEGATIVE, depth),))
    if tokens.accept("("):
        inner = parse_expression(tokens, _CONDITIONAL, depth)
        tokens.expect(")")
        return inner
    if token.text in tokens.definitions:
        defined: Expression = tokens.definitions[tokens.take().text]
        return defined
    if token.kind == "number":
        return Literal(parse_literal(tokens), token.text)
    if token.kind == "string":
        return Label(tokens.take().text[1:-1])
    if token.kind != "name" or token.text == "else":
        raise tokens.expected("a \"label\", a variable, a number or '('")
    function = tokens.take().text
    if function in ("true", "false"):
        return Literal(function == "true", function)
    if not tokens.accept("("):
        return Name(function)
    if function == "func":
        function = tokens.take().text
        tokens.expect(",")
    if function not in _ARITY:
        raise ParseError(unknown("function", function, _ARITY), token.offset)
    operands = [parse_expression(tokens, _CONDITIONAL, depth)]
    while tokens.expect(",", ")") == ",":
        operands.append(parse_expression(tokens, _CONDITIONAL, depth))
    if len(operands) != (_ARITY[function] or max(2, len(operands))):
        wanted = _ARITY[function] or "at least 2"
        raise ParseError(f"the number of operands of {function} must be {wanted}.", token.offset)
    return Call(function, tuple(operands))


def parse_whole_expression(text: str, start: int = 0, end: int | None = None) -> Expression:
    tokens = Tokens(text, start, end)
    expression = parse_expression(tokens)
    tokens.expect_end()
    return expression


def show(expression: Expression, weakest: int = _CONDITIONAL) -> str:
    """The text of an expression, with only the parentheses that its shape needs."""
    match expression:
        case Literal(_, text) | Name(text):
            level = _ATOM
        case Label(name):
            level, text = _ATOM, f'"{name}"'
        case Call("!" | "-" as sign, (operand,)):
            level = _NOT if sign == "!" else _NEGATIVE
            text = sign + show(operand, level)
        case Call("?", arms):
            level, text = _CONDITIONAL, show(arms[0], 1)
            for place in range(1, len(arms), 2):
                text += f" ? {show(arms[place])} : {show(arms[place + 1], 1)}"
        case Call(function, operands):
            level, text = _ATOM, f"{function}({', '.join(map(show, operands))})"
        case Chain(operators, operands):
            level = _PRECEDENCE[operators[0]]
            gap = " " if level < _NOT else ""
            parts = [show(operands[0], level + 1)]
            for operator, operand in zip(operators, operands[1:], strict=True):
                parts += [operator, show(operand, level + 1)]
            text = gap.join(parts)
    return text if level >= weakest else f"({text})"
