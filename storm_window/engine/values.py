"""This module turns a solver's work into bounds, exact values and verdicts.

It is the one place that decides to solve in rationals because floats fall short.
"""

import logging
import math
import sys
from abc import ABC, abstractmethod
from dataclasses import replace
from fractions import Fraction

import numpy as np

from storm_window.engine.precision import FEW_BRANCHES, Bounds, Interval, Precision
from storm_window.mdp.probabilities import Probabilities
from storm_window.support.errors import LimitError
from storm_window.support.numeric.arrays import Array, Indices, Mask, objects
from storm_window.support.numeric.rationals import inexact
from storm_window.support.numeric.text import outward_text
from storm_window.support.phases import phase, report
from storm_window.support.remedies import accepting_option
from storm_window.syntax.expressions.evaluation import COMPARE

_log = logging.getLogger("storm_window")

_LARGEST_FLOAT = Fraction(sys.float_info.max)
# Rationals are quick on problems with fewer branches than this.
_QUICK_IN_RATIONALS = 500
# A threshold within the user's precision of the value gets this one before rationals do.
_FOR_A_CLOSE_VERDICT = 1e-9
FOR_A_RANKING = Precision.of(1e-6)


def is_quick_in_rationals(branches: int) -> bool:
    return branches < _QUICK_IN_RATIONALS


def announce_rationals(branches: int) -> None:
    """Say that floats have fallen short on a problem of this size, if that can mean a long wait."""
    if not is_quick_in_rationals(branches):
        _log.warning(
            "floats cannot prove this answer, so it is being solved in rationals, which can take "
            "long. A coarser precision, or a threshold farther from the value, may avoid that."
        )
    report("solving in rationals")


class Values(ABC):
    """The values of a problem at its starts are computed on demand, in floats or in rationals.

    A subclass supplies proved bounds from floats, and the exact solution.

    Attributes:
        probabilities: Those of the MDP that is solved.
        branches: The size of the problem, which for a horizon counts every step.
        infinite: The starts whose value is infinite. A subclass may give anything for those.
        has_one_sign: Whether no positive and negative numbers cancel in the value. Only then can
            floats give it in proportion, however small it is.
        is_solvable: Whether rationals can take over where floats fall short. If not, that is a
            LimitError.
    """

    def __init__(
        self,
        probabilities: Probabilities,
        branches: int,
        infinite: Mask | bool = False,
        *,
        has_one_sign: bool = True,
    ) -> None:
        self.probabilities = probabilities
        self.branches = branches
        self.infinite = infinite
        self.has_one_sign = has_one_sign
        self.is_solvable = True
        self._solution: Array | None = None

    @abstractmethod
    def _enclose(self, precision: Precision) -> Interval | None:
        """Return proved bounds, as near as floats get towards the precision, or None."""

    @abstractmethod
    def _solve(self) -> Array:
        """Return the exact values; for the stored floats if the probabilities are not known."""

    @property
    def _is_solved(self) -> bool:
        return self._solution is not None

    def _solved(self) -> Array:
        if self._solution is None:
            self._solution = self._solve()
        return self._solution

    def _require_exact_probabilities(self) -> None:
        """Raise ModelError if the model has only floats."""
        self.probabilities.slot_table()

    @property
    def is_small(self) -> bool:
        """This tells whether more digits in floats cost nothing that a user would notice."""
        return self.branches < FEW_BRANCHES

    def attainable(self, precision: Precision) -> Precision:
        """Return the precision without its relative part, unless the value has one sign."""
        return precision if self.has_one_sign else precision.only_absolute()

    @phase("solve")
    def exact(self) -> Array:
        """Return fractions, or rational functions for a parametric chain."""
        self._require_exact_probabilities()
        return np.where(self.infinite, math.inf, self._solved())

    @phase("solve")
    def bounds(
        self, precision: Precision, *, floats_only: bool = False, may_overflow: bool = False
    ) -> Bounds:
        """Return proved bounds that meet the precision.

        Args:
            precision: How near they must be, as far as that is `attainable`.
            floats_only: Whether to accept the bounds from floats even if they are too far apart.
            may_overflow: Whether to give a value past the floats an infinite upper bound, where
                otherwise it raises LimitError.
        """
        precision = self.attainable(precision)
        interval = None if self._is_solved else self._proved_in_floats(precision)
        if interval is not None and (floats_only or precision.is_met_by(interval)):
            bounds = Bounds(interval.lower, self._estimate(interval), interval.upper)
        else:
            self._turn_to_rationals(interval, "meet the precision")
            bounds = _bounds_of_fractions(self._solved(), may_overflow)
        return Bounds(*(np.where(self.infinite, math.inf, side) for side in bounds))

    def _proved_in_floats(self, precision: Precision) -> Interval | None:
        """Return the bounds from floats, unless those lost their digits on the way."""
        interval = self._enclose(precision)
        return interval if self.probabilities.has_digits else None

    @phase("solve")
    def bounds_in_floats(self, precision: Precision) -> Interval | None:
        """Return whatever bounds floats prove, if any, for a caller who cannot wait for more."""
        interval = self._proved_in_floats(self.attainable(precision))
        return interval and Interval(*(np.where(self.infinite, math.inf, end) for end in interval))

    def ranking(self) -> Array:
        """Return estimates up to a constant, with the digits that tell close values apart."""
        estimate = self.bounds(FOR_A_RANKING, floats_only=True).estimate
        if not self._is_solved:
            return estimate
        exact = self._solved()
        differences: Array = np.array([inexact(value) for value in exact - np.median(exact)])
        return np.where(self.infinite, math.inf, differences)

    def _turn_to_rationals(self, best: Interval | None, wanted: str) -> None:
        """Announce a solve in rationals, or raise LimitError if there can be none."""
        if self._is_solved:
            return
        if self.is_solvable:
            announce_rationals(self.branches)
            return
        if best is None:
            raise LimitError(
                "nature picks a probability below 1e-18 as 1 minus the others, which is past the "
                "digits of floats, and there are too many steps for rationals. Try fewer steps, or "
                "widen the intervals of the likely transitions so that they set no such limit."
            )
        raise too_far_apart(best, wanted, has_one_sign=self.has_one_sign)

    def _estimate(self, interval: Interval) -> Array:
        """Pick the float to report: the midpoint, but 0 where terms may have cancelled exactly."""
        lower, upper = interval
        may_be_zero = (lower <= 0) & (upper >= 0) & (not self.has_one_sign)
        return np.where(may_be_zero, 0.0, (lower + upper) / 2)

    def meets(self, comparison: str, threshold: Fraction, at: Indices, precision: float) -> bool:
        """Decide whether the value compares so with the threshold at each of these starts.

        The verdict is exact: the bounds are narrowed until the threshold lies outside them, and
        failing that the problem is solved in rationals.
        """
        compare = COMPARE[comparison]
        worst = np.min if comparison.startswith(">") else np.max
        usual = Precision.of(precision, at)
        close = replace(usual, absolute=_FOR_A_CLOSE_VERDICT, relative=_FOR_A_CLOSE_VERDICT)
        for attempt in (usual.only_absolute(), usual, close):
            lower, _, upper = self.bounds(attempt, floats_only=True, may_overflow=True)
            verdicts = {compare(float(worst(side[at])), threshold) for side in (lower, upper)}
            if len(verdicts) == 1:
                return bool(verdicts.pop())
        self._turn_to_rationals(Interval(lower[at], upper[at]), "decide the threshold")
        return all(compare(value, threshold) for value in self.exact()[at])


def too_far_apart(best: Interval, wanted: str, *, has_one_sign: bool = True) -> LimitError:
    """Return the error for bounds that cannot be narrowed, with a precision that accepts them."""
    widest = int(best.width.argmax())
    low, high = outward_text(best.lower[widest], best.upper[widest])
    message = f"the best proved bounds are [{low}, {high}], which do not {wanted}."

    def accepts(coarser: float) -> bool:
        precision = Precision.of(coarser)
        return (precision if has_one_sign else precision.only_absolute()).is_met_by(best)

    if (remedy := accepting_option(accepts)) is None:
        return LimitError(f"{message} No precision accepts them, so try fewer steps.")
    return LimitError(f"{message} To get them, ask for the value with {remedy}.")


def _bounds_of_fractions(values: Array, may_overflow: bool) -> Bounds:
    too_high, too_low = values > _LARGEST_FLOAT, values < -_LARGEST_FLOAT
    if not may_overflow and (too_high | too_low).any():
        raise LimitError("the value is past 1e308, the limit of floats. Ask for it exactly.")
    values = objects([max(min(value, _LARGEST_FLOAT), -_LARGEST_FLOAT) for value in values])
    lower, upper = Interval.around(values, values)
    estimate = np.array([inexact(value) for value in values])
    return Bounds(
        np.where(too_low, -math.inf, lower), estimate, np.where(too_high, math.inf, upper)
    )


class Negated(Values):
    """These values are the negatives of others, so that a sign does not change the cost."""

    def __init__(self, positive: Values) -> None:
        super().__init__(
            positive.probabilities, positive.branches, has_one_sign=positive.has_one_sign
        )
        self._positive = positive

    def _enclose(self, precision: Precision) -> Interval | None:
        interval = self._positive._enclose(precision)
        # Subtracting from 0, unlike negating, never gives -0.0.
        return None if interval is None else Interval(0 - interval.upper, 0 - interval.lower)

    def _solve(self) -> Array:
        values: Array = self._positive._solved() * self.probabilities.lift(Fraction(-1))
        return values
