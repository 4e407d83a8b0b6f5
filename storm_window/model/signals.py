"""What windows watch along a run: weights, priorities, or a monitor's input."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from storm_window.query.syntax import Monitor
from storm_window.support.arrays import Array, Indices
from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_SUM
from storm_window.support.numbers import neighbours
from storm_window.support.ratios import integers, magnitude, narrowed, times


@dataclass(frozen=True, eq=False)
class Weights:
    """The weight of each branch is `scaled / denominator`."""

    scaled: Array
    denominator: int

    def of(self, branch: int) -> Fraction:
        return Fraction(int(self.scaled[branch]), self.denominator)

    def __getitem__(self, branches: Indices) -> "Weights":
        return Weights(self.scaled[branches], self.denominator)


@dataclass(frozen=True, eq=False)
class MeanSignal:
    weights: Weights
    threshold: Fraction
    # -1 if the mean must be at most the threshold.
    sign: int

    def __getitem__(self, branches: Indices) -> "MeanSignal":
        return MeanSignal(self.weights[branches], self.threshold, self.sign)

    def surplus(self, steps: int, *, cycles: bool = False) -> tuple[Array, Fraction]:
        """Small integers that sum to 0 or more just where the mean meets the threshold.

        That holds for up to `steps` steps; with `cycles`, a sum of exactly 0 keeps its meaning
        too. Also gives the weight that one unit stands for.
        """
        scaled = self.weights.scaled * self.sign
        level = self.threshold * self.weights.denominator * self.sign
        if level.denominator > 2 * steps:
            # No mean of so few integers lies between these two, so a simpler level serves.
            below, above = neighbours(level, steps)
            mediant = Fraction(
                below.numerator + above.numerator, below.denominator + above.denominator
            )
            level = mediant if cycles else above
        surplus = times(scaled, integers(level.denominator)) - integers(level.numerator)
        divisor = abs(int(np.gcd.reduce(surplus))) or 1
        surplus = narrowed(surplus // divisor if divisor > 1 else surplus)
        if 4 * magnitude(surplus) * steps >= MAX_SUM:
            digits = math.ceil(magnitude(surplus).bit_length() * math.log10(2))
            raise LimitError(
                f"the weights are too large: as whole numbers they have about {digits} digits, "
                f"and a sum over {steps:,} steps could overflow the limit of 2^60. "
                "Round the weights and the threshold, or use a smaller window."
            )
        return surplus, Fraction(divisor * self.sign, level.denominator * self.weights.denominator)


@dataclass(frozen=True, eq=False)
class ParitySignal:
    """Each branch carries the priority of the state that it leaves."""

    priorities: list[int]
    index: Indices

    def __getitem__(self, branches: Indices) -> "ParitySignal":
        return ParitySignal(self.priorities, self.index[branches])

    def ranks(self) -> Array:
        """For each of the sorted priorities, a small number with the same order and parity."""
        parity = np.array([0, *(priority % 2 for priority in self.priorities)])
        return np.cumsum(parity[1:] != parity[:-1], dtype=np.int64)


@dataclass(frozen=True, eq=False)
class MonitorSignal:
    weights: Weights
    monitor: Monitor

    def __getitem__(self, branches: Indices) -> "MonitorSignal":
        return MonitorSignal(self.weights[branches], self.monitor)


Signal: TypeAlias = MeanSignal | ParitySignal | MonitorSignal


@dataclass(frozen=True, eq=False)
class Goal:
    """One window objective on one model. The size is None for BW, DBW and `<=?`."""

    kind: str
    size: int | None
    signal: Signal

    def on(self, branches: Indices) -> "Goal":
        return Goal(self.kind, self.size, self.signal[branches])

    @property
    def is_direct(self) -> bool:
        return self.kind.startswith("D")

    @property
    def is_bounded(self) -> bool:
        return self.kind.endswith("BW")

    @property
    def counts_states(self) -> bool:
        return isinstance(self.signal, ParitySignal)

    @property
    def weights(self) -> Weights | None:
        return None if isinstance(self.signal, ParitySignal) else self.signal.weights
