"""An expected value: from floats where they can be proved near enough, and else from rationals."""

import math
import sys
from abc import abstractmethod
from fractions import Fraction

import numpy as np

from storm_window.model.probabilities import Probabilities
from storm_window.storm.iteration import Bounds
from storm_window.storm.values import Values
from storm_window.support.errors import LimitError
from storm_window.support.numeric.arrays import Array, Mask, objects
from storm_window.support.numeric.rationals import inexact, outward
from storm_window.support.phases import phase

# Below this many branches, more digits cost nothing that a user would notice.
_SMALL, _FINE = 10_000, 1e-10
_LARGEST = Fraction(sys.float_info.max)


def aim(precision: float, branches: int) -> float:
    return min(precision, _FINE) if branches < _SMALL else precision


class Expectation(Values):
    """Subclasses solve it for weights from 0 up, and `offset` is added to that."""

    def __init__(
        self, probabilities: Probabilities, offset: Fraction, infinite: Mask | bool = False
    ) -> None:
        self._probabilities, self._offset, self._infinite = probabilities, offset, infinite
        self._enclosed: tuple[Array, Array] | None = None
        self._solution: Array | None = None
        # The finest that has been asked for, or 0 for exact values.
        self.precision = 1.0

    @abstractmethod
    def _enclose(self, precision: float) -> tuple[Array, Array] | None:
        """Sound bounds at the starts, as near as floats get towards the precision."""

    @abstractmethod
    def _solve(self) -> Array: ...

    def _excess(self, lower: Array, upper: Array, precision: float) -> float:
        """How many times too far apart the bounds are. Above 1 the precision is relative."""
        offset = float(self._offset)
        size = np.maximum(np.maximum(lower + offset, -upper - offset), 1)
        width = upper - lower + 8 * np.spacing(upper + abs(offset))
        return float((width / size).max() / (2 * precision))

    def _is_enclosed(self, precision: float) -> bool:
        return self._enclosed is not None and self._excess(*self._enclosed, precision) <= 1

    @phase("solve")
    def bounds(self, precision: float, *, iterate_only: bool = False) -> Bounds:
        self.precision = min(self.precision, precision)
        if self._solution is None and not self._is_enclosed(precision):
            self._enclosed = self._enclose(precision) or self._enclosed
        if (
            self._solution is None
            and self._enclosed
            and (iterate_only or self._is_enclosed(precision))
        ):
            (lower, upper), (least, most) = self._enclosed, outward(self._offset)
            if self._offset:
                lower, upper = (
                    np.nextafter(lower + least, -np.inf),
                    np.nextafter(upper + most, np.inf),
                )
            sides = [lower, (lower + upper) / 2, upper]
        else:
            values = self._solved()
            is_huge = values > _LARGEST
            if self.precision and is_huge.any():
                raise LimitError(
                    "the value is past 1e308, the limit of floats. Ask for it exactly."
                )
            values = objects([min(value, _LARGEST) for value in values])
            lower, upper = np.array(list(map(outward, values))).T
            sides = [
                lower,
                np.array(list(map(inexact, values))),
                np.where(is_huge, math.inf, upper),
            ]
        return Bounds(*(np.where(self._infinite, math.inf, side) for side in sides))

    def _solved(self) -> Array:
        if self._solution is None:
            values = self._solve()
            self._solution = (
                values + self._probabilities.lift(self._offset) if self._offset else values
            )
        return self._solution

    @phase("solve")
    def exact(self) -> Array:
        self.precision = 0
        self._probabilities.table()  # Raises an error if the exact probabilities are not known.
        return np.where(self._infinite, math.inf, self._solved())
