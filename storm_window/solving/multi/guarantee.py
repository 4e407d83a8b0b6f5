"""The part of a model, with a memory, in which direct objectives are surely kept.

For them probability 1 is sure winning, so any optimum under the guarantee is a plain one there.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from storm_window.engine import (
    Task,
)
from storm_window.graph.derived import Derived, whole
from storm_window.solving.conjunction import conjoin
from storm_window.support.numeric.arrays import Mask
from storm_window.windows.signal import Objective


@dataclass(frozen=True, eq=False)
class Guarantee:
    task: Task
    product: Derived
    # Which of the original starts it can be kept from. Those are the task's.
    kept: Mask


def guarantee(task: Task, objectives: Sequence[Objective]) -> Guarantee | None:
    """None if it cannot be kept from any start."""
    product, kept = whole(task.arena), np.ones(len(task.starts), bool)
    for number, objective in enumerate(objectives, 1):
        joint = conjoin(task, [objective.on(product.branch)])
        joint.refuse_stalling(product)
        part, is_safe = joint.safe_part()
        if part is None:
            return None
        kept[kept] = is_safe
        task = joint.task.on(part, part.own(joint.task.starts[is_safe]))
        product = product.then(joint.product.then(part), f"guarantee {number}: ")
    return Guarantee(task, product, kept)
