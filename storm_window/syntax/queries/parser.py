"""This module parses the text of a query, and tells a faulty one from an unsupported property.

query    ::= question | "multi" "(" question "," question {"," question} ")"
question ::= operator ["=?" | comparison number] "[" (objective | formula | event) "]"
"""

import os
from collections.abc import Callable, Sequence
from itertools import dropwhile, pairwise
from typing import TypeVar

from storm_window.support.errors import LimitError, QueryError, UnsupportedError
from storm_window.support.remedies import option
from storm_window.syntax.expressions.tokens import ParseError, TextLimitError, Token, Tokens
from storm_window.syntax.queries.events import hint_for_failures, read_event
from storm_window.syntax.queries.formula_parser import read_formula
from storm_window.syntax.queries.formulas import Formula, Share
from storm_window.syntax.queries.objective_parser import CONDITIONS, read_objective
from storm_window.syntax.queries.objectives import KINDS, Window, Windows, windows_of
from storm_window.syntax.queries.query import (
    AIMS,
    COMPARISONS,
    OPERATORS,
    PAIRS_OF_AIMS,
    QUANTITIES,
    Multi,
    Query,
)
from storm_window.syntax.queries.term_parser import read_number, read_weights
from storm_window.syntax.queries.terms import FAILURE_WORDS, has_failure

T = TypeVar("T")

_EXAMPLE = 'A query reads like Pmax=? [ FW<=5 mp("gain") >= 0 ].'
_UNSUPPORTED = "If this is one of PRISM's other properties, it is not supported here."
# Storm has these spellings too.
_SYNONYMS = {"LRAmax": "Smax", "LRAmin": "Smin", "LRA": "S"}
# What can join a property to more of it.
_JOINTS = tuple("+-*/&|!<=>?:^")
_PATH_OPERATORS = ("F", "G", "X", "U", "W", "R", *KINDS)
# Before one of these, such a word is a variable.
_AFTER_A_VARIABLE = ("=", "!=", "<", ">", "&", "|", "+", "*", "/", ")", "]")


class UnsupportedPropertyError(ParseError):
    """The text may be a property for PRISM or Storm."""


class _TooDeepError(QueryError, LimitError):
    """The text nests too deeply. It is no query and is past a limit: either handler catches it."""


def parse_query(text: str) -> Query | Multi:
    """Parse the text of a query, without a model.

    Args:
        text: A query, as the command line takes it.

    Returns:
        The query as frozen objects. `str` of it is the text in a standard layout.

    Raises:
        QueryError: The text is no query, or is a property that is not supported. The message shows
            the place.
        LimitError: The text nests too deeply, or a number's exponent is too large.

    Example:
        >>> query = sw.parse_query('Pmax=?[FW<=5 mp("gain")>=0]')
        >>> print(query)
        Pmax=? [ FW<=5 mp("gain") >= 0 ]
        >>> query.windows[0].size
        Fraction(5, 1)
    """
    return parse_with(read_query, text, "query")


def as_query(query: str | Query | Multi) -> Query | Multi:
    """Return the query that a user gave as text or as an object."""
    if isinstance(query, str | os.PathLike) and os.path.isfile(query):
        remedy = option(f"Give it as --props {query}", "Give the text of one query")
        raise QueryError(f"{query} is a file, not a query. {remedy}.")
    return query if isinstance(query, Query | Multi) else parse_query(query)


def as_objective(objective: str | Windows) -> tuple[Window, ...]:
    """Return the windows that a user gave as text or as objects."""
    if isinstance(objective, str):
        return parse_with(_bare_objective, objective, "objective")
    return windows_of(objective)


def parse_with(rule: Callable[[Tokens], T], text: str, source: str) -> T:
    """Read all of a text by a rule of the grammar. An error names the text as `source`."""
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
    """Read a query. Skip any other of PRISM's properties, and raise UnsupportedPropertyError.

    A text that does not parse counts as such a property if it has no window objective, and either
    has square brackets or stands in a file.
    """
    start = tokens.place
    end = _end_of_property(tokens)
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
        is_ours = has_failure(tokens.items[start:end])
        message = str(error) if is_ours else f"{error} {_UNSUPPORTED}"
        raise UnsupportedPropertyError(message, error.offset) from None
    return query


def _conditional_bars(items: Sequence[Token]) -> int | None:
    """Return the offset of a `||` between two path formulas. Between guards it is a faulty `|`."""
    follows_a_path = False
    bars = None
    for token, following in pairwise(items):
        if token.text in ("[", "]"):
            follows_a_path = False
            bars = None
        elif token.text == following.text == "|" and follows_a_path:
            bars = token.offset
        elif token.text in _PATH_OPERATORS and following.text not in _AFTER_A_VARIABLE:
            if bars is not None:
                return bars
            follows_a_path = True
    return None


def _end_of_property(tokens: Tokens) -> int:
    """Return the place of the token after this property: a semicolon, or the next one's first."""
    depth = 0
    for place in range(tokens.place, len(tokens.items)):
        token = tokens.items[place]
        if token.kind == "end" or token.text == ";":
            return place
        if depth <= 0 and place > tokens.place and _starts_property(tokens, place):
            return place
        if token.text in ("[", "("):
            depth += 1
        elif token.text in ("]", ")"):
            depth -= 1
    return len(tokens.items) - 1


def _starts_property(tokens: Tokens, place: int) -> bool:
    """Tell whether a token outside all brackets starts a property: after one, or on a new line."""
    before, token = tokens.items[place - 1 : place + 1]
    if before.text.endswith(_JOINTS):
        return False
    follows_bracket = before.text in ("]", ")")
    is_on_new_line = "\n" in tokens.text[before.offset : token.offset]
    if token.kind in ("name", "string"):
        return follows_bracket or is_on_new_line
    return follows_bracket and is_on_new_line and token.text[0] not in "+-*/&|=>?"


def _has_window(tokens: Tokens, end: int) -> bool:
    """Tell whether a window objective follows a square bracket. One within a failure does not."""
    words = [token.text for token in tokens.items[tokens.place : end]]
    return any(
        _starts_window(words[place + 1 :]) for place, word in enumerate(words) if word == "["
    )


def _starts_window(words: Sequence[str]) -> bool:
    """Tell whether the words start a window objective.

    A condition is a sign of one too, so that a misspelt kind gets the right message.
    """
    for word, following in pairwise(words):
        if word == "]" or (word in FAILURE_WORDS and following == "("):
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
    start = tokens.peek().offset
    synonym = tokens.accept(*_SYNONYMS)
    operator = _SYNONYMS[synonym] if synonym else tokens.accept(*OPERATORS)
    if operator is None:
        usual = [name for name in OPERATORS if not name.endswith(PAIRS_OF_AIMS)]
        operator = tokens.expect(*usual, hint=_EXAMPLE)
    comparison = threshold = weights = None
    if operator[0] == "R" and tokens.accept("{"):
        weights = read_weights(tokens, lambda arm: read_event(arm).text)
        tokens.expect("}")
        if operator == "R":
            operator += tokens.accept(*AIMS, *PAIRS_OF_AIMS) or ""
    if operator != "Sure":
        sign = tokens.expect("=", *(COMPARISONS if operator[0] != "E" else ()))
        if sign == "=":
            tokens.expect("?")
        else:
            comparison = sign
            threshold = read_number(tokens)
    objective = _bracketed(tokens, operator)
    try:
        return Query(operator, objective, comparison, threshold, weights)
    except QueryError as error:
        raise ParseError(str(error), start) from None


def _bracketed(tokens: Tokens, operator: str) -> Windows | Formula:
    """Read what the operator is applied to, with its square brackets."""
    words = [token.text for token in tokens.items[tokens.place + 1 : _end_of_property(tokens)]]
    tokens.expect("[")
    objective: Windows | Formula
    if operator not in QUANTITIES or _starts_window(words):
        objective = read_objective(tokens)
    elif operator[0] == "S":
        objective = Share(read_event(tokens).text)
    else:
        objective = read_formula(tokens, of_weights=operator[0] != "P")
    if not tokens.accept("]"):
        hint = hint_for_failures(tokens) if isinstance(objective, Formula) else ""
        raise tokens.expected("']'", hint)
    return objective


def _bare_objective(tokens: Tokens) -> tuple[Window, ...]:
    if tokens.peek().text in (*OPERATORS, *_SYNONYMS):
        raise tokens.expected("an objective", "Give only the text between the query's brackets.")
    return read_objective(tokens)
