"""This module reads events: guards in which `fails(OBJECTIVE)` may stand.

In the tree of an event, each `fails(...)` is one name, which is spelt as its standard text.
"""

from typing import NamedTuple

from storm_window.syntax.expressions.parser import parse_expression
from storm_window.syntax.expressions.tokens import ParseError, Tokens
from storm_window.syntax.expressions.tree import Expression, Name, show, substituted
from storm_window.syntax.queries.objective_parser import read_objective
from storm_window.syntax.queries.objectives import Window, show_windows
from storm_window.syntax.queries.spelling import as_typed, standard_for, standard_text
from storm_window.syntax.queries.terms import UNKNOWN, Guard, parse_guard


class Event(NamedTuple):
    """An event is a guard on a state and on which window objectives have failed.

    Attributes:
        expression: The guard, with a name in the place of each `fails(...)`.
        failures: The windows behind each such name.
    """

    expression: Expression
    failures: dict[str, tuple[Window, ...]]

    @property
    def text(self) -> Guard:
        """This is the standard text, which remembers how the windows' numbers were typed."""

        def typed(name: Name) -> Name:
            windows = self.failures.get(name.name)
            return Name(f"fails({show_windows(windows)})") if windows else name

        standard = show(self.expression)
        if not self.failures:
            return standard
        return standard_for(standard, show(substituted(self.expression, typed)))


def read_event(tokens: Tokens) -> Event:
    """Read a guard, with `fails` as one more function. It cannot be nested."""
    failures = {}

    def failure() -> Expression:
        start = tokens.peek().offset
        tokens.functions = {}
        windows = read_objective(tokens)
        tokens.expect(")")
        if any(w.kind not in ("DFW", "DSW") or w.size == UNKNOWN for w in windows):
            message = "fails takes DFW or DSW with a size: only those fail at some moment."
            raise ParseError(message, start)
        name = f"fails({' & '.join(map(standard_text, windows))})"
        tokens.functions = {"fails": failure}
        failures[name] = windows
        return Name(name, start)

    tokens.functions = {"fails": failure}
    try:
        return Event(parse_expression(tokens), failures)
    finally:
        tokens.functions = {}


def parse_event(text: Guard) -> Event:
    return parse_guard(as_typed(text), read_event)


def event_text(text: Guard) -> Guard:
    """Return the normal form of an event."""
    return parse_event(text).text
