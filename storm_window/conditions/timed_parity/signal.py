"""What parity under a clock reads: a priority on each state, and a time on each branch."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, ClassVar, Self

from storm_window.conditions.parity.signal import ParitySignal
from storm_window.model.binding import Binder
from storm_window.model.weights import Weights
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.windows.signal import Fates, Signal
from storm_window.windows.sizes import Clock


@dataclass(frozen=True, eq=False)
class TimedParitySignal(Signal):
    letter_name: ClassVar[str] = "priority"

    untimed: ParitySignal
    clock: Clock = field()

    @staticmethod
    def read(window: Any, binder: Binder) -> "TimedParitySignal":
        return TimedParitySignal(ParitySignal.read(window, binder), Clock.read(window, binder))

    def __getitem__(self, branches: Indices) -> Self:
        return replace(self, untimed=self.untimed[branches], clock=self.clock[branches])

    @property
    def readings(self) -> list[Array]:
        return [self.untimed.index, self.clock.ticks]

    @property
    def paid(self) -> tuple[Weights, ...]:
        return (self.clock.time,)

    def letter(self, branch: int) -> Fraction:
        return self.untimed.letter(branch)

    def fates(self, runs: Array, size: Fraction | None) -> Fates:
        return Fates.of(self.untimed.closing_steps(runs), self.clock.overrunning_steps(runs, size))

    def running_values(self, branches: Array) -> Iterator[Fraction]:
        return self.untimed.running_values(branches)

    def value_text(self, value: Fraction) -> str:
        return self.untimed.value_text(value)
