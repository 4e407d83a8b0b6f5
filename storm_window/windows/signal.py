"""A signal is what a condition reads along a run: a letter on each branch of the model.

A window opens at every position of a run. It is good if it closes within the objective's size. The
objectives are those of Brihaye, Delgrange, Oualhadj and Randour:

    DFW  every window is good                 FW  every window from some point on is good
    DBW  DFW holds for some size              BW  FW holds for some size

A sliding window always lasts as many steps as its size; DSW and SW are then what DFW and FW are.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from storm_window.model.weights import Weights
from storm_window.support.numeric.arrays import Array, Indices, Mask
from storm_window.support.numeric.rationals import number_text
from storm_window.windows.sizes import STEPS, Clock, Sizes


class Fates(NamedTuple):
    """For the window that opens at each step of each run: its last step, and how it ends.

    One that has neither closed nor failed is still open when its run ends.
    """

    last: Array
    has_closed: Mask
    has_failed: Mask

    @staticmethod
    def of(closing: Array, deadline: Array) -> "Fates":
        """From the step at which each would close, and the last at which that is in time."""
        steps = closing.shape[1]
        has_closed = (closing <= deadline) & (closing < steps)
        last = np.minimum(np.minimum(closing, deadline), steps - 1)
        return Fates(last, has_closed, ~has_closed & (deadline < steps))


def step_deadlines(steps: int, size: int | None) -> Array:
    return np.arange(steps) + (steps if size is None else size - 1)


class Signal(ABC):
    letter_name: ClassVar[str] = "weight"
    # Whether a letter belongs to the state that its branch leaves, so that a size counts states.
    counts_states: ClassVar[bool] = False
    # The time of each branch, if that measures the size rather than steps.
    clock: Clock | None = None

    @property
    def sizes(self) -> Sizes:
        return STEPS if self.clock is None else self.clock.sizes

    @abstractmethod
    def __getitem__(self, branches: Indices) -> Self:
        """The same signal on some of the branches."""

    @property
    @abstractmethod
    def paid(self) -> tuple[Weights, ...]:
        """What a controller may have to be told of a step, since its states do not show it."""

    @property
    @abstractmethod
    def readings(self) -> list[Array]:
        """Whole numbers for each branch. Two branches that agree in all of them read alike."""

    @abstractmethod
    def letter(self, branch: int) -> Fraction: ...

    @property
    def headings(self) -> list[str]:
        """Those of the columns in which a table shows a step."""
        return [self.letter_name] + ["time"] * (self.clock is not None)

    def cells(self, branch: int) -> list[str]:
        times = [] if self.clock is None else [self.clock.time.of(branch)]
        return [number_text(number) for number in (self.letter(branch), *times)]

    @abstractmethod
    def fates(self, runs: Array, size: Any) -> Fates:
        """Each row of `runs` holds the branches of one run."""

    @abstractmethod
    def running_values(self, branches: Array) -> Iterator[Any]:
        """The value of a window that opens at the first branch, after each of them."""

    @abstractmethod
    def value_text(self, value: Any) -> str: ...


@dataclass(frozen=True, eq=False)
class WeightSignal(Signal):
    """Its letter is the weight of each branch."""

    weights: Weights

    def __getitem__(self, branches: Indices) -> Self:
        return replace(self, weights=self.weights[branches])

    @property
    def readings(self) -> list[Array]:
        return [self.weights.scaled]

    @property
    def paid(self) -> tuple[Weights, ...]:
        return (self.weights,)

    def letter(self, branch: int) -> Fraction:
        return self.weights.of(branch)


@dataclass(frozen=True, eq=False)
class Objective:
    """One window objective on one model. The size is None for BW, DBW and `<=?`."""

    kind: str
    size: Any
    signal: Signal

    def on(self, branches: Indices) -> "Objective":
        return replace(self, signal=self.signal[branches])

    @property
    def is_direct(self) -> bool:
        return self.kind.startswith("D")

    @property
    def is_sliding(self) -> bool:
        return self.kind.endswith("SW")

    @property
    def as_direct(self) -> "Objective":
        return self if self.is_direct else replace(self, kind=f"D{self.kind}")

    @property
    def is_bounded(self) -> bool:
        return self.kind.endswith("BW")


def paid_by(objectives: Sequence[Objective]) -> list[Weights]:
    return [weights for objective in objectives for weights in objective.signal.paid]
