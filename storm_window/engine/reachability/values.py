"""This module derives probabilities and expected payoffs from a reachability problem.

In floats 1 - p has no digits below 1e-16. So a problem bounds the probability of winning and that
of losing apart, and a small value is always computed from the side that is small.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from enum import IntEnum
from fractions import Fraction

import numpy as np

from storm_window.engine.precision import UNDERFLOW, Interval, Precision
from storm_window.engine.task import Task
from storm_window.engine.values import FOR_A_RANKING, Values
from storm_window.mdp.probabilities import Probabilities
from storm_window.support.numeric.arrays import Array, Indices, Mask, members, objects
from storm_window.support.numeric.rationals import outward
from storm_window.syntax.expressions.evaluation import COMPARE

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


class Side(IntEnum):
    """Almost every run of a reachability problem ends on one of two sides.

    The numbers are also those of the two sinks, wherever an arena has them.
    """

    LOSE = 0
    WIN = 1

    @property
    def other(self) -> "Side":
        return Side(1 - self)


class Event(ABC):
    """An event is a reachability problem that is being solved, under an optimal scheduler.

    Attributes:
        probabilities: Those of the MDP.
        branches: The size of the problem.
        is_lost: The starts at which the graph shows the probability of winning to be 0.
        is_won: Those at which it shows it to be 1. At all others it lies strictly between.
        is_solvable: As for `Values`.
    """

    probabilities: Probabilities
    branches: int
    is_lost: Mask
    is_won: Mask
    is_solvable = True

    @property
    def is_decided(self) -> Mask:
        decided: Mask = self.is_lost | self.is_won
        return decided

    @abstractmethod
    def narrow(self, gap: float) -> None:
        """Try to bring the bounds within this distance of each other."""

    @abstractmethod
    def sharpen(self, side: Side, share: float, places: Indices) -> None:
        """Try to bring the bounds of one side within this share of its value, at some starts."""

    @abstractmethod
    def interval(self, side: Side) -> Interval:
        """Return the bounds that are known so far on the probability of one side."""

    @property
    @abstractmethod
    def is_solved(self) -> bool:
        """Whether `solution` has been called."""

    @abstractmethod
    def solution(self) -> Array:
        """Return the exact probability of winning; for the stored floats if need be."""

    def require_exact_probabilities(self) -> None:
        """Raise ModelError if the solution depends on probabilities that are only floats."""
        if not self.is_decided.all():
            self.probabilities.slot_table()


class Foregone(Event):
    """A foregone event ends on one side from every start, whatever anyone does."""

    def __init__(self, side: Side, task: Task) -> None:
        self.probabilities, self.branches = task.probabilities, task.arena.branches
        self.is_won = np.full(len(task.starts), side is Side.WIN)
        self.is_lost = ~self.is_won

    def narrow(self, gap: float) -> None:
        """Do nothing, since the bounds are exact."""

    def sharpen(self, side: Side, share: float, places: Indices) -> None:
        """Do nothing, for the same reason."""

    def interval(self, side: Side) -> Interval:
        is_one = self.is_won if side is Side.WIN else self.is_lost
        return Interval(is_one.astype(float), is_one.astype(float))

    @property
    def is_solved(self) -> bool:
        return False

    def solution(self) -> Array:
        number = self.probabilities.lift(Fraction(int(self.is_won.all())))
        return np.repeat(objects([number]), len(self.is_won))


class Payoff(Values):
    """A payoff is `losing` for a run that loses an event, and `winning` for one that wins it."""

    def __init__(
        self, event: Event, losing: Fraction, winning: Fraction, infinite: Mask | bool = False
    ) -> None:
        one_sign = losing * winning >= 0
        super().__init__(event.probabilities, event.branches, infinite, has_one_sign=one_sign)
        self.event, self.is_solvable = event, event.is_solvable
        self._losing, self._winning = losing, winning

    @property
    def _is_solved(self) -> bool:
        return self.event.is_solved

    def _require_exact_probabilities(self) -> None:
        self.event.require_exact_probabilities()

    def _solve(self) -> Array:
        winning = self.event.solution()
        if self._losing == 0 and self._winning == 1:
            return winning
        lift = self.probabilities.lift
        values: Array = winning * lift(self._winning - self._losing) + lift(self._losing)
        return values

    def _interval(self) -> Interval:
        event, span = self.event, self._winning - self._losing
        by_winning = event.interval(Side.WIN).scaled(span, self._losing)
        by_losing = event.interval(Side.LOSE).scaled(-span, self._winning)
        lower, upper = by_winning.intersection(by_losing)
        least, most = sorted([self._losing, self._winning])
        lower, upper = lower.clip(outward(least)[0], None), upper.clip(None, outward(most)[1])
        for decided, payoff in (event.is_lost, self._losing), (event.is_won, self._winning):
            lower[decided], upper[decided] = outward(payoff)
        lower[self.infinite], upper[self.infinite] = 0, 0
        return Interval(lower, upper)

    def _enclose(self, precision: Precision) -> Interval:
        span = float(abs(self._winning - self._losing))
        if span and not self.event.is_decided.all():
            # The magnitude is not known yet, but it is no less than that of either payoff.
            least = min(abs(self._losing), abs(self._winning)) if self.has_one_sign else 0
            self.event.narrow(1.8 * precision.only_absolute().tolerance(least) / span)
            if self.is_small:
                precision = replace(precision, at=None)
            # The first round may have to find the magnitude that the precision is relative to.
            for _ in range(2):
                if precision.is_met_by(interval := self._interval()):
                    break
                allowed = precision.allowed_width(interval.magnitude) / span
                self._sharpen(precision.excess(interval) > 1, allowed, precision.relative)
        return self._interval()

    def _sharpen(self, too_wide: Mask, allowed: Array, relative: float | None) -> None:
        """Sharpen the smaller side at these starts, until its bounds are the allowed gap apart."""
        allowed = np.maximum(allowed, UNDERFLOW)
        winning = self.event.interval(Side.WIN)
        is_rarely_won = winning.lower + winning.upper < 1
        for side, is_small in (Side.WIN, is_rarely_won), (Side.LOSE, ~is_rarely_won):
            if len(places := members(too_wide & is_small)):
                lower, upper = (bound[places] for bound in self.event.interval(side))
                # Where the rule is relative, the allowed gap will grow with the lower bound.
                sizes = upper if relative is None else lower
                share = float((allowed[places] / np.maximum(sizes, allowed[places])).min())
                self.event.sharpen(side, min(share, relative or 1) / 2, places)

    def fractions(self, gap: float) -> tuple[Array, Array]:
        """Return bounds as fractions, `gap` apart or as near as floats get; at 0 they are exact.

        Unlike floats, they keep the digits of a value that is very near one of the two payoffs.
        """
        event, span = self.event, self._winning - self._losing
        if not gap:
            self._require_exact_probabilities()
        if not gap or self._is_solved:
            return self._solved(), self._solved()
        if span and not event.is_decided.all():
            allowed = np.full(len(event.is_won), gap / float(abs(span)))
            event.narrow(0.9 * allowed[0])
            width = np.minimum(event.interval(Side.WIN).width, event.interval(Side.LOSE).width)
            self._sharpen(width > allowed, allowed, None)
        least_winning, most_winning = map(_as_fractions, event.interval(Side.WIN))
        least_losing, most_losing = map(_as_fractions, event.interval(Side.LOSE))
        at_least = self._losing + span * np.maximum(least_winning, 1 - most_losing)
        at_most = self._losing + span * np.minimum(most_winning, 1 - least_losing)
        return (at_least, at_most) if span > 0 else (at_most, at_least)


def _as_fractions(floats: Array) -> Array:
    return objects([Fraction(number) for number in floats.tolist()])


class EventProbability(Payoff):
    """These values are the probability of one side of an event.

    The float that is reported is 0 or 1 only if the probability is exactly that.
    """

    def __init__(self, event: Event, side: Side = Side.WIN) -> None:
        super().__init__(event, Fraction(side is Side.LOSE), Fraction(side is Side.WIN))
        self.side = side

    def complement(self) -> "EventProbability":
        """Return the probability of the other side, which shares all work and the strategy."""
        return EventProbability(self.event, self.side.other)

    @property
    def is_one(self) -> Mask:
        return self.event.is_won if self.side is Side.WIN else self.event.is_lost

    @property
    def is_zero(self) -> Mask:
        return self.complement().is_one

    def _interval(self) -> Interval:
        return self.event.interval(self.side)

    def _estimate(self, interval: Interval) -> Array:
        middle = (interval.lower + interval.upper) / 2
        inside = middle.clip(math.ulp(0), math.nextafter(1, 0))
        estimate: Array = np.where(self.event.is_decided, middle, inside)
        return estimate

    def ranking(self) -> Array:
        """Return numbers in the order of the probabilities.

        They are the log odds, which keep the digits of a probability near 1 as well as near 0.
        """
        # Rationals take over only if floats miss even the absolute precision.
        self.bounds(FOR_A_RANKING.only_absolute(), floats_only=not self.is_solvable)
        own, other = (
            side.bounds(FOR_A_RANKING, floats_only=True).estimate
            for side in (self, self.complement())
        )
        if self._is_solved:
            return np.unique(self._solved(), return_inverse=True)[1].astype(float)
        with np.errstate(divide="ignore"):
            log_odds: Array = np.log(own) - np.log(other)
        return log_odds

    def meets(self, comparison: str, threshold: Fraction, at: Indices, precision: float) -> bool:
        if threshold in (0, 1):
            # Every undecided probability compares with 0 and 1 as one half does.
            stand_in = np.where(self.event.is_decided, self.is_one, 0.5)
            return bool(COMPARE[comparison](stand_in[at], int(threshold)).all())
        if threshold > Fraction(1, 2):
            return self.complement().meets(_MIRRORED[comparison], 1 - threshold, at, precision)
        return super().meets(comparison, threshold, at, precision)
