"""This module evaluates a PRISM reward structure exactly on the built model.

Storm's own rewards are floats, zero in deadlocks, and averaged over a chain's overlapping commands.
"""

from collections.abc import Collection, Sequence

import numpy as np

from storm_window.mdp.model import RawModel, Reward
from storm_window.readers.lowering.commands import Place
from storm_window.readers.prism.syntax import RewardItem
from storm_window.support.errors import PlacedError, unknown
from storm_window.support.numeric.arrays import Indices, Mask, members
from storm_window.support.numeric.ratios import Ratios
from storm_window.syntax.expressions import evaluation

# These stand where the number of an action would: for a deadlock's loop, and for an action that the
# built model never takes.
_NO_COMMAND = -1
_NEVER_TAKEN = -2


def reward_of(
    items: Sequence[RewardItem],
    raw: RawModel,
    deadlocks: Mask,
    actions: Collection[str],
    place: Place,
) -> Reward:
    """Add up the items of a reward structure, for each state and for each branch.

    `actions` are all that the file names. The loop of a deadlock is no command, so it earns no
    action reward.
    """
    arena = raw.arena
    scope = raw.scope
    source = arena.branch_state
    branch_action = np.repeat(raw.choice_action, np.diff(arena.branch_start))
    branch_action[deadlocks[source]] = _NO_COMMAND
    number_of = {name: number for number, name in enumerate(raw.action_names)}

    def earned(item: RewardItem) -> tuple[Indices, Ratios]:
        """Return the states or the branches that the item applies to, and its value in each."""
        with place.at(item.offset).blamed():
            if item.action is None:
                states = members(evaluation.truth(item.guard, scope))
                return states, evaluation.number(item.value, scope, states)
            if item.action and item.action not in actions:
                raise PlacedError(unknown("action", item.action, filter(None, actions)))
            branches = members(branch_action == number_of.get(item.action, _NEVER_TAKEN))
            branches = branches[evaluation.truth(item.guard, scope, source[branches])]
            if item.target_guard is not None:
                targets = arena.target[branches]
                branches = branches[evaluation.truth(item.target_guard, scope, targets)]
            return branches, evaluation.number(item.value, scope, source[branches])

    state_items = [item for item in items if item.action is None]
    action_items = [item for item in items if item.action is not None]
    return Reward(
        Ratios.scattered(arena.states, map(earned, state_items)) if state_items else None,
        Ratios.scattered(arena.branches, map(earned, action_items)) if action_items else None,
    )
