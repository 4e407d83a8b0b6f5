"""Query text to query objects."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from storm_window.language.tokens import ParseError, TextLimitError, Tokens
from storm_window.query.syntax import (
    COMPARISONS,
    KINDS,
    OPERATORS,
    UNKNOWN_SIZE,
    Condition,
    Count,
    MeanPayoff,
    Multi,
    Parity,
    Query,
    Response,
    Sum,
    Window,
    Windows,
    windows_of,
)
from storm_window.query.term_parser import (
    read_clock,
    read_guard,
    read_number,
    read_priorities,
    read_weights,
)
from storm_window.support.errors import LimitError, QueryError

T = TypeVar("T")

_EXAMPLE = 'A query reads like Pmax=? [ FW<=5 mp("gain") >= 0 ].'


class _TooDeepError(QueryError, LimitError):
    """Both a text that is no query and a limit reached, so either handler catches it."""


def parse_query(text: str) -> Query | Multi:
    """Read a query. `str` of the result is its text in a standard spelling."""
    return parse_with(read_query, text, "query")


def as_query(query: str | Query | Multi) -> Query | Multi:
    return query if isinstance(query, Query | Multi) else parse_query(query)


def as_objective(objective: str | Windows) -> tuple[Window, ...]:
    if isinstance(objective, str):
        return parse_with(_bare_objective, objective, "objective")
    return windows_of(objective)


def parse_with(rule: Callable[[Tokens], T], text: str, source: str) -> T:
    if not isinstance(text, str):
        raise QueryError(f"expected text or a query object, not {type(text).__name__}. {_EXAMPLE}")
    try:
        tokens = Tokens(text)
        parsed = rule(tokens)
        tokens.accept(";")
        tokens.expect_end()
    except ParseError as error:
        kind = _TooDeepError if isinstance(error, TextLimitError) else QueryError
        raise kind(error.located(text, source)) from None
    return parsed


def read_query(tokens: Tokens) -> Query | Multi:
    if not tokens.accept("multi"):
        return _question(tokens)
    tokens.expect("(")
    questions = [_question(tokens)]
    tokens.expect(",", hint="multi needs two questions or more.")
    questions.append(_question(tokens))
    while tokens.expect(",", ")") == ",":
        questions.append(_question(tokens))
    return Multi(questions)


def _question(tokens: Tokens) -> Query:
    operator = tokens.expect(*OPERATORS, hint=_EXAMPLE)
    comparison, threshold = None, None
    if operator != "Sure":
        sign = tokens.expect("=", *(COMPARISONS if operator != "Emin" else ()))
        if sign == "=":
            tokens.expect("?")
        else:
            comparison, threshold = sign, read_number(tokens)
    tokens.expect("[")
    windows = _objective(tokens)
    tokens.expect("]")
    return Query(operator, windows, comparison, threshold)


def _bare_objective(tokens: Tokens) -> tuple[Window, ...]:
    if tokens.peek().text in OPERATORS:
        raise tokens.expected("an objective", "Give only the text between the query's brackets.")
    return _objective(tokens)


def _objective(tokens: Tokens) -> tuple[Window, ...]:
    windows = [_window(tokens)]
    while tokens.accept("&"):
        windows.append(_window(tokens))
    return tuple(windows)


def _window(tokens: Tokens) -> Window:
    start = tokens.peek().offset
    kind, size = tokens.expect(*KINDS), None
    clock = read_clock(tokens) if tokens.peek().text == "{" else None
    if kind.endswith("BW"):
        if tokens.peek().text == "<=":
            raise tokens.expected("a condition", f"{kind} takes no size; for one, use DFW or FW.")
    else:
        sign = "=" if kind.endswith("SW") else "<="
        if not (kind.endswith("SW") and tokens.peek(1).text == "?" and tokens.accept("<=")):
            tokens.expect(sign, hint=f"{kind} needs a window size, as in {kind}{sign}5.")
        if tokens.peek().text in _CONDITIONS and tokens.peek(1).text == "(":
            raise tokens.expected("a window size")
        size = tokens.accept(UNKNOWN_SIZE) or read_number(tokens)
    condition = _CONDITIONS[tokens.expect(*_CONDITIONS)](tokens)
    try:
        return Window(kind, condition, size, clock)
    except QueryError as error:
        raise ParseError(str(error), start) from None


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


def _bounded(kind: Any, read: Callable[[Tokens], object], name: str, tokens: Tokens) -> Condition:
    tokens.expect("(")
    subject = read(tokens)
    tokens.expect(")")
    comparison = tokens.expect(">=", "<=", hint=f"{name} needs a bound, as in {name}(...) >= 0.")
    condition: Condition = kind(subject, comparison, read_number(tokens))
    return condition


_CONDITIONS: dict[str, Callable[[Tokens], Condition]] = {
    "mp": partial(_bounded, MeanPayoff, read_weights, "mp"),
    "parity": _parity,
    "response": _response,
    "sum": partial(_bounded, Sum, read_weights, "sum"),
    "count": partial(_bounded, Count, read_guard, "count"),
}
