"""Tokens to a query's numbers, guards and weights."""

from fractions import Fraction
from typing import Any

from storm_window.language.expressions import (
    PRECEDENCE,
    Call,
    Chain,
    Expression,
    Label,
    Name,
    literal,
    nodes_of,
    show,
)
from storm_window.language.parser import parse_expression
from storm_window.language.tokens import ParseError, Tokens
from storm_window.query.terms import Cases, Number, Uniform, negated, number, weighing_by
from storm_window.support.numeric.rationals import typed_number

_Terms = list[tuple[str, Fraction | str]]
_REWARD_NAME = 'the name of a reward structure in double quotes, as in "gain"'


def _if_a_name(name: str) -> str:
    return f'If {name} is a reward structure, write "{name}". {weighing_by(name)}'


def read_guard(tokens: Tokens) -> str:
    return show(parse_expression(tokens))


def _arithmetic(tokens: Tokens) -> Expression:
    """Up to the first comparison or `&`. Quoted names here are rewards, never labels."""
    tokens.accept("+")
    defined = tokens.definitions
    tokens.definitions = {name: body for name, body in defined.items() if not name.startswith('"')}
    try:
        return parse_expression(tokens, PRECEDENCE["+"])
    finally:
        tokens.definitions = defined


def _as_number(expression: Expression) -> Fraction | str:
    text = show(expression, PRECEDENCE["+"])
    return text if (exact := typed_number(text)) is None else exact


def read_number(tokens: Tokens) -> Fraction | str:
    token = tokens.peek()
    can_start = token.kind in ("number", "name") or token.text in ("(", "-", "+")
    if not can_start or token.text in ("true", "false", "else"):
        raise tokens.expected("a number or an expression over constants")
    return _as_number(_arithmetic(tokens))


def _cases_follow(tokens: Tokens) -> bool:
    """Only cases have a colon outside all parentheses, before the closing one."""
    depth = ahead = 0
    while depth >= 0 and (token := tokens.peek(ahead)).kind != "end":
        if token.text == ":" and depth == 0:
            return True
        depth += (token.text == "(") - (token.text in (")", "}"))
        ahead += 1
    return False


def _cases(tokens: Tokens) -> Cases:
    arms: list[tuple[str, Number]] = []
    while not (arms and tokens.accept("else")):
        guard = read_guard(tokens)
        tokens.expect(":")
        arms.append((guard, read_number(tokens)))
        tokens.expect(",", hint="Cases end with a default, as in 'else: 0'.")
    tokens.expect(":")
    return Cases(arms, read_number(tokens))


def read_priorities(tokens: Tokens) -> Cases | str | None:
    if _cases_follow(tokens):
        return _cases(tokens)
    if tokens.peek().text == ")":
        return None
    if tokens.peek().kind != "string":
        is_name = tokens.peek().kind == "name"
        raise tokens.expected(_REWARD_NAME, _if_a_name(tokens.peek().text) if is_name else "")
    return tokens.take().text[1:-1]


def read_weights(tokens: Tokens) -> Cases | _Terms | None:
    if _cases_follow(tokens):
        return _cases(tokens)
    if tokens.peek().text == ")":
        return None
    start = tokens.peek().offset
    return _terms(_arithmetic(tokens), start)


def read_clock(tokens: Tokens) -> Any:
    tokens.expect("{")
    clock: Any
    if _cases_follow(tokens):
        clock = _cases(tokens)
    else:
        start, expression = tokens.peek().offset, _arithmetic(tokens)
        clock = (
            _terms(expression, start)
            if _has_reward(expression)
            else Uniform(_as_number(expression))
        )
    tokens.expect("}")
    return clock


def _has_reward(expression: Expression) -> bool:
    return any(isinstance(node, Label) for node in nodes_of(expression))


def _terms(expression: Expression, start: int) -> _Terms:
    """A sum of reward structures, each with its factor."""
    match expression:
        case Label(name):
            return [(name, Fraction(1))]
        case Call("-", (operand,)):
            return [(name, negated(factor)) for name, factor in _terms(operand, start)]
        case Chain(operators, operands) if operators[0] in ("+", "-"):
            signed = zip(("+", *operators), operands, strict=True)
            return [
                (name, negated(factor) if sign == "-" else factor)
                for sign, operand in signed
                for name, factor in _terms(operand, start)
            ]
        case Chain(operators, operands) if {*operators} <= {"*", "/"}:
            pairs = list(zip(("*", *operators), operands, strict=True))
            rewards = [pair for pair in pairs if _has_reward(pair[1])]
            if len(rewards) == 1 and rewards[0][0] == "*":
                factor = _product([pair for pair in pairs if pair is not rewards[0]])
                return [(name, _times(factor, own)) for name, own in _terms(rewards[0][1], start)]
    offset = getattr(expression, "offset", None)
    message = (
        f"expected {_REWARD_NAME}, perhaps with a factor, but found {show(expression)[:40]!r}."
    )
    if isinstance(expression, Name):
        message += f" {_if_a_name(expression.name)}"
    elif not _has_reward(expression):
        message += " To weigh states by their variables, use cases, as in (x=1: 1, else: 0)."
    raise ParseError(message, start if offset is None else offset)


def _product(pairs: list[tuple[str, Expression]]) -> Fraction | str:
    signs, factors = zip(*([("*", literal(1))] * (pairs[0][0] == "/") + pairs), strict=True)
    return _as_number(Chain(signs[1:], factors) if signs[1:] else factors[0])


def _times(first: Fraction | str, second: Fraction | str) -> Fraction | str:
    if second == 1:
        return first
    if isinstance(first, Fraction) and isinstance(second, Fraction):
        return first * second
    return number(f"({first})*({second})")
