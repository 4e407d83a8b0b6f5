"""A conjunction without its full product.

Only the cheaper parts are unfolded. The dearest is then one objective on their product, on which it
must also keep out of their failures, and there it can play its own game.

No part may stall.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from storm_window.engine import (
    Task,
)
from storm_window.graph.attractors import Subgame
from storm_window.graph.derived import Derived, part_of, whole
from storm_window.graph.strategies import StrategyGraph
from storm_window.solving.conditions import condition_on
from storm_window.support.numeric.arrays import Indices, Mask, count_up, positions_of
from storm_window.windows.condition import Condition
from storm_window.windows.games import Game, lost_game
from storm_window.windows.signal import Objective
from storm_window.windows.unfolding import AfterFailure, unfold


class Conjunct(NamedTuple):
    condition: Condition
    size: Any
    is_direct: bool
    # Its place in the query, which heads what a controller remembers of it.
    title: str

    def on(self, derived: Derived) -> "Conjunct":
        return self._replace(condition=self.condition.on(derived))


def conjuncts(task: Task, objectives: Sequence[Objective]) -> list[Conjunct]:
    """The cheapest first."""
    parts = [
        Conjunct(condition_on(task, own), own.size, own.is_direct, f"({number}) ")
        for number, own in enumerate(objectives, 1)
    ]
    return sorted(parts, key=lambda part: (part.condition.unfolding_cost, part.size))


def watched(task: Task, parts: Sequence[Conjunct]) -> tuple[Task, Derived, Mask]:
    """The product with the monitors of direct parts, and its nodes where one has ever failed."""
    product, starts, lost = whole(task.arena), task.starts, np.zeros(task.arena.states, bool)
    for part in parts:
        monitor = part.condition.on(product).monitor(part.size)
        unfolding = unfold(
            monitor, starts, AfterFailure.STAY_LOST, lost=lost, max_states=task.max_states
        )
        product = product.then(unfolding.product, part.title)
        starts, lost = unfolding.starts, unfolding.failed
    return task.on(product, starts), product, lost


def joint_game(parts: Sequence[Conjunct], lost: Mask | None = None) -> Game:
    """The direct game of all parts at once, from each state with no window open."""
    (condition, size, _, title), *dearer = parts
    if not dearer:
        return condition.game(size, lost)
    arena = condition.arena
    # A state that loses one part's own game needs no unfolding.
    for part in dearer:
        if part.condition.has_games:
            lost = ~part.condition.game(part.size, lost).won
    unfolding = unfold(
        condition.monitor(size), count_up(arena.states), lost=lost, max_states=condition.max_states
    )
    if not (safe := Subgame(unfolding.arena).remove(unfolding.failed).choices()).any():
        return lost_game(arena)
    kept = part_of(unfolding.arena, safe)
    entry = positions_of(kept.state, unfolding.arena.states)[unfolding.starts]
    product = whole(arena).then(unfolding.product.then(kept), title)
    del unfolding, kept
    inner = joint_game([part.on(product) for part in dearer])

    def strategy(seeds: Indices) -> StrategyGraph:
        return inner.strategy(entry[seeds]).in_parent(product)

    return Game((entry >= 0) & inner.won[entry], strategy)
