"""This module has `unfold`, which hands the product with an objective's monitors to the user."""

import os
from collections.abc import Mapping

from storm_window.api.arguments import explained, request_for
from storm_window.api.models import Model
from storm_window.checking.products.export import LabelledUnfolding
from storm_window.storm.exporting import MODEL_SUFFIXES
from storm_window.storm.handles import StormModel
from storm_window.support.system.files import PathLike, output_format
from storm_window.syntax.queries.objectives import Windows
from storm_window.syntax.queries.parser import as_objective


def unfold(
    model: Model | StormModel,
    objective: str | Windows,
    *,
    constants: Mapping[str, object] | None = None,
    exact: bool = False,
    max_states: int | None = None,
    output: str | os.PathLike[str] | None = None,
) -> StormModel:
    """Build the unfolding of a DFW, FW, DSW or SW objective, as a stormpy model.

    If all its parts are direct, the objective is `G !"bad"` on it, and else `F G !"bad"`. If time
    can stop while a window is open, "bad" is not enough. Then a warning says so, and a run keeps
    the objective iff the least state reward "priority" that recurs is even.

    Args:
        model: What `load` returns, or a sparse stormpy DTMC or MDP.
        objective: The text between a query's brackets, or a Window or a list of them.
        constants: Values for the constants that the objective uses, as in {"L": 6}. Those of the
            model are given when it is loaded.
        exact: Whether its probabilities and rewards are rationals.
        max_states: The most states that an unfolding may have. By default, what fits in memory.
        output: A .umb or .drn file to write it to as well. Only DRN can be exact.

    Returns:
        A sparse stormpy model with the model's labels, rewards, action names and variables. Choices
        keep their order, and intervals stay intervals. The attribute `original_states` gives the
        state behind each of its own, and -1 for the failure sink; so does the state reward
        "original_state".

    Raises:
        QueryError: The objective is not valid, or has no size.
        LimitError: The unfolding is past a limit on size or memory, or the disk is full.

    Example:
        >>> unfolding = sw.unfold(sw.load("task.nm"), 'DSW=3 count("miss") <= 1')
        >>> "bad" in unfolding.labeling.get_labels()
        True
    """
    return unfolding_and_formula(model, objective, constants, exact, max_states, output)[0]


def unfolding_and_formula(
    model: Model | StormModel,
    objective: str | Windows,
    constants: Mapping[str, object] | None,
    exact: bool,
    max_states: int | None,
    output: PathLike | None,
) -> tuple[StormModel, str]:
    """Return what `unfold` does, and as text what the objective has become on it."""
    with explained(objective):
        if output is not None:
            output_format(output, MODEL_SUFFIXES)  # A wrong suffix is refused before the work.
        windows = as_objective(objective)
        request = request_for(model, windows, constants, max_states)
        unfolding = LabelledUnfolding(request.model, request.task, request.objectives(windows))
        return unfolding.for_storm(exact=exact, output=output), unfolding.formula
