"""multi: what a lottery among pure strategies can achieve for several parts together.

The strategies found so far bound the answer from one side, by a small linear program. Its prices
give the direction in which to look next, and the best in that direction bounds it from the other.
"""

import heapq
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.engine import Interval, Precision, is_quick_in_rationals
from storm_window.solving.multi.simplex import maximised
from storm_window.solving.multi.weighted import Part, Plan, Scalarised
from storm_window.support.limits import MAX_CORNERS
from storm_window.support.numeric.arrays import Array, objects
from storm_window.support.phases import report

_FINEST = 1e-13
# One search gives up on floats after so many solutions whose own bounds were too far apart.
_MAX_IMPRECISE = 3
# A small value has its precision raised at most so often.
_MAX_REFINEMENTS = 8
# The share of the precision for a problem so small that more digits cost nothing.
_SPARE_DIGITS = 1e-3
# The chance of each of the first so many plans.
Lottery = Array
Point = tuple[Fraction, Fraction]


class TooCloseError(Exception):
    """Floats cannot decide it."""


class Best(NamedTuple):
    lottery: Lottery
    lower: Fraction
    upper: Fraction


class Frontier:
    """A frontier holds the strategies found so far, from one start.

    With a precision of 0 all is exact. With `needs_digits`, a small value is bounded in proportion.
    """

    def __init__(
        self, problem: Scalarised, start: int, precision: float, *, needs_digits: bool
    ) -> None:
        self._problem, self.start, self.needs_digits = problem, start, needs_digits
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
        # For each part, the share of the precision that it gets. A small value needs less than 1.
        self._fineness = np.ones(len(problem.parts))
        for place in self._bounded:
            part = problem.parts[place]
            if size := _distance_from_the_ends(part, Fraction(part.threshold or 0)):
                self._refine(place, size)
        self._imprecise = 0
        self.states = problem.task.arena.states
        self.plans: list[Plan] = []
        # It meets the thresholds.
        self.base: Lottery = objects([Fraction(1)])

    def _refine(self, part: int, size: Fraction) -> None:
        """Solve from now on with the precision that a value of this size needs in this part."""
        if self._precision:
            needed = Precision.of(self._precision).tolerance(size) / self._precision
            self._fineness[part] = min(self._fineness[part], needed)

    def _tolerance(self, goal: Array, value: Fraction) -> float:
        """Return how far a weighted sum of the parts may be off, if it has about this value."""
        if not self._precision:
            return 0
        fineness = float(goal.astype(float) @ self._fineness / float(goal.sum()))
        return Precision(self._precision).tolerance(value) * fineness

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
        tolerance = self._tolerance(goal if goal.any() else direction, size) / float(
            direction.sum()
        )
        gap = self._share * tolerance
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
        self._imprecise += plan.upper[self.start] - plan.lower[self.start] > tolerance
        if self._stalls > 1 or self._imprecise > _MAX_IMPRECISE:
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
        self._imprecise = 0
        lottery, prices = self._mixed(goal)
        value = self._worth(lottery, goal)
        upper = Fraction(sum(goal[part] * self._problem.ceiling(part) for part in range(len(goal))))
        while upper - value > 1.9 * self._tolerance(goal, value):
            upper = min(upper, self._explore(goal, prices, value))
            lottery, prices = self._mixed(goal)
            value = self._worth(lottery, goal)
        return Best(lottery, value, upper)

    def _with_its_digits(self, place: int) -> Best:
        """Return the best for one part, with bounds in proportion to a small value."""
        part, problem = self._problem.parts[place], self._problem
        precision = Precision.of(self._precision)
        is_tiny = is_quick_in_rationals(problem.task.arena.branches)
        if is_tiny:
            self._fineness[place] = min(self._fineness[place], _SPARE_DIGITS)
        for _ in range(_MAX_REFINEMENTS):
            best = self.best(self._axes[place])
            if not (self._precision and self.needs_digits and problem.has_one_sign(place)):
                return best
            ends = [part.oriented(best.lower), part.oriented(best.upper)]
            if part.weights is None and is_tiny:
                ends = [_distance_from_the_ends(part, end) for end in ends]
            least, most = sorted(abs(end) for end in ends)
            if precision.is_met_by(Interval.around(objects([least]), objects([most]))):
                return best
            self._fineness[place] /= 2
            self._refine(place, most / 2)
        raise TooCloseError

    def value(self) -> Best:
        """Under a strict threshold it may be a supremum, which the lottery comes very near."""
        goal = self._axes[self.asked[0]]
        best = self._with_its_digits(self.asked[0])
        if not (self._margins(best.lottery)[self._is_strict] == 0).any():
            return best
        # A little of the base makes the thresholds strict, and costs at most `allowed`.
        size = abs(self._problem.parts[self.asked[0]].oriented(best.lower))
        allowed = Fraction(1, 10**15) * min(size or 1, 1)
        loss = best.lower - self._worth(self.base, goal)
        lottery = self._towards_the_base(best.lottery, allowed / (1 + loss))
        return Best(
            lottery, self._worth(lottery, goal) if self._precision else best.lower, best.upper
        )

    def curve(self) -> tuple[list[Point], Fraction]:
        """The corners, and by how much any point beyond them would have to worsen both parts."""
        xs, ys = self._axes[self.asked]

        def farthest(along_x: Fraction, along_y: Fraction) -> tuple[Point, Fraction]:
            best = self.best((along_x * xs + along_y * ys) / (along_x + along_y))
            x, y = self._point(best.lottery)[self.asked]
            return (x, y), best.upper

        def extremes() -> set[Point]:
            return {farthest(Fraction(0), Fraction(1))[0], farthest(Fraction(1), Fraction(0))[0]}

        # An axis on which the whole curve is small is measured in proportion to its extent.
        for _ in range(_MAX_REFINEMENTS):
            found, before = extremes(), self._fineness.copy()
            for axis, place in enumerate(self.asked):
                oriented = self._problem.parts[place].oriented
                extent = max(abs(oriented(point[axis])) for point in found)
                if self._problem.has_one_sign(place) and extent:
                    self._refine(place, extent)
            if (self._fineness >= before / 2).all():
                break
        pending: list[tuple[Fraction, Point, Point, Point]] = []

        def probe(left: Point, right: Point) -> None:
            """Push outwards, at right angles to the chord between two corners."""
            along_x, along_y = left[1] - right[1], right[0] - left[0]
            if along_x > 0 and along_y > 0:
                corner, upper = farthest(along_x, along_y)
                if _beyond(left, corner, right) > self._tolerance(
                    along_x * xs + along_y * ys, upper
                ):
                    chord = (along_x * left[0] + along_y * left[1]) / (along_x + along_y)
                    heapq.heappush(pending, (chord - upper, left, corner, right))

        probe(min(found), max(found))
        while pending and (len(found) < MAX_CORNERS or not self._precision):
            _, left, corner, right = heapq.heappop(pending)
            found.add(corner)
            probe(left, corner)
            probe(corner, right)
        return self._corners(sorted(found)), -pending[0][0] if pending else Fraction(0)

    def tolerances(self, points: Sequence[Point]) -> tuple[float, float]:
        """Return how far from the true curve these points can be, along each axis."""
        x, y = (
            self._tolerance(self._axes[place], max(abs(point[axis]) for point in points))
            for axis, place in enumerate(self.asked)
        )
        return x, y

    def _corners(self, points: Sequence[Point]) -> list[Point]:
        """Drop the points that are bettered, or lie on an edge, to a quarter of the precision."""
        xs, ys = self._axes[self.asked]

        def is_on_the_edge(left: Point, middle: Point, right: Point) -> bool:
            normal = (left[1] - right[1]) * xs + (right[0] - left[0]) * ys
            return _beyond(left, middle, right) <= self._tolerance(normal, Fraction(0)) / 4

        kept: list[Point] = []
        for x, y in points:
            while kept and kept[-1][1] - y <= self._tolerance(ys, y) / 4:
                kept.pop()
            if kept and x - kept[-1][0] <= self._tolerance(xs, x) / 4:
                continue
            while len(kept) > 1 and is_on_the_edge(kept[-2], kept[-1], (x, y)):
                kept.pop()
            kept.append((x, y))
        return kept


def _beyond(left: Point, point: Point, right: Point) -> Fraction:
    along_x, along_y = left[1] - right[1], right[0] - left[0]
    return (along_x * (point[0] - left[0]) + along_y * (point[1] - left[1])) / (along_x + along_y)


def _distance_from_the_ends(part: Part, value: Fraction) -> Fraction:
    """Return how far a value is from 0 or, if it is a probability, from the nearer of 0 and 1."""
    return abs(value) if part.weights is not None else min(value, 1 - value)
