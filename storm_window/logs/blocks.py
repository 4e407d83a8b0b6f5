"""This module follows the windows of a long run in blocks, so that it needs little memory."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from storm_window.support.numeric.arrays import Indices, indices
from storm_window.windows.runs import RunWindows
from storm_window.windows.signal import Objective

_STEPS_AT_A_TIME = 1 << 18


class Block(NamedTuple):
    """A block has the windows of a piece of a run. Its `own` ones end as they do in the whole.

    Attributes:
        start: The step with which the piece begins. The positions of its windows count from there.
    """

    start: int
    windows: RunWindows
    own: slice

    @property
    def steps(self) -> slice:
        """The block's own windows open at these steps of the run."""
        return slice(self.start + self.own.start, self.start + self.own.stop)

    @property
    def failed(self) -> Indices:
        return indices(np.flatnonzero(self.windows.has_failed[self.own]) + self.own.start)

    @property
    def still_open(self) -> Indices:
        has_ended = self.windows.has_closed | self.windows.has_failed
        return indices(np.flatnonzero(~has_ended[self.own]) + self.own.start)


def blocks_of(objective: Objective) -> Iterator[Block]:
    """Yield blocks that own each window once, in order."""
    length = objective.signal.step_count
    first, span = 0, _STEPS_AT_A_TIME
    while first < length:
        # A sliding window in time depends on when the step before it began.
        start, end = max(first - 1, 0), min(first + span, length)
        piece = objective.on(np.arange(start, end))
        block = Block(start, RunWindows.of(piece), slice(first - start, end - start))
        if end < length and len(still_open := block.still_open):
            block = block._replace(own=slice(first - start, int(still_open[0])))
        if block.steps.stop > first:
            yield block
        if block.steps.stop - first < span // 2:
            span *= 2
        first = block.steps.stop
