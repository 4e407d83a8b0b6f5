"""This module finds the names and the arrays in a query, and the place of a piece of its text."""

from collections.abc import Iterator
from dataclasses import is_dataclass

import numpy as np

from storm_window.support.numeric.arrays import Array
from storm_window.syntax.expressions.tokens import Tokens
from storm_window.syntax.queries.events import FailureGuard
from storm_window.syntax.queries.objectives import Window
from storm_window.syntax.queries.query import Multi, Query

# Text in these fields is a guard or a number. In others it is a keyword or a reward's name.
_GUARDS = ("request", "grant", "guard", "goal", "through")
_NUMBERS = ("threshold", "size", "default", "value", "bound", "steps", "factor")
# A tuple in these fields pairs the names of rewards with their factors.
_SOURCES = ("weights", "priorities", "clock")


def _texts(part: object) -> Iterator[str]:
    """Yield the text of every guard, and of every expression over constants, in a part."""
    if isinstance(part, str):
        yield part
    elif isinstance(part, tuple):
        for item in part:
            yield from _texts(item)
    elif is_dataclass(part):
        for name, value in vars(part).items():
            if name in _SOURCES and isinstance(value, tuple):
                yield from _texts(tuple(factor for _, factor in value))
            elif name in _GUARDS or name in _NUMBERS or not isinstance(value, str):
                yield from _texts(value)


def arrays_in(part: object) -> Iterator[Array]:
    """Yield the arrays in a part of a query, whose contents its text leaves out."""
    if isinstance(part, np.ndarray):
        yield part
    elif isinstance(part, FailureGuard):
        yield from arrays_in(part.failure)
    elif isinstance(part, tuple) or is_dataclass(part):
        for item in part if isinstance(part, tuple) else vars(part).values():
            yield from arrays_in(item)


def names_in(*parts: Query | Multi | Window | str) -> set[str]:
    """Return the unquoted names in guards and numbers, among them every constant that is used."""
    texts = [text for part in parts for text in _texts(part)]
    return {token.text for text in texts for token in Tokens(text).items if token.kind == "name"}


def offset_of(culprit: str, text: str) -> int | None:
    """Return where a piece of a query first stands in its text, white space aside."""
    wanted = [token.text for token in Tokens(culprit).items[:-1]]
    tokens = Tokens(text).items
    words = [token.text for token in tokens]
    for place, token in enumerate(tokens):
        if wanted and token.text == wanted[0] and words[place : place + len(wanted)] == wanted:
            return token.offset
    return None
