"""This module finds what mixtures of pure strategies can achieve for the parts of `multi`.

The method is column generation. A small linear program mixes the vertices found so far, which
bounds the answer from below. Its duals give the direction in which to look for the next vertex, and
the best weighted sum in that direction bounds the answer from above. All numbers are oriented, and
the linear programs are exact, so only the vertices' own bounds carry an error.
"""

from collections.abc import Callable
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from storm_window.checking.multi.scouting import guessed_duals
from storm_window.checking.multi.simplex import maximised
from storm_window.checking.multi.weighted_sum import Part, Vertex, WeightedSums
from storm_window.engine import Interval, Precision, is_quick_in_rationals
from storm_window.support.numeric.arrays import Array, objects
from storm_window.support.phases import report

# The probability of each of the first so many vertices, which is drawn once at the start.
Mixture: TypeAlias = Array

# A vertex is not solved to a finer share of the precision than gives this.
_FINEST = 1e-13
# One search gives up on floats after so many vertices that gain less than their own doubt.
_MAX_IMPRECISE = 3
# On a product with fewer branches, a proved vertex takes next to no time.
_WORTH_SCOUTING = 10_000
# A small value has its precision raised at most so often.
MAX_REFINEMENTS = 8
# The share of the precision for a problem so small that more digits cost nothing.
_SPARE_DIGITS = 1e-3
# The most that a mixture gives up of its value, to meet strict thresholds.
STRICTNESS_LOSS = Fraction(1, 10**15)


class TooCloseError(Exception):
    """Floats cannot decide the question, so it must be asked again with a precision of 0."""


class Digits(Enum):
    """This says where a value is to be bounded in proportion: nowhere, near 0, or also near 1."""

    NONE = auto()
    NEAR_ZERO = auto()
    NEAR_BOTH_ENDS = auto()


class Best(NamedTuple):
    """The best mixture for a goal achieves `lower`, and no strategy exceeds `upper`."""

    mixture: Mixture
    lower: Fraction
    upper: Fraction


class AchievableSet:
    """An achievable set is the convex hull of the vertices found so far, from one start.

    Call `is_feasible` first.

    Args:
        sums: The problem.
        start: The place of the start among the problem's.
        precision: The user's precision, or 0 for exact results.

    Attributes:
        vertices: The pure strategies found so far.
        feasible: A mixture that meets the thresholds, once `is_feasible` has said so.
        asked: The parts that ask for their value.
        axes: The unit vector of each part, as a goal for `best`.
    """

    def __init__(self, sums: WeightedSums, start: int, precision: float) -> None:
        self.sums, self.start, self.precision = sums, start, precision
        parts = sums.parts
        self.vertices: list[Vertex] = []
        self.feasible: Mixture = objects([Fraction(1)])
        self.asked = [number for number, part in enumerate(parts) if part.threshold is None]
        self.axes = np.eye(len(parts), dtype=int).astype(object) * Fraction(1)
        bounds = {
            number: part.threshold
            for number, part in enumerate(parts)
            if part.threshold is not None and _constrains(part, part.threshold)
        }
        self._constrained = [*bounds]
        self._thresholds = objects([parts[n].oriented(bound) for n, bound in bounds.items()])
        self._is_strict = np.array([parts[number].is_strict for number in bounds], bool)
        # The share of the tolerance for one vertex, and the signs that floats are at their end.
        self._share = 1 / 2
        self._futile = self._imprecise = 0
        # For each part, a number that no strategy exceeds under the thresholds.
        self._ceilings = objects([sums.ceiling(number) for number in range(len(parts))])
        # For each part, the share of the precision that it gets. A small value needs less than 1.
        self.fineness = np.ones(len(parts))
        for number, bound in bounds.items():
            if size := _distance_from_the_ends(parts[number], bound):
                self.refine(number, size)

    def refine(self, part: int, size: Fraction) -> None:
        """Solve from now on with the precision that a value of this size needs in this part."""
        if self.precision:
            needed = Precision.of(self.precision).tolerance(size) / self.precision
            self.fineness[part] = min(self.fineness[part], needed)

    def tolerance(self, goal: Array, value: Fraction) -> float:
        """Return how far a weighted sum of the parts may be off, if it has about this value."""
        if not self.precision:
            return 0
        fineness = float(goal.astype(float) @ self.fineness / float(goal.sum()))
        return Precision(self.precision).tolerance(value) * fineness

    @property
    def _points(self) -> Array:
        return np.array([vertex.points[self.start] for vertex in self.vertices])

    def point(self, mixture: Mixture) -> Array:
        """Return what a mixture is proved to achieve for each part."""
        point: Array = mixture @ self._points[: len(mixture)]
        return point

    def _value(self, mixture: Mixture, goal: Array) -> Fraction:
        return Fraction((self.point(mixture) * goal).sum())

    def _margins(self, mixture: Mixture) -> Array:
        """Return by how much a mixture exceeds each threshold."""
        margins: Array = self.point(mixture)[self._constrained] - self._thresholds
        return margins

    def _add_vertex(
        self, goal: Array, duals: Array, value: Fraction, *, is_guess: bool = False
    ) -> Fraction:
        """Add the best vertex for the goal plus the constrained parts, weighted by their duals.

        The result is the Lagrangian bound on the goal under the thresholds. `value` is about what
        the goal comes to, which sets the tolerance. Duals that are a guess promise no progress, so
        a lack of it says nothing about floats.
        """
        if self.precision:
            # Any duals give a bound, and short ones keep the payoffs short.
            duals = objects([Fraction(float(dual)) for dual in duals])
        direction = goal + duals @ self.axes[self._constrained] if self._constrained else goal
        total = direction.sum()
        tolerance = self.tolerance(goal if goal.any() else direction, value) / float(total)
        gap = self._share * tolerance
        vertex = self.sums.best(direction / total, gap)
        report(f"trade-off: {len(self.vertices) + 1} strategies")
        progress = None
        if self.vertices and not is_guess:
            progress = (
                vertex.points[self.start] @ direction - max(self._points @ direction)
            ) / total
        self.vertices.append(vertex)
        width = vertex.upper[self.start] - vertex.lower[self.start]
        if progress is not None and progress <= gap:
            self._share /= 8
            if self.precision and (width > gap or self.precision * self._share < _FINEST):
                self._futile += 1
        if progress is not None and width > max(tolerance, progress):
            self._imprecise += 1
        if self._futile > 1 or self._imprecise > _MAX_IMPRECISE:
            raise TooCloseError
        bound: Fraction = vertex.upper[self.start] * total - sum(duals * self._thresholds)
        return bound

    @property
    def _is_worth_scouting(self) -> bool:
        """A scout serves a large product, with one probability under a threshold on another."""
        sums, task = self.sums, self.sums.task
        has_two_parts = len(sums.parts) == 2 and len(self.asked) == len(self._constrained) == 1
        is_large = task.arena.branches >= _WORTH_SCOUTING
        return has_two_parts and is_large and not sums.weights and len(task.starts) == 1

    def _add_guessed_vertices(self) -> None:
        (asked,), (constrained,), (threshold,) = self.asked, self._constrained, self._thresholds
        for dual in guessed_duals(self.sums, asked, constrained, float(threshold), self.precision):
            bound = self._add_vertex(self.axes[asked], objects([dual]), Fraction(0), is_guess=True)
            self._ceilings[asked] = min(self._ceilings[asked], bound)

    def _best_mixture(self, goal: Array | None) -> tuple[Mixture, Array]:
        """Return the best mixture for a goal under the thresholds, and their duals.

        Without a goal it is the mixture with the greatest least margin. The program's variables
        are the shares that move from `feasible` to each vertex, so that 0 is a solution.
        """
        moves = self._points - self.point(self.feasible)
        margins = self._margins(self.feasible)
        rows = np.vstack([-moves[:, self._constrained].T, np.full(len(moves), Fraction(1))])
        if goal is None:
            # One more variable is how far the least margin rises.
            rows = np.column_stack([rows, [*[Fraction(1)] * len(margins), Fraction(0)]])
            profit = [*[Fraction(0)] * len(moves), Fraction(1)]
            margins = margins - margins.min()
        else:
            profit = list(moves @ goal)
        shares, duals = maximised(profit, rows.tolist(), [*margins, Fraction(1)])
        mixture = objects(shares[: len(moves)])
        mixture[: len(self.feasible)] += self.feasible * (1 - mixture.sum())
        return mixture, objects(duals[:-1])

    def is_feasible(self) -> bool:
        """Decide whether some mixture meets all thresholds, and keep one that does."""
        if not self.sums.within[self.sums.task.starts[self.start]]:
            return False
        duals = np.full(len(self._constrained), Fraction(1))
        if not self._constrained:
            self._add_vertex(self.axes[self.asked[0] if self.asked else 0], duals, Fraction(0))
            return True
        if self.precision and self._is_worth_scouting:
            self._add_guessed_vertices()
            if self.vertices and self._margins(self.feasible).min() > 0:
                return True
        no_goal = 0 * self.axes[0]
        while (bound := self._add_vertex(no_goal, duals, Fraction(0))) >= 0:
            self.feasible, duals = self._best_mixture(None)
            margin = self._margins(self.feasible).min()
            if margin > 0 or (margin == 0 and not self._is_strict.any()):
                return True
            if margin == bound == 0:
                return self._can_be_strict()
        return False

    def _can_be_strict(self) -> bool:
        """Decide whether the strict thresholds can all be beaten, where the least margin is 0.

        If each can be beaten while the others are met, a mixture of those beats them all.
        """
        if self.precision:
            raise TooCloseError
        for place in np.flatnonzero(self._is_strict).tolist():
            mixture = self.best(self.axes[self._constrained[place]]).mixture
            if self._margins(mixture)[place] == 0:
                return False
            self.feasible = self._with_some_feasible(mixture, Fraction(1, 2))
        return True

    def _with_some_feasible(self, mixture: Mixture, share: Fraction) -> Mixture:
        mixed: Mixture = mixture * (1 - share)
        mixed[: len(self.feasible)] += self.feasible * share
        return mixed

    def best(self, goal: Array) -> Best:
        """Maximise a weighted sum of the parts under the thresholds, strict or not."""
        self._imprecise = 0
        mixture, duals = self._best_mixture(goal)
        value = self._value(mixture, goal)
        upper = Fraction((goal * self._ceilings).sum())
        while upper - value > 1.9 * self.tolerance(goal, value):
            upper = min(upper, self._add_vertex(goal, duals, value))
            mixture, duals = self._best_mixture(goal)
            value = self._value(mixture, goal)
        return Best(mixture, value, upper)

    def _with_digits(self, number: int, distance: Callable[[Fraction], Fraction]) -> Best:
        """Maximise one part, until the bounds on this distance of its value are in proportion."""
        part = self.sums.parts[number]
        for _ in range(MAX_REFINEMENTS):
            best = self.best(self.axes[number])
            least, most = sorted(distance(part.oriented(end)) for end in (best.lower, best.upper))
            interval = Interval.around(objects([least]), objects([most]))
            if Precision.of(self.precision).is_met_by(interval):
                return best
            self.fineness[number] /= 2
            self.refine(number, most / 2)
        raise TooCloseError

    def _best_value(self, number: int, digits: Digits) -> Best:
        if digits is Digits.NONE or not (self.precision and self.sums.has_one_sign(number)):
            return self.best(self.axes[number])
        is_tiny = is_quick_in_rationals(self.sums.task.arena.branches)
        if is_tiny:
            self.fineness[number] = min(self.fineness[number], _SPARE_DIGITS)
        best = self._with_digits(number, abs)
        if self.sums.parts[number].is_probability and (is_tiny or digits is Digits.NEAR_BOTH_ENDS):
            try:
                return self._with_digits(number, lambda probability: 1 - probability)
            except TooCloseError:
                # These digits are not promised, so they get rationals only where those are quick.
                if is_tiny:
                    raise
                return best._replace(mixture=self._best_mixture(self.axes[number])[0])
        return best

    def value(self, digits: Digits) -> Best:
        """Maximise the one part that asks.

        Under a strict threshold the value may be a supremum. The mixture then falls short of it by
        at most `STRICTNESS_LOSS`, which is relative for a value below 1 other than 0.
        """
        (number,) = self.asked
        best = self._best_value(number, digits)
        if not (self._margins(best.mixture)[self._is_strict] == 0).any():
            return best
        size = abs(self.sums.parts[number].oriented(best.lower))
        loss = max(best.lower - self._value(self.feasible, self.axes[number]), Fraction(0))
        share = STRICTNESS_LOSS * min(size or 1, 1) / (1 + loss)
        return best._replace(mixture=self._with_some_feasible(best.mixture, share))


def _constrains(part: Part, threshold: Fraction) -> bool:
    """Say whether a threshold needs a row: not if it is trivial, or met by every vertex."""
    is_trivial = part.is_probability and not part.is_strict and part.oriented(threshold) == 0
    return not (is_trivial or part.is_almost_sure)


def _distance_from_the_ends(part: Part, value: Fraction) -> Fraction:
    """Return how far a value is from 0 or, if it is a probability, from the nearer of 0 and 1."""
    return min(value, 1 - value) if part.is_probability else abs(value)
