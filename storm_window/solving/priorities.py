"""The classical parity objective on a product: the least priority that recurs is even."""

import numpy as np

from storm_window.engine import (
    BestComponent,
    EventProbability,
    Optimum,
    Task,
)
from storm_window.graph.arena import Arena
from storm_window.graph.attractors import Subgame, attractor
from storm_window.graph.derived import Derived, outside, part_of, whole
from storm_window.graph.strategies import StrategyGraph, memoryless
from storm_window.storm.components import Components, end_components
from storm_window.support.numeric.arrays import Array, Indices, Mask, indices
from storm_window.support.phases import phase


def _adopt(choice: Indices, part: Derived, own_choice: Indices, states: Mask) -> None:
    choice[part.state[states]] = part.parent_choices(own_choice[states])


@phase("game")
def almost_surely(arena: Arena, components: Components, priorities: Array) -> Indices:
    """Choices that win without leaving their end component, in each that has some; else -1."""
    choice, part = np.full(arena.states, -1, np.int32), whole(arena)
    while True:
        own, number, inner = priorities[part.state], components.of_state, part.arena
        least = np.full(components.count + 1, own.max())
        np.minimum.at(least, number, own)
        is_least, good = own == least[number], components.states_of(least[:-1] % 2 == 0)
        nearer = attractor(inner, good & is_least, components.inside).choice
        _adopt(
            choice, part, np.where(nearer >= 0, nearer, inner.first_choice(components.inside)), good
        )
        rest = Subgame(inner, components.inside).remove(good | is_least)
        if not (own[rest.alive] % 2).any():
            _adopt(choice, part, inner.first_choice(rest.choices()), rest.alive)
            return choice
        part = part.then(part_of(inner, rest.choices()))
        components = end_components(part.arena)


def optimum(task: Task, priorities: Array, *, maximise: bool) -> Optimum[EventProbability]:
    components = end_components(task.arena)
    within = almost_surely(task.arena, components, priorities + (not maximise))
    best_component = BestComponent(task, components, indices(components.meeting(within >= 0)))

    def strategy() -> StrategyGraph:
        choice, settled = best_component.choices(within >= 0)
        return memoryless(task.arena, np.where(settled, within, choice), task.starts)

    probability = best_component.probability
    return Optimum(probability if maximise else probability.complement(), strategy)


def _surely_in(part: Derived, priorities: Array) -> Indices:
    choice, own = (
        np.full(part.parent.states, -1, np.int32),
        surely(part.arena, priorities[part.state]),
    )
    _adopt(choice, part, own, own >= 0)
    return choice


@phase("game")
def surely(arena: Arena, priorities: Array) -> Indices:
    """Choices that win against an opponent who picks the branches, or -1: Zielonka's algorithm."""
    choice, part = np.full(arena.states, -1, np.int32), whole(arena)
    while part.arena.states:
        rest, own = part.arena, priorities[part.state]
        is_least = own == own.min()
        if own.min() % 2:
            avoiding = Subgame(rest).remove(is_least).choices()
            inner = _surely_in(part_of(rest, avoiding), own)
            if not (inner >= 0).any():
                break
            pull = attractor(rest, inner >= 0, surely=True)
            _adopt(choice, part, np.maximum(inner, pull.choice), pull.states)
            part = part.then(outside(rest, pull.states))
        else:
            pull = attractor(rest, is_least, surely=True)
            inner = np.maximum(_surely_in(outside(rest, pull.states), own), pull.choice)
            inner[is_least] = rest.choice_start[:-1][is_least]
            if (inner >= 0).all():
                _adopt(choice, part, inner, inner >= 0)
                break
            part = part.then(part_of(rest, Subgame(rest).remove(inner < 0).choices()))
    return choice
