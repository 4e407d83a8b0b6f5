"""This module defines windows on a sequence of steps, without a model.

A signal is what a condition reads: a letter, such as a weight or a priority, for each of some
numbered steps. The steps are the branches of a model or the rows of a log. A run is an array of
such numbers, and a position is a place in that array.

A window opens at every position of a run. It is good if it closes within the objective's size. The
objectives are those of Section 3.1 of the paper:

    DFW  every window is good                 FW  every window from some point on is good
    DBW  DFW holds for some size              BW  FW holds for some size

A sliding window always lasts as long as its size; DSW and SW are then what DFW and FW are.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate
from typing import ClassVar, NamedTuple, Self

import numpy as np

from storm_window.mdp.binding import StepReader
from storm_window.mdp.weights import Weights
from storm_window.support.numeric.arrays import Array, Indices, Mask
from storm_window.support.numeric.rationals import number_text
from storm_window.syntax.queries.objectives import Window
from storm_window.windows.sizes import STEPS, Clock, Size, Sizes


class Verdicts(NamedTuple):
    """The verdicts say how each window ends. They are indexed by run and by opening position.

    A window that has neither closed nor failed is still open when its run ends.

    Attributes:
        last: The position at which the window closes or fails, or else the run's last.
    """

    last: Array
    has_closed: Mask
    has_failed: Mask

    @staticmethod
    def of(closing: Array, deadline: Array) -> "Verdicts":
        """Compare the position at which each window would close with the last that is in time.

        Either may lie past the end of the run.
        """
        length = closing.shape[1]
        has_closed = (closing <= deadline) & (closing < length)
        last = np.minimum(np.minimum(closing, deadline), length - 1)
        return Verdicts(last, has_closed, ~has_closed & (deadline < length))


def step_deadlines(length: int, size: Size | None) -> Array:
    """Return, for each window of a run, the last position within a size that counts steps."""
    return np.arange(length) + (length if size is None else int(size) - 1)


class Signal(ABC):
    """A signal holds a letter for each step, and defines when a window of such letters closes.

    Attributes:
        letter_name: The word for a letter, in tables and pictures.
        value_name: The word for a window's running value.
        counts_states: Whether a letter belongs to the state that its step leaves, so that a size
            counts states.
        closes_on_entry: Whether a window closes before its last step has taken any time.
        clock: The duration of each step, if time measures the size rather than steps.
    """

    letter_name: ClassVar[str] = "weight"
    value_name: ClassVar[str] = "sum"
    counts_states: ClassVar[bool] = False
    closes_on_entry: ClassVar[bool] = False
    clock: Clock | None = None

    @classmethod
    @abstractmethod
    def read(cls, window: Window, reader: StepReader) -> Self:
        """Read the signal of a query's window off a model or a log."""

    @abstractmethod
    def __getitem__(self, steps: Indices) -> Self:
        """Return the same signal on these steps, which may repeat."""

    @abstractmethod
    def letter(self, step: int) -> Fraction:
        """Return the letter of a step as the user wrote it."""

    @abstractmethod
    def verdicts(self, runs: Array, size: Size | None) -> Verdicts:
        """Judge every window of every run, also those that overlap a failed one.

        Each row of `runs` holds the steps of one run. Without a size, no window fails.
        """

    def failing_steps(self, runs: Array, size: Size) -> Mask:
        """Return, by run and by position, the steps on which some window fails."""
        last, _, has_failed = self.verdicts(runs, size)
        failing = np.zeros(runs.shape, bool)
        failing[np.nonzero(has_failed)[0], last[has_failed]] = True
        return failing

    @property
    @abstractmethod
    def readings(self) -> list[Array]:
        """The readings are integers for each step. Steps that agree in all of them read alike."""

    @property
    @abstractmethod
    def paid(self) -> tuple[Weights, ...]:
        """A controller may have to be told these weights of a step, which states do not show."""

    @property
    def step_count(self) -> int:
        return len(self.readings[0])

    @property
    def sizes(self) -> Sizes:
        return STEPS if self.clock is None else self.clock.sizes

    def running_values(self, steps: Array) -> Iterator[Hashable]:
        """Yield the value of the window that opens at the first step, after each of the steps."""
        return accumulate(map(self.letter, steps))

    def value_text(self, value: Hashable) -> str:
        """Return one of the running values in words."""
        assert isinstance(value, Fraction)
        return f"{self.value_name} {number_text(value)}"

    @property
    def headings(self) -> list[str]:
        """A table shows a step in the columns with these headings."""
        return [self.letter_name] if self.clock is None else [self.letter_name, "time"]

    def cells(self, step: int) -> list[str]:
        """Return what a table shows of a step, under the `headings`."""
        times = [] if self.clock is None else [self.clock.time.of(step)]
        return [number_text(number) for number in (self.letter(step), *times)]


@dataclass(frozen=True, eq=False)
class WeightSignal(Signal):
    """A weight signal has the weight of each step as its letter."""

    weights: Weights

    def __getitem__(self, steps: Indices) -> Self:
        return replace(self, weights=self.weights[steps])

    def letter(self, step: int) -> Fraction:
        return self.weights.of(step)

    @property
    def readings(self) -> list[Array]:
        return [self.weights.scaled]

    @property
    def paid(self) -> tuple[Weights, ...]:
        return (self.weights,)


@dataclass(frozen=True, eq=False)
class Objective:
    """An objective is a query's window, with its size and its signal read off a model or a log.

    Attributes:
        kind: "DFW", "FW", "DBW", "BW", "DSW" or "SW".
        size: None for BW and DBW, and where `<=?` asks for the size.
    """

    kind: str
    size: Size | None
    signal: Signal

    def on(self, steps: Indices) -> "Objective":
        """Return the same objective on these steps, such as the branches behind a product's."""
        return replace(self, signal=self.signal[steps])

    @property
    def fixed_size(self) -> Size:
        """This is the size, for callers that know that there is one."""
        assert self.size is not None
        return self.size

    @property
    def is_direct(self) -> bool:
        return self.kind.startswith("D")

    @property
    def is_sliding(self) -> bool:
        return self.kind.endswith("SW")

    @property
    def is_bounded(self) -> bool:
        return self.kind.endswith("BW")

    @property
    def as_direct(self) -> "Objective":
        return self if self.is_direct else replace(self, kind=f"D{self.kind}")


class Watch(NamedTuple):
    """A watch is `fails`, `failing` or `outage`, which is its `word`, of a conjunction."""

    word: str
    objectives: Sequence[Objective]

    @property
    def counts_every_window(self) -> bool:
        """This tells whether windows still matter after the first that has failed."""
        return self.word != "fails"


def paid_by(objectives: Sequence[Objective]) -> list[Weights]:
    """Return all the weights that a controller for these objectives may have to be told."""
    return [weights for objective in objectives for weights in objective.signal.paid]
