"""This module parses the terms of a query: numbers, guards, weights, priorities and clocks."""

from collections.abc import Callable
from fractions import Fraction

from storm_window.syntax.expressions.parser import parse_expression
from storm_window.syntax.expressions.tokens import ParseError, Tokens
from storm_window.syntax.expressions.tree import (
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
from storm_window.syntax.queries.terms import (
    Cases,
    ClockSource,
    Guard,
    Number,
    Pairs,
    Source,
    Uniform,
    negated,
    number,
    number_of_expression,
    read_guard,
    weighing_by,
)

# How a token changes the depth of parentheses.
NESTING = {"(": 1, ")": -1}
_ANY_NESTING = {**NESTING, "{": 1, "}": -1}
_REWARD_NAME = 'the name of a reward structure in double quotes, as in "gain"'


def _advice_on_name(name: str) -> str:
    return f'If {name} is a reward structure, write "{name}". {weighing_by(name)}'


def _arithmetic(tokens: Tokens) -> Expression:
    """Read up to the first comparison or `&`. Quoted names here are rewards, never labels."""
    tokens.accept("+")
    defined = tokens.definitions
    tokens.definitions = {name: body for name, body in defined.items() if not name.startswith('"')}
    try:
        return parse_expression(tokens, PRECEDENCE["+"])
    finally:
        tokens.definitions = defined


def read_number(tokens: Tokens) -> Number:
    token = tokens.peek()
    can_start = token.kind in ("number", "name") or token.text in ("(", "-", "+")
    if not can_start or token.text in ("true", "false", "else"):
        raise tokens.expected("a number or an expression over constants")
    return number_of_expression(_arithmetic(tokens))


def _cases_follow(tokens: Tokens) -> bool:
    """Tell whether cases follow: only they have a colon outside all inner parentheses."""
    depth = 0
    for token in tokens.items[tokens.place :]:
        if token.text == ":" and depth == 0:
            return True
        depth += _ANY_NESTING.get(token.text, 0)
        if depth < 0:
            break
    return False


def _cases(tokens: Tokens, read_arm: Callable[[Tokens], Guard] = read_guard) -> Cases:
    arms: list[tuple[Guard, Number]] = []
    while not (arms and tokens.accept("else")):
        guard = read_arm(tokens)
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
        raise tokens.expected(_REWARD_NAME, _advice_on_name(tokens.peek().text) if is_name else "")
    return tokens.take().text[1:-1]


def read_weights(tokens: Tokens, read_arm: Callable[[Tokens], Guard] = read_guard) -> Source:
    """Read weights. If they are cases, `read_arm` reads each of their guards."""
    if _cases_follow(tokens):
        return _cases(tokens, read_arm)
    if tokens.peek().text == ")":
        return None
    start = tokens.peek().offset
    return _summands(_arithmetic(tokens), start)


def read_clock(tokens: Tokens) -> ClockSource:
    """Read a clock with its braces."""
    tokens.expect("{")
    start = tokens.peek().offset
    clock: ClockSource
    if _cases_follow(tokens):
        clock = _cases(tokens)
    elif _has_reward(expression := _arithmetic(tokens)):
        clock = _summands(expression, start)
    else:
        clock = Uniform(number_of_expression(expression))
    tokens.expect("}")
    return clock


def _has_reward(expression: Expression) -> bool:
    return any(isinstance(node, Label) for node in nodes_of(expression))


def _summands(expression: Expression, start: int) -> Pairs:
    """Multiply out a linear combination of reward structures, and return each with its factor."""
    match expression:
        case Label(name):
            return ((name, Fraction(1)),)
        case Call("-", (operand,)):
            return tuple((name, negated(factor)) for name, factor in _summands(operand, start))
        case Chain(operators, operands) if operators[0] in ("+", "-"):
            return tuple(
                (name, negated(factor) if sign == "-" else factor)
                for sign, operand in zip(("+", *operators), operands, strict=True)
                for name, factor in _summands(operand, start)
            )
        case Chain(operators, operands) if {*operators} <= {"*", "/"}:
            factors = list(zip(("*", *operators), operands, strict=True))
            places = [place for place, operand in enumerate(operands) if _has_reward(operand)]
            if len(places) == 1:
                operator, rewards = factors.pop(places[0])
                if operator == "*":
                    scale = _product(factors)
                    inner = _summands(rewards, start)
                    return tuple((name, _times(scale, factor)) for name, factor in inner)
    offset = getattr(expression, "offset", None)
    message = (
        f"expected {_REWARD_NAME}, perhaps with a factor, but found {show(expression)[:40]!r}."
    )
    if isinstance(expression, Name):
        message += f" {_advice_on_name(expression.name)}"
    elif not _has_reward(expression):
        message += " To weigh states by their variables, use cases, as in (x=1: 1, else: 0)."
    raise ParseError(message, start if offset is None else offset)


def _product(factors: list[tuple[str, Expression]]) -> Number:
    """Return the product of expressions, each of which comes with its `*` or `/`."""
    if factors[0][0] == "/":
        factors = [("*", literal(1)), *factors]
    operators, operands = zip(*factors, strict=True)
    return number_of_expression(Chain(operators[1:], operands) if operators[1:] else operands[0])


def _times(first: Number, second: Number) -> Number:
    if second == 1:
        return first
    if isinstance(first, Fraction) and isinstance(second, Fraction):
        return first * second
    return number(f"({first})*({second})")
