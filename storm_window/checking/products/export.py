"""This module makes the product with the monitors into a model for stormpy, or for a file."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from storm_window.checking.conditions import condition_on
from storm_window.checking.products.conjunction import conjoin
from storm_window.engine import Task
from storm_window.mdp.graph.derived import Derived
from storm_window.mdp.model import ModelData
from storm_window.storm.annotated import annotated, annotated_exactly
from storm_window.storm.exporting import (
    MODEL_SUFFIXES,
    fitted_to_drn,
    with_original_states,
    write_model,
)
from storm_window.storm.handles import StormModel
from storm_window.storm.writing import float_model
from storm_window.support.errors import QueryError, warn
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Array, Indices, Mask
from storm_window.support.system.files import PathLike, output_format
from storm_window.windows.signal import Objective
from storm_window.windows.unfolding import unfold

T = TypeVar("T")

_ZENO_WARNING = (
    'time can stop while a window is open, which the label "bad" does not show. A run keeps the '
    'objective iff the least state reward "priority" that recurs is even.'
)


class LabelledUnfolding:
    """A labelled unfolding has the model's names, the label "bad", and state rewards of its own.

    Attributes:
        formula: What the objectives have become on it, as text.
    """

    def __init__(self, model: ModelData, task: Task, objectives: Sequence[Objective]) -> None:
        if objectives[0].size is None:
            raise QueryError("only windows with a size have an unfolding. For BW, use classify.")
        self._product, starts, bad, priorities = _product(task, objectives)
        is_direct = all(objective.is_direct for objective in objectives)
        self.formula = 'G !"bad"' if is_direct else 'F G !"bad"'
        rewards = {}
        if priorities is not None:
            warn(_ZENO_WARNING)
            self.formula = 'that the least "priority" that recurs is even'
            rewards["priority"] = priorities
        rewards["original_state"] = self._product.state
        self._model = replace(
            model,
            scope=replace(model.scope, labels=_out_of_the_way(model.scope.labels, ["bad"])),
            rewards=_out_of_the_way(model.rewards, rewards),
        )
        archive = annotated(self._model, self._product, starts)
        on_states = {name: {"states": values} for name, values in rewards.items()}
        self._archive = replace(
            archive, labels={**archive.labels, "bad": bad}, rewards={**archive.rewards, **on_states}
        )

    def for_storm(self, *, exact: bool, output: PathLike | None) -> StormModel:
        """Build the stormpy model, and write it to `output` if that is given."""
        archive = self._archive
        exact = exact or self._model.probabilities.is_parametric
        build = partial(annotated_exactly, self._model, self._product) if exact else float_model
        built = build(archive)
        if output is not None and output_format(output, MODEL_SUFFIXES) == ".drn":
            fitting = fitted_to_drn(archive)
            write_model(built if fitting is archive else build(fitting), output)
        elif output is not None:
            write_model(built if exact else archive, output)
        return with_original_states(built, self._product.state)


def _product(
    task: Task, objectives: Sequence[Objective]
) -> tuple[Derived, Indices, Mask, Array | None]:
    """Return the product, its starts, its failed nodes, and priorities if Zeno runs need them."""
    first, condition = objectives[0], condition_on(task, objectives[0])
    if len(objectives) == 1 and first.is_direct and not condition.allows_zeno_runs:
        monitor = condition.monitor(first.fixed_size)
        unfolding = unfold(monitor, task.starts, max_states=task.max_states)
        return unfolding.product, unfolding.starts, unfolding.failed, None
    joint = conjoin(task, objectives)
    priorities = None if joint.zeno_priorities is None else joint.priorities
    return joint.product, joint.task.starts, joint.failed, priorities


def _out_of_the_way(entries: Mapping[str, T], needed: Iterable[str]) -> Lazy[T]:
    """Give a prefix to the model's labels or rewards whose names the unfolding needs."""
    names = {name: name for name in entries}
    for name in needed:
        if name in entries:
            while names[name] in entries:
                names[name] = f"model_{names[name]}"
            warn(f'the unfolding has its own "{name}", so the model\'s is "{names[name]}".')
    return Lazy.of(entries).renamed(names)
