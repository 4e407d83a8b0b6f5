"""This module reads events: guards in which a failure of windows may stand.

    fails(OBJECTIVE)     a window has failed at this position or earlier
    failing(OBJECTIVE)   a window fails exactly here, even if it overlaps one that has failed
    outage(OBJECTIVE)    `failing` holds here, and did not at the position before

In the tree of an event, each failure is one name, which is spelt as its standard text.
"""

from collections.abc import Iterable
from functools import partial
from itertools import takewhile
from typing import NamedTuple

from storm_window.support.errors import QueryError
from storm_window.syntax.expressions.parser import parse_expression
from storm_window.syntax.expressions.tokens import ParseError, Token, Tokens
from storm_window.syntax.expressions.tree import Expression, Name, show, substituted
from storm_window.syntax.queries.objective_parser import read_objective
from storm_window.syntax.queries.objectives import Window, Windows, show_windows, windows_of
from storm_window.syntax.queries.spelling import StandardText, as_typed, standard_for, standard_text
from storm_window.syntax.queries.terms import (
    FAILURE_WORDS,
    UNKNOWN,
    Guard,
    has_failure,
    one_of,
    parse_guard,
)


class Failure(NamedTuple):
    """A failure is one of the FAILURE_WORDS, applied to a conjunction of windows."""

    word: str
    windows: tuple[Window, ...]

    @property
    def name(self) -> str:
        """This is the standard text, which stands for the failure in the tree of an event."""
        return f"{self.word}({' & '.join(map(standard_text, self.windows))})"

    def __str__(self) -> str:
        return f"{self.word}({show_windows(self.windows)})"


class Event(NamedTuple):
    """An event is a guard on a state and on the failures of window objectives.

    Attributes:
        expression: The guard, with a name in the place of each failure.
        failures: The failure behind each such name.
    """

    expression: Expression
    failures: dict[str, Failure]

    @property
    def sole_failure(self) -> Failure | None:
        """This is the failure that makes up the whole guard, if one does."""
        expression = self.expression
        return self.failures.get(expression.name) if isinstance(expression, Name) else None

    @property
    def text(self) -> Guard:
        """This is the standard text, which remembers how the windows' numbers were typed."""

        def typed(name: Name) -> Name:
            return Name(str(self.failures[name.name])) if name.name in self.failures else name

        standard = show(self.expression)
        if not self.failures:
            return standard
        return standard_for(standard, show(substituted(self.expression, typed)))


class FailureGuard(StandardText):
    """This guard is one failure, and keeps its windows, since a monitor or an array has no text."""

    failure: Failure


def failure(word: str, objective: Windows) -> Guard:
    """Make the guard `fails(...)`, `failing(...)` or `outage(...)` of Window objects.

    Text does the same, except for windows with a monitor of your own or with an array. The result
    keeps those only as a whole guard: not as a part of a longer text.

    Args:
        word: "fails", "failing" or "outage".
        objective: A Window of the kind DFW or DSW, or a list of them to keep at once.

    Returns:
        A guard for Share, Eventually or the Cases that are the weights of a Query.

    Raises:
        QueryError: The word is none of the three, or a window cannot fail at some moment.

    Example:
        >>> window = sw.Window("DSW", sw.Count('"miss"', "<=", 2), size=10)
        >>> print(sw.Query("Smin", sw.Share(sw.failure("outage", window))))
        Smin=? [ outage(DSW=10 count("miss") <= 2) ]
    """
    one_of(word, FAILURE_WORDS, "the word")
    checked = _checked_failure(word, windows_of(objective))
    guard = FailureGuard(checked.name)
    guard.typed, guard.failure = str(checked), checked
    return guard


def _checked_failure(word: str, windows: tuple[Window, ...]) -> Failure:
    if any(window.kind not in ("DFW", "DSW") or window.size == UNKNOWN for window in windows):
        raise QueryError(
            f"{word} takes DFW or DSW with a size, or several joined by &: only those fail at "
            "some moment."
        )
    return Failure(word, windows)


def read_event(tokens: Tokens) -> Event:
    """Read a guard, with the FAILURE_WORDS as further functions. They cannot be nested."""
    failures: dict[str, Failure] = {}

    def read_failure(word: str) -> Expression:
        start = tokens.peek().offset
        tokens.functions = {}
        windows = read_objective(tokens)
        tokens.expect(")")
        tokens.functions = functions
        try:
            found = _checked_failure(word, windows)
        except QueryError as error:
            raise ParseError(str(error), start) from None
        failures[found.name] = found
        return Name(found.name, start)

    functions = tokens.functions = {word: partial(read_failure, word) for word in FAILURE_WORDS}
    try:
        return Event(parse_expression(tokens), failures)
    finally:
        tokens.functions = {}


def hint_for_failures(tokens: Tokens) -> str:
    """Return the formulas that take a failure, if the square brackets at this place have one."""

    def within(items: Iterable[Token]) -> list[Token]:
        return list(takewhile(lambda token: token.text not in ("[", "]"), items))

    before = within(reversed(tokens.items[: tokens.place]))[::-1]
    if not has_failure([*before, *within(tokens.items[tokens.place :])]):
        return ""
    return (
        "A failure may stand in the guard of S, or of a single F, G or U, as in "
        "S=? [ failing(...) ] or P=? [ F<=n fails(...) ]."
    )


def parse_event(text: Guard) -> Event:
    if isinstance(text, FailureGuard):
        # Two monitors, or two arrays, can differ and yet have the same text.
        name = f"{text} #{id(text.failure)}"
        return Event(Name(name), {name: text.failure})
    return parse_guard(as_typed(text), read_event)


def event_text(text: Guard) -> Guard:
    """Return the normal form of an event."""
    return text if isinstance(text, FailureGuard) else parse_event(text).text
