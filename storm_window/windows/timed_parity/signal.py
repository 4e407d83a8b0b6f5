"""This module defines a window of parity under a clock, on a sequence of steps."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import ClassVar, Self

from storm_window.mdp.binding import StepReader
from storm_window.mdp.weights import Weights
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.syntax.queries.objectives import Window
from storm_window.windows.parity.signal import ParitySignal
from storm_window.windows.signal import Signal, Verdicts
from storm_window.windows.sizes import Clock, Size


@dataclass(frozen=True, eq=False)
class TimedParitySignal(Signal):
    """This signal has a priority and a time for each step."""

    letter_name: ClassVar[str] = ParitySignal.letter_name
    value_name: ClassVar[str] = ParitySignal.value_name
    closes_on_entry: ClassVar[bool] = True

    untimed: ParitySignal
    # Without `field`, the base class's None would be a default.
    clock: Clock = field()

    @classmethod
    def read(cls, window: Window, reader: StepReader) -> Self:
        return cls(ParitySignal.read(window, reader), Clock.read(window.clock, reader))

    def __getitem__(self, steps: Indices) -> Self:
        return replace(self, untimed=self.untimed[steps], clock=self.clock[steps])

    def letter(self, step: int) -> Fraction:
        return self.untimed.letter(step)

    def verdicts(self, runs: Array, size: Size | None) -> Verdicts:
        closing = self.untimed.closing_positions(runs)
        return Verdicts.of(closing, self.clock.overrunning_positions(runs, size))

    def running_values(self, steps: Array) -> Iterator[Fraction]:
        return self.untimed.running_values(steps)

    @property
    def readings(self) -> list[Array]:
        return [self.untimed.index, self.clock.ticks]

    @property
    def paid(self) -> tuple[Weights, ...]:
        return (self.clock.time,)
