"""This module finds the pure strategy that is best for a weighted sum of the parts of `multi`.

Each accepting end component pays a vector: 0 or 1 for each probability, and its gain for each
average. Under given weights each MEC has one best such vector, so the best strategy solves one
problem of expected payoff. All numbers here are oriented, so that more is better.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import accumulate, pairwise

import numpy as np

from storm_window.checking.multi.accepting import Accepting, accepting_components, product_mecs
from storm_window.checking.objectives.long_run import heading_for
from storm_window.checking.products.conjunction import conjoin
from storm_window.engine import (
    Aim,
    Averaging,
    BestComponent,
    Gains,
    Payoff,
    Task,
    WeightedMdp,
    best_payoff,
    can_settle,
)
from storm_window.mdp.graph.derived import sub_arena
from storm_window.mdp.graph.strategies import StrategyGraph, Synthesis
from storm_window.mdp.weights import Weights
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import (
    Array,
    Indices,
    Mask,
    distinct_rows,
    indices,
    mask_of,
    objects,
)
from storm_window.windows.signal import Objective

# A part with next to no weight in a sum is still solved to this gap.
_COARSEST_GAP = 1e-7
# A part's value below this is solved for, where subtraction would leave it few digits.
_SMALL = Fraction(1, 100)


@dataclass(frozen=True, eq=False)
class Part:
    """A part is the probability of some objectives or, with weights, their long-run average.

    Attributes:
        threshold: The bound that the part must meet, or None if it asks for its value.
        is_strict: Whether it must be better than that bound.
    """

    objectives: Sequence[Objective]
    weights: Weights | None
    aim: Aim
    threshold: Fraction | None = None
    is_strict: bool = False

    @property
    def is_probability(self) -> bool:
        return self.weights is None

    def oriented(self, value: Fraction) -> Fraction:
        """Turn a value into a number of which more is better, or back again."""
        if self.aim is Aim.MAX:
            return value
        return 1 - value if self.is_probability else -value

    @property
    def is_almost_sure(self) -> bool:
        """This tells whether almost every run must keep the objectives, or must fail them."""
        if not self.is_probability or self.threshold is None or self.is_strict:
            return False
        return self.oriented(self.threshold) == 1


class WeightedSums:
    """This is the product for some parts, on which any weighted sum of them can be optimised.

    Every strategy that it gives meets the parts that are almost sure.

    Attributes:
        task: The MDP on the product.
        product: The way back to the model.
        failures: For each part, the nodes at which it fails.
        mecs: The MECs of the product.
        accepting: The end components in which a run may stay.
        within: The nodes from which a run can almost surely end in one of those.
        weights: The oriented weights of each average, by the number of its part.
    """

    def __init__(self, task: Task, parts: Sequence[Part], *, needs_strategy: bool) -> None:
        objectives = [objective for part in parts for objective in part.objectives]
        joint = conjoin(task, objectives, writes_off=not needs_strategy)
        joint.refuse_zeno_runs()
        self.task, self.product, self.parts = joint.task, joint.product, parts
        nowhere = np.zeros(self.task.arena.states, bool)
        spans = pairwise(accumulate((len(part.objectives) for part in parts), initial=0))
        self.failures = [
            np.logical_or.reduce([nowhere, *joint.failures[first:end]]) for first, end in spans
        ]
        failed_at = sum(failed.astype(np.int32) << n for n, failed in enumerate(self.failures))

        def almost_sure(aim: Aim) -> int:
            return sum(1 << n for n, p in enumerate(parts) if p.is_almost_sure and p.aim is aim)

        self.mecs = product_mecs(self.product)
        self.accepting = list(
            accepting_components(
                self.task,
                self.mecs,
                np.asarray(failed_at),
                almost_sure(Aim.MAX),
                almost_sure(Aim.MIN),
            )
        )
        can_stay = np.concatenate([indices([]), *(group.mec for group in self.accepting)])
        self.within = can_settle(self.task, self.mecs, mask_of(can_stay, self.mecs.count))
        self.weights = {
            number: part.weights.times(Fraction(part.aim.sign))[self.product.branch]
            for number, part in enumerate(parts)
            if part.weights is not None
        }
        self._vertices: dict[tuple[tuple[Fraction, ...], float], Vertex] = {}
        self._quotients: dict[bytes, BestComponent] = {}

    def best(self, direction: Sequence[Fraction], gap: float) -> "Vertex":
        """Optimise the sum with these weights, which add up to 1. With a gap of 0 that is exact."""
        key = tuple(direction), gap
        if key not in self._vertices:
            self._vertices[key] = Vertex(self, direction, gap)
        return self._vertices[key]

    def ceiling(self, part: int) -> Fraction:
        """Return a number that no strategy exceeds for this part."""
        if (weights := self.weights.get(part)) is None:
            return Fraction(1)
        return weights.of(int(weights.scaled.argmax()))

    def payoff_of(self, group: Accepting, part: int) -> Fraction:
        """Return what staying in these end components pays for a probability."""
        return self.parts[part].oriented(Fraction(not group.fails(part)))

    def has_one_sign(self, part: int) -> bool:
        return part not in self.weights or self.weights[part].has_one_sign

    def best_payoff(self, kind: Indices, payoffs: list[Fraction]) -> tuple[Payoff, BestComponent]:
        """Maximise the expected payoff of the MECs, on a quotient that is built only once."""
        return best_payoff(
            self.task,
            self.mecs,
            kind,
            payoffs,
            Aim.MAX,
            within=self.within,
            earlier=self._quotients,
        )

    def gains(
        self, direction: Sequence[Fraction], gap: float
    ) -> tuple[list[dict[int, Gains]], Fraction]:
        """Return the gains of each average in each of `accepting`, under choices for a direction.

        The second result bounds how much better than under those choices the weighted sum can be.
        """
        if not self.weights:
            return [{} for _ in self.accepting], Fraction(0)
        if len(self.weights) == 1:
            (part,) = self.weights
            own_gap = _gap_of_a_part(gap, direction[part])
            gains = [
                averaging.gains(own_gap, is_lenient=True) for averaging in self._single_averaging
            ]
            widest = max((of_group.gap for of_group in gains), default=Fraction(0))
            return [{part: of_group} for of_group in gains], widest * direction[part]
        first, *others = (weights.times(direction[n]) for n, weights in self.weights.items())
        summed = sum(others, first)
        by_group, widest = [], Fraction(0)
        for group in self.accepting:
            averaging = group.averaging(self.task, summed)
            best = averaging.gains(gap / 2, is_lenient=True)
            choice = averaging.unichain(best.choice)
            by_part = {
                part: self._gains_under(
                    group, choice, weights, _gap_of_a_part(gap / 2, direction[part])
                )
                for part, weights in self.weights.items()
            }
            by_group.append(by_part)
            of_parts = sum(direction[part] * gains.gap for part, gains in by_part.items())
            widest = max(widest, best.gap + of_parts)
        return by_group, widest

    @cached
    def _single_averaging(self) -> list[Averaging]:
        """With one average, the best within an end component is the same for every direction."""
        (weights,) = self.weights.values()
        return [group.averaging(self.task, weights) for group in self.accepting]

    def _gains_under(
        self, group: Accepting, choice: Indices, weights: Weights, gap: float
    ) -> Gains:
        arena = group.part.arena
        chain = group.part.then(sub_arena(arena, mask_of(choice, arena.choices)))
        mdp = WeightedMdp.of(self.task, weights).on(chain)
        return Averaging(mdp, group.of_state).gains(gap, is_lenient=True)._replace(choice=choice)


def _gap_of_a_part(gap: float, weight: Fraction) -> float:
    """Return the gap for a part that has this weight in a sum whose gap is given."""
    return min(gap / float(weight), max(gap, _COARSEST_GAP)) if float(weight) else gap


class Vertex:
    """A vertex is a pure strategy that is best for one weighted sum, to within a gap.

    Attributes:
        lower: For each start, a weighted sum that the strategy achieves.
        upper: For each start, one that no strategy exceeds.
    """

    def __init__(self, sums: WeightedSums, direction: Sequence[Fraction], gap: float) -> None:
        self._sums, self._direction, self._gap = sums, objects(direction), gap
        self._gains, unclaimed = sums.gains(direction, gap / 2)
        # The distinct payoff vectors, and the vector and the MEC of each accepting end component.
        self._vectors: list[list[Fraction]] = []
        vector = np.concatenate(
            [self._add_vectors(*pair) for pair in zip(sums.accepting, self._gains, strict=True)]
        )
        mec = np.concatenate([group.mec for group in sums.accepting])
        payoffs = (np.array(self._vectors) @ self._direction).tolist()
        rank = np.unique(objects(payoffs), return_inverse=True)[1]
        best_first = np.argsort(-rank[vector], kind="stable")
        mecs_to_stay_in, first = np.unique(mec[best_first], return_index=True)
        self._is_picked = mask_of(best_first[first], len(vector))
        self._vector_of_mec = np.full(sums.mecs.count, -1, np.int32)
        self._vector_of_mec[mecs_to_stay_in] = vector[best_first[first]]
        values, self._solver = sums.best_payoff(self._vector_of_mec, payoffs)
        self.lower, upper = values.fractions(gap / 2)
        self.upper = upper + unclaimed

    def _add_vectors(self, group: Accepting, gains: dict[int, Gains]) -> Indices:
        """Note the distinct payoff vectors of these end components; return the place of each."""

        def payoff(component: int, part: int) -> Fraction:
            if part in gains:
                return gains[part].values[int(gains[part].kind[component])]
            return self._sums.payoff_of(group, part)

        kinds = [np.zeros_like(group.mec), *(of_part.kind for of_part in gains.values())]
        examples, vector = distinct_rows(kinds)
        places: Indices = vector + len(self._vectors)
        parts = range(len(self._sums.parts))
        self._vectors += [[payoff(example, n) for n in parts] for example in examples.tolist()]
        return places

    @cached
    def points(self) -> Array:
        """The points have, for each start and part, no more than the strategy achieves."""
        chain, ends, mec = self._solver.induced_chain()
        kind = self._vector_of_mec[mec].clip(0)
        payoffs = list(zip(*self._vectors, strict=True))

        def solved(part: int) -> tuple[Array, Array]:
            gap = _gap_of_a_part(self._gap / 8, self._direction[part])
            return best_payoff(chain, ends, kind, payoffs[part], Aim.MAX)[0].fractions(gap)

        points = np.full((len(self.lower), len(self._direction)), Fraction(0))
        heaviest, rest = int(self._direction.argmax()), self.lower
        for part, weight in enumerate(self._direction):
            if part != heaviest:
                points[:, part], upper = solved(part)
                rest = rest - weight * upper
        # The weighted sum gives the last part, mostly with no further solving.
        last = rest / self._direction[heaviest]
        oriented = self._sums.parts[heaviest].oriented
        if self._gap and any(abs(oriented(value)) < _SMALL for value in last):
            last = np.maximum(last, solved(heaviest)[0])
        points[:, heaviest] = last
        return points

    def strategy(self, places: Indices) -> StrategyGraph:
        """Return the strategy on the model, from the starts at these places."""
        sums = self._sums
        ends = np.cumsum([len(group.mec) for group in sums.accepting])
        picked = np.split(self._is_picked, ends[:-1])
        stays: list[tuple[Mask, Synthesis]] = [
            (group.part.lifted(is_picked[group.of_state]), self._staying(group, gains))
            for group, gains, is_picked in zip(sums.accepting, self._gains, picked, strict=True)
        ]
        on_product = heading_for(sums.task, self._solver, stays, sums.task.starts[places])
        return on_product.in_parent(sums.product)

    def _staying(self, group: Accepting, gains: dict[int, Gains]) -> Synthesis:
        """Return what to play in these end components: for the averages, or to fail as wanted."""
        if gains:
            return partial(group.staying, next(iter(gains.values())).choice)
        to_fail = [
            self._sums.failures[number]
            for number, part in enumerate(self._sums.parts)
            if group.fails(number) and part.aim is Aim.MIN
        ]
        if to_fail:
            return partial(group.failing, self._sums.task, to_fail)
        return partial(group.staying, group.part.arena.choice_start[:-1])
