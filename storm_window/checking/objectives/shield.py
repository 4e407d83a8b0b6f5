"""The most permissive shield of direct objectives.

They are safety properties of the product with their monitors. So the choices that stay in the
winning region of that safety game keep them however they are combined, and no other choice can.
"""

from collections.abc import Sequence

from storm_window.checking.products.conjunction import conjoin
from storm_window.engine import (
    Task,
)
from storm_window.model.data import ModelData
from storm_window.strategy.machine import NO_MEMORY
from storm_window.strategy.shield.machine import ShieldMachine
from storm_window.support.numeric.arrays import count_up, distinct_rows
from storm_window.windows.signal import Objective, paid_by


class CannotBeKeptError(Exception):
    """No controller keeps the objectives surely from this start."""

    def __init__(self, state: int) -> None:
        self.state = state


def most_permissive(
    model: ModelData, task: Task, objectives: Sequence[Objective], text: str
) -> ShieldMachine:
    joint = conjoin(task, objectives)
    joint.refuse_zeno_runs()
    part, is_safe = joint.safe_part()
    if part is None or not is_safe.all():
        raise CannotBeKeptError(int(task.starts[is_safe.argmin()]))
    kept = joint.product.then(part)
    assert kept.memory is not None
    first, memory = distinct_rows(kept.memory.columns)
    rows = zip(*(column[first].tolist() for column in kept.memory.columns), strict=True)
    names = [kept.memory.describe(*row) or NO_MEMORY for row in rows]
    choice = kept.parent_choices(count_up(kept.arena.choices))
    kept.arena.forget_predecessors()
    entry, paid = part.own(joint.task.starts), paid_by(objectives)
    return ShieldMachine(model, text, kept.arena, kept.state, memory, names, choice, entry, paid)
