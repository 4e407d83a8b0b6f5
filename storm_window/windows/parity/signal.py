"""This module defines a window of parity, on a sequence of steps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate
from typing import ClassVar, Self

import numpy as np

from storm_window.mdp.binding import StepReader, exact_array
from storm_window.mdp.weights import Weights
from storm_window.support.errors import PlacedError
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices, indices
from storm_window.support.numeric.rationals import number_text
from storm_window.support.numeric.ratios import Ratios, integers
from storm_window.syntax.queries.objectives import Parity, Response, Window
from storm_window.syntax.queries.terms import Cases
from storm_window.windows.signal import Signal, Verdicts, step_deadlines
from storm_window.windows.sizes import Size


@kernel
def _close(ranks: Array, closing: Array, least: Array) -> None:
    """Find where each window closes, from the end of each run backwards.

    A window that is open cannot close before the one that opens next does. So it skips from one
    closing to the next and takes in their `least` ranks, which takes linear time in all.
    """
    length = ranks.shape[1]
    for run in range(len(ranks)):
        for opened in range(length - 1, -1, -1):
            last = opened
            rank = ranks[run, opened]
            while rank % 2 == 1 and last + 1 < length:
                rank = min(rank, least[last + 1])
                last = closing[run, last + 1]
            closing[run, opened] = last if rank % 2 == 0 else length
            least[opened] = rank


@dataclass(frozen=True, eq=False)
class ParitySignal(Signal):
    """This signal gives each step the priority of the state that it leaves.

    Attributes:
        priorities: The distinct priorities, in ascending order.
        index: The place of each step's priority among them.
    """

    letter_name: ClassVar[str] = "priority"
    value_name: ClassVar[str] = "least"
    counts_states: ClassVar[bool] = True

    priorities: list[int]
    index: Indices

    @classmethod
    def read(cls, window: Window, reader: StepReader) -> Self:
        written = window.condition
        if isinstance(written, Response):
            written = Parity(Cases([(written.grant, 0), (written.request, 1)], 2))
        assert isinstance(written, Parity)
        numbers, number_of_state = _read_priorities(written.priorities, reader)
        priorities = sorted(set(numbers))
        place = {priority: place for place, priority in enumerate(priorities)}
        index = indices([place[number] for number in numbers])[number_of_state]
        return cls(priorities, reader.per_step(index))

    def __getitem__(self, steps: Indices) -> Self:
        return replace(self, index=self.index[steps])

    def letter(self, step: int) -> Fraction:
        return Fraction(self.priorities[self.index[step]])

    def closing_positions(self, runs: Array) -> Array:
        """Return where each window of each run closes, or else the run's length."""
        closing = np.empty(runs.shape, np.int64)
        _close(self.ranks()[self.index[runs]], closing, np.empty(runs.shape[1], np.int64))
        return closing

    def verdicts(self, runs: Array, size: Size | None) -> Verdicts:
        return Verdicts.of(self.closing_positions(runs), step_deadlines(runs.shape[1], size))

    def running_values(self, steps: Array) -> Iterator[Fraction]:
        return accumulate(map(self.letter, steps), min)

    @property
    def readings(self) -> list[Array]:
        return [self.index]

    @property
    def paid(self) -> tuple[Weights, ...]:
        return ()

    def ranks(self) -> Array:
        """Return, for each of the priorities, a small number with the same order and parity.

        Neighbours of one parity share a rank.
        """
        parity = np.array([0, *(priority % 2 for priority in self.priorities)])
        return np.cumsum(parity[1:] != parity[:-1], dtype=np.int64)

    def rank_text(self, rank: int) -> str:
        """Return a window's least rank in words, as the range of priorities that it stands for."""
        places = np.flatnonzero(self.ranks() == rank)
        low, high = (number_text(Fraction(self.priorities[place])) for place in places[[0, -1]])
        return f"least priority {low}" if low == high else f"least priority {low} to {high}"


def _read_priorities(
    source: str | Cases | Array | None, reader: StepReader
) -> tuple[list[int], Indices]:
    """Return a list of priorities, and the place of each state's priority in it."""
    states = reader.scope.states
    origin = ""
    if isinstance(source, Cases):
        numbers, index = reader.cases(source)
    elif isinstance(source, np.ndarray):
        numbers, index = exact_array(source, states).tabulated(states)
    else:
        name, reward = reader.reward(source)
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
    return [int(number) for number in numbers], index
