"""This module prepares a conjunction without its full product.

Only the parts with the smaller unfoldings are unfolded. The costliest is then a single objective on
their product, where it must also keep out of their failures. There it can play its own game, which
needs no unfolding or a much smaller one. No part may allow Zeno runs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from storm_window.checking.conditions import condition_on
from storm_window.engine import Task
from storm_window.mdp.graph.attractors import Subgame
from storm_window.mdp.graph.derived import Derived, sub_arena, whole
from storm_window.mdp.graph.strategies import StrategyGraph
from storm_window.support.numeric.arrays import Indices, Mask, count_up, positions_of
from storm_window.windows.condition import Condition
from storm_window.windows.games import Game, lost_game
from storm_window.windows.signal import Objective
from storm_window.windows.sizes import Size
from storm_window.windows.unfolding import AfterFailure, unfold


class Conjunct(NamedTuple):
    """A conjunct is one objective of a conjunction, laid on an arena.

    Attributes:
        title: Its place in the query, which heads what a controller remembers of it.
    """

    condition: Condition
    size: Size | None
    is_direct: bool
    title: str

    @property
    def fixed_size(self) -> Size:
        """This is the size. Only an objective that stands alone can lack one."""
        assert self.size is not None
        return self.size

    def on(self, derived: Derived) -> "Conjunct":
        return self._replace(condition=self.condition.on(derived))


def conjuncts(task: Task, objectives: Sequence[Objective]) -> list[Conjunct]:
    """Lay the objectives on a task, and order them from the smallest unfolding to the largest."""
    parts = [
        Conjunct(condition_on(task, objective), objective.size, objective.is_direct, f"({number}) ")
        for number, objective in enumerate(objectives, 1)
    ]
    return sorted(parts, key=lambda part: (part.condition.unfolding_cost, part.size))


def with_monitors(task: Task, parts: Sequence[Conjunct]) -> tuple[Task, Derived, Mask]:
    """Return the product with the monitors of direct parts, and its nodes where one has failed."""
    product, starts = whole(task.arena), task.starts
    lost = np.zeros(task.arena.states, bool)
    for part in parts:
        monitor = part.condition.on(product).monitor(part.fixed_size)
        unfolding = unfold(
            monitor, starts, AfterFailure.STAY_LOST, lost=lost, max_states=task.max_states
        )
        product = product.then(unfolding.product, part.title)
        starts, lost = unfolding.starts, unfolding.failed
    return task.on(product, starts), product, lost


def joint_game(parts: Sequence[Conjunct], lost: Mask | None = None) -> Game:
    """Solve the direct game of all parts at once, from each state with no window open.

    The first part is unfolded, and the others play on the safe choices of its unfolding. The
    controller must also keep out of the `lost` states.
    """
    first, *others = parts
    condition, arena = first.condition, first.condition.arena
    if not others:
        return condition.game(first.size, lost)
    # A state that loses one part's own game needs no unfolding.
    for part in others:
        if part.condition.has_games:
            lost = ~part.condition.game(part.size, lost).won
    monitor = condition.monitor(first.fixed_size)
    unfolding = unfold(monitor, count_up(arena.states), lost=lost, max_states=condition.max_states)
    safe_choices = Subgame(unfolding.arena).remove(unfolding.failed).choices()
    if not safe_choices.any():
        return lost_game(arena)
    safe = sub_arena(unfolding.arena, safe_choices)
    entry = positions_of(safe.state, unfolding.arena.states)[unfolding.starts]
    product = whole(arena).then(unfolding.product.then(safe), first.title)
    del unfolding, safe  # The next part may need their memory.
    inner = joint_game([part.on(product) for part in others])

    def strategy(seeds: Indices) -> StrategyGraph:
        return inner.strategy(entry[seeds]).in_parent(product)

    return Game((entry >= 0) & inner.won[entry], strategy)
