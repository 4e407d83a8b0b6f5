"""Query text to query objects."""

import os
from collections.abc import Callable, Sequence
from itertools import dropwhile, pairwise
from typing import TypeVar

from storm_window.language.tokens import ParseError, TextLimitError, Token, Tokens
from storm_window.query.formula_parser import read_formula
from storm_window.query.objective_parser import CONDITIONS, read_objective
from storm_window.query.objectives import KINDS, Window, Windows, windows_of
from storm_window.query.syntax import COMPARISONS, OPERATORS, Multi, Query
from storm_window.query.term_parser import read_number, read_weights
from storm_window.support.errors import LimitError, QueryError, UnsupportedError
from storm_window.support.remedies import option

T = TypeVar("T")

_EXAMPLE = 'A query reads like Pmax=? [ FW<=5 mp("gain") >= 0 ].'
_UNSUPPORTED = "If this is one of PRISM's other properties, it is not supported here."
# What can join a property to more of it.
_JOINTS = tuple("+-*/&|!<=>?:^")
_PATH_OPERATORS = ("F", "G", "X", "U", "W", "R", *KINDS)
# Before one of these, such a word is a variable.
_AFTER_A_VARIABLE = ("=", "!=", "<", ">", "&", "|", "+", "*", "/", ")", "]")


class UnsupportedPropertyError(ParseError):
    """The text may be a property for PRISM or Storm."""


class _TooDeepError(QueryError, LimitError):
    """Both a text that is no query and a limit reached, so either handler catches it."""


def parse_query(text: str) -> Query | Multi:
    """Read the query in `text`. `str` of the result is that text, in a standard layout."""
    return parse_with(read_query, text, "query")


def as_query(query: str | Query | Multi) -> Query | Multi:
    if isinstance(query, str | os.PathLike) and os.path.isfile(query):
        remedy = option(f"Give it as --props {query}", "Give the text of one query")
        raise QueryError(f"{query} is a file, not a query. {remedy}.")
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
        kinds = {TextLimitError: _TooDeepError, UnsupportedPropertyError: UnsupportedError}
        kind = kinds.get(type(error), QueryError)
        raise kind(error.located(text, source)) from None
    return parsed


def read_query(tokens: Tokens, *, in_a_file: bool = False) -> Query | Multi:
    """On another of PRISM's properties it raises UnsupportedPropertyError, and skips it."""
    start, end = tokens.place, _end_of_property(tokens)
    if (bars := _conditional_bars(tokens.items[start:end])) is not None:
        tokens.place = end
        raise UnsupportedPropertyError(
            "a conditional query, as in F a || F b, is not supported. Give one path formula.", bars
        )
    has_brackets = any(token.text == "[" for token in tokens.items[start:end])
    if not (has_brackets or in_a_file) or _has_window(tokens, end):
        return _query(tokens)
    try:
        query = _query(tokens)
        if tokens.place < end:
            raise tokens.expected("nothing more")
    except TextLimitError:
        raise
    except ParseError as error:
        tokens.place = max(end, start + 1)
        raise UnsupportedPropertyError(f"{error} {_UNSUPPORTED}", error.offset) from None
    return query


def _conditional_bars(items: Sequence[Token]) -> int | None:
    """The offset of a `||` between two path formulas. Between guards, it is a misspelt `|`."""
    follows_a_path, bars = False, None
    for token, following in pairwise(items):
        if token.text in ("[", "]"):
            follows_a_path, bars = False, None
        elif token.text == following.text == "|" and follows_a_path:
            bars = token.offset
        elif token.text in _PATH_OPERATORS and following.text not in _AFTER_A_VARIABLE:
            if bars is not None:
                return bars
            follows_a_path = True
    return None


def _end_of_property(tokens: Tokens) -> int:
    """At a semicolon, or where another follows: after brackets, or on a new line."""
    depth, items = 0, tokens.items
    for place in range(tokens.place, len(items)):
        (kind, text, offset), before = items[place], items[place - 1]
        if kind == "end" or text == ";":
            return place
        if depth <= 0 and place > tokens.place and not before.text.endswith(_JOINTS):
            is_word, is_closed = kind in ("name", "string"), before.text in ("]", ")")
            is_new_line = "\n" in tokens.text[before.offset : offset]
            if (is_word and (is_closed or is_new_line)) or (
                is_closed and is_new_line and text[0] not in "+-*/&|=>?"
            ):
                return place
        depth += (text in ("[", "(")) - (text in ("]", ")"))
    return len(items) - 1


def _has_window(tokens: Tokens, end: int) -> bool:
    """Right after a bracket, that is, and so not within fails."""
    words = [token.text for token in tokens.items[tokens.place : end]]
    return any(
        _starts_window(words[place + 1 :]) for place, word in enumerate(words) if word == "["
    )


def _starts_window(words: Sequence[str]) -> bool:
    """A condition tells too, so that a misspelt kind gets the right message."""
    for word, following in pairwise(words):
        if word in ("]", "fails"):
            break
        if word in CONDITIONS and following == "(":
            return True
    first = next(dropwhile(lambda word: word == "(", words), "")
    return first in KINDS and "U" not in words


def _query(tokens: Tokens) -> Query | Multi:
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
    start, operator = tokens.peek().offset, tokens.expect(*OPERATORS, hint=_EXAMPLE)
    comparison, threshold, weights = None, None, None
    if operator[0] == "R" and tokens.accept("{"):
        weights = read_weights(tokens)
        tokens.expect("}")
        operator += (operator == "R" and tokens.accept("min", "max")) or ""
    if operator != "Sure":
        sign = tokens.expect("=", *(COMPARISONS if operator[0] != "E" else ()))
        if sign == "=":
            tokens.expect("?")
        else:
            comparison, threshold = sign, read_number(tokens)
    is_window = operator[0] in "ES" or _starts_window(
        [t.text for t in tokens.items[tokens.place + 1 : _end_of_property(tokens)]]
    )
    tokens.expect("[")
    objective = (
        read_objective(tokens) if is_window else read_formula(tokens, of_weights=operator[0] != "P")
    )
    tokens.expect("]")
    try:
        return Query(operator, objective, comparison, threshold, weights)
    except QueryError as error:
        raise ParseError(str(error), start) from None


def _bare_objective(tokens: Tokens) -> tuple[Window, ...]:
    if tokens.peek().text in OPERATORS:
        raise tokens.expected("an objective", "Give only the text between the query's brackets.")
    return read_objective(tokens)
