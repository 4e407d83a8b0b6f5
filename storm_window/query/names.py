"""The names in a query, and where they stand."""

from storm_window.language.tokens import Tokens
from storm_window.query.syntax import (
    Cases,
    MeanPayoff,
    Multi,
    Parity,
    Query,
    Response,
    Window,
    windows_of,
)


def _texts(part: object) -> list[object]:
    """Every guard and number in a part of a query."""
    match part:
        case str():
            return [part]
        case Multi():
            return [text for query in part.queries for text in _texts(query)]
        case Query():
            windows = windows_of(part.objective)
            return [part.threshold, *(text for window in windows for text in _texts(window))]
        case Window():
            return [part.size, *_texts(part.condition)]
        case Response():
            return [part.request, part.grant]
        case Parity():
            return _texts(part.priorities)
        case MeanPayoff():
            return [part.threshold, *_texts(part.weights)]
        case Cases():
            return [part.default, *(text for arm in part.arms for text in arm)]
        case tuple():
            return [factor for _, factor in part]
    return _texts(part.weights) if hasattr(part, "weights") else []


def names_in(*parts: Query | Multi | Window | str) -> set[str]:
    texts = [text for part in parts for text in _texts(part) if isinstance(text, str)]
    return {token.text for text in texts for token in Tokens(text).items if token.kind == "name"}


def offset_of(culprit: str, text: str) -> int | None:
    """Where a piece of a query stands in its text, white space aside."""
    wanted, tokens = [token.text for token in Tokens(culprit).items[:-1]], Tokens(text).items
    words = [token.text for token in tokens]
    for place, token in enumerate(tokens):
        if wanted and token.text == wanted[0] and words[place : place + len(wanted)] == wanted:
            return token.offset
    return None
