"""This module takes Bellman steps that are tilted past their rounding, so each bounds one side."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from storm_window.engine.horizons.induction import Rewards, stretches
from storm_window.engine.horizons.robust import RobustStep, take_robust_steps
from storm_window.engine.nature.corners import scratch_for
from storm_window.engine.precision import UNDERFLOW, Interval
from storm_window.engine.weighted import WeightedMdp
from storm_window.mdp.graph.arena import Rows
from storm_window.support.kernel import kernel, unsigned
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up


class _Step(NamedTuple):
    """A step moves each choice's value by `tilt` times its size, and cuts it off at `most`.

    A choice that `is_idle` pays nothing, and is held to its best successor in spite of the tilt.
    """

    floats: Array
    rewards: Array
    sizes: Array
    sign: float
    tilt: float
    most: float
    is_idle: Mask


class Choices(NamedTuple):
    """These are each state's best choice in the last step, and all that were best in some step."""

    last: Indices
    used: Mask


@kernel
def _take_steps(
    forward: Rows, step: _Step, states: Indices, values: Array, choices: Choices, count: int
) -> None:
    """Take so many Bellman steps at these states, from and to `values[0]`."""
    choice_start, branch_start, target = forward
    before, after = values[0], values[1]
    for _ in range(count):
        for state in states:
            best, chosen = -math.inf, unsigned(choice_start[state])
            for choice in range(unsigned(choice_start[state]), unsigned(choice_start[state + 1])):
                value, size = step.rewards[choice], step.sizes[choice]
                stop = unsigned(branch_start[choice + 1])
                for branch in range(unsigned(branch_start[choice]), stop):
                    term = step.floats[branch] * before[unsigned(target[branch])]
                    value += term
                    size += abs(term)
                value = step.sign * (value + step.tilt * size)
                if step.is_idle[choice]:
                    ceiling = -math.inf
                    for branch in range(unsigned(branch_start[choice]), stop):
                        ceiling = max(ceiling, step.sign * before[unsigned(target[branch])])
                    value = min(value, ceiling)
                if value > best:
                    best, chosen = value, unsigned(choice)
            after[unsigned(state)] = min(step.sign * best, step.most)
            choices.last[unsigned(state)] = chosen
            choices.used[chosen] = True
        before, after = after, before
    if count % 2:
        for state in states:
            values[0, state] = values[1, state]


@dataclass(frozen=True, eq=False)
class TiltedSteps:
    """Tilted steps add up rewards on a stopped MDP.

    Attributes:
        tilt: How many times its rounding each step is moved up, or down if that is negative.
        most: Values are cut off here.
        idle: The choices that must not earn the tilt, if any.
    """

    mdp: WeightedMdp
    rewards: Rewards
    tilt: int
    most: float = math.inf
    idle: Mask | None = None

    def after(
        self, start: Array, count: int, doing: str, states: Indices | None = None
    ) -> tuple[Array, Choices]:
        """Take so many steps at some states, or at all, and report them as `doing`."""
        mdp, arena, rewards = self.mdp, self.mdp.arena, self.rewards
        sign, tilt = float(rewards.aim.sign), self.tilt * mdp.rounding
        idle = np.zeros(arena.choices, bool) if self.idle is None else self.idle
        if mdp.room is None:
            step = _Step(mdp.floats, rewards.of_choice, rewards.sizes, sign, tilt, self.most, idle)
            take = partial(_take_steps, arena.forward, step)
        else:
            nature, worth = float(mdp.nature_sign(rewards.aim)), scratch_for(arena)
            robust = RobustStep(
                mdp.room, rewards.of_branch, sign, nature, tilt, self.most, idle, worth
            )
            take = partial(take_robust_steps, arena.forward, robust)
        values = np.array([start, start])
        choices = Choices(arena.choice_start[:-1].copy(), np.zeros(arena.choices, bool))
        states = count_up(arena.states)[1:] if states is None else states
        for first, end in stretches(count, arena.branches, doing):
            take(states, values, choices, end - first)
        return values[0], choices


def by_tilted_steps(mdp: WeightedMdp, rewards: Rewards, steps: int) -> Interval:
    """Bound the optimal sum over so many steps from each state, with one run for each side."""
    final = np.full(mdp.arena.states, float(rewards.final))
    final[0] = 0
    lower, upper = (
        TiltedSteps(mdp, rewards, side).after(final, steps, "mission")[0] for side in (-1, 1)
    )
    return Interval(lower - UNDERFLOW, upper + UNDERFLOW)
