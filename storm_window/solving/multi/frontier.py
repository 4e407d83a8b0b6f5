"""multi: what a lottery among pure strategies can achieve for several parts together.

The strategies found so far bound the answer from one side, by a small linear program. Its prices
give the direction in which to look next, and the best in that direction bounds it from the other.
"""

import heapq
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.numerics.simplex import maximised
from storm_window.solving.multi.weighted import Plan, Scalarised
from storm_window.support.limits import MAX_CORNERS
from storm_window.support.numeric.arrays import Array, objects
from storm_window.support.phases import report

_FINEST = 1e-13
# The chance of each of the first so many plans.
Lottery = Array
Point = tuple[Fraction, Fraction]


class TooCloseError(Exception):
    """Floats cannot decide it."""


class Best(NamedTuple):
    lottery: Lottery
    lower: Fraction
    upper: Fraction


def _tolerance(precision: float, value: Fraction) -> float:
    return precision and precision * max(abs(float(value)), 1)


class Frontier:
    """From one start. With a precision of 0 all is exact."""

    def __init__(self, problem: Scalarised, start: int, precision: float) -> None:
        self._problem, self.start = problem, start
        # The share of the precision for one solution, and how often a finer one was no use.
        self._precision, self._share, self._stalls = precision, 1 / 2, 0
        self._axes = np.eye(len(problem.parts), dtype=int).astype(object) * Fraction(1)
        bounded = [
            (n, part.oriented(part.threshold), part)
            for n, part in enumerate(problem.parts)
            if part.threshold is not None and not part.is_certain
        ]
        bounded = [own for own in bounded if own[1] or own[2].is_strict or own[2].weights]
        self._bounded = [n for n, _, _ in bounded]
        self._least = objects([least for _, least, _ in bounded])
        self._is_strict = np.array([part.is_strict for _, _, part in bounded], bool)
        self.asked = [n for n, part in enumerate(problem.parts) if part.threshold is None]
        self.states = problem.task.arena.states
        self.plans: list[Plan] = []
        # It meets the thresholds.
        self.base: Lottery = objects([Fraction(1)])

    def _point(self, lottery: Lottery) -> Array:
        point: Array = lottery @ self._points[: len(lottery)]
        return point

    def _worth(self, lottery: Lottery, goal: Array) -> Fraction:
        return Fraction((self._point(lottery) * goal).sum())

    @property
    def _points(self) -> Array:
        return np.array([plan.points[self.start] for plan in self.plans])

    def _margins(self, lottery: Lottery) -> Array:
        margins: Array = self._point(lottery)[self._bounded] - self._least
        return margins

    def _explore(self, goal: Array, prices: Array, size: Fraction) -> Fraction:
        """Add the best plan in a direction. Gives a bound on the goal under the thresholds."""
        if self._precision:
            prices = objects([Fraction(float(price)) for price in prices])
        direction = goal + prices @ self._axes[self._bounded] if self._bounded else goal
        gap = self._share * _tolerance(self._precision, size) / float(direction.sum())
        plan = self._problem.best(direction / direction.sum(), gap)
        report(f"trade-off: {len(self.plans) + 1} strategies")
        earlier = max(self._points @ direction) if self.plans else None
        self.plans.append(plan)
        if (
            earlier is not None
            and plan.points[self.start] @ direction <= earlier + Fraction(gap) * direction.sum()
        ):
            self._share /= 8
            is_at_its_best = plan.upper[self.start] - plan.lower[self.start] > gap
            if self._precision and (is_at_its_best or self._precision * self._share < _FINEST):
                self._stalls += 1
        if self._stalls > 1:
            raise TooCloseError
        bound: Fraction = plan.upper[self.start] * direction.sum() - sum(prices * self._least)
        return bound

    def _mixed(self, goal: Array | None) -> tuple[Lottery, Array]:
        """The best lottery for a goal, or without one for the least margin; and the prices."""
        moves, margins = self._points - self._point(self.base), self._margins(self.base)
        rows = np.vstack([-moves[:, self._bounded].T, np.full(len(moves), Fraction(1))])
        if goal is None:
            rows = np.column_stack([rows, [*[Fraction(1)] * len(margins), Fraction(0)]])
            profit, margins = [*[Fraction(0)] * len(moves), Fraction(1)], margins - margins.min()
        else:
            profit = list(moves @ goal)
        shares, prices = maximised(profit, rows.tolist(), [*margins, Fraction(1)])
        lottery = objects(shares[: len(moves)])
        lottery[: len(self.base)] += self.base * (1 - lottery.sum())
        return lottery, objects(prices[:-1])

    def is_feasible(self) -> bool:
        """Call this first."""
        if not self._problem.within[self._problem.task.starts[self.start]]:
            return False
        nothing, prices = 0 * self._axes[0], np.full(len(self._bounded), Fraction(1))
        if not self._bounded:
            self._explore(self._axes[self.asked[:1] or [0]][0], prices, Fraction(0))
            return True
        while (bound := self._explore(nothing, prices, Fraction(0))) >= 0:
            self.base, prices = self._mixed(None)
            margin = self._margins(self.base).min()
            if margin > 0 or (margin == 0 and not self._is_strict.any()):
                return True
            if margin == bound == 0:
                return self._beats_the_strict()
        return False

    def _beats_the_strict(self) -> bool:
        """If each strict bound can be beaten while the others are met, a mixture beats them all."""
        if self._precision:
            raise TooCloseError
        for place in np.flatnonzero(self._is_strict).tolist():
            lottery = self.best(self._axes[self._bounded[place]]).lottery
            if self._margins(lottery)[place] == 0:
                return False
            self.base = self._towards_the_base(lottery, Fraction(1, 2))
        return True

    def _towards_the_base(self, lottery: Lottery, share: Fraction) -> Lottery:
        mixed: Lottery = lottery * (1 - share)
        mixed[: len(self.base)] += self.base * share
        return mixed

    def best(self, goal: Array) -> Best:
        lottery, prices = self._mixed(goal)
        value, upper = self._worth(lottery, goal), None
        while upper is None or upper - value > 1.9 * _tolerance(self._precision, value):
            bound = self._explore(goal, prices, value)
            lottery, prices = self._mixed(goal)
            value, upper = (
                self._worth(lottery, goal),
                bound if upper is None else min(upper, bound),
            )
        return Best(lottery, value, upper)

    def value(self) -> Best:
        """Under a strict threshold it may be a supremum, which the lottery comes very near."""
        goal = self._axes[self.asked[0]]
        best = self.best(goal)
        if (self._margins(best.lottery)[self._is_strict] == 0).any():
            loss = best.lower - self._worth(self.base, goal)
            share = Fraction(self._precision / 8 or 1e-15) / (1 + loss)
            return best._replace(lottery=self._towards_the_base(best.lottery, share))
        return best

    def curve(self) -> tuple[list[Point], Fraction]:
        """The corners, and by how much any point beyond them would have to worsen both parts."""
        xs, ys = self._axes[self.asked]

        def farthest(along_x: Fraction, along_y: Fraction) -> tuple[Point, Fraction]:
            best = self.best((along_x * xs + along_y * ys) / (along_x + along_y))
            x, y = self._point(best.lottery)[self.asked]
            return (x, y), best.upper

        found = {farthest(Fraction(0), Fraction(1))[0], farthest(Fraction(1), Fraction(0))[0]}
        pending: list[tuple[Fraction, Point, Point, Point]] = []

        def probe(left: Point, right: Point) -> None:
            """Push outwards, at right angles to the chord between two corners."""
            along_x, along_y = left[1] - right[1], right[0] - left[0]
            if along_x > 0 and along_y > 0:
                corner, upper = farthest(along_x, along_y)
                if _beyond(left, corner, right) > _tolerance(self._precision, upper):
                    chord = (along_x * left[0] + along_y * left[1]) / (along_x + along_y)
                    heapq.heappush(pending, (chord - upper, left, corner, right))

        probe(min(found), max(found))
        while pending and (len(found) < MAX_CORNERS or not self._precision):
            _, left, corner, right = heapq.heappop(pending)
            found.add(corner)
            probe(left, corner)
            probe(corner, right)
        return _corners(sorted(found), self._precision), -pending[0][0] if pending else Fraction(0)


def _beyond(left: Point, point: Point, right: Point) -> Fraction:
    along_x, along_y = left[1] - right[1], right[0] - left[0]
    return (along_x * (point[0] - left[0]) + along_y * (point[1] - left[1])) / (along_x + along_y)


def _corners(points: Sequence[Point], precision: float) -> list[Point]:
    """Without those that are bettered, or lie on an edge, to within a fraction of the precision."""

    def is_near(gain: Fraction, value: Fraction) -> bool:
        return gain <= _tolerance(precision / 4, value)

    kept: list[Point] = []
    for x, y in points:
        while kept and is_near(kept[-1][1] - y, y):
            kept.pop()
        if kept and is_near(x - kept[-1][0], x):
            continue
        while len(kept) > 1 and is_near(_beyond(kept[-2], kept[-1], (x, y)), Fraction(0)):
            kept.pop()
        kept.append((x, y))
    return kept
