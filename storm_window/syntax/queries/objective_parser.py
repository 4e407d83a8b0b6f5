"""This module parses window objectives.

objective ::= window {"&" window}
window    ::= kind [clock] [("<=" | "=") (number | "?")] condition
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from storm_window.support.errors import QueryError
from storm_window.syntax.expressions.tokens import ParseError, Tokens
from storm_window.syntax.queries.objectives import (
    KINDS,
    Condition,
    Count,
    MeanPayoff,
    Parity,
    Response,
    Streak,
    Sum,
    Window,
)
from storm_window.syntax.queries.term_parser import (
    read_clock,
    read_number,
    read_priorities,
    read_weights,
)
from storm_window.syntax.queries.terms import UNKNOWN, Number, read_guard

T = TypeVar("T")


def read_objective(tokens: Tokens) -> tuple[Window, ...]:
    """Read a conjunction. Brackets need only be counted, since `&` is all that joins windows."""
    windows: list[Window] = []
    depth = 0
    while not windows or tokens.accept("&"):
        while tokens.accept("("):
            depth += 1
        windows.append(_window(tokens))
        while depth and tokens.accept(")"):
            depth -= 1
    if depth:
        raise tokens.expected("')' or '&'")
    return tuple(windows)


def _window(tokens: Tokens) -> Window:
    start = tokens.peek().offset
    kind = tokens.expect(*KINDS)
    clock = read_clock(tokens) if tokens.peek().text == "{" else None
    size = _size(tokens, kind)
    condition = CONDITIONS[tokens.expect(*CONDITIONS)](tokens)
    try:
        return Window(kind, condition, size, clock)
    except QueryError as error:
        raise ParseError(str(error), start) from None


def _size(tokens: Tokens, kind: str) -> Number | None:
    if kind.endswith("BW"):
        if tokens.peek().text == "<=":
            raise tokens.expected("a condition", f"{kind} takes no size; for one, use DFW or FW.")
        return None
    sign = "=" if kind.endswith("SW") else "<="
    if tokens.peek().text == "<=" and tokens.peek(1).text == UNKNOWN:
        sign = "<="  # Window then says why a sliding window cannot ask for its size.
    tokens.expect(sign, hint=f"{kind} needs a window size, as in {kind}{sign}5.")
    if tokens.peek().text in CONDITIONS and tokens.peek(1).text == "(":
        raise tokens.expected("a window size")
    return tokens.accept(UNKNOWN) or read_number(tokens)


def _response(tokens: Tokens) -> Response:
    tokens.expect("(")
    request = read_guard(tokens)
    tokens.expect(",", hint="response takes a request and a grant.")
    grant = read_guard(tokens)
    tokens.expect(")")
    return Response(request, grant)


def _parity(tokens: Tokens) -> Parity:
    tokens.expect("(")
    priorities = read_priorities(tokens)
    tokens.expect(")")
    return Parity(priorities)


def _bounded(
    make: Callable[[T, str, Number], Condition],
    read: Callable[[Tokens], T],
    name: str,
    tokens: Tokens,
) -> Condition:
    """Read the rest of a condition `name(subject) >= number`, whose subject `read` reads."""
    tokens.expect("(")
    subject = read(tokens)
    tokens.expect(")")
    hint = f"{name} needs a bound, as in {name}(...) >= 0."
    if tokens.peek().text in ("<", ">"):
        hint = "A window's bound cannot be strict. Give the last number that is still good."
    comparison = tokens.expect(">=", "<=", hint=hint)
    return make(subject, comparison, tokens.accept(UNKNOWN) or read_number(tokens))


# Each condition's keyword, and the rule that reads on from it.
CONDITIONS: dict[str, Callable[[Tokens], Condition]] = {
    "mp": partial(_bounded, MeanPayoff, read_weights, "mp"),
    "parity": _parity,
    "response": _response,
    "sum": partial(_bounded, Sum, read_weights, "sum"),
    "count": partial(_bounded, Count, read_guard, "count"),
    "streak": partial(_bounded, Streak, read_guard, "streak"),
}
