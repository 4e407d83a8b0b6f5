"""The product of an arena with the monitors of several objectives.

A run keeps them all iff it visits the nodes where a window has failed only finitely often: the
monitor of FW starts again after a failure, and that of DFW stays lost.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from storm_window.conditions.table import avoiding
from storm_window.graph.derived import Derived, Memory
from storm_window.solving.task import Task
from storm_window.support.errors import QueryError
from storm_window.support.numeric.arrays import Array, Mask, count_up
from storm_window.windows.condition import Condition
from storm_window.windows.signal import Objective
from storm_window.windows.unfolding import AfterFailure, unfold


@dataclass(frozen=True, eq=False)
class Conjunction:
    task: Task
    product: Derived
    # For each objective, the nodes at which a window has just failed, or for DFW has ever failed.
    failures: list[Mask]

    @property
    def failed(self) -> Mask:
        failed: Mask = np.logical_or.reduce(self.failures)
        return failed

    def condition(self) -> Condition:
        """FW of this, at size 1, is the conjunction."""
        return avoiding(self.task.arena, self.failed)


def require_sizes(objectives: Sequence[Objective]) -> list[int]:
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
    return [objective.size for objective in objectives if objective.size]


def conjoin(task: Task, objectives: Sequence[Objective]) -> Conjunction:
    arena, starts = task.arena, task.starts
    product = Derived(arena, arena, count_up(arena.states), count_up(arena.branches))
    failures: list[Mask] = []
    memories: list[Memory] = []
    columns: list[Array] = []
    for objective, size in zip(objectives, require_sizes(objectives), strict=True):
        monitor = task.condition(objective).on(product).monitor(size)
        after = AfterFailure.STAY_LOST if objective.is_direct else AfterFailure.RESTART
        unfolding = unfold(monitor, starts, after, max_states=task.max_states)
        step, starts = unfolding.product, unfolding.starts
        failures = [*(failed[step.state] for failed in failures), unfolding.failed]
        if step.memory is not None:
            memories.append(step.memory)
            columns = [*(column[step.state] for column in columns), *step.memory.columns]
        product = Derived(
            step.arena,
            arena,
            product.state[step.state],
            product.branch[step.branch],
            Memory(tuple(columns), lambda *row: _describe(memories, row)),
        )
    return Conjunction(task.on(product, starts), product, failures)


def _describe(memories: list[Memory], row: Sequence[int]) -> str:
    values = iter(row)
    texts = [memory.describe(*(next(values) for _ in memory.columns)) for memory in memories]
    if len(texts) == 1:
        return texts[0]
    return "; ".join(f"({number}) {text}" for number, text in enumerate(texts, 1) if text)
