"""Relative value iteration within end components.

A component of period d has d layers, each of which leads only to the one before it. Going through
them in turn takes d steps at the price of one, and the period no longer slows convergence.
"""

import math
from typing import NamedTuple

import numpy as np

from storm_window.graph.arena import Arena, Rows
from storm_window.graph.attractors import attractor
from storm_window.numerics.steps import Steps
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices, indices, mask_of, offsets_of


class _Layers(NamedTuple):
    # Where each component's layers start, and where each layer's states do.
    of_component: Indices
    start: Indices
    states: Indices


class _Iterate(NamedTuple):
    bias: Array
    change: Array
    choice: Indices
    # For each component: an estimate of its gain, and the least and greatest change of a step.
    gain: Array
    least: Array
    most: Array


def _layers(arena: Arena, component: Indices) -> _Layers:
    roots = np.unique(component, return_index=True)[1]
    distance, source = attractor(arena, mask_of(roots, arena.states)).distance, arena.branch_state
    period = np.zeros(len(roots), np.int32)
    np.gcd.at(period, component[source], distance[arena.target] + 1 - distance[source])
    period[component[distance < 0]] = 1
    first = offsets_of(period)
    layer = first[component] + distance % period[component]
    return _Layers(first, offsets_of(np.bincount(layer)), indices(np.argsort(layer, kind="stable")))


@kernel
def _sweep(
    forward: Rows, odds: Array, costs: Array, states: Indices, at: _Iterate
) -> tuple[float, float]:
    choice_start, branch_start, target = forward
    least, most = math.inf, -math.inf
    for state in states:
        best, chosen = -math.inf, choice_start[state]
        for choice in range(choice_start[state], choice_start[state + 1]):
            worth = costs[choice]
            for branch in range(branch_start[choice], branch_start[choice + 1]):
                worth += odds[branch] * at.bias[target[branch]]
            if worth > best:
                best, chosen = worth, choice
        at.change[state], at.choice[state] = best - at.bias[state], chosen
        least, most = min(least, at.change[state]), max(most, at.change[state])
    return least, most


@kernel
def _iterate(
    forward: Rows, odds: Array, costs: Array, layers: _Layers, at: _Iterate, goal: tuple[float, int]
) -> None:
    (first, start, order), (width, sweeps) = layers, goal
    for own in range(len(first) - 1):
        head, period = order[start[first[own]] : start[first[own] + 1]], first[own + 1] - first[own]
        for _ in range(sweeps):
            if at.most[own] - at.least[own] <= width:
                break
            # Half a step, since the best choices can have a period of their own.
            for state in head:
                at.bias[state] += (at.change[state] - at.change[head[0]]) / 2
            at.gain[own] = gain = at.gain[own] + (at.change[head[0]] - at.gain[own]) / period
            for layer in range(first[own] + 1, first[own + 1]):
                states = order[start[layer] : start[layer + 1]]
                _sweep(forward, odds, costs, states, at)
                for state in states:
                    at.bias[state] += at.change[state] - gain
            least, most = _sweep(forward, odds, costs, head, at)
            at.least[own] = min(least, gain) if period > 1 else least
            at.most[own] = max(most, gain) if period > 1 else most


class RelativeIteration:
    """The gain of each component lies between `at.least` and `at.most`, rounding aside."""

    def __init__(self, steps: Steps, component: Indices) -> None:
        self._steps, self._layers = steps, _layers(steps.arena, component)
        states, count = len(component), len(self._layers.of_component) - 1
        per_state = np.zeros(states), np.zeros(states), steps.arena.choice_start[:-1].copy()
        self.at = _Iterate(*per_state, np.zeros(count), np.zeros(count), np.full(count, np.inf))

    def run(self, width: float, sweeps: int) -> float:
        """Gives the greatest width that is left."""
        steps, at = self._steps, self.at
        _iterate(steps.arena.forward, steps.odds, steps.costs, self._layers, at, (width, sweeps))
        return float((at.most - at.least).max())
