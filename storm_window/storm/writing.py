"""This module turns arrays into a sparse stormpy model."""

from collections.abc import Mapping

import numpy as np
import stormpy
from stormpy.developer import storage

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.probabilities import Table
from storm_window.storm.archive import Archive
from storm_window.storm.handles import StormFunction, StormModel, StormRational
from storm_window.storm.native import quietly, scratch
from storm_window.storm.numbers import to_function, to_interval, to_rational
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices, Mask, indices, members, objects
from storm_window.support.system.memory import require_memory


@kernel
def _merge_rows(start: Indices, target: Indices, floats: Array) -> int:
    """Do as `merged` does, but in place. Return the number of branches that are left."""
    written = first = 0
    for row in range(len(start) - 1):
        end = start[row + 1]
        # A Shell sort: rows are mostly tiny, and it compiles far sooner than NumPy's.
        gap = 1
        for place in range(first + 1, end):
            gap = end - first if target[place - 1] > target[place] else gap
        while gap > 1:
            gap = (gap + 1) // 3 if gap > 12 else 1
            for place in range(first + gap, end):
                state, probability = target[place], floats[place]
                while place - gap >= first and target[place - gap] > state:
                    target[place], floats[place] = target[place - gap], floats[place - gap]
                    place -= gap
                target[place], floats[place] = state, probability
        row_start = written
        for place in range(first, end):
            if written > row_start and target[written - 1] == target[place]:
                floats[written - 1] += floats[place]
            else:
                target[written], floats[written] = target[place], floats[place]
                written += 1
        first = end
        start[row + 1] = written
    return written


def merged(arena: Arena, floats: Array) -> tuple[Arena, Array]:
    """Return the model as Storm wants it: each choice has one branch a target, in rising order."""
    start, target, floats = arena.branch_start.copy(), arena.target.copy(), floats.copy()
    count = _merge_rows(start, target, floats)
    return Arena(arena.choice_start, start, target[:count]), floats[:count]


def _require_room(arena: Arena, bytes_per_branch: int) -> None:
    """Raise a LimitError unless there is room for Storm's copies until it has solved the model."""
    require_memory(
        200 * arena.states + bytes_per_branch * arena.branches,
        f"solving {arena.branches:,} transitions at once",
        "Try a smaller window or model, or a value that need not be exact.",
    )


def float_model(archive: Archive) -> StormModel:
    """Return Storm's model in floats. It travels as a UMB file, so that Python makes no lists."""
    _require_room(archive.arena, 70)
    options = stormpy.io.UmbImportOptions()
    options.build_state_valuations = bool(archive.variables)
    options.build_choice_labeling = archive.actions is not None
    with scratch(archive.chunks()) as (file, path), quietly():
        umb = stormpy.io.import_umb(path, options=options)
        file.truncate(0)  # One copy less at the peak.
        return storage.sparse_model_from_umb(umb, options)


def exact_model(
    arena: Arena,
    table: Table,
    initial: Indices,
    labels: Mapping[str, Mask],
    state_rewards: Mapping[str, Array] | None = None,
    *,
    choice_rewards: Mapping[str, Array] | None = None,
    is_chain: bool = False,
    named_as: StormModel | None = None,
) -> StormModel:
    """Return Storm's model in rationals, or in rational functions or intervals as the table has.

    An interval is a pair of fractions. The rewards must be numbers as the table's `lift` makes
    them. The model gets the variables and action names of the stormpy model `named_as`.
    """
    _require_room(arena, 400)
    is_parametric = table.lift is to_function
    has_intervals = any(isinstance(value, tuple) for value in table.values[:1])
    kind: type = stormpy.RationalInterval if has_intervals else stormpy.Rational
    kind = stormpy.RationalFunction if is_parametric else kind
    convert = to_interval if has_intervals else to_rational
    values = table.values if is_parametric else [convert(value) for value in table.values]

    def for_storm(numbers: Array | None) -> list[StormRational | StormFunction] | None:
        if numbers is None:
            return None
        if is_parametric:
            return list(numbers.tolist())
        return list(Table.of(numbers.tolist(), convert).entries())

    row = arena.branch_choice
    order = np.lexsort((arena.target, row))
    with quietly():
        builder = storage.SparseMatrixBuilder[kind](
            arena.choices, arena.states, 0, True, not is_chain, 0 if is_chain else arena.states
        )
        # The builder adds up entries that share a row and a column.
        builder.add_next_values(
            row.tolist(),
            arena.target[order].tolist(),
            objects(values)[table.index[order]].tolist(),
            [] if is_chain else arena.choice_start[:-1].tolist(),
        )
        labeling = storage.StateLabeling(arena.states)
        marked = {**{name: members(mask) for name, mask in labels.items()}, "init": initial}
        for name, states in marked.items():
            labeling.add_label(name)
            labeling.set_states(name, storage.BitVector(arena.states, indices(states).tolist()))
        of_states = state_rewards or {}
        of_choices = choice_rewards or {}
        rewards = {
            name: storage.SparseRewardModel[kind](
                for_storm(of_states.get(name)), for_storm(of_choices.get(name))
            )
            for name in (*of_states, *of_choices)
        }
        components = storage.SparseModelComponents[kind](builder.build(), labeling, rewards)
        if named_as and named_as.has_state_valuations():
            components.state_valuations = named_as.state_valuations
        if named_as and named_as.has_choice_labeling():
            components.choice_labeling = named_as.choice_labeling
        return (storage.SparseDtmc if is_chain else storage.SparseMdp)[kind](components)
