"""What parity reads: a priority on each state."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate
from typing import Any, ClassVar, Self

import numpy as np

from storm_window.model.binding import Binder, exact_array
from storm_window.model.weights import Weights
from storm_window.query import objectives
from storm_window.query.terms import Cases
from storm_window.support.errors import PlacedError
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices, indices
from storm_window.support.numeric.rationals import number_text
from storm_window.support.numeric.ratios import Ratios, integers
from storm_window.windows.signal import Fates, Signal, step_deadlines


@kernel
def _close(ranks: Array, closing: Array, least: Array) -> None:
    """From the end backwards: a window that does not close at once waits for the next ones."""
    steps = ranks.shape[1]
    for run in range(len(ranks)):
        for opened in range(steps - 1, -1, -1):
            last, rank = opened, ranks[run, opened]
            while rank % 2 and last + 1 < steps:
                last, rank = closing[run, last + 1], min(rank, least[last + 1])
            closing[run, opened], least[opened] = steps if rank % 2 else last, rank


@dataclass(frozen=True, eq=False)
class ParitySignal(Signal):
    """Each branch carries the priority of the state that it leaves, as a place in `priorities`."""

    letter_name: ClassVar[str] = "priority"
    counts_states: ClassVar[bool] = True

    priorities: list[int]
    index: Indices

    @staticmethod
    def read(window: Any, binder: Binder) -> "ParitySignal":
        written = window.condition
        if isinstance(written, objectives.Response):
            return _read(Cases([(written.grant, 0), (written.request, 1)], 2), binder)
        return _read(written.priorities, binder)

    def __getitem__(self, branches: Indices) -> Self:
        return replace(self, index=self.index[branches])

    @property
    def readings(self) -> list[Array]:
        return [self.index]

    @property
    def paid(self) -> tuple[Weights, ...]:
        return ()

    def letter(self, branch: int) -> Fraction:
        return Fraction(self.priorities[self.index[branch]])

    def closing_steps(self, runs: Array) -> Array:
        """For each step of each run, the step at which its window closes; or the run's length."""
        closing = np.empty(runs.shape, np.int64)
        _close(self.ranks()[self.index[runs]], closing, np.empty(runs.shape[1], np.int64))
        return closing

    def fates(self, runs: Array, size: int | None) -> Fates:
        return Fates.of(self.closing_steps(runs), step_deadlines(runs.shape[1], size))

    def running_values(self, branches: Array) -> Iterator[Fraction]:
        return accumulate(map(self.letter, branches), min)

    def value_text(self, value: Fraction) -> str:
        return f"least {number_text(value)}"

    def ranks(self) -> Array:
        """For each of the sorted priorities, a small number with the same order and parity."""
        parity = np.array([0, *(priority % 2 for priority in self.priorities)])
        return np.cumsum(parity[1:] != parity[:-1], dtype=np.int64)

    def rank_text(self, rank: int) -> str:
        ends = np.flatnonzero(self.ranks() == rank)[[0, -1]]
        texts = (number_text(Fraction(self.priorities[end])) for end in ends)
        return f"least priority {' to '.join(dict.fromkeys(texts))}"


def _read(source: str | Cases | Array | None, binder: Binder) -> ParitySignal:
    states, origin = binder.scope.states, ""
    if isinstance(source, Cases):
        numbers, index = binder.cases(source)
    elif isinstance(source, np.ndarray):
        numbers, index = exact_array(source, states).tabulated(states)
    else:
        name, reward = binder.reward(source)
        origin = f' in "{name}"'
        if reward.per_branch is not None:
            raise PlacedError(
                f'"{name}" has action or transition rewards, but priorities belong to states. '
                "Use a structure with state rewards only, or cases.",
                f'"{name}"',
            )
        numbers, index = (reward.per_state or Ratios(integers(0))).tabulated(states)
    for number in numbers:
        if number.denominator != 1 or number < 0:
            message = f"a priority is a whole number from 0 up, not {number_text(number)}"
            raise PlacedError(f"{message}{origin}.", "parity")
    priorities = sorted({int(number) for number in numbers})
    place = {priority: place for place, priority in enumerate(priorities)}
    sorted_index = indices([place[int(number)] for number in numbers])[index]
    return ParitySignal(priorities, sorted_index[binder.model.arena.branch_state])
