"""This module runs Storm's value iteration, in floats, from a given vector.

Storm promises nothing about the result. The engine proves its own bounds from it.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
import stormpy
from stormpy.developer import storage

from storm_window.mdp.graph.arena import Arena
from storm_window.storm.archive import Archive
from storm_window.storm.handles import StormModel
from storm_window.storm.native import quietly
from storm_window.storm.numbers import to_rational
from storm_window.storm.writing import float_model
from storm_window.support.numeric.arrays import Array, count_up, mask_of
from storm_window.support.system.second_core import side_by_side

# With fewer branches a second process does not pay; with more it raises the peak of memory too far.
_SIDE_BY_SIDE = range(50_000, 10_000_000)


class Stop(NamedTuple):
    """A stopping rule ends iteration once a sweep changes little, or after so many sweeps.

    Attributes:
        tolerance: The greatest change of a value that counts as little.
        sweeps: The limit for each strongly connected component.
        is_relative: Whether a change is measured in proportion to its value.
    """

    tolerance: float
    sweeps: int
    is_relative: bool = False


def iterate_rewards(
    arena: Arena,
    floats: Array,
    rewards: Sequence[Array],
    start: Array,
    stop: Stop,
    *,
    maximise: bool,
) -> list[Array]:
    """Iterate the expected sum until state 0, for one or two vectors of rewards on choices."""
    by_name = {f"r{number}": {"choices": reward} for number, reward in enumerate(rewards)}
    labels = {"sink": mask_of(0, arena.states)}
    model = float_model(Archive(arena, floats, count_up(1), labels=labels, rewards=by_name))
    aim = "max" if maximise else "min"
    formulas = [f'R{{"{name}"}}{aim}=? [F "sink"]' for name in by_name]
    with quietly():
        runs = [_prepared_run(model, formula, start, stop) for formula in formulas]
        # The runs are independent, so two can share the cores.
        if len(runs) == 2 and model.nr_transitions in _SIDE_BY_SIDE:
            return side_by_side(runs[0], runs[1], model.nr_states)
        return [run() for run in runs]


@cache
def _parsed(formula: str) -> object:
    return stormpy.parse_property(formula)


def _prepared_run(model: StormModel, formula: str, start: Array, stop: Stop) -> Callable[[], Array]:
    environment = stormpy.Environment()
    solver = environment.solver().min_max()
    solver.method = stormpy.environments.MinMaxMethod.TOPOLOGICAL
    solver.precision = to_rational(Fraction(stop.tolerance))
    solver.relative_termination_criterion = stop.is_relative
    solver.maximal_number_of_iterations = stop.sweeps
    # The hint spares Storm its graph analysis, which is done and can take quadratic time.
    hint = stormpy.ExplicitModelCheckerHint[float]()
    hint.set_result_hint(start.data)
    hint.set_maybe_states(~storage.BitVector(len(start), [0]))
    hint.set_compute_only_maybe_states(True)
    hint.set_no_end_components_in_maybe_states(True)
    parsed = _parsed(formula)

    def run() -> Array:
        result = stormpy.model_checking(model, parsed, environment=environment, hint=hint)
        return np.fromiter(result.get_finite_value_vector(), float, len(start))

    return run
