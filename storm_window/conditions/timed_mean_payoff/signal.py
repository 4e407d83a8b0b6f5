"""What mean payoff under a clock reads: a weight and a time on each branch, and the threshold."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import accumulate
from typing import Any, Self

import numpy as np

from storm_window.conditions.mean_payoff.signal import MeanSignal, closing_steps
from storm_window.graph.cycles import on_cycles
from storm_window.model.binding import Binder
from storm_window.model.data import ModelData
from storm_window.model.weights import Weights
from storm_window.support.errors import PlacedError
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.support.numeric.rationals import number_text
from storm_window.windows.signal import Fates, Signal
from storm_window.windows.sizes import Clock


@dataclass(frozen=True, eq=False)
class TimedMeanSignal(Signal):
    weights: Weights
    # Each weight less the threshold times its time, with the threshold 0.
    untimed: MeanSignal
    clock: Clock = field()

    @staticmethod
    def read(window: Any, binder: Binder) -> "TimedMeanSignal":
        plain, clock = MeanSignal.read(window, binder), Clock.read(window, binder)
        excess = plain.weights + clock.time.times(-plain.threshold)
        untimed = MeanSignal(excess, Fraction(0), plain.sign)
        _refuse_timeless_debt(binder.model, untimed, clock)
        return TimedMeanSignal(plain.weights, untimed, clock)

    def __getitem__(self, branches: Indices) -> Self:
        parts = {name: part[branches] for name, part in vars(self).items()}
        return replace(self, **parts)

    @property
    def readings(self) -> list[Array]:
        return [self.weights.scaled, self.clock.time.scaled]

    @property
    def paid(self) -> tuple[Weights, ...]:
        return self.weights, self.clock.time

    def letter(self, branch: int) -> Fraction:
        return self.weights.of(branch)

    def fates(self, runs: Array, size: Fraction | None) -> Fates:
        steps, overrunning = runs.shape[1], self.clock.overrunning_steps(runs, size)
        closing = closing_steps(self.untimed.surplus(steps)[0][runs])
        return Fates.of(np.where(closing < overrunning, closing, steps), overrunning)

    def running_values(self, branches: Array) -> Iterator[Fraction]:
        return accumulate(map(self.letter, branches))

    def value_text(self, value: Fraction) -> str:
        return f"sum {number_text(value)}"


@kernel
def _on_negative_cycle(
    source: Indices, target: Indices, letters: Array, debt: Array, parent: Indices, walk: Indices
) -> int:
    """A state on such a cycle, or -1. In Bellman and Ford's search, parents then form a cycle."""
    has_changed = True
    while has_changed:
        has_changed = False
        for edge in range(len(source)):
            if debt[source[edge]] + letters[edge] < debt[target[edge]]:
                debt[target[edge]] = debt[source[edge]] + letters[edge]
                parent[target[edge]], has_changed = source[edge], True
        for state in target:
            walk[state] = -1
        for edge in range(len(target)):
            state = target[edge]
            while state >= 0 and walk[state] < 0:
                walk[state], state = edge, parent[state]
            if state >= 0 and walk[state] == edge:
                return int(state)
    return -1


def _refuse_timeless_debt(model: ModelData, untimed: MeanSignal, clock: Clock) -> None:
    """On such a cycle a window could owe more and more, and no unfolding would be finite."""
    arena, timeless = model.arena, clock.ticks == 0
    if not (timeless & (untimed.letters < 0)).any():
        return
    cyclic, letters = on_cycles(arena, timeless), untimed.surplus(arena.states)[0]
    edges = arena.branch_state[cyclic], arena.target[cyclic], letters[cyclic]
    marks = np.full((2, arena.states), -1, np.int32)
    if (state := _on_negative_cycle(*edges, np.zeros(arena.states, np.int64), *marks)) >= 0:
        raise PlacedError(
            f"the state {model.scope.describe(state)} lies on a cycle that takes no time and adds "
            "to a window's debt, so the debt has no bound. Give that cycle a time, or no weight.",
            "mp",
        )
