"""Window objectives as frozen objects. `str` of any of them is its text in a query."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from storm_window.query import terms
from storm_window.query.terms import (
    UNKNOWN,
    Cases,
    Number,
    Source,
    one_of,
    settle,
    show_number,
    show_source,
)
from storm_window.support.errors import QueryError
from storm_window.support.numeric.arrays import Array

KINDS = ("DFW", "FW", "BW", "DBW", "DSW", "SW")


@dataclass(frozen=True)
class MeanPayoff:
    """A window closes as soon as its mean weight is at least (or at most) the threshold.

    Args:
        weights: A reward structure's name, a mapping from such names to factors, Cases, or an array
            with a number for each state or each choice. By default, the model's only reward
            structure.
        comparison: ">=" or "<=".
        threshold: A number, or the text of an expression over constants. "?" asks for the best one.
    """

    weights: Source = None
    comparison: str = ">="
    threshold: Number = 0

    def __post_init__(self) -> None:
        one_of(self.comparison, (">=", "<="), "the comparison of a mean payoff")
        settle(
            self,
            weights=terms.source(self.weights),
            threshold=terms.number_or_unknown(self.threshold),
        )

    def __str__(self) -> str:
        return f"mp({show_source(self.weights)}) {self.comparison} {show_number(self.threshold)}"


@dataclass(frozen=True)
class Sum:
    """The weights of a sliding window add up to at least (or at most) the threshold.

    Args:
        weights: As for MeanPayoff.
        comparison: ">=" or "<=".
        threshold: A number, or the text of an expression over constants. "?" asks for the best one.
    """

    weights: Source = None
    comparison: str = ">="
    threshold: Number = 0

    def __post_init__(self) -> None:
        one_of(self.comparison, (">=", "<="), "the comparison of a sum")
        settle(
            self,
            weights=terms.source(self.weights),
            threshold=terms.number_or_unknown(self.threshold),
        )

    def __str__(self) -> str:
        return f"sum({show_source(self.weights)}) {self.comparison} {show_number(self.threshold)}"


@dataclass(frozen=True)
class Count:
    """At most (or at least) so many steps of a sliding window start where the guard holds.

    Args:
        guard: The text of a PRISM expression, such as '"miss"' or 'x>2'.
        comparison: ">=" or "<=".
        threshold: A number, or the text of an expression over constants. "?" asks for the best one.
    """

    guard: str
    comparison: str = "<="
    threshold: Number = 0

    def __post_init__(self) -> None:
        one_of(self.comparison, (">=", "<="), "the comparison of a count")
        settle(
            self, guard=terms.guard(self.guard), threshold=terms.number_or_unknown(self.threshold)
        )

    def __str__(self) -> str:
        return f"count({self.guard}) {self.comparison} {show_number(self.threshold)}"


@dataclass(frozen=True)
class Parity:
    """A window closes as soon as its least priority is even.

    Args:
        priorities: A reward structure's name, Cases, or an array with a whole number for each
            state. By default, the model's only reward structure.
    """

    priorities: str | Cases | Array | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.priorities, None | str | Cases | np.ndarray):
            raise QueryError("priorities are the name of a reward, Cases or a NumPy array.")
        if isinstance(self.priorities, np.ndarray):
            settle(self, priorities=self.priorities.copy())

    def __str__(self) -> str:
        return f"parity({show_source(terms.source(self.priorities))})"


@dataclass(frozen=True)
class Response:
    """A window that opens on a request closes on a grant; any other closes at once.

    Args:
        request: The text of a guard, such as '"waiting"' or 'job=1'.
        grant: Likewise.
    """

    request: str
    grant: str

    def __post_init__(self) -> None:
        settle(self, request=terms.guard(self.request), grant=terms.guard(self.grant))

    def __str__(self) -> str:
        return f"response({self.request}, {self.grant})"


class Monitor(ABC):
    """A window condition of your own. It watches one window; its values must be hashable."""

    inductive: bool = False
    """Set this if closing a window always closes the younger ones. It makes products smaller."""

    @abstractmethod
    def start(self) -> Hashable:
        """The value of a window that has seen no step yet."""

    @abstractmethod
    def step(self, value: Any, weight: Fraction) -> Hashable:
        """A window's `value` after one more step, which has this `weight`."""

    @abstractmethod
    def closed(self, value: Any) -> bool:
        """Whether a window with this `value`, after at least one step, has closed."""


@dataclass(frozen=True)
class Monitored:
    """A window closes when the monitor, fed with the weight of each step, says so.

    Args:
        monitor: An instance of your subclass of Monitor.
        weights: As for MeanPayoff.
    """

    monitor: Monitor
    weights: Source = None

    def __post_init__(self) -> None:
        if not isinstance(self.monitor, Monitor):
            raise QueryError("the monitor must be an instance of a subclass of Monitor.")
        settle(self, weights=terms.source(self.weights))

    def __str__(self) -> str:
        return f"{type(self.monitor).__name__}({show_source(self.weights)})"


Condition: TypeAlias = MeanPayoff | Sum | Count | Parity | Response | Monitored


@dataclass(frozen=True)
class Window:
    """One window objective.

    Args:
        kind: "DFW", "FW", "DBW", "BW", "DSW" or "SW".
        condition: A MeanPayoff, Sum, Count, Parity, Response or Monitored.
        size: A number, or the text of an expression over constants. "?" asks for the smallest. BW
            and DBW have none.
        clock: For DFW and FW, what measures the size: weights as for MeanPayoff, or one number for
            every step.
    """

    kind: str
    condition: Condition
    size: Number | None = None
    clock: Any = None

    def __post_init__(self) -> None:
        one_of(self.kind, KINDS, "the kind of a window")
        if not isinstance(self.condition, Condition):
            raise QueryError(
                "a condition is a MeanPayoff, Sum, Count, Parity, Response or Monitored."
            )
        if (self.size is None) != self.kind.endswith("BW"):
            raise QueryError("DFW, FW, DSW and SW need a window size; BW and DBW take none.")
        if problem := self._misfit():
            raise QueryError(problem)
        if self.size is not None:
            settle(self, size=terms.number_or_unknown(self.size))
        settle(self, clock=terms.clock(self.clock))

    @property
    def is_direct(self) -> bool:
        return self.kind.startswith("D")

    @property
    def is_sliding(self) -> bool:
        return self.kind.endswith("SW")

    @property
    def asks_threshold(self) -> bool:
        return getattr(self.condition, "threshold", None) == UNKNOWN

    def _misfit(self) -> str | None:
        if self.clock is not None and not self.kind.endswith("FW"):
            return f"{self.kind} takes no clock: only the size of DFW and FW can be a time."
        if self.clock is not None and isinstance(self.condition, Monitored):
            return "a monitor of your own counts steps, and takes no clock. Let it add up the time."
        if not self.is_sliding:
            is_for_sliding = isinstance(self.condition, Sum | Count)
            return "sum and count are for sliding windows. Use DSW=k or SW=k." * is_for_sliding
        if not isinstance(self.condition, MeanPayoff | Sum | Count):
            return f"{self.kind} takes mp, sum or count. For a deadline, use DFW or FW."
        if self.size == UNKNOWN:
            return (
                "a sliding window has no smallest size to search for, since it is not monotone: "
                "what holds at one size can fail at the next. Use a sweep over sizes."
            )
        return None

    def __str__(self) -> str:
        sign = "=" if self.is_sliding else "<="
        size = "" if self.size is None else f"{sign}{show_number(self.size)}"
        return f"{self.kind}{terms.show_clock(self.clock)}{size} {self.condition}"


Windows: TypeAlias = Window | Sequence[Window]


def windows_of(objective: Windows) -> tuple[Window, ...]:
    windows = tuple(objective) if isinstance(objective, list | tuple) else (objective,)
    if not windows or not all(isinstance(window, Window) for window in windows):
        raise QueryError("expected a Window, or a list of Windows to keep at once.")
    return tuple(window for window in windows if isinstance(window, Window))


def show_windows(objective: Windows) -> str:
    return " & ".join(map(str, windows_of(objective)))
