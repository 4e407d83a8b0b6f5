"""A monitor follows the oldest open window along a run.

That is enough for mean payoff and parity: when a window closes, so do all that opened later.
Its state is an age and a value, both 0 while no window is open.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.graph.search import approach
from storm_window.support.arrays import Array, Indices, Mask
from storm_window.support.limits import MAX_INDEX

# How a value takes in a letter: by adding it, by keeping the least, or as a table says.
SUM, LEAST, TABLE = 0, 1, 2
# Entries of a table other than the next value.
FAILED, MISSING = -1, -2


@dataclass
class LazyTable:
    """The next value for each value and letter, worked out only where a run needs it."""

    entries: Array
    compute: Callable[[int, int], int]

    def fill(self, value: int, letter: int) -> None:
        self.entries[value, letter] = following = self.compute(value, letter)
        if following >= len(self.entries):
            self.entries = np.vstack([self.entries, np.full_like(self.entries, MISSING)])


@dataclass(frozen=True, eq=False)
class Outlook:
    """Bounds on what can still happen, to give up early on a window that cannot close in time."""

    # Steps from each state before a letter that helps can be read.
    wait: Indices
    best_while_waiting: int = 0
    best_letter: int = 0

    @staticmethod
    def of(arena: Arena, letters: Array, helps: Mask) -> "Outlook":
        wait = approach(arena, arena.choices_per_state(arena.choices_with(helps)) > 0).distance
        wait[wait < 0] = MAX_INDEX
        others = letters[~helps]
        return Outlook(wait, int(others.max()) if len(others) else 0, int(letters.max()))


@dataclass(frozen=True, eq=False)
class Monitor:
    arena: Arena
    rule: int
    # One for each branch.
    letters: Array
    size: int
    describe: Callable[[int], str]
    # If not, states that differ only in age are merged into the youngest.
    keeps_age: bool = True
    outlook: Outlook | None = None
    table: LazyTable = field(default_factory=lambda: LazyTable(np.zeros((1, 1), np.int64), max))
