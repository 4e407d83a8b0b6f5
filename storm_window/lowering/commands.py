"""What PRISM's commands and JANI's edges have in common, in the user's own expressions."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from storm_window.language.expressions import TRUE, Expression
from storm_window.lowering import terms
from storm_window.lowering.terms import Term
from storm_window.support.errors import (
    ModelError,
    ModelLimitError,
    PlacedError,
    PlacedLimitError,
    excerpt,
    line_and_column,
)

# What Storm gives an integer without bounds.
UNBOUNDED_BITS = 32


class Place(NamedTuple):
    """A place in a file: an offset in its text, a description such as `edge 3`, or both."""

    file: str
    description: str = ""
    text: str = ""
    offset: int | None = None

    def at(self, offset: int | None, description: str = "") -> "Place":
        return Place(self.file, description or self.description, self.text, offset)

    def name(self) -> str:
        line = "" if self.offset is None else f"line {line_and_column(self.text, self.offset)[0]}"
        return ", ".join(filter(None, (self.file, line, self.description)))

    def error(self, message: str, kind: type[ModelError] = ModelError) -> ModelError:
        if self.offset is None:
            return kind(f"{self.name()}: {message}")
        quoted = excerpt(self.text, *line_and_column(self.text, self.offset))
        return kind(f"{self.name()}: {message}{quoted}")

    def blamed_for(self, error: PlacedError) -> ModelError:
        place = self if error.offset is None else self.at(error.offset)
        is_limit = isinstance(error, PlacedLimitError)
        return place.error(str(error), ModelLimitError if is_limit else ModelError)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except PlacedError as error:
            raise self.blamed_for(error) from None


def fresh_aliases(prefix: str, parameters: Collection[str]) -> Iterator[str]:
    """Names for Storm. Parameters keep theirs, so none of these is even part of one."""
    numbered = (f"{prefix}{number}" for number in count())
    return (alias for alias in numbered if not any(alias in name for name in parameters))


class Variable(NamedTuple):
    name: str
    # Storm's name for it, which is never one of the words that Storm reserves.
    alias: str
    low: int = 0
    high: int = 1
    is_truth: bool = False
    # If not, that bound is Storm's rather than the user's.
    has_low: bool = True
    has_high: bool = True

    @staticmethod
    def integer(name: str, alias: str, low: int | None, high: int | None) -> "Variable":
        has_low, has_high, span = low is not None, high is not None, 2**UNBOUNDED_BITS - 1
        if low is None:
            low = -span // 2 if high is None else high - span
        high = low + span if high is None else high
        if low > high:
            raise PlacedError(f"the range [{low}..{high}] of '{name}' is empty. Widen it.")
        if max(-low, high, high - low) >= 2**62:
            raise PlacedLimitError(f"the range of '{name}' is past the limit of 2^62. Narrow it.")
        return Variable(name, alias, low, high, has_low=has_low, has_high=has_high)

    @property
    def is_bounded(self) -> bool:
        return self.has_low and self.has_high

    def why_not(self, value: int) -> tuple[str, str, type[PlacedError]]:
        """For a value that it cannot hold: the problem, the remedy and the kind of error."""
        if not (self.has_low if value < self.low else self.has_high):
            problem = f"past Storm's limit of {UNBOUNDED_BITS} bits for an integer without a range"
            return problem, "Give it a range", PlacedLimitError
        if self.is_bounded:
            problem = f"outside its range [{self.low}..{self.high}]"
        elif self.has_low:
            problem = f"below its lower bound {self.low}"
        else:
            problem = f"above its upper bound {self.high}"
        return problem, "Widen the range, or guard the command", PlacedError

    @property
    def term(self) -> Term:
        # The exact ends that Storm gives an unbounded integer are its own affair.
        slack = 0 if self.is_bounded else 2**UNBOUNDED_BITS
        low, high = self.low - slack, self.high + slack
        return terms.variable(self.alias, low, high, is_truth=self.is_truth)


class Assignment(NamedTuple):
    variable: Variable
    value: Expression
    # Storm's dialect cuts a fraction off what it takes for an integer, as in x'=x/2.
    truncates: bool


class Outcome(NamedTuple):
    probability: Expression
    assignments: Sequence[Assignment]


@dataclass(frozen=True, eq=False)
class Partner:
    """A module that a command waits for. It is ready where one of these guards holds."""

    guards: list[Expression] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Command:
    place: Place
    action: str
    guard: Expression
    outcomes: Sequence[Outcome]
    # The command is taken where its guard holds and all the partners of some group are ready.
    partners: Sequence[Sequence[Partner]] = ((),)
    # The guard counts only here: in JANI, in the edge's location.
    location: Expression = TRUE
