"""This module finds the corners of the Pareto curve of two parts, under the others' thresholds.

It starts with the best point for each part alone. Between two known corners it looks at right
angles to their chord, and it always goes on where the curve can lie farthest beyond a chord.
"""

import heapq
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from storm_window.checking.multi.achievable import MAX_REFINEMENTS, AchievableSet
from storm_window.support.limits import MAX_CORNERS
from storm_window.support.numeric.arrays import Array

# The oriented values of the two parts.
Point: TypeAlias = tuple[Fraction, Fraction]


class Curve(NamedTuple):
    """A curve is given by its corners, from left to right.

    Attributes:
        thinned_by: If there were too many corners, how much both parts could be bettered at once.
        tolerances: How far a corner can be from the true curve, along each axis.
    """

    corners: list[Point]
    thinned_by: Fraction
    tolerances: tuple[float, float]


class _Gap(NamedTuple):
    """A gap is a chord between two corners, with a new corner beyond it. The widest sorts first."""

    minus_width: Fraction
    left: Point
    corner: Point
    right: Point


def pareto_curve(achievable: AchievableSet) -> Curve:
    return _Search(achievable).curve()


def _normal(left: Point, right: Point) -> Point:
    """Return the weights, adding up to 1, under which two corners have the same sum."""
    along_x, along_y = left[1] - right[1], right[0] - left[0]
    return along_x / (along_x + along_y), along_y / (along_x + along_y)


def _sum(weights: Point, point: Point) -> Fraction:
    return weights[0] * point[0] + weights[1] * point[1]


class _Search:
    def __init__(self, achievable: AchievableSet) -> None:
        self._achievable = achievable
        self._x_axis, self._y_axis = achievable.axes[achievable.asked]
        self._gaps: list[_Gap] = []

    def curve(self) -> Curve:
        corners = self._extremes()
        self._probe(min(corners), max(corners))
        is_exact = not self._achievable.precision
        while self._gaps and (is_exact or len(corners) < MAX_CORNERS):
            _, left, corner, right = heapq.heappop(self._gaps)
            corners.add(corner)
            self._probe(left, corner)
            self._probe(corner, right)
        kept = self._without_near_points(sorted(corners))
        tolerances = (
            self._achievable.tolerance(self._x_axis, max(abs(x) for x, _ in kept)),
            self._achievable.tolerance(self._y_axis, max(abs(y) for _, y in kept)),
        )
        return Curve(kept, -self._gaps[0].minus_width if self._gaps else Fraction(0), tolerances)

    def _goal(self, weights: Point) -> Array:
        goal: Array = weights[0] * self._x_axis + weights[1] * self._y_axis
        return goal

    def _farthest(self, weights: Point) -> tuple[Point, Fraction]:
        """Return the best point under these weights, and an upper bound on any point's sum."""
        best = self._achievable.best(self._goal(weights))
        x, y = self._achievable.point(best.mixture)[self._achievable.asked]
        return (x, y), best.upper

    def _extremes(self) -> set[Point]:
        """Return the ends of the curve. An axis on which it stays near 0 or 1 is refined."""
        achievable, zero, one = self._achievable, Fraction(0), Fraction(1)
        for _ in range(MAX_REFINEMENTS):
            ends = {self._farthest((zero, one))[0], self._farthest((one, zero))[0]}
            before = achievable.fineness.copy()
            for axis, number in enumerate(achievable.asked):
                part = achievable.sums.parts[number]
                values = [part.oriented(point[axis]) for point in ends]
                extent = max(map(abs, values))
                if part.is_probability:
                    extent = min(extent, 1 - min(values))
                if extent and achievable.sums.has_one_sign(number):
                    achievable.refine(number, extent)
            if (achievable.fineness >= before / 2).all():
                break
        return ends

    def _probe(self, left: Point, right: Point) -> None:
        """Look beyond the chord between two corners, and note a gap if a corner lies there."""
        if left[1] > right[1] and right[0] > left[0]:
            weights = _normal(left, right)
            corner, upper = self._farthest(weights)
            chord = _sum(weights, left)
            if _sum(weights, corner) - chord > self._achievable.tolerance(
                self._goal(weights), upper
            ):
                heapq.heappush(self._gaps, _Gap(chord - upper, left, corner, right))

    def _without_near_points(self, points: Sequence[Point]) -> list[Point]:
        """Drop the points that are bettered, or lie on an edge, to a quarter of the precision."""
        tolerance = self._achievable.tolerance

        def is_on_the_edge(left: Point, middle: Point, right: Point) -> bool:
            weights = _normal(left, right)
            beyond = _sum(weights, middle) - _sum(weights, left)
            return beyond <= tolerance(self._goal(weights), Fraction(0)) / 4

        kept: list[Point] = []
        for x, y in points:
            while kept and kept[-1][1] - y <= tolerance(self._y_axis, y) / 4:
                kept.pop()
            if kept and x - kept[-1][0] <= tolerance(self._x_axis, x) / 4:
                continue
            while len(kept) > 1 and is_on_the_edge(kept[-2], kept[-1], (x, y)):
                kept.pop()
            kept.append((x, y))
        return kept
