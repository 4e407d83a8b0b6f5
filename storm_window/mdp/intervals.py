"""This module keeps probabilities that are only known to lie within intervals.

At each step nature picks a distribution within the intervals of the choice that is taken. Every
lower end is positive, so the graph is the same whatever nature does.

Nature's best picks are corners, in which one branch gets 1 minus the others. That subtraction would
leave a rare branch no digits, so each end is kept as a float and a residue, which is what rounding
took from it. A remainder that is too small even for those is noted when nature picks it, and floats
are then given up.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from fractions import Fraction
from functools import partial
from typing import NamedTuple, NoReturn

import numpy as np

from storm_window.mdp.probabilities import Probabilities, Table, row_sums
from storm_window.support.errors import ModelError, UnsupportedError
from storm_window.support.lazy import Once
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up, indices

# The columns of an interval's floats.
LOWER, LOWER_RESIDUE, UPPER, UPPER_RESIDUE = range(4)

# A reader's float is within this share of its exact number, besides its own `rounding`.
_READING_ERROR = 10 * 2.0**-52
# Each branch adds this much to the error of 1 minus a sum of floats with residues.
_RESIDUE_ERROR = 2.0**-103
# Residues need the exact ends, which are slow to get for a model with more branches than this.
_MANY_BRANCHES = 50_000
# So such a model does without them, if its corners then keep this relative error.
_ENOUGH_DIGITS = 1e-12
# Floats are given up if a remainder has a greater relative error: with residues, and without.
_WORST_WITH_RESIDUES, _WORST_WITHOUT = 3e-13, 1e-9
# A possible branch gets at least this float, so that it stays possible.
SMALLEST_FLOAT = 1e-300


class Nature(Enum):
    """Nature wants what the scheduler wants, or the opposite.

    So it keeps its side when an algorithm turns a maximum into the minimum of a complement.
    """

    ALLY = 1
    ADVERSARY = -1


class Ends(NamedTuple):
    """These are the lower or the upper ends of all branches' intervals.

    Attributes:
        table: Computes them exactly, or raises ModelError if they cannot be known.
    """

    floats: Array
    table: Callable[[], Table]


class Remainders(NamedTuple):
    """A remainder is the probability that a corner leaves for its one branch between two ends.

    Attributes:
        error: Floats get it right to within this.
        least: So one that is smaller has more than the relative error that the bounds allow for.
    """

    error: float
    least: float

    @property
    def ends_are_exact(self) -> bool:
        """This tells whether the floats with their residues can stand for the ends themselves."""
        return self.error < _READING_ERROR


@dataclass(frozen=True, eq=False)
class Intervals(Probabilities):
    """Intervals are probabilities whose slots each hold a lower and an upper end.

    A slot's floats are a row of four, and its exact number is a pair of fractions. Whatever asks
    for a single number is refused, so that no algorithm can answer from the midpoints.

    Attributes:
        rounding: The relative error that a corner's floats add to a Bellman step.
        nature: Its side, once a query has said it.
        is_in_doubt: Its one entry is set once that nature has picked too small a remainder.
    """

    remainders: Remainders
    nature: Nature | None = None
    is_in_doubt: Mask = field(default_factory=partial(np.zeros, 1, bool))

    @staticmethod
    def of(branch_start: Indices, lower: Ends, upper: Ends, rounding: float) -> "Intervals":
        """Return the intervals between these ends. Each row must hold a distribution.

        If the exact ends are not known, and the floats have no `rounding`, those are the ends.
        """
        exact = Once(partial(_paired, lower.table, upper.table))
        floats = np.zeros((len(lower.floats), 4))
        floats[:, LOWER], floats[:, UPPER] = lower.floats, upper.floats
        widest = int(np.diff(branch_start).max())
        error, worst = rounding + _READING_ERROR, _WORST_WITHOUT
        needs_residues = error / _rarest(floats) > _ENOUGH_DIGITS
        if not rounding and (needs_residues or len(floats) <= _MANY_BRANCHES):
            floats = _with_residues(floats, exact)
            error, worst = widest * _RESIDUE_ERROR, _WORST_WITH_RESIDUES
        relative = min(error / _rarest(floats), worst)
        # A step may divide one sum over a corner by another, and add each branch in two parts.
        of_a_step = 2 * (rounding + relative) + (widest + 4) * 2.0**-52
        remainders = Remainders(error, error / worst)
        slots = count_up(len(floats))
        return Intervals(slots, floats, exact, False, of_a_step, remainders).extended([])

    @property
    def has_digits(self) -> bool:
        return not self.is_in_doubt[0]

    @property
    def nature_sign(self) -> int:
        """This is 1 if nature is the scheduler's ally, and -1 if it is its adversary."""
        assert self.nature is not None, "no query has said what nature wants"
        return self.nature.value

    def extended(self, extra: Sequence[Fraction]) -> "Intervals":
        points = [(number, number) for number in (*extra, Fraction(1))]
        return replace(
            self,
            slot=np.append(self.slot, len(self.slot_floats) + count_up(len(extra))),
            slot_floats=np.vstack([self.slot_floats, _floats_of(points)]),
            slot_table=Once(partial(_extended, self.slot_table, points)),
        )

    def ends(self) -> tuple[Ends, Ends]:
        """Return the lower and the upper end of each branch."""
        return (
            Ends(self.slot_floats[self.slot, LOWER], partial(_side_of, self, 0)),
            Ends(self.slot_floats[self.slot, UPPER], partial(_side_of, self, 1)),
        )

    def pairs(self, branch_start: Indices) -> Table:
        """Return each branch's two ends as fractions: exactly if known, or else as stored."""
        try:
            return self.slot_table()[self.slot]
        except ModelError as error:
            if self.rounding > 3 * _ENOUGH_DIGITS and not self.remainders.ends_are_exact:
                raise ModelError(
                    f"floats fall short on so rare a transition, and rationals cannot help. {error}"
                ) from None
            lower, upper = (Table.of(side.floats.tolist(), Fraction) for side in self.ends())
            return _pairs_of(*holding_distributions(lower, upper, branch_start))

    def floats(self) -> NoReturn:
        raise _needs_single_numbers()

    def table(self) -> NoReturn:
        raise _needs_single_numbers()

    def times(self, factors: Sequence[Fraction], kind: Indices) -> NoReturn:
        raise _needs_single_numbers()


def _needs_single_numbers() -> UnsupportedError:
    return UnsupportedError(
        "this needs single probabilities, and the model has intervals. Use a model without them."
    )


def _rarest(floats: Array) -> float:
    """Return the least lower end of an interval that is no point."""
    return float(floats[floats[:, LOWER] < floats[:, UPPER], LOWER].min(initial=1))


def _floats_of(pairs: Sequence[tuple[Fraction, Fraction]]) -> Array:
    """Return a row of floats and residues for each pair of ends."""
    ends = [max(end, Fraction(SMALLEST_FLOAT)) if end else end for pair in pairs for end in pair]
    split = [(float(end), float(end - Fraction(float(end)))) for end in ends]
    return np.array(split).reshape(-1, 4)


def _with_residues(floats: Array, exact: Callable[[], Table]) -> Array:
    """Return the floats with residues. If the exact ends are not known, the floats are the ends."""
    try:
        table = exact()
    except ModelError:
        return floats
    with_residues: Array = _floats_of(table.values)[table.index]
    return with_residues


def _pairs_of(lower: Table, upper: Table) -> Table:
    distinct, index = np.unique(
        lower.index.astype(np.int64) << 32 | upper.index, return_inverse=True
    )
    ends = ((lower.values[key >> 32], upper.values[key & 0xFFFFFFFF]) for key in distinct.tolist())
    # Floats cannot show that a lower end is just above its upper end.
    return Table([(low, max(low, high)) for low, high in ends], indices(index))


def _paired(lower: Callable[[], Table], upper: Callable[[], Table]) -> Table:
    return _pairs_of(lower(), upper())


def _extended(table: Callable[[], Table], pairs: Sequence[tuple[Fraction, Fraction]]) -> Table:
    known = table()
    index = np.append(known.index, len(known.values) + count_up(len(pairs)))
    return Table([*known.values, *pairs], indices(index))


def _side_of(intervals: Intervals, side: int) -> Table:
    pairs = intervals.slot_table()[intervals.slot]
    return Table([pair[side] for pair in pairs.values], pairs.index)


def holding_distributions(lower: Table, upper: Table, branch_start: Indices) -> tuple[Table, Table]:
    """Scale each row whose intervals just miss a sum of 1, so that they hold one distribution."""
    (least, least_kind), (most, most_kind) = (row_sums(t, branch_start) for t in (lower, upper))
    if max(least) <= 1 <= min(most):
        return lower, upper
    sums = _pairs_of(Table(least, least_kind), Table(most, most_kind))
    factors = [1 / min(max(low, Fraction(1)), high) for low, high in sums.values]
    kind = np.repeat(sums.index, np.diff(branch_start))
    return lower.times(factors, kind), upper.times(factors, kind)


def played_by(probabilities: Probabilities, nature: Nature | None) -> Probabilities:
    """Return the probabilities with nature on this side. Single numbers leave it nothing to do."""
    if not isinstance(probabilities, Intervals):
        return probabilities
    # Each query has doubts of its own, which all its parts share.
    is_new = probabilities.nature is None
    doubt = np.zeros(1, bool) if is_new else probabilities.is_in_doubt
    return replace(probabilities, nature=nature, is_in_doubt=doubt)


def ends_of(probabilities: Probabilities) -> tuple[Ends, Ends]:
    """Return the lower and the upper ends of any probabilities. A single number is both."""
    if isinstance(probabilities, Intervals):
        return probabilities.ends()
    point = Ends(probabilities.floats(), probabilities.table)
    return point, point


def widened(probabilities: Probabilities, branch_start: Indices, share: Fraction) -> Intervals:
    """Move each lower end down and each upper end up by a share of itself, but not past 1."""
    lower, upper = (
        Ends(
            (side.floats * float(factor)).clip(SMALLEST_FLOAT, 1),
            partial(_scaled, side.table, factor),
        )
        for side, factor in zip(ends_of(probabilities), (1 - share, 1 + share), strict=True)
    )
    return Intervals.of(branch_start, lower, upper, probabilities.rounding)


def _scaled(table: Callable[[], Table], factor: Fraction) -> Table:
    exact = table()
    return replace(exact, values=[min(value * factor, Fraction(1)) for value in exact.values])
