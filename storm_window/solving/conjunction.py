"""The product of an arena with the monitors of several objectives.

A run keeps them all iff it visits the nodes where a window has failed only finitely often, and owes
nothing once time has stopped. After a failure the monitor of FW starts again, and DFW's stays lost.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from storm_window.engine import (
    Task,
)
from storm_window.graph.attractors import Subgame, attractor
from storm_window.graph.derived import Derived, part_of, whole
from storm_window.graph.search import explore
from storm_window.solving.conditions import condition_on
from storm_window.solving.stalling import SETTLED, Pair, TimeStopsError, recorded, stalling_pairs
from storm_window.support.errors import QueryError
from storm_window.support.numeric.arrays import Array, Mask, mask_of
from storm_window.support.phases import phase
from storm_window.windows.signal import Objective
from storm_window.windows.unfolding import AfterFailure, unfold


@dataclass(frozen=True, eq=False)
class Conjunction:
    task: Task
    product: Derived
    # For each objective, the nodes at which a window has just failed, or for DFW has ever failed.
    failures: list[Mask]
    # None unless time can stop while something is owed.
    stalling: Array | None

    @property
    def failed(self) -> Mask:
        failed: Mask = np.logical_or.reduce(self.failures)
        return failed

    @property
    def priorities(self) -> Array:
        """A run keeps the objectives iff the least of these that recurs is even."""
        return np.where(
            self.failed, 1, np.int8(SETTLED) if self.stalling is None else self.stalling
        )

    def safe_part(self) -> tuple[Derived | None, Mask]:
        """The choices that surely avoid failure, where the starts reach; and which starts can."""
        arena, starts = self.task.arena, self.task.starts
        with phase("game"):
            safe = Subgame(arena).remove(self.failed)
        if not (kept := safe.alive[starts]).any():
            return None, kept
        reached = mask_of(explore(arena, starts[kept], safe.choices()).order, arena.states)
        return part_of(arena, safe.choices() & reached[arena.choice_state]), kept

    def refuse_stalling(self, parent: Derived | None = None) -> None:
        if self.stalling is not None:
            state = self.product.state[self.stalling.argmax()]
            raise TimeStopsError(int(state if parent is None else parent.state[state]))


def require_sizes(objectives: Sequence[Objective]) -> None:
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


def conjoin(
    task: Task, objectives: Sequence[Objective], *, is_punctual: bool = False
) -> Conjunction:
    """If punctual, `failures` hold from the very moment that a window has failed, and only then."""
    product, starts = whole(task.arena), task.starts
    failures: list[Mask] = []
    pairs: list[Pair] = []
    for number, objective in enumerate(objectives, 1):
        on_the_model = condition_on(task, objective)
        condition = on_the_model.on(product)
        after = AfterFailure.STAY_LOST if objective.is_direct else AfterFailure.RESTART
        unfolding = unfold(
            condition.monitor(objective.fixed_size, looks_ahead=not is_punctual),
            starts,
            after,
            max_states=task.max_states,
        )
        step, starts, failed = unfolding.product, unfolding.starts, unfolding.failed
        pairs = [pair.at(step.state) for pair in pairs]
        if not is_punctual and on_the_model.allows_zeno_runs:
            if objective.is_direct:
                # A window that can no longer close is as good as failed.
                failed = ~attractor(step.arena, unfolding.fresh).states
            pairs += stalling_pairs(condition, unfolding, failed, is_direct=objective.is_direct)
        failures = [*(earlier[step.state] for earlier in failures), failed]
        product = product.then(step, f"({number}) " * (len(objectives) > 1))
    stalling = None
    if pairs:
        record, stalling = recorded(
            product.arena, pairs, starts, task.max_states, "time stands still"
        )
        failures = [failed[record.product.state] for failed in failures]
        product, starts = product.then(record.product), record.starts
    return Conjunction(task.on(product, starts), product, failures, stalling)
