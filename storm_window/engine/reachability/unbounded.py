"""This module solves classical reachability, PRISM's `a U b`."""

from dataclasses import dataclass, replace

import numpy as np

from storm_window.engine.reachability.absorption import Absorption
from storm_window.engine.reachability.quotient import BestComponent
from storm_window.engine.reachability.values import EventProbability
from storm_window.engine.task import Aim, Optimum, Problem, Task
from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.attractors import attractor
from storm_window.mdp.graph.strategies import StrategyGraph, memoryless
from storm_window.storm.components import components_among
from storm_window.support.numeric.arrays import Indices, Mask, indices


@dataclass(frozen=True, eq=False)
class Reach(Problem[EventProbability]):
    """A run counts 1 if it reaches the goal, and visits only states of `through` before that.

    The problem is reduced to absorption. A maximum needs the MEC quotient for that. A minimum is
    one minus the greatest probability of reaching the states that can surely miss the goal, and no
    end component lies outside those.
    """

    goal: Mask
    through: Mask

    def solve(self, task: Task, aim: Aim) -> Optimum[EventProbability]:
        if aim is Aim.MAX or task.is_chain:
            return self._greatest(task.as_a_maximum(aim))
        return self._least(task)

    def _greatest(self, task: Task) -> Optimum[EventProbability]:
        arena, goal = task.arena, self.goal
        first_choices = arena.choice_start[:-1]
        hopeless = ~attractor(arena, goal, self.through[arena.choice_state]).states
        if task.is_chain:
            return _without_components(task, goal, hopeless, first_choices)
        undecided = (~goal & ~hopeless)[arena.choice_state]
        components = components_among(arena, undecided, goal, hopeless)
        is_decided = components.meeting(goal | hopeless)
        if is_decided.all():
            return _without_components(task, goal, hopeless, first_choices)
        payoff = indices(np.where(is_decided, components.meeting(goal), -1))
        best = BestComponent(task, components, payoff)
        return Optimum(
            best.probability, lambda: memoryless(arena, best.choices(goal)[0], task.starts)
        )

    def _least(self, task: Task) -> Optimum[EventProbability]:
        arena = task.arena
        avoiding = can_avoid(arena, self.goal, self.through)
        usable = (~self.goal & ~avoiding)[arena.choice_state]
        unavoidable = ~attractor(arena, avoiding, usable).states
        optimum = _without_components(task, avoiding, unavoidable, arena.staying_in(avoiding))
        return replace(optimum, values=optimum.values.complement())


def can_avoid(arena: Arena, goal: Mask, through: Mask) -> Mask:
    """Return the states from which some scheduler surely misses the goal."""
    return ~attractor(arena, goal, through[arena.choice_state], every_choice=True).states


def _without_components(
    task: Task, goal: Mask, hopeless: Mask, at_goal: Indices
) -> Optimum[EventProbability]:
    """Maximise reaching the goal, if no end component lies outside these two sets of states.

    `at_goal` is what the strategy plays once it is there.
    """
    arena = task.arena
    usable = (~goal & ~hopeless)[arena.choice_state]
    certain = ~attractor(arena, hopeless, usable, every_choice=True).states
    event = Absorption(task, certain, hopeless)

    def strategy() -> StrategyGraph:
        decided = np.where(goal, at_goal, arena.staying_in(certain))
        return memoryless(arena, arena.playing(event.choices(), decided), task.starts)

    return Optimum(EventProbability(event), strategy)
