"""Query text to query objects."""

from collections.abc import Callable
from fractions import Fraction
from typing import TypeVar

from storm_window.language.expressions import show
from storm_window.language.parser import parse_expression, parse_literal
from storm_window.language.tokens import ParseError, TextLimitError, Tokens
from storm_window.query.syntax import (
    COMPARISONS,
    KINDS,
    OPERATORS,
    UNKNOWN_SIZE,
    Cases,
    Condition,
    MeanPayoff,
    Multi,
    Number,
    Parity,
    Query,
    Response,
    Window,
    Windows,
    windows_of,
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
    kind, size = tokens.expect(*KINDS), None
    if kind.endswith("FW"):
        tokens.expect("<=", hint=f"{kind} needs a window size, as in {kind}<=5.")
        if tokens.peek().text in ("mp", "parity", "response") and tokens.peek(1).text == "(":
            raise tokens.expected("a window size")
        size = tokens.accept(UNKNOWN_SIZE) or read_number(tokens)
    elif tokens.peek().text == "<=":
        raise tokens.expected("a condition", f"{kind} takes no size; for one, use DFW or FW.")
    return Window(kind, _condition(tokens), size)


def _condition(tokens: Tokens) -> Condition:
    name = tokens.expect("mp", "parity", "response")
    tokens.expect("(")
    if name == "response":
        request = show(parse_expression(tokens))
        tokens.expect(",", hint="response takes a request and a grant.")
        grant = show(parse_expression(tokens))
        tokens.expect(")")
        return Response(request, grant)
    cases = _cases(tokens) if _cases_follow(tokens) else None
    is_given = cases is None and tokens.peek().text != ")"
    if name == "parity":
        priorities = _reward_name(tokens) if is_given else cases
        tokens.expect(")")
        return Parity(priorities)
    weights = _sum(tokens) if is_given else cases
    tokens.expect(")")
    comparison = tokens.expect(">=", "<=", hint="A mean payoff needs a bound, as in mp(...) >= 0.")
    return MeanPayoff(weights, comparison, read_number(tokens))


def _cases_follow(tokens: Tokens) -> bool:
    """Only cases have a colon before the closing parenthesis."""
    depth = ahead = 0
    while depth >= 0 and (token := tokens.peek(ahead)).kind != "end":
        if token.text == ":":
            return True
        depth += (token.text == "(") - (token.text == ")")
        ahead += 1
    return False


def _cases(tokens: Tokens) -> Cases:
    arms: list[tuple[str, Number]] = []
    while not (arms and tokens.accept("else")):
        guard = show(parse_expression(tokens))
        tokens.expect(":")
        arms.append((guard, read_number(tokens)))
        tokens.expect(",", hint="Cases end with a default, as in 'else: 0'.")
    tokens.expect(":")
    return Cases(arms, read_number(tokens))


def _sum(tokens: Tokens) -> list[tuple[str, Number]]:
    terms: list[tuple[str, Number]] = []
    sign = tokens.accept("-") or "+"
    while sign:
        factor: Fraction | str = Fraction(1)
        is_bare_name = tokens.peek().kind == "name" and tokens.peek(1).text not in ("*", "/")
        if tokens.peek().kind != "string" and not is_bare_name:
            factor = read_number(tokens)
            tokens.expect("*")
        terms.append((_reward_name(tokens), _negated(factor) if sign == "-" else factor))
        sign = tokens.accept("+", "-") or ""
    return terms


def _reward_name(tokens: Tokens) -> str:
    if tokens.peek().kind != "string":
        raise tokens.expected('the name of a reward structure in double quotes, as in "gain"')
    return tokens.take().text[1:-1]


def _negated(number: Fraction | str) -> Fraction | str:
    if isinstance(number, Fraction):
        return -number
    return number[1:] if number.startswith("-") else f"-{number}"


def read_number(tokens: Tokens) -> Fraction | str:
    is_negative = tokens.accept("-", "+") == "-"
    texts: list[str] = []
    values: list[Fraction] = []
    while not texts or (len(texts) == 1 and tokens.accept("/")):
        token = tokens.peek()
        if token.kind == "number":
            values.append(parse_literal(tokens))
            if texts and not values[-1]:
                raise ParseError("this divides by zero.", token.offset)
        elif token.kind == "name" and token.text not in ("true", "false", "else"):
            tokens.take()
        else:
            raise tokens.expected("a number or the name of a constant")
        texts.append(token.text)
    number: Fraction | str = "/".join(texts)
    if len(values) == len(texts):
        number = values[0] / values[1] if len(values) == 2 else values[0]
    return _negated(number) if is_negative else number
