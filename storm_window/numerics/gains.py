"""The greatest long-run average within each of some end components.

Storm gives no bounds for it, and in rationals no strategy. But under any vector of biases, the gain
lies between the least and the greatest change that one step of Bellman's equation makes, and the
best choices achieve the least. Exact gains come from policy iteration; Storm solves each policy.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.graph.attractors import attractor
from storm_window.graph.derived import part_of
from storm_window.numerics.expectation import aim
from storm_window.numerics.relative_iteration import RelativeIteration
from storm_window.numerics.steps import Steps
from storm_window.storm.components import end_components
from storm_window.storm.rewards import exact_totals
from storm_window.support.numeric.arrays import (
    Indices,
    Mask,
    indices,
    mask_of,
    members,
    objects,
)
from storm_window.support.phases import phase, report

# Iteration gives up if it would need this many sweeps, but is not judged by its first ones.
_MAX_SWEEPS, _PATIENCE = 1_000_000, 4_000


class Gains(NamedTuple):
    """What the choices achieve in each component. The best is at most `gap` more."""

    values: list[Fraction]
    kind: Indices
    gap: Fraction
    choice: Indices


class Averaging:
    """Every state lies in a component, and no choice leaves one."""

    def __init__(self, steps: Steps, component: Indices) -> None:
        self._steps, self._component = steps, component
        self._iteration = RelativeIteration(steps, component)
        self._exact: Gains | None = None

    @phase("solve")
    def gains(self, gap: float) -> Gains:
        """With at most this gap."""
        steps, at, sweeps = self._steps, self._iteration.at, 500
        width = self._iteration.run(aim(gap / 2, steps.arena.branches), sweeps) if gap else math.inf
        while gap and self._exact is None:
            error = steps.rounding * (steps.costs.max() + 2 * np.abs(at.bias).max())
            if width + 2 * error <= gap:
                values, kind = np.unique(np.maximum(at.least - error, 0), return_inverse=True)
                lower = list(map(Fraction, values.tolist()))
                return Gains(lower, indices(kind), Fraction(width + 2 * error), at.choice.copy())
            if 4 * error > gap:
                break
            report(f"averaging: within {width:.1g}")
            before, width = width, self._iteration.run(gap / 2, sweeps)
            shrunk, sweeps = max(width / before, 1e-9), 2 * sweeps
            to_go = math.log(gap / 2 / max(width, gap / 2))
            if sweeps > _PATIENCE and sweeps * to_go < 2 * _MAX_SWEEPS * math.log(shrunk):
                break
        self._exact = self._exact or self._by_policy_iteration()
        return self._exact

    def with_one_ending(self, choice: Indices, preferred: Mask) -> tuple[Indices, Mask]:
        """Choices that end in one bottom class in each component, and a state of each such class.

        It is a class of the given choices, with a preferred state if there is one.
        """
        arena, taken = self._steps.arena, mask_of(choice, self._steps.arena.choices)
        recurrent = members(end_components(part_of(arena, taken).arena).of_state >= 0)
        recurrent = recurrent[np.argsort(~preferred[recurrent], kind="stable")]
        hubs = mask_of(
            recurrent[np.unique(self._component[recurrent], return_index=True)[1]], arena.states
        )
        nearer = attractor(arena, attractor(arena, hubs, taken).states).choice
        return np.where(nearer >= 0, nearer, choice), hubs

    def _by_policy_iteration(self) -> Gains:
        steps, component = self._steps, self._component
        self._iteration.run(1e-9, 500)
        choice, is_better = self._iteration.at.choice, np.ones(len(component), bool)
        while is_better.any():
            # A class with a better choice in it has a greater gain.
            choice, hubs = self.with_one_ending(choice, is_better)
            chain, branch = steps.between_hubs(choice, hubs)
            table = steps.table.extended([Fraction(1)])[branch]
            cost, length = (
                exact_totals(chain, table, np.r_[objects([Fraction(0)]), own], maximise=True)[0][1:]
                for own in (steps.exact_costs[choice], np.full(len(choice), Fraction(1)))
            )
            gain = (cost[hubs] / length[hubs])[np.argsort(component[hubs])]
            bias = cost - gain[component] * length
            worth = steps.exact_costs + steps.per_choice(
                steps.table.entries() * steps.changes(bias)
            )
            best = steps.best(worth)
            is_better = worth[best] > gain[component]
            choice = np.where(is_better, best, choice)
        values, kind = np.unique(gain, return_inverse=True)
        return Gains(values.tolist(), indices(kind), Fraction(0), choice)
