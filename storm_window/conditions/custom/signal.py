"""What a user's monitor reads: a weight on each branch."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from storm_window.model.binding import Binder
from storm_window.query.objectives import Monitor
from storm_window.support.numeric.arrays import Array
from storm_window.windows.signal import Fates, WeightSignal, step_deadlines


@dataclass(frozen=True, eq=False)
class CustomSignal(WeightSignal):
    monitor: Monitor

    @staticmethod
    def read(window: Any, binder: Binder) -> "CustomSignal":
        return CustomSignal(binder.weights(window.condition.weights), window.condition.monitor)

    def fates(self, runs: Array, size: int | None) -> Fates:
        steps = runs.shape[1]
        closing, deadlines = np.empty(runs.shape, np.int64), step_deadlines(steps, size)
        for run, opened in np.ndindex(runs.shape):
            values = enumerate(
                self.running_values(runs[run, opened : deadlines[opened] + 1]), opened
            )
            closed = (step for step, value in values if self.monitor.closed(value))
            closing[run, opened] = next(closed, steps)
        return Fates.of(closing, deadlines)

    def running_values(self, branches: Array) -> Iterator[Any]:
        value = self.monitor.start()
        for branch in branches:
            yield (value := self.monitor.step(value, self.letter(branch)))

    def value_text(self, value: Any) -> str:
        return str(value)
