"""This module defines weights: an exact number on each step, over one denominator."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_COST
from storm_window.support.numeric.arrays import Array, Indices, objects
from storm_window.support.numeric.ratios import Ratios, integers


@dataclass(frozen=True, eq=False)
class Weights:
    """The weight of each branch is `scaled / denominator`, so sums of weights are whole numbers."""

    scaled: Array
    denominator: int

    @staticmethod
    def from_ratios(ratios: Ratios, branches: int) -> "Weights":
        return Weights(*ratios.over_one_denominator(branches))

    def of(self, branch: int) -> Fraction:
        return Fraction(int(self.scaled[branch]), self.denominator)

    def __getitem__(self, branches: Indices) -> "Weights":
        return Weights(self.scaled[branches], self.denominator)

    def or_zero(self, branches: Indices) -> "Weights":
        """Return the weights of some branches, where -1 is a branch with the weight 0."""
        return Weights(np.append(self.scaled, 0)[branches], self.denominator)

    def _ratios(self) -> Ratios:
        return Ratios(self.scaled, integers(self.denominator))

    def floats(self) -> Array:
        """Return the weights as floats, or raise a LimitError if one is too large or too small."""
        sizes = np.abs(self.scaled[self.scaled != 0])
        if len(sizes):
            least = Fraction(int(sizes.min()), self.denominator)
            greatest = Fraction(int(sizes.max()), self.denominator)
            if least < 1 / MAX_COST or greatest > MAX_COST:
                raise LimitError("a cost is past the limit of 1e-100 to 1e100. Scale the weights.")
        return self._ratios().floats()

    def fractions(self) -> Array:
        """Return the weights as an array of fractions."""
        distinct, kind = np.unique(self.scaled, return_inverse=True)
        values = objects([Fraction(scaled, self.denominator) for scaled in distinct.tolist()])
        fractions: Array = values[kind]
        return fractions

    def times(self, factor: Fraction) -> "Weights":
        return Weights.from_ratios(self._ratios() * Ratios.of([factor]), len(self.scaled))

    def __add__(self, other: "Weights") -> "Weights":
        return Weights.from_ratios(self._ratios() + other._ratios(), len(self.scaled))

    @property
    def has_negatives(self) -> bool:
        return bool((self.scaled < 0).any())

    @property
    def has_one_sign(self) -> bool:
        """Weights have one sign unless some are positive and others negative."""
        return not (self.has_negatives and (self.scaled > 0).any())
