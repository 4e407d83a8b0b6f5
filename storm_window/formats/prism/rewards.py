"""A PRISM reward structure, evaluated exactly on the built model.

Storm's own rewards are floats, zero in deadlocks, and averaged over a chain's overlapping commands.
"""

from collections.abc import Collection, Sequence

import numpy as np

from storm_window.formats.prism.syntax import RewardItem
from storm_window.language import evaluation
from storm_window.lowering.commands import Place
from storm_window.model.data import RawModel, Reward
from storm_window.support.errors import PlacedError, unknown
from storm_window.support.numeric.arrays import Indices, Mask, members
from storm_window.support.numeric.ratios import Ratios


def reward_of(
    items: Sequence[RewardItem], raw: RawModel, stuck: Mask, actions: Collection[str], place: Place
) -> Reward:
    """`actions` are all that the file names. The loop of a `stuck` state is no command."""
    arena, scope, source = raw.arena, raw.scope, raw.arena.branch_state
    action = np.repeat(raw.choice_action, np.diff(arena.branch_start))
    action[stuck[source]] = -1
    number_of = {name: number for number, name in enumerate(raw.action_names)}

    def paid(item: RewardItem) -> tuple[Indices, Ratios]:
        with place.at(item.offset).blamed():
            if item.action is None:
                rows = states = members(evaluation.truth(item.guard, scope))
            elif item.action and item.action not in actions:
                raise PlacedError(unknown("action", item.action, filter(None, actions)))
            else:
                rows = members(action == number_of.get(item.action, -2))
                rows = rows[evaluation.truth(item.guard, scope, source[rows])]
                if item.target_guard is not None:
                    rows = rows[evaluation.truth(item.target_guard, scope, arena.target[rows])]
                states = source[rows]
            return rows, evaluation.number(item.value, scope, states)

    state_items = [item for item in items if item.action is None]
    action_items = [item for item in items if item.action is not None]
    return Reward(
        Ratios.scattered(arena.states, map(paid, state_items)) if state_items else None,
        Ratios.scattered(arena.branches, map(paid, action_items)) if action_items else None,
    )
