"""This module gives the rates, the mean time to failure and the risk one interface."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from storm_window.checking.wide.chain import Cost, WindowedChain
from storm_window.checking.wide.first_failure import cost_of_first_failures
from storm_window.checking.wide.mean_time import mean_time
from storm_window.checking.wide.rates import WindowShare
from storm_window.checking.wide.risk import Mission, cost_of_a_mission, mission
from storm_window.engine import Interval, Precision
from storm_window.support.lazy import cached
from storm_window.support.limits import MAX_WALKED_STATES

_TOO_COSTLY = Cost(np.inf, np.inf)


class Sides(NamedTuple):
    """Sides are bounds on a value at each start and, if it is a chance, on one minus the value."""

    value: Interval
    complement: Interval | None = None

    @staticmethod
    def of_a_chance(event: Interval, rest: Interval, *, is_negated: bool) -> "Sides":
        """Narrow the chance of an event by that of the rest, and the other way round."""

        def narrowed(side: Interval, other: Interval) -> Interval:
            lower, upper = side.intersection(other.complement())
            return Interval(np.where(other.upper == 0, 1, lower), upper)

        event, rest = narrowed(event, rest), narrowed(rest, event)
        return Sides(rest, event) if is_negated else Sides(event, rest)


@dataclass(frozen=True, eq=False)
class Measure(ABC):
    """A measure says how often the window of a chain fails. Its work is done on demand, once."""

    chain: WindowedChain

    @property
    @abstractmethod
    def cost(self) -> Cost:
        """This estimates the work, and is itself cheap."""

    @abstractmethod
    def sides(self, precision: Precision) -> Sides:
        """Return proved bounds. They need not meet the precision, nor be any nearer than that."""


@dataclass(frozen=True, eq=False)
class Rate(Measure):
    """A rate is the long-run share of `failing` or of `outage`, or of the negation of either."""

    of_outages: bool
    is_negated: bool

    @cached
    def _share(self) -> WindowShare:
        share_of = WindowShare.of_outages if self.of_outages else WindowShare.of_failing
        return share_of(self.chain)

    @cached
    def _passing(self) -> WindowShare:
        return WindowShare.of_passing(self.chain)

    @property
    def cost(self) -> Cost:
        return self._share.cost

    def sides(self, precision: Precision) -> Sides:
        share = self._share.interval(precision)
        # At most every other position has an outage, but nearly every window can fail.
        is_common = not self.of_outages and (share.upper > 0.5).any()
        rest = self._passing.interval(precision) if is_common else share.complement()
        return Sides.of_a_chance(share, rest, is_negated=self.is_negated)


@dataclass(frozen=True, eq=False)
class MeanTime(Measure):
    """The mean time is the expected position of the first failure."""

    @cached
    def _interval(self) -> Interval:
        return mean_time(self.chain)

    @property
    def cost(self) -> Cost:
        is_small = self.chain.states <= MAX_WALKED_STATES
        return cost_of_first_failures(self.chain) if is_small else _TOO_COSTLY

    def sides(self, precision: Precision) -> Sides:
        return Sides(self._interval)


@dataclass(frozen=True, eq=False)
class Risk(Measure):
    """The risk is the chance of a failure within so many steps. Its negation is that of none."""

    steps: int
    is_negated: bool

    @cached
    def _mission(self) -> Mission:
        return mission(self.chain, self.steps)

    @property
    def cost(self) -> Cost:
        is_small = self.chain.states <= MAX_WALKED_STATES
        return cost_of_a_mission(self.chain, self.steps) if is_small else _TOO_COSTLY

    def sides(self, precision: Precision) -> Sides:
        return Sides.of_a_chance(*self._mission, is_negated=self.is_negated)
