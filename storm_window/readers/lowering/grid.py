"""This module proves what the exact probabilities are from Storm's floats, without a second build.

The probability of a branch is a sum of products, with one outcome of each synchronised command in
every product. The commands bound its denominator, so it lies on a grid of fractions. They also
bound the roundings in its float, and nothing cancels, since no outcome is negative. If the grid's
points lie further apart than twice that error, the point nearest to the float is the probability.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from storm_window.mdp.probabilities import Table
from storm_window.readers.lowering.quotients import Quotient
from storm_window.readers.lowering.terms import Grade
from storm_window.support.numeric.arrays import Array, distinct_values

# This bounds the relative error of one operation on floats, however it rounds.
_ROUNDING = Fraction(1, 2**52)
# An outcome is one division of exact integers, and is multiplied into its product. That is two
# roundings, and Storm's evaluator may add two by regrouping four factors. The rest is margin.
_ROUNDINGS_PER_OUTCOME = 8
# No grid with a denominator or a count beyond this proves anything, so they grow no further.
_TOO_MANY = 2**64


class Grid(NamedTuple):
    """A grid holds the probabilities of some choices: each is n / (`fixed` * d) for whole n and d.

    Attributes:
        fixed: The part of the denominator that is the same in all states.
        varying: The greatest d, which is the part that depends on the state.
        factors: The most commands that make up one choice.
        summands: The most products that one branch adds up.
    """

    fixed: int = 1
    varying: int = 1
    factors: int = 0
    summands: int = 1

    @staticmethod
    def of_command(outcomes: Sequence[Quotient]) -> "Grid":
        """Return the grid of one command, from the probabilities of its outcomes."""
        if any(outcome.grade != Grade.EXACT for outcome in outcomes):
            return UNKNOWN
        denominators = {outcome.denominator for outcome in outcomes}
        fixed = math.lcm(*(term.low for term in denominators if term.is_constant))
        varying = math.prod(term.high for term in denominators if not term.is_constant)
        return _capped(fixed, varying, 1, len(outcomes))

    @staticmethod
    def of_any(grids: Iterable["Grid"]) -> "Grid":
        """Return the grid of a choice that lies on any one of these."""
        fixed, varying, factors, summands = zip(Grid(), *grids, strict=True)
        return _capped(math.lcm(*fixed), max(varying), max(factors), max(summands))

    @staticmethod
    def of_all(grids: Iterable["Grid"]) -> "Grid":
        """Return the grid of a choice that synchronises one command from each of these."""
        fixed, varying, factors, summands = zip(Grid(), *grids, strict=True)
        return _capped(math.prod(fixed), math.prod(varying), sum(factors), math.prod(summands))

    @property
    def spacing(self) -> Fraction:
        """Two different points of the grid are at least this far apart."""
        return Fraction(1, self.fixed * self.varying**2)

    @property
    def error(self) -> Fraction:
        """A probability differs from its float by at most this share of the float."""
        return (_ROUNDINGS_PER_OUTCOME * self.factors + self.summands) * _ROUNDING

    def nearest(self, number: float) -> Fraction:
        """Return the point of the grid that is nearest to a number."""
        return (Fraction(number) * self.fixed).limit_denominator(self.varying) / self.fixed


# This grid is too fine to prove anything, and so is every grid that is made from it.
UNKNOWN = Grid(varying=_TOO_MANY)


def _capped(fixed: int, varying: int, factors: int, summands: int) -> Grid:
    is_too_fine = max(fixed, varying, summands) >= _TOO_MANY
    return UNKNOWN if is_too_fine else Grid(fixed, varying, factors, summands)


def exact_table(grid: Grid, floats: Array, in_rationals: Callable[[], Table]) -> Table:
    """Return the exact probabilities: from the grid if it proves them, or else `in_rationals`."""
    if 2 * grid.error * Fraction(floats.max(initial=1.0)) >= grid.spacing:
        return in_rationals()
    distinct, index = distinct_values(floats)
    return Table.of([grid.nearest(number) for number in distinct.tolist()], Fraction)[index]
