"""Handing the unfolding to the user."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from storm_window.api.arguments import explained, request_for
from storm_window.api.models import Model
from storm_window.query.objectives import Windows
from storm_window.query.parser import as_objective
from storm_window.solving.conjunction import conjoin
from storm_window.storm.archive import Archive
from storm_window.storm.exporting import MODEL_SUFFIXES, with_original_states, write_model
from storm_window.storm.writing import exact_model, float_model, merged
from storm_window.support.errors import QueryError, warn
from storm_window.support.system.files import output_format
from storm_window.windows.unfolding import unfold as unfolded

_TIME_STOPS = (
    'time can stop while a window is open, which the label "bad" does not show. A run keeps the '
    'objective iff the least state reward "priority" that recurs is even.'
)


def unfold(
    model: Model | Any,
    objective: str | Windows,
    *,
    constants: Mapping[str, object] | None = None,
    exact: bool = False,
    max_states: int | None = None,
    output: str | os.PathLike[str] | None = None,
) -> Any:
    """The unfolding of a DFW or FW objective as a stormpy model, also written to `output`.

    DFW is `G !"bad"` on it, and FW or a conjunction is `F G !"bad"`. Its attribute
    `original_states` gives the state behind each of its own, and -1 for the failure sink; so does
    its state reward "original_state". Choices keep their order. DSW and SW are as DFW and FW.

    If time can stop while a window is open, "bad" is not enough. Then a warning says so, and a run
    keeps the objective iff the least state reward "priority" that recurs is even.
    """
    with explained(objective):
        if output is not None:
            output_format(output, MODEL_SUFFIXES)
        request = request_for(model, constants, max_states)
        task, objectives = request.task, request.objectives(as_objective(objective))
        if objectives[0].size is None:
            raise QueryError("only DFW and FW with a size have an unfolding. For BW, use classify.")
        condition, rewards = task.condition(objectives[0]), {}
        if len(objectives) == 1 and objectives[0].is_direct and not condition.may_stall:
            monitor = condition.monitor(objectives[0].size)
            unfolding = unfolded(monitor, task.starts, max_states=task.max_states)
            product, starts, bad = unfolding.product, unfolding.starts, unfolding.failed
        else:
            joint = conjoin(task, objectives)
            product, starts, bad = joint.product, joint.task.starts, joint.failed
            if joint.stalling is not None:
                rewards["priority"] = joint.priorities
                warn(_TIME_STOPS)
        rewards["original_state"] = product.state
        own = request.model.scope.labels
        labels = {n: np.append(own[n], False)[product.state] for n in own if n != "init"}
        labels["bad"], is_chain = bad, request.model.is_chain
        probabilities = task.probabilities[product.branch]
        if exact or probabilities.is_parametric:
            table = probabilities.table()
            built = stored = exact_model(
                product.arena, table, starts, labels, rewards, is_chain=is_chain
            )
        else:
            parts = {name: {"states": values} for name, values in rewards.items()}
            stored = Archive(
                *merged(product.arena, probabilities.floats()), starts, is_chain, labels, parts
            )
            built = float_model(stored)
        if output is not None:
            write_model(stored, output)
        return with_original_states(built, product.state)
