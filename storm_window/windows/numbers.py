"""Conditions that compare weights with a number, and the numbers at which a verdict can change."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate
from typing import Any, NamedTuple

from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.rationals import neighbours, number_text
from storm_window.windows.signal import Objective, WeightSignal


class Scores(NamedTuple):
    """A window's score is a fraction from `least` to `most`; a greater one is harder to reach."""

    least: Fraction
    most: Fraction
    # The greatest denominator.
    order: int
    # The number that a score of 1 stands for.
    unit: Fraction
    # How far below a score to ask, where it is a supremum.
    slack: Fraction = Fraction(0)

    @property
    def beyond(self) -> Fraction:
        return self.most + Fraction(1, self.order)

    @property
    def gap(self) -> Fraction:
        """Less than the distance between any two scores."""
        return Fraction(1, 2 * self.order**2)

    def between(self, low: Fraction, high: Fraction) -> Fraction | None:
        """A score near the middle, if there is any strictly between."""
        middle = (low + high) / 2
        near = [middle] if middle.denominator <= self.order else neighbours(middle, self.order)
        return min(
            (own for own in near if low < own < high),
            key=lambda own: abs(own - middle),
            default=None,
        )

    def demanding(self, signal: Any, score: Fraction) -> Any:
        return replace(signal, threshold=(score - self.slack) * self.unit)

    def objective(self, objective: Objective, score: Fraction) -> Objective:
        return replace(objective, signal=self.demanding(objective.signal, score))


@dataclass(frozen=True, eq=False)
class ThresholdSignal(WeightSignal):
    threshold: Fraction
    # -1 if the threshold is an upper bound.
    sign: int

    @property
    def letters(self) -> Array:
        """Whole numbers of which more is better."""
        return self.weights.scaled * self.sign

    def running_values(self, branches: Array) -> Iterator[Fraction]:
        return accumulate(map(self.letter, branches))

    def value_text(self, value: Fraction) -> str:
        return f"sum {number_text(value)}"

    @abstractmethod
    def scores(self, size: int | None, states: int) -> Scores: ...

    @abstractmethod
    def assured(self, letters: Sequence[int], size: int, least: int) -> Fraction:
        """The score that a window is sure of after these letters, if none is below `least`."""
