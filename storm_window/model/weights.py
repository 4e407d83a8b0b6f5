"""An exact weight on each branch."""

from dataclasses import dataclass
from fractions import Fraction

from storm_window.support.numeric.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Weights:
    """The weight of each branch is `scaled / denominator`."""

    scaled: Array
    denominator: int

    def of(self, branch: int) -> Fraction:
        return Fraction(int(self.scaled[branch]), self.denominator)

    def __getitem__(self, branches: Indices) -> "Weights":
        return Weights(self.scaled[branches], self.denominator)
