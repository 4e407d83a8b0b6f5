"""This module defines a window of a user's own condition, on a sequence of steps."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from storm_window.mdp.binding import StepReader
from storm_window.support.numeric.arrays import Array
from storm_window.syntax.queries.objectives import Monitor, Monitored, Window
from storm_window.windows.signal import Verdicts, WeightSignal, step_deadlines
from storm_window.windows.sizes import Size


@dataclass(frozen=True, eq=False)
class CustomSignal(WeightSignal):
    """This signal feeds the weight of each step to a user's monitor, which watches one window."""

    monitor: Monitor

    @classmethod
    def read(cls, window: Window, reader: StepReader) -> Self:
        assert isinstance(window.condition, Monitored)
        return cls(reader.weights(window.condition.weights), window.condition.monitor)

    def verdicts(self, runs: Array, size: Size | None) -> Verdicts:
        length = runs.shape[1]
        deadlines = step_deadlines(length, size)
        closing = np.full(runs.shape, length, np.int64)
        for run, opened in np.ndindex(runs.shape):
            values = self.running_values(runs[run, opened : deadlines[opened] + 1])
            for position, value in enumerate(values, opened):
                if self.monitor.closed(value):
                    closing[run, opened] = position
                    break
        return Verdicts.of(closing, deadlines)

    def running_values(self, steps: Array) -> Iterator[Hashable]:
        value = self.monitor.start()
        for step in steps:
            value = self.monitor.step(value, self.letter(step))
            yield value

    def value_text(self, value: Hashable) -> str:
        return str(value)
