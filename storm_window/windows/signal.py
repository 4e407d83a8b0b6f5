"""A signal is what a condition reads along a run: a letter on each branch of the model.

A window opens at every position of a run. It is good if it closes within the objective's size. The
objectives are those of Brihaye, Delgrange, Oualhadj and Randour:

    DFW  every window is good                 FW  every window from some point on is good
    DBW  DFW holds for some size              BW  FW holds for some size
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from storm_window.model.weights import Weights
from storm_window.support.numeric.arrays import Array, Indices, Mask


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

    @abstractmethod
    def __getitem__(self, branches: Indices) -> Self:
        """The same signal on some of the branches."""

    @property
    @abstractmethod
    def paid(self) -> tuple[Weights, ...]:
        """What a controller may have to be told of a step, since its states do not show it."""

    @abstractmethod
    def letter(self, branch: int) -> Fraction: ...

    @abstractmethod
    def fates(self, runs: Array, size: Any) -> Fates:
        """Each row of `runs` holds the branches of one run."""

    @abstractmethod
    def running_values(self, branches: Array) -> Iterator[Any]:
        """The value of a window that opens at the first branch, after each of them."""

    @abstractmethod
    def value_text(self, value: Any) -> str: ...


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
    def is_bounded(self) -> bool:
        return self.kind.endswith("BW")
