"""This module defines conditions with a threshold, and the thresholds that make a difference.

A query with `?` for its threshold searches among those. To spare the search signs and
denominators, it works on scores: a score is a threshold in the signal's whole-number letters, of
which more is always better.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.rationals import neighbours
from storm_window.windows.signal import Objective, Signal, WeightSignal
from storm_window.windows.sizes import Size

# The worst score of a run's windows so far, and what later windows depend on of its recent steps.
History: TypeAlias = tuple[Fraction, tuple[int, ...]]


class Scores(NamedTuple):
    """The scores that a window can have are the fractions of small denominator in a range.

    A greater score is harder to reach.

    Attributes:
        least: The least score.
        most: The greatest score.
        order: The greatest denominator, as in the order of a Farey sequence.
        unit: The threshold that a score of 1 stands for. It is negative for an upper bound.
        slack: How far below a score to ask, where it is a supremum that may not be attained.
    """

    least: Fraction
    most: Fraction
    order: int
    unit: Fraction
    slack: Fraction = Fraction(0)

    @property
    def beyond(self) -> Fraction:
        """No window reaches this score."""
        return self.most + Fraction(1, self.order)

    @property
    def gap(self) -> Fraction:
        """The gap is less than the distance between any two scores."""
        return Fraction(1, 2 * self.order**2)

    def between(self, low: Fraction, high: Fraction) -> Fraction | None:
        """Return a score near the middle, if there is any strictly between these two."""
        middle = (low + high) / 2
        near = [middle] if middle.denominator <= self.order else neighbours(middle, self.order)
        inside = [score for score in near if low < score < high]
        return min(inside, key=lambda score: abs(score - middle), default=None)

    def demanding(self, signal: Signal, score: Fraction) -> "ThresholdSignal":
        """Return the signal with the threshold that this score stands for."""
        assert isinstance(signal, ThresholdSignal)
        return replace(signal, threshold=(score - self.slack) * self.unit)

    def objective(self, objective: Objective, score: Fraction) -> Objective:
        """Return the objective with the threshold that this score stands for."""
        return replace(objective, signal=self.demanding(objective.signal, score))


def sign_of(comparison: str) -> int:
    """Return the factor that turns a comparison with a threshold into a lower bound."""
    return 1 if comparison == ">=" else -1


@dataclass(frozen=True, eq=False)
class ThresholdSignal(WeightSignal):
    """A threshold signal compares the sum or the mean of a window's weights with a number.

    Attributes:
        sign: 1 if the threshold is a lower bound, and -1 if it is an upper bound.
    """

    threshold: Fraction
    sign: int

    @property
    def letters(self) -> Array:
        """The letters are the weights as whole numbers of which more is better."""
        return self.weights.scaled * self.sign

    @abstractmethod
    def scores(self, size: Size | None, states: int) -> Scores:
        """Return the scores of windows of this size, in a model with this many states."""

    def assured(self, letters: Sequence[int], size: Size, least: int) -> Fraction:
        """Return the score that a window is sure of after these letters.

        No letter that follows is below `least`. Only `worst_so_far` asks, so a signal that
        overrides that need not answer.
        """
        raise NotImplementedError

    def worst_so_far(self, size: Size) -> Callable[[History, int], History]:
        """Return the function that takes a history and a step to the next history.

        A run starts with the greatest score and no recent steps. Here those are the letters since
        the oldest window that could still be worse.
        """
        letters = self.letters
        least = int(letters.min())

        def after(history: History, step: int) -> History:
            worst, recent = history[0], (*history[1], int(letters[step]))
            # The oldest window is forgotten once it has ended, or cannot be the worst any more.
            while recent:
                assured = self.assured(recent, size, least)
                if assured < worst and len(recent) < size:
                    break
                worst, recent = min(worst, assured), recent[1:]
            return worst, recent

        return after


@dataclass(frozen=True, eq=False)
class FixedLengthSignal(ThresholdSignal):
    """This is the signal of a sliding window, which has one number to compare with a threshold."""

    @abstractmethod
    def measures(self, size: Size) -> Array:
        """Return that number as a float for each window of the run that takes the steps in order.

        The result ends with the last window that has one, and is NaN for any other without.
        """
