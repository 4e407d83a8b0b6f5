"""Storm's solvers for expected sums of costs, one for each choice. State 0 is a sink."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import stormpy

from storm_window.graph.arena import Arena
from storm_window.model.probabilities import Table
from storm_window.storm.archive import Archive
from storm_window.storm.iteration import finished, prepared_run
from storm_window.storm.native import quietly
from storm_window.storm.numbers import to_fraction, to_function
from storm_window.storm.writing import exact_model, float_model, merged
from storm_window.support.numeric.arrays import Array, Indices, count_up, mask_of, objects


def _formula(cost: int, steps: int | None, *, maximise: bool) -> str:
    path = 'F "sink"' if steps is None else f"C<={steps}"
    return f'R{{"c{cost}"}}{"max" if maximise else "min"}=? [{path}]'


def _float_model(arena: Arena, odds: Array, costs: Sequence[Array]) -> Any:
    rewards = {f"c{number}": {"choices": cost} for number, cost in enumerate(costs)}
    labels = {"sink": mask_of(0, arena.states)}
    return float_model(Archive(*merged(arena, odds), count_up(1), False, labels, rewards))


def iterated_totals(
    arena: Arena,
    odds: Array,
    costs: Sequence[Array],
    start: Array | None,
    tolerance: float,
    sweeps: int,
    *,
    maximise: bool,
) -> list[Array]:
    """One or two estimates, with no guarantee. Without a start, the tolerance is relative."""
    model, first = (
        _float_model(arena, odds, costs),
        np.zeros(arena.states) if start is None else start,
    )
    formulas = [_formula(number, None, maximise=maximise) for number in range(len(costs))]
    with quietly():
        runs = [
            prepared_run(model, own, first, 1, tolerance, sweeps, is_relative=start is None)
            for own in formulas
        ]
        return finished(runs, model)


def first_steps(arena: Arena, odds: Array, costs: Array, steps: int, *, maximise: bool) -> Array:
    model = _float_model(arena, odds, [costs])
    with quietly():
        formula = stormpy.parse_property(_formula(0, steps, maximise=maximise))
        result = stormpy.model_checking(model, formula)
        return np.fromiter(result.get_finite_value_vector(), float, arena.states)


def exact_totals(
    arena: Arena, table: Table, costs: Array, steps: int | None = None, *, maximise: bool
) -> tuple[Array, Indices]:
    """Each state's value and, if the steps have no bound, its best choice."""
    is_chain, labels = arena.choices == arena.states, {"sink": mask_of(0, arena.states)}
    model = exact_model(
        arena, table, count_up(1), labels, choice_rewards={"c0": costs}, is_chain=is_chain
    )
    chooses, choice = steps is None and not is_chain, arena.choice_start[:-1].copy()
    with quietly():
        formula = stormpy.parse_property(_formula(0, steps, maximise=maximise))
        result = stormpy.model_checking(model, formula, extract_scheduler=chooses)
        values = list(map(result.get_value, range(arena.states)))
        if chooses:
            chosen = map(result.get_scheduler().get_choice, range(1, arena.states))
            choice[1:] += np.array([own.get_deterministic_choice() for own in chosen], np.int32)
    return objects(values if table.lift is to_function else list(map(to_fraction, values))), choice
