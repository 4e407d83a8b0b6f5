"""This module defines the terms that queries are made of: numbers, guards, weights and clocks.

A term has two types. The one whose name ends in `Like` is what a user may pass. The other is the
normal form that a query holds, so that two ways to write a term give equal queries.
"""

import numbers
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import TypeAlias, TypeVar

import numpy as np

from storm_window.support.errors import QueryError
from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.rationals import typed_number
from storm_window.support.numeric.spelling import number_text, typed_as
from storm_window.syntax.expressions.parser import parse_expression, parse_whole_expression
from storm_window.syntax.expressions.tokens import IDENTIFIER, ParseError, Token, Tokens
from storm_window.syntax.expressions.tree import PRECEDENCE, Expression, show

# A float is read as it prints, so 0.1 is 1/10. A duration stands for its seconds.
Scalar: TypeAlias = int | float | Fraction | timedelta | np.integer | np.floating | np.timedelta64
# Text is a number, such as "1/3", or an expression over constants, such as "3*limit+1".
NumberLike: TypeAlias = Scalar | Decimal | str
# A number is exact, or else it is the text of an expression over constants, or UNKNOWN.
Number: TypeAlias = Fraction | str
# A guard is the text of a PRISM expression that holds in some states, such as '"up" & x>2'.
Guard: TypeAlias = str
# Guards or names of reward structures, each with a number.
PairsLike: TypeAlias = Mapping[str, NumberLike] | Sequence[tuple[str, NumberLike]]
Pairs: TypeAlias = tuple[tuple[str, Number], ...]

T = TypeVar("T")

# In the place of a number, this asks for the best one.
UNKNOWN = "?"
# These functions of a window objective may stand in the guards of a classical query.
FAILURE_WORDS = ("fails", "failing", "outage")

_NO_FAILURE = (
    "fails, failing and outage cannot stand inside a window or a clock. They are for the guards of "
    "F, G, U and S, and for the cases of R{...}."
)
_ATOM = rf"(?:{IDENTIFIER}|[0-9.]+(?:[eE][-+]?[0-9]+)?)"
# A factor whose sign can be taken off.
_SIMPLE = re.compile(rf"-?{_ATOM}(?:/{_ATOM})?")


def set_fields(frozen: object, **fields: object) -> None:
    """Set the fields of a frozen dataclass from its constructor."""
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)


def one_of(value: object, allowed: Sequence[str], what: str) -> None:
    """Raise a QueryError about `what` unless the value is allowed."""
    if value not in allowed:
        raise QueryError(f"{what} must be one of {', '.join(allowed)}, not {value!r}.")


def number(value: NumberLike) -> Number:
    """Return the normal form of a number."""
    exact = typed_number(value)
    if exact is not None:
        return exact
    if not isinstance(value, str):
        raise QueryError(f"{value!r} is not a number or an expression over constants.")
    try:
        return number_of_expression(parse_whole_expression(value))
    except ParseError as error:
        raise QueryError(error.located(value, "number")) from None


def number_of_expression(expression: Expression) -> Number:
    """Return the value of a decimal or of a/b, and the text of any other expression."""
    text = show(expression, PRECEDENCE["+"])
    exact = typed_number(text)
    return text if exact is None else exact


def number_or_unknown(value: NumberLike) -> Number:
    return UNKNOWN if isinstance(value, str) and value == UNKNOWN else number(value)


def negated(value: Number) -> Number:
    """Return minus the number, with the rest of its spelling kept."""
    text = show_number(value)
    opposite = text[1:] if text.startswith("-") else f"-{text}"
    if isinstance(value, Fraction):
        return typed_as(-value, opposite if value else text.removeprefix("-"))
    return opposite if _SIMPLE.fullmatch(text) else number(f"-({text})")


def show_number(value: Number) -> str:
    return number_text(value) if isinstance(value, Fraction) else str(value)


def parse_guard(text: Guard, rule: Callable[[Tokens], T]) -> T:
    """Read all of a guard by a rule of the grammar, or raise a QueryError that shows the place."""
    if not isinstance(text, str):
        raise QueryError(f"a guard is text, such as 's=1' or '\"done\"', not {text!r}.")
    try:
        tokens = Tokens(text)
        parsed = rule(tokens)
        tokens.expect_end()
    except ParseError as error:
        raise QueryError(error.located(text, "guard")) from None
    return parsed


def read_guard(tokens: Tokens) -> Guard:
    """Read a guard on a state alone, and return it in the standard layout."""

    def refuse() -> Expression:
        raise ParseError(_NO_FAILURE, tokens.items[tokens.place - 2].offset)

    tokens.functions = dict.fromkeys(FAILURE_WORDS, refuse)
    try:
        return show(parse_expression(tokens))
    finally:
        tokens.functions = {}


def guard(text: Guard) -> Guard:
    """Return a guard in the standard layout."""
    return parse_guard(text, read_guard)


def has_failure(items: Sequence[Token]) -> bool:
    """Tell whether one of the FAILURE_WORDS is applied to something."""
    return any(word.text in FAILURE_WORDS and after.text == "(" for word, after in pairwise(items))


def _is_event(text: Guard) -> bool:
    def take_all(tokens: Tokens) -> list[Token]:
        return [tokens.take() for _ in tokens.items]

    return has_failure(parse_guard(text, take_all))


def _listed(pairs: PairsLike, what: str) -> list[tuple[str, NumberLike]]:
    items: Iterable[tuple[str, NumberLike]] = pairs.items() if isinstance(pairs, Mapping) else pairs
    try:
        listed = [(key, value) for key, value in items]
    except (TypeError, ValueError):
        listed = []
    if not listed:
        raise QueryError(f"expected {what}, as a mapping or a sequence of pairs that is not empty.")
    return listed


@dataclass(frozen=True, init=False)
class Cases:
    """Cases give each state a number, by the first guard that holds in it.

    As weights, they give a step the number of the state that it leaves. As the weights of a Query,
    their guards may contain fails(...), failing(...) and outage(...).

    Attributes:
        arms: The guards, each with its number. Pass a mapping or a sequence of pairs.
        default: The number of a state in which no guard holds.

    Raises:
        QueryError: There is no guard, or a guard or a number cannot be read.

    Example:
        >>> print(sw.Cases({'"served"': 3, "job=1": -0.5}, default=0))
        "served": 3, job=1: -0.5, else: 0
    """

    arms: Pairs
    default: Number

    def __init__(self, arms: PairsLike, default: NumberLike) -> None:
        listed = _listed(arms, "guards with numbers")
        # A guard with a failure is left to the Query, since windows are made of these terms.
        normal_arms = tuple(
            (text if _is_event(text) else guard(text), number(value)) for text, value in listed
        )
        set_fields(self, arms=normal_arms, default=number(default))

    def __str__(self) -> str:
        arms = [*self.arms, ("else", self.default)]
        # The standard text of a guard with a failure keeps how it was typed.
        return ", ".join(f"{getattr(text, 'typed', text)}: {show_number(n)}" for text, n in arms)


# Weights are the name of a reward structure, such names with factors, cases, or an array with a
# number for each state or each choice. None stands for the model's only reward structure.
WeightsLike: TypeAlias = str | PairsLike | Cases | Array | None
# A source says where weights come from. A single name has the factor 1.
Source: TypeAlias = Pairs | Cases | Array | None


def source(weights: WeightsLike) -> Source:
    """Return the normal form of weights. An array is copied, so that its owner may change it."""
    if isinstance(weights, Cases) and any(_is_event(text) for text, _ in weights.arms):
        raise QueryError(_NO_FAILURE)
    if weights is None or isinstance(weights, Cases):
        return weights
    if isinstance(weights, np.ndarray):
        return weights.copy()
    summands = [(weights, 1)] if isinstance(weights, str) else weights
    what = "a reward name, Cases, a NumPy array, or reward names with factors"
    return tuple((str(name), number(factor)) for name, factor in _listed(summands, what))


def show_source(weights: Source) -> str:
    """Return the text of weights, such as `"cost" - 6*"time"`. An array shows only its size."""
    if weights is None:
        return ""
    if isinstance(weights, np.ndarray):
        return f"<array of {weights.size}>"
    if isinstance(weights, Cases):
        return str(weights)
    text = ""
    for name, factor in weights:
        shown = show_number(factor)
        if not _SIMPLE.fullmatch(shown):
            shown = f"({shown})"
        if shown.startswith("-"):
            text += " - " if text else "-"
        elif text:
            text += " + "
        magnitude = shown.removeprefix("-")
        text += f'"{name}"' if magnitude == "1" else f'{magnitude}*"{name}"'
    return text


@dataclass(frozen=True, init=False)
class Uniform:
    """A uniform clock gives every step the same duration, its `value`."""

    value: Number

    def __init__(self, value: NumberLike) -> None:
        set_fields(self, value=number(value))

    def __str__(self) -> str:
        return show_number(self.value)


# A clock is weights, or one duration for every step. Text names a reward structure here, and None
# means that there is no clock.
ClockLike: TypeAlias = WeightsLike | Scalar | Uniform
ClockSource: TypeAlias = Source | Uniform


def clock(durations: ClockLike) -> ClockSource:
    """Return the normal form of a clock."""
    if isinstance(durations, Uniform):
        return durations
    if isinstance(durations, numbers.Real | timedelta) and not isinstance(durations, bool):
        return Uniform(durations)
    # mypy does not know that int, float and NumPy's numbers are registered as Real.
    return source(durations)  # type: ignore[arg-type]


def show_clock(durations: ClockSource) -> str:
    """Return the text of a clock in its braces, or nothing if there is no clock."""
    if durations is None:
        return ""
    text = str(durations) if isinstance(durations, Uniform) else show_source(durations)
    return "{" + text + "}"


def weighing_by(variable: str) -> str:
    """Return the advice for a user who named a variable where a reward structure belongs."""
    return (
        f"To weigh states by a variable, use cases, as in ({variable}=1: 1, else: 0), or give the "
        f'model a reward structure: rewards "{variable}" true : {variable}; endrewards'
    )
