"""multi: one controller, which may randomise, for several objectives.

A run ends in an end component of the monitors' product, and that fixes which objectives it keeps.
So each objective is a score on those outcomes, and the achievable points form a polytope.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, pairwise

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.graph.attractors import Subgame
from storm_window.graph.derived import part_of
from storm_window.solving.conjunction import conjoin
from storm_window.solving.quotient import Quotient
from storm_window.solving.stalling import TimeStopsError
from storm_window.solving.task import Task
from storm_window.storm.components import Components, end_components
from storm_window.storm.tradeoff import Score, Tradeoff
from storm_window.support.numeric.arrays import Array, Mask, count_up, indices
from storm_window.windows.signal import Objective

Point = tuple[Fraction, Fraction]


@dataclass(frozen=True)
class Part:
    objectives: Sequence[Objective]
    maximise: bool
    # None if the part asks for its value.
    threshold: Fraction | None = None
    is_strict: bool = False

    def oriented(self, probability: Fraction) -> Fraction:
        """Less of an objective is more of its complement. This is its own inverse."""
        return probability if self.maximise else 1 - probability


def _stays(arena: Arena, components: Components, failures: Sequence[Mask]) -> Array:
    """Each component with each set of parts, as bits, that some end component in it fails."""
    bits = np.sum([failed.astype(int) << n for n, failed in enumerate(failures)], axis=0)
    present = int(np.bitwise_or.reduce(bits[components.of_state >= 0]))
    found = []
    # An end component that fails just some parts lies in a maximal one that avoids the others.
    for allowed in (subset for subset in range(present + 1) if subset & present == subset):
        usable = Subgame(arena, components.inside).remove(bits & ~allowed != 0).choices()
        if usable.any():
            part = part_of(arena, usable)
            inner = end_components(part.arena)
            within = inner.of_state >= 0
            number, state = inner.of_state[within], part.state[within]
            pairs = np.zeros((inner.count, 2), np.int64)
            pairs[number, 0] = components.of_state[state]
            np.bitwise_or.at(pairs[:, 1], number, bits[state])
            found.append(pairs)
    return np.unique(np.concatenate(found), axis=0)


class Frontier:
    """What can be achieved from one start."""

    def __init__(self, engine: Tradeoff, parts: Sequence[Part], scores: Sequence[Score]) -> None:
        self._engine = engine
        self._solved: dict[object, Fraction | None] = {}
        scored = list(zip(parts, scores, strict=True))
        self._asked = [(part, score) for part, score in scored if part.threshold is None]
        bounded = [(p, s, p.oriented(p.threshold)) for p, s in scored if p.threshold is not None]
        self._demands = [(score, least) for _, score, least in bounded]
        self._strict = [(score, least) for part, score, least in bounded if part.is_strict]

    def _attempt(self, score: Score, *more: tuple[Score, Fraction]) -> Fraction | None:
        key = (tuple(score), *((tuple(other), least) for other, least in more))
        if key not in self._solved:
            self._solved[key] = self._engine.best(score, [*self._demands, *more])
        return self._solved[key]

    def _best(self, score: Score, *more: tuple[Score, Fraction]) -> Fraction:
        value = self._attempt(score, *more)
        if value is None:
            raise ArithmeticError("Storm lost a point that it had found achievable")
        return value

    def is_feasible(self) -> bool:
        # Any score tells; one that is asked for will be needed again.
        if self._attempt(self._asked[0][1] if self._asked else self._demands[0][0]) is None:
            return False
        # If each strict bound can be beaten while the others are met, then a mixture beats all.
        return all(self._best(score) > least for score, least in self._strict)

    def value(self) -> Fraction:
        part, score = self._asked[0]
        return part.oriented(self._best(score))

    def corners(self) -> list[Point]:
        (first, xs), (second, ys) = self._asked
        most_x, most_y = self._best(xs), self._best(ys)
        left, right = (self._best(xs, (ys, most_y)), most_y), (most_x, self._best(ys, (xs, most_x)))
        found, pending = {left, right}, [(left, right)] if left != right else []
        while pending:
            left, right = pending.pop()
            # Push outwards, at right angles to the chord between two known corners.
            along_x, along_y = left[1] - right[1], right[0] - left[0]
            mixed = [along_x * x + along_y * y for x, y in zip(xs, ys, strict=True)]
            reach = self._best(mixed)
            if reach > along_x * left[0] + along_y * left[1]:
                x = self._best(xs, (mixed, reach))
                corner = (x, (reach - along_x * x) / along_y)
                found.add(corner)
                pending += [(left, corner), (corner, right)]
        return sorted((first.oriented(x), second.oriented(y)) for x, y in found)


def frontiers(task: Task, parts: Sequence[Part]) -> list[Frontier]:
    joint = conjoin(task, [objective for part in parts for objective in part.objectives])
    if joint.stalling is not None:
        raise TimeStopsError(int(joint.product.state[joint.stalling.argmax()]))
    spans = pairwise(accumulate((len(part.objectives) for part in parts), initial=0))
    failures = [np.logical_or.reduce(joint.failures[start:end]) for start, end in spans]
    components = end_components(joint.task.arena)
    stays = _stays(joint.task.arena, components, failures)
    failed_sets, outcome = np.unique(stays[:, 1], return_inverse=True)
    # Node 0 is the end of every run; each outcome is passed once on the way there.
    outcomes = [[(0, Fraction(1))]] * (1 + len(failed_sets))
    offers = (indices(stays[:, 0]), indices(outcome + 1))
    quotient = Quotient(joint.task, components, ~components.inside, outcomes, offers)
    scores = [
        [part.oriented(Fraction(1 - (failed >> place & 1))) for failed in failed_sets.tolist()]
        for place, part in enumerate(parts)
    ]
    table, passed = quotient.probabilities.table(), count_up(len(failed_sets)) + 1
    return [
        Frontier(Tradeoff(quotient.arena, table, passed, start), parts, scores)
        for start in quotient.node[joint.task.starts].tolist()
    ]
