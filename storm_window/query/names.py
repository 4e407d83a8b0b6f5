"""The names in a query, and where they stand."""

from collections.abc import Iterator
from dataclasses import is_dataclass

import numpy as np

from storm_window.language.tokens import Tokens
from storm_window.query.objectives import Window
from storm_window.query.syntax import Multi, Query
from storm_window.support.numeric.arrays import Array

# The fields of a query's parts that hold a guard or a number as text, and those that hold weights.
_TEXTS: tuple[str, ...] = ("threshold", "size", "request", "grant", "guard", "default", "value")
_TEXTS += ("goal", "through", "bound", "steps", "factor")
_SOURCES = ("weights", "priorities", "clock")


def _texts(part: object) -> Iterator[str]:
    """Every guard and number in a part of a query."""
    if isinstance(part, str):
        yield part
    elif isinstance(part, tuple):
        for item in part:
            yield from _texts(item)
    elif is_dataclass(part):
        for name, value in vars(part).items():
            if name in _SOURCES and isinstance(value, tuple):
                yield from _texts(tuple(factor for _, factor in value))
            elif name in _TEXTS or not isinstance(value, str):
                yield from _texts(value)


def arrays_in(part: object) -> Iterator[Array]:
    """The weights that a query's text leaves out."""
    if isinstance(part, np.ndarray):
        yield part
    elif isinstance(part, tuple) or is_dataclass(part):
        for item in part if isinstance(part, tuple) else vars(part).values():
            yield from arrays_in(item)


def names_in(*parts: Query | Multi | Window | str) -> set[str]:
    texts = [text for part in parts for text in _texts(part)]
    return {token.text for text in texts for token in Tokens(text).items if token.kind == "name"}


def offset_of(culprit: str, text: str) -> int | None:
    """Where a piece of a query stands in its text, white space aside."""
    wanted, tokens = [token.text for token in Tokens(culprit).items[:-1]], Tokens(text).items
    words = [token.text for token in tokens]
    for place, token in enumerate(tokens):
        if wanted and token.text == wanted[0] and words[place : place + len(wanted)] == wanted:
            return token.offset
    return None
