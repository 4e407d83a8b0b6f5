"""Queries as frozen objects. `str` of any of them is its query text."""

import re
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from storm_window.language.expressions import show
from storm_window.language.parser import parse_whole_expression
from storm_window.language.tokens import IDENTIFIER, ParseError
from storm_window.support.errors import QueryError
from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.rationals import exact_number, number_text

# A string is the name of a constant, or a signed ratio with one: "-N", "1/N".
Number: TypeAlias = int | float | Fraction | str

COMPARISONS = (">=", ">", "<=", "<")
KINDS = ("DFW", "FW", "BW", "DBW")
OPERATORS = ("Pmax", "Pmin", "P", "Emin", "Sure")
UNKNOWN_SIZE = "?"

_ATOM = rf"(?:{IDENTIFIER}|[0-9.]+(?:[eE][-+]?[0-9]+)?)"


def _settle(frozen: object, **fields: object) -> None:
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)


def _number(value: Number) -> Fraction | str:
    exact = exact_number(value)
    if exact is not None:
        return exact
    if isinstance(value, str) and re.fullmatch(rf"-?{_ATOM}(?:/{_ATOM})?", value):
        return value
    raise QueryError(f"{value!r} is not a number or the name of a constant.")


def _show_number(value: Number) -> str:
    return number_text(value) if isinstance(value, Fraction) else str(value)


def _guard(text: str) -> str:
    if not isinstance(text, str):
        raise QueryError(f"a guard is text, such as 's=1' or '\"done\"', not {text!r}.")
    try:
        return show(parse_whole_expression(text))
    except ParseError as error:
        raise QueryError(error.located(text, "guard")) from None


def _one_of(value: object, allowed: Sequence[str], what: str) -> None:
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
    """A number for each state: that of the first guard which holds, or else the default."""

    arms: Mapping[str, Number] | Sequence[tuple[str, Number]]
    default: Number

    def __post_init__(self) -> None:
        arms = tuple((_guard(g), _number(n)) for g, n in _pairs(self.arms, "guards with numbers"))
        _settle(self, arms=arms, default=_number(self.default))

    def __str__(self) -> str:
        arms = [*_pairs(self.arms, "cases"), ("else", self.default)]
        return ", ".join(f"{guard}: {_show_number(number)}" for guard, number in arms)


# A reward structure, a weighted sum of them, cases, an array, or the model's only structure.
Source: TypeAlias = str | Mapping[str, Number] | Sequence[tuple[str, Number]] | Cases | Array | None


def _source(source: Source) -> Source:
    if source is None or isinstance(source, Cases):
        return source
    if isinstance(source, np.ndarray):
        return source.copy()
    terms = [(source, 1)] if isinstance(source, str) else source
    what = "a reward name, Cases, a NumPy array, or reward names with factors"
    return tuple((str(name), _number(factor)) for name, factor in _pairs(terms, what))


def _show_source(source: Source) -> str:
    if isinstance(source, np.ndarray):
        return f"<array of {source.size}>"
    if source is None or isinstance(source, Cases):
        return str(source or "")
    text = ""
    for name, factor in _pairs(source, "terms"):
        number = _show_number(factor)
        sign, size = "-" if number[0] == "-" else "+", number.lstrip("-")
        text += f" {sign} " if text else sign.strip("+")
        text += f'"{name}"' if size == "1" else f'{size}*"{name}"'
    return text


@dataclass(frozen=True)
class MeanPayoff:
    """A window closes as soon as its mean weight is at least (or at most) the threshold."""

    weights: Source = None
    comparison: str = ">="
    threshold: Number = 0

    def __post_init__(self) -> None:
        _one_of(self.comparison, (">=", "<="), "the comparison of a mean payoff")
        _settle(self, weights=_source(self.weights), threshold=_number(self.threshold))

    def __str__(self) -> str:
        return f"mp({_show_source(self.weights)}) {self.comparison} {_show_number(self.threshold)}"


@dataclass(frozen=True)
class Parity:
    """A window closes as soon as its least priority is even."""

    priorities: str | Cases | Array | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.priorities, None | str | Cases | np.ndarray):
            raise QueryError("priorities are the name of a reward, Cases or a NumPy array.")
        if isinstance(self.priorities, np.ndarray):
            _settle(self, priorities=self.priorities.copy())

    def __str__(self) -> str:
        return f"parity({_show_source(_source(self.priorities))})"


@dataclass(frozen=True)
class Response:
    """A window that opens on a request closes on a grant; any other closes at once."""

    request: str
    grant: str

    def __post_init__(self) -> None:
        _settle(self, request=_guard(self.request), grant=_guard(self.grant))

    def __str__(self) -> str:
        return f"response({self.request}, {self.grant})"


class Monitor(ABC):
    """A window condition of your own. It watches one window; its values must be hashable."""

    inductive: bool = False
    """Set this if closing a window always closes the younger ones. It makes products smaller."""

    @abstractmethod
    def start(self) -> Hashable:
        """The value of a window that has seen no step yet."""

    @abstractmethod
    def step(self, value: Any, weight: Fraction) -> Hashable:
        """The value after one more step of this weight."""

    @abstractmethod
    def closed(self, value: Any) -> bool:
        """Whether a window with this value, after at least one step, has closed."""


@dataclass(frozen=True)
class Monitored:
    """A window closes when the monitor, fed with the weight of each step, says so."""

    monitor: Monitor
    weights: Source = None

    def __post_init__(self) -> None:
        if not isinstance(self.monitor, Monitor):
            raise QueryError("the monitor must be an instance of a subclass of Monitor.")
        _settle(self, weights=_source(self.weights))

    def __str__(self) -> str:
        return f"{type(self.monitor).__name__}({_show_source(self.weights)})"


Condition: TypeAlias = MeanPayoff | Parity | Response | Monitored


@dataclass(frozen=True)
class Window:
    """One window objective. DFW and FW take a size, or "?" to ask for it."""

    kind: str
    condition: Condition
    size: Number | None = None

    def __post_init__(self) -> None:
        _one_of(self.kind, KINDS, "the kind of a window")
        if not isinstance(self.condition, Condition):
            raise QueryError("a condition is a MeanPayoff, Parity, Response or Monitored.")
        if (self.size is None) != self.kind.endswith("BW"):
            raise QueryError("DFW and FW need a window size; BW and DBW take none.")
        if self.size is not None and self.size != UNKNOWN_SIZE:
            _settle(self, size=_number(self.size))

    def __str__(self) -> str:
        size = "" if self.size is None else f"<={_show_number(self.size)}"
        return f"{self.kind}{size} {self.condition}"


Windows: TypeAlias = Window | Sequence[Window]


def windows_of(objective: Windows) -> tuple[Window, ...]:
    windows = tuple(objective) if isinstance(objective, list | tuple) else (objective,)
    if not windows or not all(isinstance(window, Window) for window in windows):
        raise QueryError("expected a Window, or a list of Windows to keep at once.")
    return tuple(window for window in windows if isinstance(window, Window))


@dataclass(frozen=True)
class Query:
    """An operator on an objective. Without a comparison and threshold it asks for the value."""

    operator: str
    objective: Windows
    comparison: str | None = None
    threshold: Number | None = None

    def __post_init__(self) -> None:
        _one_of(self.operator, OPERATORS, "the operator")
        _settle(self, objective=windows_of(self.objective))
        if self.comparison is not None or self.threshold is not None:
            _one_of(self.comparison, COMPARISONS, "the comparison")
            if self.threshold is None or not self.operator.startswith("P"):
                raise QueryError("a comparison needs a threshold, and Pmax, Pmin or P.")
            _settle(self, threshold=_number(self.threshold))

    def __str__(self) -> str:
        asks = "" if self.operator == "Sure" else "=?"
        if self.threshold is not None:
            asks = f"{self.comparison}{_show_number(self.threshold)}"
        return f"{self.operator}{asks} [ {' & '.join(map(str, windows_of(self.objective)))} ]"


def asks_size(query: Query) -> bool:
    return windows_of(query.objective)[0].size == UNKNOWN_SIZE


@dataclass(frozen=True)
class Multi:
    """Several probability queries that one controller must serve together."""

    queries: Sequence[Query]

    def __post_init__(self) -> None:
        queries = tuple(self.queries) if isinstance(self.queries, list | tuple) else ()
        if len(queries) < 2 or not all(isinstance(query, Query) for query in queries):
            raise QueryError("multi needs a list of two queries or more.")
        _settle(self, queries=queries)

    def __str__(self) -> str:
        return f"multi({', '.join(map(str, self.queries))})"
