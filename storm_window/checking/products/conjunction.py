"""This module builds the full product of a model with the monitors of several objectives.

After a failed window the monitor of FW starts again, and that of DFW stays lost. So a run keeps all
the objectives iff it visits the failed nodes only finitely often (Section 4.1 of the paper) and, if
time can stop, meets the Streett pairs of `zeno.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from storm_window.checking.conditions import condition_on
from storm_window.checking.products.zeno import (
    ALL_ANSWERED,
    StreettPair,
    ZenoError,
    with_appearance_record,
    zeno_pairs,
)
from storm_window.engine import Task
from storm_window.mdp.graph.attractors import Subgame, attractor
from storm_window.mdp.graph.derived import Derived, sub_arena, whole
from storm_window.mdp.graph.search import explore
from storm_window.storm.components import end_components
from storm_window.support.errors import QueryError
from storm_window.support.numeric.arrays import Array, Mask, mask_of
from storm_window.support.phases import phase
from storm_window.windows.condition import Condition
from storm_window.windows.signal import Objective
from storm_window.windows.unfolding import AfterFailure, unfold


@dataclass(frozen=True, eq=False)
class Conjunction:
    """A conjunction is the product with all monitors.

    Attributes:
        task: The MDP on the product.
        product: The way back to the model.
        failures: For each objective, the nodes at which a window has just failed; for a direct
            one, those at which a window has ever failed.
        zeno_priorities: The priorities that judge Zeno runs, or None if no such run matters.
    """

    task: Task
    product: Derived
    failures: list[Mask]
    zeno_priorities: Array | None

    @property
    def failed(self) -> Mask:
        failed: Mask = np.logical_or.reduce(self.failures)
        return failed

    @property
    def priorities(self) -> Array:
        """A run keeps the objectives iff the least of these priorities that recurs is even."""
        otherwise = np.int8(ALL_ANSWERED) if self.zeno_priorities is None else self.zeno_priorities
        return np.where(self.failed, 1, otherwise)

    def safe_part(self) -> tuple[Derived | None, Mask]:
        """Solve the safety game of avoiding failure.

        The results are the safe choices that the starts reach, or None if there are none, and
        which of the starts are safe.
        """
        arena, starts = self.task.arena, self.task.starts
        with phase("game"):
            safe = Subgame(arena).remove(self.failed)
        is_safe = safe.alive[starts]
        if not is_safe.any():
            return None, is_safe
        reached = mask_of(explore(arena, starts[is_safe], safe.choices()).order, arena.states)
        return sub_arena(arena, safe.choices() & reached[arena.choice_state]), is_safe

    def refuse_zeno_runs(self, parent: Derived | None = None) -> None:
        """Raise ZenoError if Zeno runs matter. If the model is itself a product, give `parent`."""
        if self.zeno_priorities is not None:
            state = self.product.state[self.zeno_priorities.argmax()]
            raise ZenoError(int(state if parent is None else parent.state[state]))


def require_sizes(objectives: Sequence[Objective]) -> None:
    """Raise QueryError unless each objective has a size, and so a finite monitor."""
    for objective in objectives:
        if objective.is_bounded:
            raise QueryError(
                f"{objective.kind} cannot be part of a conjunction or of multi: without a size "
                "it has no finite monitor to combine with the others. Use DFW or FW with a size."
            )
        if objective.size is None:
            raise QueryError(
                "a size can be asked for only with a single objective. Use a sweep over sizes."
            )


def _written_off(condition: Condition, objective: Objective) -> Mask:
    """Return the states where a window may count as failed, at no change to any probability.

    Almost every run visits the states outside the MECs finitely often, so FW ignores them. And
    almost every run that keeps DFW ends in the winning region of its game, so it stays in reach.
    """
    arena = condition.arena
    if condition.allows_zeno_runs or (objective.is_direct and not condition.has_games):
        return np.zeros(arena.states, bool)
    if objective.is_direct:
        return ~attractor(arena, condition.game(objective.fixed_size).won).states
    return end_components(arena).of_state < 0


def conjoin(
    task: Task,
    objectives: Sequence[Objective],
    *,
    is_punctual: bool = False,
    writes_off: bool = False,
) -> Conjunction:
    """Build the product with one monitor after another.

    A node usually counts as failed as soon as some window is bound to fail. With `is_punctual` it
    does so from the very moment that a window has failed, as the event `fails` needs. With
    `writes_off` it also does wherever no probability depends on the windows. That product is
    smaller, but it serves only for values: a controller would report failures that are none.
    """
    product, starts = whole(task.arena), task.starts
    failures: list[Mask] = []
    pairs: list[StreettPair] = []
    for number, objective in enumerate(objectives, 1):
        on_the_model = condition_on(task, objective)
        condition = on_the_model.on(product)
        if writes_off and objective.is_direct:
            monitor = condition.monitor_for_values(objective.fixed_size)
        else:
            monitor = condition.monitor(objective.fixed_size, looks_ahead=not is_punctual)
        after_failure = AfterFailure.STAY_LOST if objective.is_direct else AfterFailure.RESTART
        lost = None
        if writes_off:
            lost = _written_off(on_the_model, objective)[product.state]
            lost[starts] = False  # An unfolding begins with no window failed.
        unfolding = unfold(monitor, starts, after_failure, lost=lost, max_states=task.max_states)
        layer, starts, failed = unfolding.product, unfolding.starts, unfolding.failed
        pairs = [pair.at(layer.state) for pair in pairs]
        if not is_punctual and on_the_model.allows_zeno_runs:
            if objective.is_direct:
                # A window that can no longer close is as good as failed.
                failed = ~attractor(layer.arena, unfolding.fresh).states
            pairs += zeno_pairs(condition, unfolding, failed, is_direct=objective.is_direct)
        failures = [*(earlier[layer.state] for earlier in failures), failed]
        product = product.then(layer, f"({number}) " if len(objectives) > 1 else "")
    zeno_priorities = None
    if pairs:
        record, zeno_priorities = with_appearance_record(
            product.arena, pairs, starts, task.max_states, "time stands still"
        )
        failures = [failed[record.product.state] for failed in failures]
        product, starts = product.then(record.product), record.starts
    return Conjunction(task.on(product, starts), product, failures, zeno_priorities)
