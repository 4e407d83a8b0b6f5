"""The pure strategy that is best for a weighted sum of several parts: one reachability problem."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import accumulate, pairwise

import numpy as np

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
from storm_window.graph.derived import part_of
from storm_window.graph.strategies import StrategyGraph, Synthesis, assemble, memoryless
from storm_window.model.weights import Weights
from storm_window.solving.conjunction import conjoin
from storm_window.solving.multi.offers import Offers, offers_in
from storm_window.storm.components import end_components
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
    """The probability of some objectives or, with weights, their long-run average."""

    objectives: Sequence[Objective]
    weights: Weights | None
    maximise: bool
    # None if the part asks for its value.
    threshold: Fraction | None = None
    is_strict: bool = False

    def oriented(self, value: Fraction) -> Fraction:
        """A number of which more is better. This is its own inverse."""
        return value if self.maximise else (self.weights is None) - value

    @property
    def is_certain(self) -> bool:
        """Whether almost every run must serve it."""
        is_bounded = self.weights is None and self.threshold is not None and not self.is_strict
        return is_bounded and self.oriented(Fraction(self.threshold or 0)) == 1


class Scalarised:
    """Every strategy that it gives serves the certain parts. All numbers are oriented."""

    def __init__(self, task: Task, parts: Sequence[Part]) -> None:
        joint = conjoin(task, [objective for part in parts for objective in part.objectives])
        joint.refuse_stalling()
        self.task, self.product, self.parts = joint.task, joint.product, parts
        spans = pairwise(accumulate((len(part.objectives) for part in parts), initial=0))
        nowhere = np.zeros(self.task.arena.states, bool)
        self.failures = [
            np.logical_or.reduce([nowhere, *joint.failures[slice(*span)]]) for span in spans
        ]
        bits = sum(failed.astype(np.int32) << n for n, failed in enumerate(self.failures))
        musts = (
            sum(
                1 << n for n, part in enumerate(parts) if part.is_certain and part.maximise == keeps
            )
            for keeps in (True, False)
        )
        self.components = end_components(self.task.arena)
        self.offers = list(offers_in(self.task, self.components, np.asarray(bits), *musts))
        offering = np.concatenate([indices([]), *(own.component for own in self.offers)])
        self.within = can_settle(
            self.task, self.components, mask_of(offering, self.components.count)
        )
        self.weights = {
            n: (part.weights if part.maximise else part.weights.times(Fraction(-1)))[
                self.product.branch
            ]
            for n, part in enumerate(parts)
            if part.weights is not None
        }
        self._plans: dict[tuple[tuple[Fraction, ...], float], Plan] = {}
        self._quotients: dict[bytes, BestComponent] = {}

    def best_payoff(self, ending: Indices, scores: list[Fraction]) -> tuple[Payoff, BestComponent]:
        return best_payoff(
            self.task,
            self.components,
            ending,
            scores,
            Aim.MAX,
            within=self.within,
            earlier=self._quotients,
        )

    @cached
    def _averaging(self) -> list[Averaging]:
        """With one average, the best within an offer does not depend on the direction."""
        (weights,) = self.weights.values()
        return [own.averaging(self.task, weights) for own in self.offers]

    def ceiling(self, part: int) -> Fraction:
        """Return a number that no strategy exceeds for this part."""
        if (weights := self.weights.get(part)) is None:
            return Fraction(1)
        return weights.of(int(weights.scaled.argmax()))

    def has_one_sign(self, part: int) -> bool:
        return part not in self.weights or self.weights[part].has_one_sign

    def gains(
        self, direction: Sequence[Fraction], gap: float
    ) -> tuple[list[dict[int, Gains]], Fraction]:
        """For each set of offers, each average under choices that are best in this direction.

        Also how much better than those the weighted sum can be.
        """
        if len(self.weights) < 2:
            weight = sum((direction[n] for n in self.weights), Fraction(0))
            each = self._averaging if self.weights else []
            found = [own.gains(_gap_of_a_part(gap, weight)) for own in each]
            most = max((own.gap for own in found), default=Fraction(0))
            by_part = [dict.fromkeys(self.weights, own) for own in found] or [{}] * len(self.offers)
            return by_part, most * weight
        first, *others = (weights.times(direction[n]) for n, weights in self.weights.items())
        mixed, by_part, most = sum(others, first), [], Fraction(0)
        for offers in self.offers:
            averaging = offers.averaging(self.task, mixed)
            best = averaging.gains(gap / 2)
            choice = averaging.unichain(best.choice)
            by_part.append(
                {n: self._under(offers, choice, w, gap / 2) for n, w in self.weights.items()}
            )
            most = max(most, best.gap + max(own.gap for own in by_part[-1].values()))
        return by_part, most

    def _under(self, offers: Offers, choice: Indices, weights: Weights, gap: float) -> Gains:
        arena = offers.part.arena
        chain = offers.part.then(part_of(arena, mask_of(choice, arena.choices)))
        mdp = WeightedMdp.of(self.task, weights).on(chain)
        return Averaging(mdp, offers.of_state).gains(gap)._replace(choice=choice)

    def best(self, direction: Sequence[Fraction], gap: float) -> "Plan":
        """The direction's numbers add up to 1. With a gap of 0 all is exact."""
        key = tuple(direction), gap
        if key not in self._plans:
            self._plans[key] = Plan(self, direction, gap)
        return self._plans[key]


def _gap_of_a_part(gap: float, weight: Fraction) -> float:
    """Return the gap for a part that has this weight in a sum whose gap is given."""
    return min(gap / float(weight), max(gap, _COARSEST_GAP)) if float(weight) else gap


class Plan:
    """A pure strategy. At each start the best weighted sum is between `lower` and `upper`."""

    def __init__(self, problem: Scalarised, direction: Sequence[Fraction], gap: float) -> None:
        self._problem, self._direction, self._gap = problem, objects(direction), gap
        self._gains, slack = problem.gains(direction, gap / 2)
        # The distinct endings, as a number for each part.
        self._endings: list[list[Fraction]] = []
        ending = np.concatenate(
            [self._noted(*own) for own in zip(problem.offers, self._gains, strict=True)]
        )
        scores = (np.array(self._endings) @ self._direction).tolist()
        component = np.concatenate([own.component for own in problem.offers])
        rank = np.unique(objects(scores), return_inverse=True)[1]
        order = np.argsort(-rank[ending], kind="stable")
        offering, first = np.unique(component[order], return_index=True)
        self._is_taken = mask_of(order[first], len(ending))
        self._ending = np.full(problem.components.count, -1, np.int32)
        self._ending[offering] = ending[order[first]]
        values, self._solver = problem.best_payoff(self._ending, scores)
        self.lower, upper = values.fractions(gap / 2)
        self.upper = upper + slack

    def _noted(self, offers: Offers, gains: dict[int, Gains]) -> Indices:
        """The ending of each of these offers."""
        first, ending = distinct_rows([0 * offers.component, *(own.kind for own in gains.values())])
        known = len(self._endings)
        self._endings += [
            [
                gains[n].values[gains[n].kind[offer]]
                if n in gains
                else part.oriented(Fraction(~offers.failed >> n & 1))
                for n, part in enumerate(self._problem.parts)
            ]
            for offer in first.tolist()
        ]
        endings: Indices = ending + known
        return endings

    @cached
    def points(self) -> Array:
        """For each start and part, no more than the strategy achieves."""
        chain, ends, component = self._solver.induced_chain()
        kind, heaviest = self._ending[component].clip(0), int(self._direction.argmax())
        payoffs = list(zip(*self._endings, strict=True))

        def solved(part: int) -> tuple[Array, Array]:
            gap = _gap_of_a_part(self._gap / 8, self._direction[part])
            return best_payoff(chain, ends, kind, payoffs[part], Aim.MAX)[0].fractions(gap)

        points, rest = np.full((len(self.lower), len(self._direction)), Fraction(0)), self.lower
        for part, weight in enumerate(self._direction):
            if part != heaviest:
                points[:, part], upper = solved(part)
                rest = rest - weight * upper
        # The weighted sum gives the last part, mostly with no further solving.
        last = rest / self._direction[heaviest]
        oriented = self._problem.parts[heaviest].oriented
        if self._gap and any(abs(oriented(value)) < _SMALL for value in last):
            last = np.maximum(last, solved(heaviest)[0])
        points[:, heaviest] = last
        return points

    def strategy(self, places: Indices) -> StrategyGraph:
        """From some of the starts."""
        problem, task = self._problem, self._problem.task
        pieces: list[tuple[Mask, Synthesis]] = []
        taken = np.split(self._is_taken, np.cumsum([len(own.component) for own in problem.offers]))
        for offers, gains, own in zip(problem.offers, self._gains, taken, strict=False):
            wanted = [
                problem.failures[n]
                for n, part in enumerate(problem.parts)
                if offers.failed >> n & 1 and not part.maximise
            ]
            choice = next(
                (own.choice for own in gains.values()), offers.part.arena.choice_start[:-1]
            )
            stay = (
                partial(offers.failing, task, wanted)
                if wanted and not gains
                else partial(offers.staying, choice)
            )
            pieces.append((offers.part.lifted(own[offers.of_state]), stay))
        choice, settled = self._solver.choices(
            np.logical_or.reduce([states for states, _ in pieces])
        )
        heading = ~settled, partial(memoryless, task.arena, choice, within=~settled)
        return assemble(task.arena, task.starts[places], [heading, *pieces]).in_parent(
            problem.product
        )
