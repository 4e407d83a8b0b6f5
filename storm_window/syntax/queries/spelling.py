"""This module gives a query a text that does not depend on how its numbers were typed.

A query is shown with its numbers as they were typed, but their spelling is no part of its identity.
"""

from copy import copy
from dataclasses import is_dataclass
from fractions import Fraction

from storm_window.support.numeric.spelling import stored_text, typed_as
from storm_window.syntax.queries.objectives import Monitor


class StandardText(str):
    """A standard text has its numbers in the standard spelling, and keeps the `typed` text too."""

    typed: str


def standard_for(standard: str, typed: str) -> str:
    """Return the standard text, from which `as_typed` gets the typed one."""
    if standard == typed:
        return standard
    text = StandardText(standard)
    text.typed = typed
    return text


def as_typed(text: str) -> str:
    return text.typed if isinstance(text, StandardText) else text


def standard_text(part: object) -> str:
    """Return one text for all spellings of a query or a part of one. Stored sweeps rest on it."""
    return str(_respelt(part))


def _respelt(part: object) -> object:
    """Return a copy of a part of a query whose numbers are spelt as in stored files."""
    if isinstance(part, Fraction):
        return typed_as(part, stored_text(part))
    if isinstance(part, StandardText):
        return str(part)
    if isinstance(part, tuple):
        return tuple(map(_respelt, part))
    if is_dataclass(part) and not isinstance(part, Monitor):
        part = copy(part)
        vars(part).update({name: _respelt(value) for name, value in vars(part).items()})
    return part
