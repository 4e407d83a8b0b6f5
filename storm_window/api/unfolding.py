"""Handing the unfolding to the user."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from storm_window.api.arguments import explained, request_for
from storm_window.api.models import Model
from storm_window.model.data import ModelData
from storm_window.query.objectives import Windows
from storm_window.query.parser import as_objective
from storm_window.solving.conditions import condition_on
from storm_window.solving.conjunction import conjoin
from storm_window.storm.annotated import annotated, annotated_exactly
from storm_window.storm.exporting import (
    MODEL_SUFFIXES,
    fitted_to_drn,
    with_original_states,
    write_model,
)
from storm_window.storm.writing import float_model
from storm_window.support.errors import QueryError, warn
from storm_window.support.lazy import Lazy
from storm_window.support.system.files import PathLike, output_format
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
    """The unfolding of a DFW, FW, DSW or SW objective, as a stormpy model.

    If all its parts are direct, the objective is `G !"bad"` on it, and else `F G !"bad"`. It has
    the model's labels, rewards, action names and variables, and choices keep their order. The
    attribute `original_states` gives the state behind each of its own, and -1 for the failure sink;
    so does the state reward "original_state".

    If time can stop while a window is open, "bad" is not enough. Then a warning says so, and a run
    keeps the objective iff the least state reward "priority" that recurs is even.

    Args:
        model: What `load` returns, or a sparse stormpy DTMC or MDP.
        objective: The text between a query's brackets, or a Window or a list of them.
        constants: Values for the constants that the objective uses, as in {"L": 6}. Those of the
            model are given when it is loaded.
        exact: Whether its probabilities and rewards are rationals.
        max_states: The most states that an unfolding may have. By default, what fits in memory.
        output: A .umb or .drn file to write it to as well. Only DRN can be exact.
    """
    return unfolding_and_formula(model, objective, constants, exact, max_states, output)[0]


def unfolding_and_formula(
    model: Model | Any,
    objective: str | Windows,
    constants: Mapping[str, object] | None,
    exact: bool,
    max_states: int | None,
    output: PathLike | None,
) -> tuple[Any, str]:
    """Also says what the objective has become."""
    with explained(objective):
        is_drn = output is not None and output_format(output, MODEL_SUFFIXES) == ".drn"
        windows = as_objective(objective)
        request = request_for(model, windows, constants, max_states)
        task, objectives = request.task, request.objectives(windows)
        if objectives[0].size is None:
            raise QueryError("only windows with a size have an unfolding. For BW, use classify.")
        condition, rewards = condition_on(task, objectives[0]), {}
        if len(objectives) == 1 and objectives[0].is_direct and not condition.allows_zeno_runs:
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
        own = _without_the_names(request.model, ["bad"], rewards)
        archive = annotated(own, product, starts)
        parts = {name: {"states": values} for name, values in rewards.items()}
        archive = replace(
            archive, labels={**archive.labels, "bad": bad}, rewards={**archive.rewards, **parts}
        )

        is_exact = exact or own.probabilities.is_parametric
        for_storm = partial(annotated_exactly, own, product) if is_exact else float_model
        built = for_storm(archive)
        if output is not None and is_drn:
            fitting = fitted_to_drn(archive)
            write_model(built if fitting is archive else for_storm(fitting), output)
        elif output is not None:
            write_model(built if is_exact else archive, output)
        formula = 'G !"bad"' if all(own.is_direct for own in objectives) else 'F G !"bad"'
        if "priority" in rewards:
            formula = 'that the least "priority" that recurs is even'
        return with_original_states(built, product.state), formula


def _without_the_names(
    model: ModelData, labels: Iterable[str], rewards: Iterable[str]
) -> ModelData:
    """The unfolding needs them for its own, so the model's get a prefix."""

    def moved(entries: Mapping[str, Any], needed: Iterable[str]) -> Lazy[Any]:
        names = {name: name for name in entries}
        for name in (name for name in needed if name in entries):
            while names[name] in entries:
                names[name] = f"model_{names[name]}"
            warn(f'the unfolding has its own "{name}", so the model\'s is "{names[name]}".')
        return Lazy.of(entries).renamed(names)

    scope = replace(model.scope, labels=moved(model.scope.labels, labels))
    return replace(model, scope=scope, rewards=moved(model.rewards, rewards))
