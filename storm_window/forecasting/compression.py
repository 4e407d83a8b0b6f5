"""This module compresses a log by byte-pair encoding, so that a likelihood takes few products.

Each symbol stands for a matrix, and the log for their product. A pair of symbols that is common
becomes a new symbol, whose matrix is computed once (Sand and others, zipHMMlib, 2013). That
shortens long runs of hits most of all, but also any other pattern that repeats.
"""

from typing import NamedTuple

import numpy as np

from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices, indices

# This token stands between two blocks of the log, and joins no pair.
BOUNDARY = -1
_MOST_PAIRS = 600
# A pair's own matrix costs as much as a few tokens do.
_LEAST_USES = 8


class Grammar(NamedTuple):
    """A grammar spells a log as tokens. Those from `letters` up stand for the `pairs`, in order."""

    letters: int
    pairs: Indices
    tokens: Indices


@kernel
def _commonest_pair(tokens: Indices, uses: Indices) -> tuple[int, int, int]:
    """Return the uses of the commonest pair, and its two symbols. `uses` is all 0, and stays so."""
    most, left, right = 0, 0, 0
    for place in range(len(tokens) - 1):
        if tokens[place] != BOUNDARY and tokens[place + 1] != BOUNDARY:
            uses[tokens[place], tokens[place + 1]] += 1
    for place in range(len(tokens) - 1):
        first, second = tokens[place], tokens[place + 1]
        if first != BOUNDARY and second != BOUNDARY:
            if uses[first, second] > most:
                most, left, right = uses[first, second], first, second
            uses[first, second] = 0
    return most, left, right


@kernel
def _join_pairs(tokens: Indices, letters: int, uses: Indices, pairs: Indices) -> tuple[int, int]:
    """Join the commonest pair again and again, in place. Count the pairs and tokens left."""
    length = len(tokens)
    for pair in range(len(pairs)):
        most, left, right = _commonest_pair(tokens[:length], uses)
        if most < _LEAST_USES:
            return pair, length
        pairs[pair, 0], pairs[pair, 1] = left, right
        read = written = 0
        while read < length:
            is_pair = tokens[read] == left and read + 1 < length and tokens[read + 1] == right
            tokens[written] = letters + pair if is_pair else tokens[read]
            read, written = read + 1 + is_pair, written + 1
        length = written
    return len(pairs), length


def compressed(text: Array, letters: int) -> Grammar:
    """Compress a text of boundaries and of symbols below `letters`."""
    tokens, symbols = text.astype(np.int32), letters + _MOST_PAIRS
    pairs = np.empty((_MOST_PAIRS, 2), np.int32)
    joined, length = _join_pairs(tokens, letters, np.zeros((symbols, symbols), np.int32), pairs)
    return Grammar(letters, pairs[:joined], indices(tokens[:length].copy()))
