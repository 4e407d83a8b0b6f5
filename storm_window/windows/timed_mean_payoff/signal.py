"""This module defines a window of mean payoff under a clock, on a sequence of steps."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Self

import numpy as np

from storm_window.mdp.binding import StepReader
from storm_window.mdp.weights import Weights
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.syntax.queries.objectives import Window
from storm_window.windows.mean_payoff.signal import MeanSignal
from storm_window.windows.signal import Verdicts, WeightSignal
from storm_window.windows.sizes import Clock, Size


@dataclass(frozen=True, eq=False)
class TimedMeanSignal(WeightSignal):
    """This signal has a weight and a time for each step.

    Attributes:
        untimed: Each weight less the threshold times its time, with the threshold 0. Its windows
            close at the same steps.
    """

    untimed: MeanSignal
    # Without `field`, the base class's None would be a default.
    clock: Clock = field()

    @classmethod
    def read(cls, window: Window, reader: StepReader) -> Self:
        mean = MeanSignal.read(window, reader)
        clock = Clock.read(window.clock, reader)
        excess = mean.weights + clock.time.times(-mean.threshold)
        return cls(mean.weights, MeanSignal(excess, Fraction(0), mean.sign), clock)

    def __getitem__(self, steps: Indices) -> Self:
        return replace(
            self, weights=self.weights[steps], untimed=self.untimed[steps], clock=self.clock[steps]
        )

    def verdicts(self, runs: Array, size: Size | None) -> Verdicts:
        length = runs.shape[1]
        overrunning = self.clock.overrunning_positions(runs, size)
        closing = self.untimed.closing_positions(runs, length)
        # The closing step's time counts, so the step that overruns cannot close a window.
        return Verdicts.of(np.where(closing < overrunning, closing, length), overrunning)

    @property
    def readings(self) -> list[Array]:
        return [self.weights.scaled, self.clock.time.scaled]

    @property
    def paid(self) -> tuple[Weights, ...]:
        return self.weights, self.clock.time
