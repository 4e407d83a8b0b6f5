"""This module guesses the weightings that settle one probability under a threshold on another.

The search for them takes about ten vertices, and a proved vertex costs several solves. So a scout
makes that search in plain floats, with one iteration for both parts at once, and only the last two
vertices are proved. Any weighting gives a proved bound, so a bad guess costs only time.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.checking.multi.weighted_sum import WeightedSums
from storm_window.engine import Precision, Quotient
from storm_window.mdp.graph.arena import Arena, Rows
from storm_window.mdp.graph.cycles import strong_components
from storm_window.mdp.probabilities import Probabilities
from storm_window.support.kernel import kernel, unsigned
from storm_window.support.numeric.arrays import (
    Array,
    Indices,
    count_up,
    gather_rows,
    members,
    positions_of,
)
from storm_window.support.phases import phase

# A product is not scouted if one component holds more than this share of it. The proved solver is
# faster there, since it decides what it can from the graph, and extrapolates the rest.
_LARGEST_COMPONENT = 1 / 4
# The scout gives up on a weighting that needs more sweeps for the average node.
_MAX_SWEEPS = 50
_MAX_TRIALS = 30
# The secant method aims a little too far, so that the weights close in from both sides.
_OVERSHOOT = 1.1
# Sweeps stop once no value grows by this share of the precision.
_SETTLED = 1e-3


class _Mdp(NamedTuple):
    """This MDP has its states in the order of the sweeps, so that those read memory in turn.

    Attributes:
        component_start: Where each strongly connected component starts. Successors come first.
    """

    forward: Rows
    floats: Array
    component_start: Indices


def _in_order(arena: Arena, probabilities: Probabilities) -> tuple[_Mdp, Indices]:
    """Return an MDP in the order of the sweeps, and the new number of each of its states."""
    component, order = strong_components(arena)
    place = positions_of(order, arena.states)
    choice_start, choice = gather_rows(arena.choice_start, order)
    branch_start, branch = gather_rows(arena.branch_start, choice)
    forward = Arena(choice_start, branch_start, place[arena.target[branch]]).forward
    component_start = members(np.diff(component[order], prepend=-1, append=-1) != 0)
    floats = probabilities.slot_floats[probabilities.slot[branch]]
    return _Mdp(forward, floats, component_start), place


@kernel
def _sum(weight: float, asked: float, constrained: float) -> float:
    return (1 - weight) * asked + weight * constrained


@kernel
def _improve(mdp: _Mdp, state: int, weight: float, points: Array, share: float) -> bool:
    """Give a state the best point of its choices, and say if its sum has grown by this share."""
    choice_start, branch_start, target = mdp.forward
    before = _sum(weight, points[state, 0], points[state, 1])
    for choice in range(unsigned(choice_start[state]), unsigned(choice_start[state + 1])):
        asked = constrained = leaving = 0.0
        for branch in range(unsigned(branch_start[choice]), unsigned(branch_start[choice + 1])):
            successor = unsigned(target[branch])
            probability = mdp.floats[branch] * (successor != state)
            asked += probability * points[successor, 0]
            constrained += probability * points[successor, 1]
            leaving += probability
        best = _sum(weight, points[state, 0], points[state, 1])
        if _sum(weight, asked, constrained) > best * leaving:
            points[state, 0], points[state, 1] = asked / leaving, constrained / leaving
    return _sum(weight, points[state, 0], points[state, 1]) > before * (1 + share)


@kernel
def _sweep(mdp: _Mdp, weight: float, points: Array, share: float) -> bool:
    """Improve one component after another until it is settled, and say whether all of them are."""
    steps_left = _MAX_SWEEPS * len(points)
    for component in range(len(mdp.component_start) - 1):
        first, end = mdp.component_start[component], mdp.component_start[component + 1]
        has_grown = True
        while has_grown:
            steps_left, has_grown = steps_left - (end - first), False
            if steps_left < 0:
                return False
            for state in range(first, end):
                has_grown |= _improve(mdp, unsigned(state), weight, points, share)
            has_grown &= end - first > 1
    return True


class _Trial(NamedTuple):
    """With this weight on the constrained part, the best strategy has this value and margin."""

    weight: float
    value: float
    margin: float

    @property
    def bound(self) -> float:
        """This is the Lagrangian bound on the value under the threshold."""
        return self.value + self.margin * self.weight / (1 - self.weight) if self.weight < 1 else 1


class _UnsettledError(Exception):
    """The product mixes too slowly to be scouted."""


class _Scout:
    """A scout keeps for each node of the MEC quotient a point that some strategy achieves.

    Such a point is achieved whatever the weights are. So each weighting starts from the last one's
    points, which are already the best wherever one part is decided.
    """

    def __init__(
        self, sums: WeightedSums, parts: list[int], threshold: float, share: float
    ) -> None:
        # Each group of accepting end components is an outcome, which loops and keeps its point.
        groups, loops = sums.accepting, count_up(len(sums.accepting))
        stays = (
            np.concatenate([group.mec for group in groups]),
            np.repeat(loops, [len(group.mec) for group in groups]),
        )
        quotient = Quotient(sums.task, sums.mecs, ~sums.mecs.inside, loops[:, None].tolist(), stays)
        arena, probabilities = quotient.arena, quotient.probabilities([Fraction(1)] * len(groups))
        self._mdp, place = _in_order(arena, probabilities)
        self._start = place[quotient.node[sums.task.starts[0]]]
        self._threshold, self._share = threshold, share
        self._points = np.zeros((arena.states, 2))
        payoffs = [[sums.payoff_of(group, part) for part in parts] for group in groups]
        self._points[place[loops]] = payoffs

    @property
    def has_small_components(self) -> bool:
        sizes = np.diff(self._mdp.component_start)
        return bool(sizes.max() <= _LARGEST_COMPONENT * sizes.sum())

    def trial(self, weight: float) -> _Trial:
        if not _sweep(self._mdp, weight, self._points, self._share):
            raise _UnsettledError
        value, constrained = self._points[self._start].tolist()
        return _Trial(weight, value, constrained - self._threshold)


def _next_weight(trials: list[_Trial], light: _Trial, heavy: _Trial, has_helped: bool) -> float:
    """Return a weight between one that misses the threshold and one that meets it.

    The normal of their chord finds any corner beyond it, but only halves the range. A large product
    has so many corners that the secant method is faster, so that is used for as long as it helps.
    """
    one, other = sorted(trials, key=lambda trial: abs(trial.margin))[:2]
    if has_helped and one.margin != other.margin:
        slope = (other.weight - one.weight) / (other.margin - one.margin)
        weight = one.weight - _OVERSHOOT * slope * one.margin
        if light.weight < weight < heavy.weight:
            return weight
    loss = max(light.value - heavy.value, 0)
    return loss / (loss + heavy.margin - light.margin)


def _search(scout: _Scout, precision: float) -> list[_Trial]:
    if (light := scout.trial(0.0)).margin >= 0:
        return [light]
    if (heavy := scout.trial(1.0)).margin < 0:
        return []
    trials, width = [light, heavy], np.inf
    while len(trials) < _MAX_TRIALS:
        mixed = (light.value * heavy.margin - heavy.value * light.margin) / (
            heavy.margin - light.margin
        )
        width, before = min(light.bound, heavy.bound) - mixed, width
        if width <= Precision.of(precision).tolerance(Fraction(mixed)):
            break
        trials.append(trial := scout.trial(_next_weight(trials, light, heavy, 2 * width < before)))
        light, heavy = (trial, heavy) if trial.margin < 0 else (light, trial)
    return [heavy, light]


@phase("solve")
def guessed_duals(
    sums: WeightedSums, asked: int, constrained: int, threshold: float, precision: float
) -> list[float]:
    """Return duals for the threshold, whose vertices are likely to meet the precision.

    The sums must have one start, and these two probabilities as their only parts.
    """
    scout = _Scout(sums, [asked, constrained], threshold, max(_SETTLED * precision, 1e-14))
    if not scout.has_small_components:
        return []
    try:
        weights = [trial.weight for trial in _search(scout, precision)]
    except _UnsettledError:
        return []
    return [weight / (1 - weight) for weight in weights if weight < 1]
