"""This module restricts a model to the choices, with a memory, that surely keep direct objectives.

For a direct objective, probability 1 is the same as sure winning. So any optimum under such a
guarantee is a plain optimum on the safe part of the product.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from storm_window.checking.products.conjunction import conjoin
from storm_window.engine import Task
from storm_window.mdp.graph.derived import Derived, whole
from storm_window.support.numeric.arrays import Mask
from storm_window.windows.signal import Objective


@dataclass(frozen=True, eq=False)
class Guarantee:
    """A guarantee is the safe part of a product, on which every strategy keeps the objectives.

    Attributes:
        task: The MDP on that part. Its starts are those of the model that are `kept`.
        product: The way back to the model.
        kept: For each start of the model, whether the objectives can be kept from there.
    """

    task: Task
    product: Derived
    kept: Mask


def guarantee(task: Task, objectives: Sequence[Objective]) -> Guarantee | None:
    """Restrict the task by one objective after another; return None if no start can keep them."""
    product, kept = whole(task.arena), np.ones(len(task.starts), bool)
    for number, objective in enumerate(objectives, 1):
        joint = conjoin(task, [objective.on(product.branch)])
        joint.refuse_zeno_runs(product)
        part, is_safe = joint.safe_part()
        if part is None:
            return None
        kept[kept] = is_safe
        task = joint.task.on(part, part.from_parent(joint.task.starts[is_safe]))
        product = product.then(joint.product.then(part), f"guarantee {number}: ")
    return Guarantee(task, product, kept)
