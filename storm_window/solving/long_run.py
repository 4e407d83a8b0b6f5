"""FW and BW: every window from some point on is good.

A run almost surely stays in one maximal end component (MEC). A MEC is good if the direct game is
won from one of its states, so the greatest probability is that of reaching the good MECs. The least
is one minus that of reaching the MECs in which some window can fail.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from storm_window.engine import (
    BestComponent,
    EventProbability,
    Optimum,
    Task,
    no_strategy,
)
from storm_window.graph.derived import Derived, part_of
from storm_window.graph.strategies import StrategyGraph, Synthesis, assemble, memoryless
from storm_window.solving.direct import certain_states
from storm_window.solving.nesting import Conjunct, joint_game
from storm_window.storm.components import Components, end_components
from storm_window.support.numeric.arrays import Indices, Mask, indices
from storm_window.windows.condition import Condition
from storm_window.windows.games import Game


@dataclass(frozen=True, eq=False)
class MecUnion:
    """The union of the maximal end components, without the choices that leave them."""

    components: Components
    part: Derived
    condition: Condition

    @staticmethod
    def of(condition: Condition) -> "MecUnion":
        components = end_components(condition.arena)
        part = part_of(condition.arena, components.inside)
        return MecUnion(components, part, condition.on(part))

    def game(self, size: Any) -> Game:
        return self.condition.game(size).in_parent(self.part)


@dataclass(frozen=True, eq=False)
class Group:
    """Some of the components, as an arena of their own."""

    condition: Condition
    component: Indices

    @staticmethod
    def of(mecs: MecUnion) -> "Group":
        return Group(mecs.condition, mecs.components.of_state[mecs.part.state])

    def only(self, states: Mask) -> list["Group"]:
        if not states.any():
            return []
        part = part_of(self.condition.arena, states[self.condition.arena.choice_state])
        return [Group(self.condition.on(part), self.component[part.state])]

    def meeting(self, states: Mask) -> Mask:
        """The states of the components that hold one of these."""
        return np.isin(self.component, self.component[states])


def heading_for(
    task: Task, best_component: BestComponent, games: list[Game], won: Mask
) -> StrategyGraph:
    """Head for the best component, then for its winning region, and then play its game."""
    choice, settled = best_component.choices(won)
    pieces: list[tuple[Mask, Synthesis]] = [
        (~settled, lambda seeds: memoryless(task.arena, choice, seeds, ~settled)),
        *((game.won, game.strategy) for game in games),
    ]
    return assemble(task.arena, task.starts, pieces)


def best(
    task: Task, parts: Sequence[Conjunct], lost: Mask | None = None
) -> Optimum[EventProbability]:
    """The run must also keep out of the `lost` states, which no branch leaves."""
    components = end_components(task.arena)
    union = part_of(task.arena, components.inside)
    avoided = None if lost is None else lost[union.state]
    game = joint_game([part.on(union) for part in parts], avoided).in_parent(union)
    best_component = BestComponent(task, components, indices(components.meeting(game.won)))
    return Optimum(
        best_component.probability,
        lambda: heading_for(task, best_component, [game], game.won),
    )


def worst(
    task: Task, parts: Sequence[Conjunct], lost: Mask | None = None
) -> Optimum[EventProbability]:
    components = end_components(task.arena)
    union = part_of(task.arena, components.inside)
    spoilable = np.zeros(task.arena.states, bool) if lost is None else lost.copy()
    for part in parts:
        immune = certain_states(part.condition.on(union), part.size, maximise=False)
        spoilable |= union.lifted(~immune)
    best_component = BestComponent(task, components, indices(components.meeting(spoilable)))
    # A strategy to spoil windows needs their monitor.
    return Optimum(best_component.probability.complement(), no_strategy)
