"""This module solves FW, SW and BW, which ask that every window from some point on is good.

A run almost surely ends in one MEC. A MEC is good if the direct game is won from one of its states
without leaving it, and the greatest probability is that of reaching the good MECs (Sections 5 and 6
of the paper). The least is one minus that of reaching the MECs in which some window can fail.

In each function the run must also keep out of the `lost` states, which no branch leaves.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from storm_window.checking.objectives.direct import certain_states
from storm_window.checking.products.partial import Conjunct, joint_game
from storm_window.engine import (
    Aim,
    BestComponent,
    EventProbability,
    Foregone,
    Optimum,
    Side,
    Task,
    no_strategy,
)
from storm_window.mdp.graph.derived import Derived, sub_arena
from storm_window.mdp.graph.strategies import StrategyGraph, Synthesis, assemble, memoryless
from storm_window.storm.components import Components, end_components
from storm_window.support.lazy import Once
from storm_window.support.numeric.arrays import Indices, Mask, indices
from storm_window.windows.condition import Condition
from storm_window.windows.games import Game
from storm_window.windows.sizes import Size


@dataclass(frozen=True, eq=False)
class MecUnion:
    """This is the union of all MECs, without the choices that leave them, so one game serves all.

    Attributes:
        components: The MECs of the whole arena.
        part: Their union.
        condition: The window condition on that union.
    """

    components: Components
    part: Derived
    condition: Condition

    @staticmethod
    def of(condition: Condition) -> "MecUnion":
        components = end_components(condition.arena)
        part = sub_arena(condition.arena, components.inside)
        return MecUnion(components, part, condition.on(part))

    def game(self, size: Size | None) -> Game:
        """Solve the direct game within every MEC, as a game on the whole arena."""
        return self.condition.game(size).in_parent(self.part)


@dataclass(frozen=True, eq=False)
class MecGroup:
    """A group is some of the MECs as an arena of their own, for a search that treats them alike.

    Attributes:
        condition: The window condition on that arena.
        component: The MEC of each of its states.
    """

    condition: Condition
    component: Indices

    @staticmethod
    def of(mecs: MecUnion) -> "MecGroup":
        return MecGroup(mecs.condition, mecs.components.of_state[mecs.part.state])

    def only(self, states: Mask) -> list["MecGroup"]:
        """Return the group of the MECs that these states fill; the list is empty if none do."""
        if not states.any():
            return []
        part = sub_arena(self.condition.arena, states[self.condition.arena.choice_state])
        return [MecGroup(self.condition.on(part), self.component[part.state])]

    def meeting(self, states: Mask) -> Mask:
        """Return all states of the MECs that hold one of these."""
        return np.isin(self.component, self.component[states])


def heading_for(
    task: Task,
    best: BestComponent,
    stays: Sequence[tuple[Mask, Synthesis]],
    starts: Indices | None = None,
) -> StrategyGraph:
    """Head for the best MEC and for one of these regions in it, and then play its strategy."""
    regions = np.logical_or.reduce(
        [np.zeros(task.arena.states, bool), *(mask for mask, _ in stays)]
    )
    choice, settled = best.choices(regions)
    heading = ~settled, partial(memoryless, task.arena, choice, within=~settled)
    return assemble(task.arena, task.starts if starts is None else starts, [heading, *stays])


def long_run_probability(
    task: Task, parts: Sequence[Conjunct], aim: Aim, lost: Mask | None = None
) -> Optimum[EventProbability]:
    """Optimise the probability that all parts hold in the long run.

    A minimum has no strategy here, since a scheduler needs the monitors to spoil windows.
    """
    components = end_components(task.arena)
    union = sub_arena(task.arena, components.inside)
    within = [part.on(union) for part in parts]
    if aim is Aim.MAX:
        game = joint_game(within, None if lost is None else lost[union.state]).in_parent(union)
        probability, best = _ending_in(task, components, components.meeting(game.won))
        return Optimum(probability, lambda: heading_for(task, best(), [(game.won, game.strategy)]))
    can_fail = np.zeros(task.arena.states, bool) if lost is None else lost.copy()
    for part in within:
        can_fail |= union.lifted(~certain_states(part.condition, part.size, Aim.MIN))
    failing, _ = _ending_in(task, components, components.meeting(can_fail))
    return Optimum(failing.complement(), no_strategy)


def _ending_in(
    task: Task, components: Components, wanted: Mask
) -> tuple[EventProbability, Callable[[], BestComponent]]:
    """Maximise the probability of ending in a wanted MEC, and return what solves that too.

    If all MECs are wanted, or none, only a strategy needs the quotient.
    """
    best = Once(partial(BestComponent, task, components, indices(wanted)))
    if wanted.any() and not wanted.all():
        return best().probability, best
    return EventProbability(Foregone(Side.WIN if wanted.all() else Side.LOSE, task)), best
