"""Classical reachability, with or without a bound."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from storm_window.graph.attractors import attractor
from storm_window.graph.strategies import StrategyGraph, memoryless
from storm_window.model.weights import Weights
from storm_window.numerics.first_steps import BoundedReachability, FirstSteps
from storm_window.numerics.steps import Steps
from storm_window.solving.classical.horizon import Horizon
from storm_window.solving.quotient import BestComponent
from storm_window.solving.task import Optimum, Task
from storm_window.storm.components import components_among
from storm_window.storm.reachability import Reachability
from storm_window.storm.values import Reached
from storm_window.support.numeric.arrays import Indices, Mask, indices


def avoiders(task: Task, goal: Mask, through: Mask) -> tuple[Mask, Indices]:
    """The states that can surely miss the goal, and choices that do."""
    arena = task.arena
    states = ~attractor(arena, goal, through[arena.choice_state], whatever_choice=True).states
    return states, arena.staying_in(states)


def reach(task: Task, goal: Mask, through: Mask, *, maximise: bool) -> Optimum[Reached]:
    arena = task.arena
    if maximise or arena.choices == arena.states:
        return _most(task, goal, through)
    # No end component lies outside the goal and the states that can miss it.
    missing, staying = avoiders(task, goal, through)
    impossible = ~attractor(arena, missing, (~goal & ~missing)[arena.choice_state]).states
    optimum = _without_components(task, missing, impossible, staying)
    return replace(optimum, values=optimum.values.negated())


def _without_components(
    task: Task, goal: Mask, hopeless: Mask, at_goal: Indices
) -> Optimum[Reached]:
    """The greatest probability, if no end component lies outside these two sets of states."""
    arena, usable = task.arena, (~goal & ~hopeless)[task.arena.choice_state]
    certain = ~attractor(arena, hopeless, usable, whatever_choice=True).states
    reachability = Reachability(arena, task.probabilities, certain, hopeless, task.starts)

    def strategy() -> StrategyGraph:
        decided = np.where(goal, at_goal, arena.staying_in(certain))
        return memoryless(arena, arena.playing(reachability.choices(), decided), task.starts)

    return Optimum(Reached(reachability), strategy)


def _most(task: Task, goal: Mask, through: Mask) -> Optimum[Reached]:
    arena, first = task.arena, task.arena.choice_start[:-1]
    hopeless = ~attractor(arena, goal, through[arena.choice_state]).states
    if arena.choices == arena.states:
        return _without_components(task, goal, hopeless, first)
    components = components_among(arena, (~goal & ~hopeless)[arena.choice_state], goal, hopeless)
    if (is_decided := components.meeting(goal | hopeless)).all():
        return _without_components(task, goal, hopeless, first)
    payoff = indices(np.where(is_decided, components.meeting(goal), -1))
    solver = BestComponent(task, components, payoff)
    return Optimum(
        Reached(solver.reachability),
        lambda: memoryless(arena, solver.choices(goal)[0], task.starts),
    )


def reach_in_time(
    task: Task, goal: Mask, through: Mask, horizon: Horizon, *, maximise: bool
) -> Optimum[Reached]:
    unfolding = horizon.unfolded(task, goal, through)
    inner, is_sink = task.on(unfolding.product, unfolding.starts), unfolding.product.state < 0
    optimum = reach(inner, is_sink & ~unfolding.failed, ~is_sink, maximise=maximise)
    return Optimum(
        optimum.values, lambda: horizon.strategy(task, unfolding, optimum), inner.arena.states
    )


def reach_in_steps(
    task: Task, goal: Mask, through: Mask, count: int, *, maximise: bool
) -> Optimum[Reached]:
    """Only a strategy needs the product with a counter."""
    arena, usable = task.arena, (through & ~goal)[task.arena.choice_state]

    def reaching(*, surely: bool) -> Mask:
        distance = attractor(
            arena, goal, usable, surely=surely, whatever_choice=not maximise
        ).distance
        in_time: Mask = (distance >= 0) & (distance <= count)
        return in_time

    possible, certain = reaching(surely=False), reaching(surely=True)[task.starts]
    steps = Steps(arena, task.probabilities, Weights(goal[arena.target].astype(np.int64), 1))
    episode = steps.until(goal | ~possible, task.starts)
    entering = FirstSteps(episode, count, Fraction(0), maximise=maximise)
    chance = BoundedReachability(
        entering, ~possible[task.starts], certain, task.probabilities.lift(Fraction(1))
    )

    def strategy() -> StrategyGraph:
        optimum = reach_in_time(
            task, goal, through, Horizon.of_steps(task, count), maximise=maximise
        )
        return optimum.solved(entering.precision).strategy()

    return Optimum(Reached(chance), strategy)
