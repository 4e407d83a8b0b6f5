"""This module bounds the expected sum of the first n steps, by backward induction.

Each value is kept as a midpoint and a radius, which is a running error bound: a step passes on the
expected radius of the successors, and adds its own rounding. So the bounds are proved for weights
of any sign at the same cost, and where all terms have one sign they are in proportion to the value.
Storm's own iteration says nothing about its rounding, so it is used only for exact values.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from storm_window.engine.precision import UNDERFLOW, Interval
from storm_window.engine.task import Aim
from storm_window.engine.weighted import WeightedMdp
from storm_window.mdp.graph.arena import Rows
from storm_window.support.kernel import kernel, unsigned
from storm_window.support.numeric.arrays import Array
from storm_window.support.phases import report

# Between two reports of progress, and two chances for Ctrl-C, so many branches are visited.
_BRANCHES_AT_ONCE = 100_000_000


class Rewards(NamedTuple):
    """These are what a horizon adds up, and what the scheduler wants of that.

    Attributes:
        of_branch: What each branch adds.
        of_choice: The expectation of that for each choice. It is empty if nature has a say in it.
        sizes: The expected absolute weights, to which the rounding of those is in proportion.
        final: What a run gets that has not stopped by the end.
    """

    of_branch: Array
    of_choice: Array
    sizes: Array
    final: float
    aim: Aim

    @staticmethod
    def of(mdp: WeightedMdp, of_branch: Array, final: float, aim: Aim) -> "Rewards":
        if mdp.room is not None:
            return Rewards(of_branch, np.zeros(0), np.zeros(0), final, aim)
        terms = mdp.floats * of_branch
        return Rewards(of_branch, mdp.per_choice(terms), mdp.per_choice(np.abs(terms)), final, aim)


class _Step(NamedTuple):
    """A step has the branches' probabilities, and each choice's reward with its own radius."""

    floats: Array
    rewards: Array
    reward_radii: Array
    rounding: float


@kernel
def _maximise(forward: Rows, step: _Step, values: Array, first: int, end: int) -> None:
    """Take the steps from `first` to `end`. Step k reads `values[k % 2]` and writes the other.

    Each state has its midpoint and radius there. The radius includes what the next step can round.
    """
    choice_start, branch_start, target = forward
    for count in range(first, end):
        before, after = values[count % 2], values[1 - count % 2]
        for state in range(len(before)):
            lower = upper = -math.inf
            for choice in range(unsigned(choice_start[state]), unsigned(choice_start[state + 1])):
                middle, radius = step.rewards[choice], step.reward_radii[choice]
                stop = unsigned(branch_start[choice + 1])
                for branch in range(unsigned(branch_start[choice]), stop):
                    successor = unsigned(target[branch])
                    middle += step.floats[branch] * before[successor, 0]
                    radius += step.floats[branch] * before[successor, 1]
                lower, upper = max(lower, middle - radius), max(upper, middle + radius)
            after[state, 0] = (lower + upper) / 2
            after[state, 1] = (upper - lower) / 2 + step.rounding * max(-lower, upper)


def stretches(steps: int, branches: int, doing: str) -> Iterator[tuple[int, int]]:
    """Cut so many steps into stretches that take a moment each, and report before each."""
    at_once = max(_BRANCHES_AT_ONCE // branches, 1)
    for first in range(0, steps, at_once):
        report(f"{doing}: step {first:,} of {steps:,}")
        yield first, min(first + at_once, steps)


def by_induction(mdp: WeightedMdp, rewards: Rewards, steps: int) -> Interval:
    """Bound the optimal sum over so many steps, from each state of a stopped MDP."""
    # A minimum is the negative of the maximum of the negatives.
    sign, rounding = rewards.aim.sign, mdp.rounding
    step = _Step(mdp.floats, sign * rewards.of_choice, rounding * rewards.sizes, rounding)
    values = np.zeros((2, mdp.arena.states, 2))
    values[0, 1:] = sign * rewards.final, rounding * rewards.final
    for first, end in stretches(steps, mdp.arena.branches, "mission"):
        _maximise(mdp.arena.forward, step, values, first, end)
    middle, radius = values[steps % 2].T
    return Interval(sign * middle - radius - UNDERFLOW, sign * middle + radius + UNDERFLOW)
