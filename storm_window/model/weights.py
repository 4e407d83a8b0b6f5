"""An exact weight on each branch."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_COST
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.support.numeric.ratios import Ratios, integers


@dataclass(frozen=True, eq=False)
class Weights:
    """The weight of each branch is `scaled / denominator`."""

    scaled: Array
    denominator: int

    def of(self, branch: int) -> Fraction:
        return Fraction(int(self.scaled[branch]), self.denominator)

    def __getitem__(self, branches: Indices) -> "Weights":
        return Weights(self.scaled[branches], self.denominator)

    def or_zero(self, branches: Indices) -> "Weights":
        """Those of some branches, where -1 is a branch with the weight 0."""
        return Weights(np.append(self.scaled, 0)[branches], self.denominator)

    def _ratios(self) -> Ratios:
        return Ratios(self.scaled, integers(self.denominator))

    def floats(self) -> Array:
        sizes = np.abs(self.scaled[self.scaled != 0])
        ends = [
            Fraction(int(end(sizes)), self.denominator) for end in (np.min, np.max) if len(sizes)
        ]
        if any(not 1 / MAX_COST <= size <= MAX_COST for size in ends):
            raise LimitError("a cost is past the limit of 1e-100 to 1e100. Scale the weights.")
        return self._ratios().floats()

    def times(self, factor: Fraction) -> "Weights":
        return Weights(
            *(self._ratios() * Ratios.of([factor])).over_one_denominator(len(self.scaled))
        )

    def __add__(self, other: "Weights") -> "Weights":
        return Weights(*(self._ratios() + other._ratios()).over_one_denominator(len(self.scaled)))

    @property
    def has_negatives(self) -> bool:
        return bool((self.scaled < 0).any())

    @property
    def has_one_sign(self) -> bool:
        """Weights have one sign unless some are positive and others negative."""
        return not (self.has_negatives and (self.scaled > 0).any())
