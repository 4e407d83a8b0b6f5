"""Expected sums of weights: until a goal, over the first steps, and discounted."""

from fractions import Fraction

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.graph.attractors import Subgame, attractor
from storm_window.graph.strategies import StrategyGraph, memoryless
from storm_window.model.weights import Weights
from storm_window.numerics.first_steps import FirstSteps
from storm_window.numerics.steps import Steps
from storm_window.numerics.total import Total
from storm_window.solving.classical.horizon import Horizon
from storm_window.solving.classical.reaching import avoiders
from storm_window.solving.payoff import can_settle
from storm_window.solving.quotient import Quotient
from storm_window.solving.task import Optimum, Task
from storm_window.storm.components import components_among
from storm_window.storm.values import Values
from storm_window.support.numeric.arrays import (
    Mask,
    count_up,
    indices,
    mask_of,
)


def cost_until(task: Task, weights: Weights, goal: Mask, *, maximise: bool) -> Optimum[Values]:
    """No weight is negative. A strategy that may miss the goal has an infinite cost."""
    if maximise or task.arena.choices == task.arena.states:
        return _greatest(task, weights, goal)
    return _least(task, weights, goal)


def _greatest(task: Task, weights: Weights, goal: Mask) -> Optimum[Values]:
    arena, usable = task.arena, ~goal[task.arena.choice_state]
    missing, staying = avoiders(task, goal, ~goal)
    infinite = attractor(arena, missing, usable)
    paying = arena.choices_per_state(arena.choices_with(weights.scaled > 0) & usable) > 0
    done = infinite.states | ~attractor(arena, paying, usable).states
    episode = Steps(arena, task.probabilities, weights).until(done, task.starts)
    total = Total(episode, Fraction(0), infinite.states[task.starts], maximise=True)

    def strategy() -> StrategyGraph:
        choice = np.where(infinite.choice >= 0, infinite.choice, staying)
        return memoryless(arena, arena.playing(total.choices(), choice), task.starts)

    return Optimum(total, strategy)


def _least(task: Task, weights: Weights, goal: Mask) -> Optimum[Values]:
    """An end component that costs nothing becomes one node, so that staying there is no option."""
    arena, owner = task.arena, task.arena.choice_state
    hopeless = ~attractor(arena, goal).states
    finite = ~hopeless
    if hopeless.any():
        components = components_among(arena, (finite & ~goal)[owner], goal, hopeless)
        finite = can_settle(task, components, components.meeting(goal))
    usable = (finite & ~goal)[owner] & ~arena.choices_with(~finite[arena.target])
    is_free = ~arena.choices_with(weights.scaled > 0)
    components = components_among(arena, usable & is_free, goal | ~finite)
    stays = indices(np.flatnonzero(components.meeting(goal | ~finite)))
    quotient = Quotient(task, components, usable & ~components.inside, [[0]], (stays, 0 * stays))
    steps = Steps(
        quotient.arena, quotient.probabilities([Fraction(1)]), weights.or_zero(quotient.branch)
    )
    free = Subgame(quotient.arena, ~quotient.arena.choices_with(steps.weights.scaled > 0))
    episode = steps.until(free.alive, quotient.node[task.starts])
    total = Total(episode, Fraction(0), ~finite[task.starts], maximise=False)

    def strategy() -> StrategyGraph:
        by_node = quotient.arena.playing(
            total.choices(), quotient.arena.first_choice(free.choices())
        )
        return memoryless(arena, quotient.lifted(by_node, goal)[0], task.starts)

    return Optimum(total, strategy)


def cumulative(task: Task, weights: Weights, count: int, *, maximise: bool) -> Optimum[Values]:
    """Only a strategy needs the product with a counter."""
    (raised, least), nowhere = weights.from_zero(), np.zeros(task.arena.states, bool)
    episode = Steps(task.arena, task.probabilities, raised).until(nowhere, task.starts)
    first = FirstSteps(episode, count, least * count, maximise=maximise)

    def strategy() -> StrategyGraph:
        horizon = Horizon.of_steps(task, max(count - 1, 0))
        unfolding = horizon.unfolded(task, nowhere, ~nowhere)
        inner, paid = (
            task.on(unfolding.product, unfolding.starts),
            raised.or_zero(unfolding.product.branch),
        )
        optimum = cost_until(inner, paid, unfolding.failed, maximise=maximise)
        return horizon.strategy(task, unfolding, optimum.solved(first.precision))

    return Optimum(first, strategy)


def discounted(
    task: Task, weights: Weights, factor: Fraction, *, maximise: bool
) -> Optimum[Values]:
    """Each branch has a twin that pays the same and ends the run."""
    arena, (raised, least) = task.arena, weights.from_zero()
    branch, ends = np.repeat(count_up(arena.branches), 2), np.tile([0, 1], arena.branches)
    rows = (
        np.r_[arena.choice_start, arena.choices + 1],
        np.r_[2 * arena.branch_start, 2 * arena.branches + 1],
        np.r_[np.where(ends, arena.states, arena.target[branch]), arena.states],
    )
    origin = indices(np.r_[branch, -1])
    probabilities = task.probabilities[origin].times(
        [factor, 1 - factor, Fraction(1)], np.r_[ends, 2]
    )
    steps = Steps(Arena(*map(indices, rows)), probabilities, raised.or_zero(origin))
    episode = steps.until(mask_of(arena.states, arena.states + 1), task.starts)
    total = Total(episode, least / (1 - factor), False, maximise=maximise)
    return Optimum(total, lambda: memoryless(arena, arena.playing(total.choices()), task.starts))
