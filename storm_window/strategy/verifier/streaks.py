"""This module is the verifier's own definition of a streak in a sliding window.

A window opens at each step, and is judged after `size` of them. Hits in a row that lie in one open
window lie in all older ones too. So it is enough to count the open windows, and how many of the
oldest have a row that is long enough to decide them.
"""

import math
from typing import NamedTuple

import numpy as np

from storm_window.strategy.verifier.definition import Definition
from storm_window.windows.streak.signal import StreakSignal


class _Open(NamedTuple):
    """So many windows are open, so many of them have the row, and so many hits came last."""

    windows: int
    with_row: int
    last_hits: int


def streak_definition(
    signal: StreakSignal, size: int, *, until_the_first: bool
) -> Definition[_Open]:
    """Return the definition. Its letters are 1 for a hit, and 0 for any other edge."""
    is_lower_bound = signal.sign > 0
    threshold = signal.threshold
    row = max(math.ceil(threshold) if is_lower_bound else math.floor(threshold) + 1, 0)

    def step(memory: _Open, is_hit: int) -> tuple[_Open, bool]:
        windows, with_row = memory.windows + 1, memory.with_row
        last_hits = min(memory.last_hits + 1, row) if is_hit and row <= size else 0
        if last_hits == row:
            with_row = windows - max(row - 1, 0)
        if is_lower_bound:
            # A window that has the row is good, whatever follows.
            windows, with_row = windows - with_row, 0
        elif with_row and until_the_first:
            # The first window that has the row fails, and only the time until then matters.
            with_row, last_hits = 1, 0
        if windows < size:
            return _Open(windows, with_row, last_hits), False
        return _Open(size - 1, max(with_row - 1, 0), last_hits), is_lower_bound or with_row > 0

    return Definition((signal.weights.scaled != 0).astype(np.int64), _Open(0, 0, 0), step)
