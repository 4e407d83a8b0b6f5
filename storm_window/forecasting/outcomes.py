"""This module defines all that a forecast knows of a log: one outcome for each row."""

from dataclasses import dataclass

import numpy as np

from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import Array, Mask

# A miss is a row that works against the rule, and a hit is any other. Under `response`, a hit is a
# grant, a miss is a request without one, and an idle row has neither.
HIT, MISS, IDLE = 0, 1, 2


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Outcomes are the rows of one or more runs, laid end to end.

    Attributes:
        values: HIT, MISS or IDLE for each row, as int8.
        run_start: The first row of each run, and last the number of rows.
    """

    values: Array
    run_start: Array

    @staticmethod
    def of_runs(runs: list[Array]) -> "Outcomes":
        lengths = [len(run) for run in runs if len(run)]
        return Outcomes(np.concatenate(runs).astype(np.int8), np.cumsum([0, *lengths]))

    @property
    def rows(self) -> int:
        return len(self.values)

    @property
    def runs(self) -> int:
        return len(self.run_start) - 1

    @cached
    def kinds(self) -> int:
        """The log has this many kinds of outcome: 3 if any row is idle, and otherwise 2."""
        return 3 if (self.values == IDLE).any() else 2

    @cached
    def is_miss(self) -> Mask:
        is_miss: Mask = self.values == MISS
        return is_miss

    @cached
    def misses(self) -> int:
        return int(np.count_nonzero(self.is_miss))

    @cached
    def begins_a_run(self) -> Mask:
        begins = np.zeros(self.rows, bool)
        begins[self.run_start[:-1]] = True
        return begins

    @cached
    def rows_left(self) -> Array:
        """From each row on, its run has so many rows."""
        left: Array = np.repeat(self.run_start[1:], np.diff(self.run_start)) - np.arange(self.rows)
        return left

    def block_start(self, blocks: int) -> Array:
        """Cut the log into at most so many equal blocks, and return their first rows."""
        blocks = min(blocks, self.rows)
        return np.arange(blocks) * self.rows // blocks

    def per_block(self, events: Mask, blocks: int) -> Array:
        """Return how many of the marked rows each block has."""
        return np.add.reduceat(events, self.block_start(blocks), dtype=np.int64)
