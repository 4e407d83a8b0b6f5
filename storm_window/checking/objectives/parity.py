"""This module solves the classical parity objective: the least priority that recurs is even.

Window objectives become that on the full product with their monitors.
"""

import numpy as np

from storm_window.engine import Aim, BestComponent, EventProbability, Optimum, Task
from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.attractors import Subgame, attractor
from storm_window.mdp.graph.derived import Derived, outside, sub_arena, whole
from storm_window.mdp.graph.strategies import StrategyGraph, memoryless
from storm_window.storm.components import Components, end_components
from storm_window.support.numeric.arrays import Array, Indices, Mask, indices
from storm_window.support.phases import phase


def _copy_up(choice: Indices, part: Derived, choice_in_part: Indices, states: Mask) -> None:
    """Enter the choices of some states of a part into the choices of the whole arena."""
    choice[part.state[states]] = part.parent_choices(choice_in_part[states])


@phase("game")
def winning_components(arena: Arena, components: Components, priorities: Array) -> Indices:
    """Return choices that win almost surely within an end component, or -1 outside those.

    An end component whose least priority is even is won by heading for that priority again and
    again. From any other, the states of the least priority are removed, and what is left is
    decomposed again (Baier and Katoen, section 10.6.3).
    """
    choice, part = np.full(arena.states, -1, np.int32), whole(arena)
    while True:
        priority, inside = priorities[part.state], components.inside
        least = np.full(components.count + 1, priority.max())
        np.minimum.at(least, components.of_state, priority)
        is_least = priority == least[components.of_state]
        is_won = components.states_of(least[:-1] % 2 == 0)
        nearer = attractor(part.arena, is_won & is_least, inside).choice
        _copy_up(
            choice, part, np.where(nearer >= 0, nearer, part.arena.first_choice(inside)), is_won
        )
        rest = Subgame(part.arena, inside).remove(is_won | is_least)
        if not (priority[rest.alive] % 2).any():
            _copy_up(choice, part, part.arena.first_choice(rest.choices()), rest.alive)
            return choice
        part = part.then(sub_arena(part.arena, rest.choices()))
        components = end_components(part.arena)


def parity_probability(task: Task, priorities: Array, aim: Aim) -> Optimum[EventProbability]:
    """Optimise the probability, as that of reaching the end components that win or that lose."""
    components = end_components(task.arena)
    wanted = priorities if aim is Aim.MAX else priorities + 1
    staying = winning_components(task.arena, components, wanted)
    best = BestComponent(task, components, indices(components.meeting(staying >= 0)))

    def strategy() -> StrategyGraph:
        heading, settled = best.choices(staying >= 0)
        return memoryless(task.arena, np.where(settled, staying, heading), task.starts)

    return Optimum(best.probability if aim is Aim.MAX else best.probability.complement(), strategy)


@phase("game")
def parity_game(arena: Arena, priorities: Array) -> Indices:
    """Return choices that win against an opponent who picks the branches, or -1 where none does.

    This is Zielonka's recursive algorithm. The player whom the least priority favours attracts it,
    and the rest is solved alone. If the other player wins some of that, its attractor is won for
    good and removed; otherwise the first player wins all that is left.
    """
    choice, part = np.full(arena.states, -1, np.int32), whole(arena)
    while part.arena.states:
        rest, priority = part.arena, priorities[part.state]
        is_least = priority == priority.min()
        if priority.min() % 2:
            avoiding = Subgame(rest).remove(is_least).choices()
            winning = _subgame(sub_arena(rest, avoiding), priority)
            if not (winning >= 0).any():
                break
            pull = attractor(rest, winning >= 0, surely=True)
            _copy_up(choice, part, np.maximum(winning, pull.choice), pull.states)
            part = part.then(outside(rest, pull.states))
        else:
            pull = attractor(rest, is_least, surely=True)
            winning = np.maximum(_subgame(outside(rest, pull.states), priority), pull.choice)
            winning[is_least] = rest.choice_start[:-1][is_least]
            if (winning >= 0).all():
                _copy_up(choice, part, winning, winning >= 0)
                break
            part = part.then(sub_arena(rest, Subgame(rest).remove(winning < 0).choices()))
    return choice


def _subgame(part: Derived, priorities: Array) -> Indices:
    """Solve the game on a part, and return its winning choices as those of the parent."""
    choice = np.full(part.parent.states, -1, np.int32)
    in_part = parity_game(part.arena, priorities[part.state])
    _copy_up(choice, part, in_part, in_part >= 0)
    return choice
