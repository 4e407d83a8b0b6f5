"""The parts of a query that windows and questions share: numbers, guards and weights."""

import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from fractions import Fraction
from typing import Any, TypeAlias, TypeVar

import numpy as np

from storm_window.language.expressions import PRECEDENCE, show
from storm_window.language.parser import parse_expression, parse_whole_expression
from storm_window.language.tokens import IDENTIFIER, ParseError, Tokens
from storm_window.support.errors import QueryError
from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.rationals import typed_number
from storm_window.support.numeric.spelling import number_text, typed_as

# A string is an expression over constants, such as "N" or "3*limit+1".
Number: TypeAlias = int | float | Fraction | str

T = TypeVar("T")

# In the place of a number, this asks for the best one.
UNKNOWN = "?"

_ATOM = rf"(?:{IDENTIFIER}|[0-9.]+(?:[eE][-+]?[0-9]+)?)"
# A factor whose sign can be taken off.
_SIMPLE = re.compile(rf"-?{_ATOM}(?:/{_ATOM})?")


def settle(frozen: object, **fields: object) -> None:
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)


def number(value: Number) -> Fraction | str:
    exact = typed_number(value)
    if exact is not None:
        return exact
    if not isinstance(value, str):
        raise QueryError(f"{value!r} is not a number or an expression over constants.")
    try:
        text = show(parse_whole_expression(value), PRECEDENCE["+"])
    except ParseError as error:
        raise QueryError(error.located(value, "number")) from None
    return text if (exact := typed_number(text)) is None else exact


def number_or_unknown(value: Number) -> Fraction | str:
    return UNKNOWN if isinstance(value, str) and value == UNKNOWN else number(value)


def negated(value: Fraction | str) -> Fraction | str:
    if isinstance(value, Fraction):
        text = number_text(value)
        return typed_as(-value, text[1:] if text.startswith("-") else "-" * bool(value) + text)
    if _SIMPLE.fullmatch(value):
        return value[1:] if value.startswith("-") else f"-{value}"
    return number(f"-({value})")


def show_number(value: Number) -> str:
    return number_text(value) if isinstance(value, Fraction) else str(value)


def parse_guard(text: str, rule: Callable[[Tokens], T]) -> T:
    if not isinstance(text, str):
        raise QueryError(f"a guard is text, such as 's=1' or '\"done\"', not {text!r}.")
    try:
        found = rule(tokens := Tokens(text))
        tokens.expect_end()
    except ParseError as error:
        raise QueryError(error.located(text, "guard")) from None
    return found


def guard(text: str) -> str:
    return show(parse_guard(text, parse_expression))


def one_of(value: object, allowed: Sequence[str], what: str) -> None:
    if value not in allowed:
        raise QueryError(f"{what} must be one of {', '.join(allowed)}, not {value!r}.")


def _pairs(given: Any, what: str) -> list[tuple[Any, Any]]:
    try:
        pairs = [(a, b) for a, b in (given.items() if isinstance(given, Mapping) else given)]
    except (TypeError, ValueError):
        pairs = []
    if not pairs:
        raise QueryError(f"expected {what}, as a mapping or a sequence of pairs that is not empty.")
    return pairs


@dataclass(frozen=True)
class Cases:
    """A number for each state.

    Args:
        arms: Guards, as text, each with its number. The first that holds applies.
        default: The number where none holds.
    """

    arms: Mapping[str, Number] | Sequence[tuple[str, Number]]
    default: Number

    def __post_init__(self) -> None:
        arms = tuple((guard(g), number(n)) for g, n in _pairs(self.arms, "guards with numbers"))
        settle(self, arms=arms, default=number(self.default))

    def __str__(self) -> str:
        arms = [*_pairs(self.arms, "cases"), ("else", self.default)]
        return ", ".join(f"{test}: {show_number(value)}" for test, value in arms)


# A reward structure, a weighted sum of them, cases, an array, or the model's only structure.
Source: TypeAlias = str | Mapping[str, Number] | Sequence[tuple[str, Number]] | Cases | Array | None


def source(given: Source) -> Source:
    if given is None or isinstance(given, Cases):
        return given
    if isinstance(given, np.ndarray):
        return given.copy()
    terms = [(given, 1)] if isinstance(given, str) else given
    what = "a reward name, Cases, a NumPy array, or reward names with factors"
    return tuple((str(name), number(factor)) for name, factor in _pairs(terms, what))


def show_source(given: Source) -> str:
    if isinstance(given, np.ndarray):
        return f"<array of {given.size}>"
    if given is None or isinstance(given, Cases):
        return str(given or "")
    text = ""
    for name, factor in _pairs(given, "terms"):
        shown = show_number(factor)
        shown = shown if _SIMPLE.fullmatch(shown) else f"({shown})"
        sign, size = "-" if shown[0] == "-" else "+", shown.lstrip("-")
        text += f" {sign} " if text else sign.strip("+")
        text += f'"{name}"' if size == "1" else f'{size}*"{name}"'
    return text


@dataclass(frozen=True)
class Uniform:
    """The same number on every step."""

    value: Number

    def __post_init__(self) -> None:
        settle(self, value=number(self.value))

    def __str__(self) -> str:
        return show_number(self.value)


def clock(given: Any) -> Any:
    """Weights, or one number for all steps."""
    is_number = isinstance(given, numbers.Real | timedelta) and not isinstance(given, bool)
    return Uniform(given) if is_number else given if isinstance(given, Uniform) else source(given)


def show_clock(given: Any) -> str:
    if given is None:
        return ""
    return f"{{{given if isinstance(given, Uniform) else show_source(given)}}}"


def weighing_by(variable: str) -> str:
    return (
        f"To weigh states by a variable, use cases, as in ({variable}=1: 1, else: 0), or give the "
        f'model a reward structure: rewards "{variable}" true : {variable}; endrewards'
    )
