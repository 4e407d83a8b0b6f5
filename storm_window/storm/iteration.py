"""Sound bounds on maximal reachability, from two runs of Storm's value iteration.

Iteration from 0 never overshoots, however early it stops. One run therefore bounds the best
probability of winning from below, and another the least probability of losing. The gap between
them is measured, not assumed, so rounding cannot fake convergence.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import stormpy
from stormpy.developer import storage

from storm_window.graph.arena import Arena
from storm_window.graph.attractors import attractor
from storm_window.graph.qualitative import LOSE, OPEN, WIN, Qualitative
from storm_window.model.probabilities import Probabilities
from storm_window.storm.archive import Archive
from storm_window.storm.batches import SINKS, Batches
from storm_window.storm.native import quietly
from storm_window.storm.numbers import to_rational
from storm_window.storm.writing import float_model
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up, mask_of
from storm_window.support.system.second_core import side_by_side

# Rounding of one stored probability, one product and one sum, with room to spare.
_ROUNDING = 2.0**-50
UNDERFLOW = 1e-280
_MAX_SWEEPS = 1_000_000
# Below this many branches, iterating to the last digit costs nothing that a user would notice.
_SMALL, _LAST_DIGIT = 10_000, 1e-16
# With fewer branches a second process does not pay; with more it raises the peak of memory too far.
_SIDE_BY_SIDE = range(50_000, 10_000_000)
_WINNING, _LOSING = 'Pmax=? [F "win"]', 'Pmin=? [F "lose"]'
# The values of a piece's sinks in each run.
_SINKS = {_WINNING: (0.0, 1.0, 0.0), _LOSING: (1.0, 0.0, 0.0)}


class Bounds(NamedTuple):
    lower: Array
    estimate: Array
    upper: Array


def sink_labels(states: int) -> dict[str, Mask]:
    return {"lose": mask_of(LOSE, states), "win": mask_of(WIN, states)}


class Iteration:
    """On the open states, among which no end component may lie."""

    def __init__(self, arena: Arena, probabilities: Probabilities, graph: Qualitative) -> None:
        self.arena, self.rounding = arena, _ROUNDING + probabilities.rounding
        self.graph, self.batches = graph, Batches(arena, probabilities, graph)
        self.winning = (graph.verdict == WIN).astype(float)
        # Without cycles one pass is exact, and needs no second run.
        self.losing = np.zeros(0) if graph.is_acyclic else (graph.verdict == LOSE).astype(float)
        self.sweeps = 0
        self.has_stalled = False

    @property
    def allowance(self) -> float:
        batches = self.batches
        return self.rounding * (batches.path_roundings + self.sweeps * batches.step_roundings + 1)

    @property
    def finest(self) -> float:
        """A precision that rounding leaves room for."""
        return (
            1.5
            * self.rounding
            * (self.batches.path_roundings + 20_000 * self.batches.step_roundings)
        )

    def _gap(self, states: Indices | slice = slice(None)) -> Array:
        gap: Array = 1 - self.losing[states]
        gap -= self.winning[states]
        return gap

    def _is_within(self, precision: float) -> bool:
        if not self.sweeps:
            return False
        gap = 0 if self.graph.is_acyclic else np.abs(self._gap()).max()
        return bool(gap / 2 + self.allowance <= precision)

    def refine(self, precision: float) -> bool:
        """Bring the bounds within 2 * precision. False if iteration will not get there."""
        if self._is_within(precision) or self.allowance >= precision or self.has_stalled:
            return self._is_within(precision)
        if self.graph.is_acyclic:
            self._sweep(0, 1)
            return self._is_within(precision)
        tolerance = precision * 1e-2
        sweeps = min(max(200_000_000 // self.batches.branches, 2_000), 20_000)
        budget = min(_MAX_SWEEPS, int(precision / 2 / self.rounding / self.batches.step_roundings))
        while (sweeps := min(sweeps, budget - self.sweeps)) > 0:
            before = float(self._gap().sum())
            self._sweep(tolerance, sweeps)
            if self._is_within(precision):
                return True
            gap = self._gap()
            shrunk, to_go = float(gap.sum()) / before, precision / float(np.abs(gap).max())
            if not 0 < shrunk < 1 or sweeps * math.log(to_go) / math.log(shrunk) > budget:
                break
            tolerance, sweeps = max(tolerance * min(to_go, 1) / 4, _LAST_DIGIT), sweeps * 2
        self.has_stalled = True
        return False

    def _sweep(self, tolerance: float, sweeps: int) -> None:
        widest_gap = 0.0
        for states, has_cycles, arena, floats in self.batches.pieces(self.losing, self.winning):
            values = {_WINNING: self.winning} | ({_LOSING: self.losing} if has_cycles else {})
            model = float_model(
                Archive(arena, floats, count_up(1), labels=sink_labels(arena.states))
            )
            starts = {run: np.append(_SINKS[run], known[states]) for run, known in values.items()}
            own = _LAST_DIGIT if arena.branches < _SMALL else tolerance
            found = _iterate(model, starts, *((own, sweeps) if has_cycles else (0, None)))
            for known, solved in zip(values.values(), found, strict=True):
                known[states] = solved[SINKS:]
            if has_cycles:
                widest_gap = max(widest_gap, float(self._gap(states).max()))
            elif len(self.losing):
                # One pass adds nothing to the doubt about its exits.
                self.losing[states] = np.maximum(1 - self.winning[states] - widest_gap, 0)
        self.sweeps += sweeps

    def bounds(self, states: Indices | slice) -> Bounds:
        winning = self.winning[states]
        # Sums and products of positive numbers err in proportion to the value.
        error = self.allowance * winning + UNDERFLOW
        if self.graph.is_acyclic:
            return Bounds(winning - error, winning, winning + (error if self.sweeps else 1))
        upper = 1 - self.losing[states]
        gap = upper - winning
        estimate = winning + np.where(gap > self.allowance, gap / 2, 0)
        return Bounds(winning - error, estimate, upper + self.allowance)

    def best_choices(self) -> Indices:
        """For the open states. Choosing by a lower bound achieves at least that bound."""
        arena, states = self.arena, self.graph.order
        worth = np.nan_to_num(self.batches.worth(self.winning), copy=False)
        most = np.maximum.reduceat(worth, arena.choice_start[:-1])
        chosen: Indices = arena.first_choice(worth == most[arena.choice_state])[states]
        if not most[states].all():
            # A bound of 0 is no guide, and the chance of winning must stay above 0.
            nearer = attractor(arena, self.graph.verdict == WIN, self.is_open).choice
            chosen = np.where(most[states] > 0, chosen, nearer[states])
        return chosen

    @property
    def is_open(self) -> Mask:
        """The choices of the open states."""
        is_open: Mask = (self.graph.verdict == OPEN)[self.arena.choice_state]
        return is_open

    def candidates(self) -> Mask:
        """The choices that the bounds do not prove to be worse than another."""
        lower, _, upper = self.bounds(slice(None))
        most = self.batches.worth(upper) * (1 + self.allowance) + UNDERFLOW
        candidates: Mask = self.is_open & ~(most < lower[self.arena.choice_state])
        return candidates


def _iterate(
    model: Any, starts: dict[str, Array], tolerance: float, sweeps: int | None
) -> list[Array]:
    """Run each formula on from its start. The runs are independent, so they can share the cores.

    Without a limit on the sweeps the model has no cycle, and iteration goes on until nothing
    changes: in the order of a piece, after one sweep.
    """
    with quietly():
        runs = [prepared_run(model, *start, SINKS, tolerance, sweeps) for start in starts.items()]
        return finished(runs, model)


def finished(runs: list[Callable[[], Array]], model: Any) -> list[Array]:
    if len(runs) == 1 or model.nr_transitions not in _SIDE_BY_SIDE:
        return [run() for run in runs]
    return side_by_side(runs[0], runs[1], model.nr_states)


@cache
def _parsed(formula: str) -> Any:
    return stormpy.parse_property(formula)


def prepared_run(
    model: Any,
    formula: str,
    start: Array,
    sinks: int,
    tolerance: float,
    sweeps: int | None,
    *,
    is_relative: bool = False,
) -> Callable[[], Array]:
    """Value iteration from a start, on a model whose first states are its sinks."""
    environment, parsed = stormpy.Environment(), _parsed(formula)
    solver = environment.solver().min_max()
    methods = stormpy.environments.MinMaxMethod
    solver.method = methods.TOPOLOGICAL if sweeps else methods.VALUE_ITERATION
    solver.precision = to_rational(Fraction(tolerance))
    solver.relative_termination_criterion = is_relative
    solver.maximal_number_of_iterations = sweeps or len(start)
    # The hint spares Storm its graph analysis, which is done and can take quadratic time.
    hint = stormpy.ExplicitModelCheckerHint[float]()
    hint.set_result_hint(start.data)
    hint.set_maybe_states(~storage.BitVector(len(start), range(sinks)))
    hint.set_compute_only_maybe_states(True)
    hint.set_no_end_components_in_maybe_states(True)

    def run() -> Array:
        result = stormpy.model_checking(model, parsed, environment=environment, hint=hint)
        return np.fromiter(result.get_finite_value_vector(), float, len(start))

    return run
