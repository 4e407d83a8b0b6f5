"""This module parses tokens into an expression, by PRISM's grammar and precedence climbing."""

from fractions import Fraction

from storm_window.support.errors import LimitError, unknown
from storm_window.support.numeric.rationals import parse_number
from storm_window.syntax.expressions.tokens import ParseError, TextLimitError, Tokens
from storm_window.syntax.expressions.tree import (
    CONDITIONAL,
    COUNTING,
    NEGATIVE,
    NOT,
    PRECEDENCE,
    Call,
    Chain,
    Expression,
    Label,
    Literal,
    Name,
)

# Each function takes this many operands, or any number of them for None.
_ARITY = {"min": None, "max": None, "floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2}
_ARITY |= dict.fromkeys(COUNTING)
FUNCTIONS = (*_ARITY, "func")


def parse_expression(tokens: Tokens, weakest: int = CONDITIONAL, depth: int = 0) -> Expression:
    """Parse the longest expression whose operators bind at least as tightly as `weakest`.

    `depth` says how deeply it is nested, which is limited. A fault raises ParseError.
    """
    start = tokens.peek().offset
    if depth > tokens.max_nesting:
        raise TextLimitError(
            f"this nests deeper than the limit of {tokens.max_nesting:,} levels. "
            "Use fewer parentheses, or a label.",
            start,
        )
    left = _operand(tokens, depth + 1)
    while (level := PRECEDENCE.get(tokens.peek().text, -1)) >= weakest:
        operators = []
        operands = [left]
        while PRECEDENCE.get(tokens.peek().text) == level:
            operators.append(tokens.take().text)
            operands.append(parse_expression(tokens, level + 1, depth + 1))
        left = Chain(tuple(operators), tuple(operands), start)
    arms = [left]
    while weakest == CONDITIONAL and tokens.accept("?"):
        arms.append(parse_expression(tokens, CONDITIONAL, depth + 1))
        tokens.expect(":")
        arms.append(parse_expression(tokens, CONDITIONAL + 1, depth + 1))
    return left if len(arms) == 1 else Call("?", tuple(arms), start)


def parse_literal(tokens: Tokens) -> Fraction:
    """Take the next token, which must be a number, and return its exact value."""
    token = tokens.take()
    if len(token.text) < 20 and token.text.isdigit():  # Most numbers are short integers.
        return Fraction(int(token.text))
    try:
        return parse_number(token.text) or Fraction(0)
    except LimitError as error:
        raise ParseError(str(error), token.offset) from None


def _operand(tokens: Tokens, depth: int) -> Expression:
    """Parse what stands between infix operators: an atom, or a prefix operator and its operand."""
    token = tokens.peek()
    if token.kind == "number":
        return Literal(parse_literal(tokens), token.text)
    if sign := tokens.accept("!", "-"):
        operand = parse_expression(tokens, NOT if sign == "!" else NEGATIVE, depth)
        return Call(sign, (operand,), token.offset)
    if tokens.accept("+"):  # Only Storm's dialect has a prefix plus.
        return parse_expression(tokens, NEGATIVE, depth)
    if tokens.accept("("):
        inner = parse_expression(tokens, CONDITIONAL, depth)
        tokens.expect(")")
        return inner
    if token.text in tokens.definitions:
        return tokens.definitions[tokens.take().text]
    if token.kind == "string":
        return Label(tokens.take().text[1:-1], token.offset)
    if token.kind != "name" or token.text in tokens.reserved:
        raise tokens.expected("a \"label\", a variable, a number or '('")
    word = tokens.take().text
    if word in ("true", "false"):
        return Literal(word == "true", word)
    if tokens.accept("("):
        if word in tokens.functions:
            return tokens.functions[word]()
        return _call(word, token.offset, tokens, depth)
    return Name(word, token.offset)


def _call(function: str, offset: int, tokens: Tokens, depth: int) -> Call:
    """Parse a call from after its opening parenthesis. `func(f, x)` is PRISM's old `f(x)`."""
    if function == "func":
        function = tokens.take().text
        tokens.expect(",")
    if function not in _ARITY:
        hint = " For abs(x), write max(x, -x)." * (function == "abs")
        raise ParseError(unknown("function", function, _ARITY) + hint, offset)
    operands = [parse_expression(tokens, CONDITIONAL, depth)]
    while tokens.expect(",", ")") == ",":
        operands.append(parse_expression(tokens, CONDITIONAL, depth))
    if _ARITY[function] not in (None, len(operands)):
        message = f"the number of operands of {function} must be {_ARITY[function]}."
        raise ParseError(message, offset)
    return Call(function, tuple(operands), offset)


def parse_whole_expression(text: str) -> Expression:
    """Parse a text that is one expression and nothing more."""
    tokens = Tokens(text)
    expression = parse_expression(tokens)
    tokens.expect_end()
    return expression
