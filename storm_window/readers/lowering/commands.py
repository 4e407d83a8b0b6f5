"""This module describes PRISM's commands and JANI's edges alike, in the user's own expressions."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from storm_window.readers.lowering import terms
from storm_window.readers.lowering.terms import Term
from storm_window.support.errors import (
    ModelError,
    ModelLimitError,
    PlacedError,
    PlacedLimitError,
    excerpt,
    line_and_column,
)
from storm_window.syntax.expressions.tree import TRUE, Expression

# Storm gives this many bits to an integer without bounds.
UNBOUNDED_BITS = 32


class Place(NamedTuple):
    """A place in a file is an offset in its text, a description such as `edge 3`, or both."""

    file: str
    description: str = ""
    text: str = ""
    offset: int | None = None

    def at(self, offset: int | None, description: str = "") -> "Place":
        """Return another place in the same file. By default it keeps this description."""
        return Place(self.file, description or self.description, self.text, offset)

    def name(self) -> str:
        """Return the place as messages show it, such as `model.nm, line 4`."""
        line = "" if self.offset is None else f"line {line_and_column(self.text, self.offset)[0]}"
        return ", ".join(filter(None, (self.file, line, self.description)))

    def error(self, message: str, kind: type[ModelError] = ModelError) -> ModelError:
        """Return an error that names this place, and quotes its line if it has one."""
        if self.offset is None:
            return kind(f"{self.name()}: {message}")
        quoted = excerpt(self.text, *line_and_column(self.text, self.offset))
        return kind(f"{self.name()}: {message}{quoted}")

    def blamed_for(self, error: PlacedError) -> ModelError:
        """Turn the fault of an expression into an error at its own offset, or else here."""
        place = self if error.offset is None else self.at(error.offset)
        is_limit = isinstance(error, PlacedLimitError)
        return place.error(str(error), ModelLimitError if is_limit else ModelError)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Blame this place for the faults of expressions that are found within the block."""
        try:
            yield
        except PlacedError as error:
            raise self.blamed_for(error) from None


def fresh_aliases(prefix: str, parameters: Collection[str]) -> Iterator[str]:
    """Yield numbered names for Storm. Parameters keep theirs, so none is even part of one."""
    numbered = (f"{prefix}{number}" for number in count())
    return (alias for alias in numbered if not any(alias in name for name in parameters))


class Variable(NamedTuple):
    """A variable of the state is a truth value, or an integer from `low` to `high`.

    Attributes:
        alias: Storm's name for it, which is never one of the words that Storm reserves.
        has_low: Whether the lower bound is the user's. Otherwise it is Storm's limit.
        has_high: The same for the upper bound.
    """

    name: str
    alias: str
    low: int = 0
    high: int = 1
    is_truth: bool = False
    has_low: bool = True
    has_high: bool = True

    @staticmethod
    def integer(name: str, alias: str, low: int | None, high: int | None) -> "Variable":
        """Make an integer variable, with Storm's limit in place of a bound that is None."""
        has_low = low is not None
        has_high = high is not None
        span = 2**UNBOUNDED_BITS - 1
        if low is None:
            low = -(2 ** (UNBOUNDED_BITS - 1)) if high is None else high - span
        if high is None:
            high = low + span
        if low > high:
            raise PlacedError(f"the range [{low}..{high}] of '{name}' is empty. Widen it.")
        if max(-low, high, high - low) >= 2**62:
            raise PlacedLimitError(f"the range of '{name}' is past the limit of 2^62. Narrow it.")
        return Variable(name, alias, low, high, has_low=has_low, has_high=has_high)

    @property
    def is_bounded(self) -> bool:
        return self.has_low and self.has_high

    def why_not(self, value: int) -> tuple[str, str, type[PlacedError]]:
        """Return the problem, the remedy and the kind of error for a value outside the range."""
        is_users_bound = self.has_low if value < self.low else self.has_high
        if not is_users_bound:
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
        """This term reads the variable, and its bounds hold for every value that Storm stores."""
        # Storm may place the range of an unbounded integer differently.
        slack = 0 if self.is_bounded else 2**UNBOUNDED_BITS
        low, high = self.low - slack, self.high + slack
        return terms.variable(self.alias, low, high, is_truth=self.is_truth)


class Assignment(NamedTuple):
    """An assignment gives a variable its value in the next state.

    Attributes:
        truncates: Whether a fraction is cut off with a warning, rather than refused. Storm's
            dialect cuts it off what it takes for an integer, as in x'=x/2.
    """

    variable: Variable
    value: Expression
    truncates: bool


class Outcome(NamedTuple):
    """An outcome is one of a command's updates.

    Attributes:
        probability: What Storm gets for it. Of an interval, that is one end in each build.
        interval: The lower and the upper end, if it has an interval.
    """

    probability: Expression
    assignments: Sequence[Assignment]
    interval: tuple[Expression, Expression] | None = None


@dataclass(frozen=True, eq=False)
class Partner:
    """A partner is a module that a command synchronises with. It is ready where a guard holds."""

    guards: list[Expression] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Command:
    """A command is a guarded distribution over updates: a command of PRISM, or an edge of JANI.

    Attributes:
        partners: A group of partners for each way to synchronise. The command is taken where its
            guard holds and all the partners of some group are ready.
        location: The states in which the guard counts at all: in JANI, the edge's location.
    """

    place: Place
    action: str
    guard: Expression
    outcomes: Sequence[Outcome]
    partners: Sequence[Sequence[Partner]] = ((),)
    location: Expression = TRUE

    @property
    def has_intervals(self) -> bool:
        return any(outcome.interval for outcome in self.outcomes)
