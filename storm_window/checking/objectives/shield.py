"""This module computes the most permissive shield of direct objectives, or says why there is none.

They are safety properties of the product with their monitors. So the choices that stay in the
winning region of that safety game keep them however they are combined, and no other choice can.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from storm_window.checking.objectives.probability import probability
from storm_window.checking.products.conjunction import conjoin
from storm_window.checking.searches.smallest_size import smallest_sure
from storm_window.engine import Aim, Precision, Task
from storm_window.mdp.graph.derived import Derived
from storm_window.mdp.model import ModelData
from storm_window.strategy.machine import NO_MEMORY
from storm_window.strategy.shield.machine import ShieldMachine
from storm_window.support.errors import LimitError, QueryError
from storm_window.support.numeric.arrays import Indices, count_up, distinct_rows
from storm_window.support.numeric.rationals import number_text
from storm_window.support.numeric.text import certain_text, distance_from_one
from storm_window.support.system.memory import resource_errors
from storm_window.windows.signal import Objective, paid_by


def most_permissive(
    model: ModelData, task: Task, objectives: Sequence[Objective], text: str
) -> ShieldMachine:
    """Return the shield that allows exactly the choices which stay in the winning region.

    Args:
        model: The model.
        task: Its arena, with the initial states as the starts.
        objectives: DFW and DSW objectives with a size.
        text: The objectives as a user would write them.

    Raises:
        QueryError: Some start is not winning. The message says what can be had instead.
    """
    joint = conjoin(task, objectives)
    joint.refuse_zeno_runs()
    part, is_winning = joint.safe_part()
    if part is None or not is_winning.all():
        # The explanation solves further problems, which need the memory.
        del joint, part
        state = model.scope.describe(int(task.starts[is_winning.argmin()]))
        raise QueryError(
            f"there is no shield: no controller keeps {text} surely from the initial state {state}."
            f"{_best_probability(task, objectives)} {_remedy(task, objectives)}"
        )
    winning = joint.product.then(part)
    memory, memory_names = _memories(winning)
    choice = winning.parent_choices(count_up(winning.arena.choices))
    winning.arena.forget_predecessors()
    return ShieldMachine(
        model=model,
        objective=text,
        graph=winning.arena,
        state=winning.state,
        memory=memory,
        memory_names=memory_names,
        choice=choice,
        entry=part.from_parent(joint.task.starts),
        weights=paid_by(objectives),
    )


def _memories(product: Derived) -> tuple[Indices, list[str]]:
    """Number the combinations of the monitors' states. Return each node's, and all their names."""
    assert product.memory is not None
    first, memory = distinct_rows(product.memory.columns)
    rows = zip(*(column[first].tolist() for column in product.memory.columns), strict=True)
    return memory, [product.memory.describe(*row) or NO_MEMORY for row in rows]


def _best_probability(task: Task, objectives: Sequence[Objective]) -> str:
    """Return a sentence with the greatest probability, or nothing if that is past a limit."""
    with suppress(LimitError), resource_errors():
        values = probability(task, objectives, Aim.MAX).values
        lower, value, upper = (float(side.min()) for side in values.bounds(Precision.of(1e-6)))
        best = certain_text(value, (lower, upper), distance_from_one(lower, upper))
        where = " from the worst initial state" if len(task.starts) > 1 else ""
        return f" The best probability{where} is {best}."
    return ""


def _remedy(task: Task, objectives: Sequence[Objective]) -> str:
    """Return a sentence of advice, with the smallest size that has a shield if it is found."""
    if len(objectives) == 1 and not objectives[0].is_sliding:
        with suppress(LimitError, QueryError), resource_errors():
            size = smallest_sure(task, replace(objectives[0], size=None))
            if size is None:
                return "No size can be kept surely, so weaken the condition."
            return f"The smallest size that can be kept is {number_text(Fraction(size))}."
    return "Weaken the objective, or synthesise the best strategy with check."
