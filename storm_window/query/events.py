"""Guards in which `fails(OBJECTIVE)` may stand. Each such term becomes a name: its own text."""

from typing import NamedTuple

from storm_window.language.expressions import Expression, Name, show
from storm_window.language.parser import parse_expression
from storm_window.language.tokens import ParseError, Tokens
from storm_window.query.objective_parser import read_objective
from storm_window.query.objectives import Window, show_windows
from storm_window.query.terms import UNKNOWN, parse_guard


class Event(NamedTuple):
    expression: Expression
    # The windows behind each such name.
    failures: dict[str, tuple[Window, ...]]


def read_event(tokens: Tokens) -> Event:
    failures = {}

    def failure() -> Expression:
        start, tokens.functions = tokens.peek().offset, {}
        windows = read_objective(tokens)
        tokens.expect(")")
        if any(w.kind not in ("DFW", "DSW") or w.size == UNKNOWN for w in windows):
            message = "fails takes DFW or DSW with a size: only those fail at some moment."
            raise ParseError(message, start)
        name, tokens.functions = f"fails({show_windows(windows)})", {"fails": failure}
        failures[name] = windows
        return Name(name, start)

    tokens.functions = {"fails": failure}
    try:
        return Event(parse_expression(tokens), failures)
    finally:
        tokens.functions = {}


def parse_event(text: str) -> Event:
    return parse_guard(text, read_event)


def event_text(text: str) -> str:
    return show(parse_event(text).expression)
