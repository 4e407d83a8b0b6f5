"""This module runs relative value iteration within end components.

The method is in Puterman, Markov Decision Processes, section 8.5.5. A component of period d has d
layers, each of which leads only to the one before it. Going through them in turn takes d steps at
the price of one, and the period no longer slows convergence.
"""

import math
from typing import NamedTuple

import numpy as np

from storm_window.engine.weighted import WeightedMdp
from storm_window.mdp.graph.arena import Arena, Rows
from storm_window.mdp.graph.attractors import attractor
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices, indices, mask_of, offsets_of


class _Layers(NamedTuple):
    """The layers list the states, component by component and layer by layer.

    Attributes:
        first_layer: Where each component's layers start.
        first_state: Where each layer's states start.
        states: The states in that order.
    """

    first_layer: Indices
    first_state: Indices
    states: Indices


class Iterate(NamedTuple):
    """An iterate is the state of relative value iteration.

    Attributes:
        bias: The relative value of each state.
        change: What a Bellman step adds to that.
        choice: The choice that is best in that step.
        gain: An estimate of each component's gain.
        least: The least change in each component.
        most: The greatest change in each component.
    """

    bias: Array
    change: Array
    choice: Indices
    gain: Array
    least: Array
    most: Array


def _layers(arena: Arena, component: Indices) -> _Layers:
    """Split each component by the distance to one of its states, modulo its period."""
    roots = np.unique(component, return_index=True)[1]
    distance = attractor(arena, mask_of(roots, arena.states)).distance
    source = arena.branch_state
    period = np.zeros(len(roots), np.int32)
    np.gcd.at(period, component[source], distance[arena.target] + 1 - distance[source])
    period[component[distance < 0]] = 1
    first = offsets_of(period)
    layer = first[component] + distance % period[component]
    return _Layers(first, offsets_of(np.bincount(layer)), indices(np.argsort(layer, kind="stable")))


@kernel
def _bellman_step(
    forward: Rows, floats: Array, rewards: Array, states: Indices, iterate: Iterate
) -> tuple[float, float]:
    """Note the change and the best choice of these states; return the least and greatest change."""
    choice_start, branch_start, target = forward
    least, most = math.inf, -math.inf
    for state in states:
        best, chosen = -math.inf, choice_start[state]
        for choice in range(choice_start[state], choice_start[state + 1]):
            value = rewards[choice]
            for branch in range(branch_start[choice], branch_start[choice + 1]):
                value += floats[branch] * iterate.bias[target[branch]]
            if value > best:
                best, chosen = value, choice
        change = best - iterate.bias[state]
        iterate.change[state], iterate.choice[state] = change, chosen
        least, most = min(least, change), max(most, change)
    return least, most


@kernel
def _iterate(
    forward: Rows,
    floats: Array,
    rewards: Array,
    layers: _Layers,
    iterate: Iterate,
    width: float,
    sweeps: int,
) -> None:
    first_layer, first_state, order = layers
    bias, change = iterate.bias, iterate.change
    for component in range(len(first_layer) - 1):
        first, end = first_layer[component], first_layer[component + 1]
        period = end - first
        head = order[first_state[first] : first_state[first + 1]]
        for _ in range(sweeps):
            if iterate.most[component] - iterate.least[component] <= width:
                break
            # Half a step, since the best choices can have a period of their own.
            for state in head:
                bias[state] += (change[state] - change[head[0]]) / 2
            iterate.gain[component] += (change[head[0]] - iterate.gain[component]) / period
            gain = iterate.gain[component]
            for layer in range(first + 1, end):
                states = order[first_state[layer] : first_state[layer + 1]]
                _bellman_step(forward, floats, rewards, states, iterate)
                for state in states:
                    bias[state] += change[state] - gain
            least, most = _bellman_step(forward, floats, rewards, head, iterate)
            # In the other layers, a step now changes every bias by the estimated gain.
            iterate.least[component] = min(least, gain) if period > 1 else least
            iterate.most[component] = max(most, gain) if period > 1 else most


class RelativeIteration:
    """This iteration brings the least and the greatest change in each component together."""

    def __init__(self, mdp: WeightedMdp, component: Indices) -> None:
        self._mdp, self._layers = mdp, _layers(mdp.arena, component)
        states, count = len(component), len(self._layers.first_layer) - 1
        self.iterate = Iterate(
            bias=np.zeros(states),
            change=np.zeros(states),
            choice=mdp.arena.choice_start[:-1].copy(),
            gain=np.zeros(count),
            least=np.zeros(count),
            most=np.full(count, np.inf),
        )

    def run(self, width: float, sweeps: int) -> float:
        """Go on until the changes are within the width, and return the greatest width left."""
        mdp, iterate = self._mdp, self.iterate
        _iterate(mdp.arena.forward, mdp.floats, mdp.rewards, self._layers, iterate, width, sweeps)
        return float((iterate.most - iterate.least).max())
