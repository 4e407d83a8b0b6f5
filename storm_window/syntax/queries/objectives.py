"""This module defines window objectives and their conditions. `str` of each is its query text.

The constructors check their arguments and bring them into the normal forms of `terms`.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeAlias, get_args

import numpy as np

from storm_window.support.errors import QueryError
from storm_window.support.numeric.arrays import Array
from storm_window.syntax.queries import terms
from storm_window.syntax.queries.terms import (
    UNKNOWN,
    Cases,
    ClockLike,
    ClockSource,
    Guard,
    Number,
    NumberLike,
    Source,
    WeightsLike,
    one_of,
    set_fields,
    show_number,
    show_source,
)

if TYPE_CHECKING:
    from typing_extensions import TypeVar

    # The default lets a subclass of Monitor leave the type of its values unsaid.
    Unsaid: TypeAlias = Any
    Value = TypeVar("Value", bound=Hashable, default=Unsaid)
else:
    from typing import TypeVar

    Value = TypeVar("Value", bound=Hashable)

KINDS = ("DFW", "FW", "BW", "DBW", "DSW", "SW")

# None stands for the model's only reward structure.
Priorities: TypeAlias = str | Cases | Array | None


@dataclass(frozen=True, init=False)
class _BoundOnWeights:
    """Such a condition compares a function of a window's weights with a threshold."""

    # The function's name in a query, and in a message.
    _keyword: ClassVar[str]
    _noun: ClassVar[str]

    weights: Source
    comparison: str
    threshold: Number

    def __init__(
        self, weights: WeightsLike = None, comparison: str = ">=", threshold: NumberLike = 0
    ) -> None:
        one_of(comparison, (">=", "<="), f"the comparison of a {self._noun}")
        set_fields(
            self,
            weights=terms.source(weights),
            comparison=comparison,
            threshold=terms.number_or_unknown(threshold),
        )

    def __str__(self) -> str:
        function = f"{self._keyword}({show_source(self.weights)})"
        return f"{function} {self.comparison} {show_number(self.threshold)}"


@dataclass(frozen=True, init=False)
class MeanPayoff(_BoundOnWeights):
    """A window closes as soon as its mean weight is at least (or at most) the threshold.

    Attributes:
        weights: The weight of each step. Pass a reward structure's name, a mapping from such names
            to factors, Cases, or an array with a number for each state or each choice. The default
            is the model's only reward structure. Names are kept as pairs with their factors.
        comparison: ">=" or "<=".
        threshold: A number, kept as a Fraction, or the text of an expression over constants. "?"
            asks for the best one.

    Example:
        >>> print(sw.MeanPayoff({"cost": 1, "time": -6}, "<=", 0.5))
        mp("cost" - 6*"time") <= 0.5
    """

    _keyword = "mp"
    _noun = "mean payoff"


@dataclass(frozen=True, init=False)
class Sum(_BoundOnWeights):
    """The weights of a sliding window must add up to at least (or at most) the threshold.

    Attributes:
        weights: The weight of each step, as for MeanPayoff.
        comparison: ">=" or "<=".
        threshold: A number, or the text of an expression over constants. "?" asks for the best one.

    Example:
        >>> print(sw.Sum("energy", "<=", "2*BUDGET"))
        sum("energy") <= 2*BUDGET
    """

    _keyword = "sum"
    _noun = "sum"


@dataclass(frozen=True, init=False)
class _BoundOnSteps:
    """Such a condition compares a number of steps that start where a guard holds with another."""

    _keyword: ClassVar[str]
    guard: Guard
    comparison: str
    threshold: Number

    def __init__(self, guard: Guard, comparison: str = "<=", threshold: NumberLike = 0) -> None:
        one_of(comparison, (">=", "<="), f"the comparison of a {self._keyword}")
        set_fields(
            self,
            guard=terms.guard(guard),
            comparison=comparison,
            threshold=terms.number_or_unknown(threshold),
        )

    def __str__(self) -> str:
        return f"{self._keyword}({self.guard}) {self.comparison} {show_number(self.threshold)}"


@dataclass(frozen=True, init=False)
class Count(_BoundOnSteps):
    """At most (or at least) so many steps of a sliding window may start where the guard holds.

    Attributes:
        guard: The text of a PRISM expression, such as '"miss"' or 'x>2'.
        comparison: ">=" or "<=".
        threshold: A number, or the text of an expression over constants. "?" asks for the best one.

    Example:
        >>> print(sw.Count('"miss"', "<=", 2))
        count("miss") <= 2
    """

    _keyword = "count"


@dataclass(frozen=True, init=False)
class Streak(_BoundOnSteps):
    """This bounds the most steps in a row, within a sliding window, that start where a guard holds.

    Attributes:
        guard: The text of a PRISM expression, such as '"miss"' or 'x>2'.
        comparison: ">=" or "<=".
        threshold: A number, or the text of an expression over constants. "?" asks for the best one.

    Example:
        >>> print(sw.Streak('!"miss"', ">=", 2))
        streak(!"miss") >= 2
    """

    _keyword = "streak"


@dataclass(frozen=True, init=False)
class Parity:
    """A window closes as soon as its least priority is even.

    Attributes:
        priorities: A reward structure's name, Cases, or an array with a whole number for each
            state. The default is the model's only reward structure.

    Example:
        >>> print(sw.Parity(sw.Cases({'"served"': 0, '"waiting"': 1}, default=2)))
        parity("served": 0, "waiting": 1, else: 2)
    """

    priorities: Priorities

    def __init__(self, priorities: Priorities = None) -> None:
        if not isinstance(priorities, None | str | Cases | np.ndarray):
            raise QueryError("priorities are the name of a reward, Cases or a NumPy array.")
        is_name = isinstance(priorities, str)
        set_fields(self, priorities=priorities if is_name else terms.source(priorities))

    def __str__(self) -> str:
        return f"parity({show_source(terms.source(self.priorities))})"


@dataclass(frozen=True, init=False)
class Response:
    """A window that opens on a request closes on a grant; any other closes at once.

    Attributes:
        request: The text of a guard, such as '"waiting"' or 'job=1'.
        grant: The text of the guard that answers it.

    Example:
        >>> print(sw.Response("job = 1", '"served"'))
        response(job=1, "served")
    """

    request: Guard
    grant: Guard

    def __init__(self, request: Guard, grant: Guard) -> None:
        set_fields(self, request=terms.guard(request), grant=terms.guard(grant))

    def __str__(self) -> str:
        return f"response({self.request}, {self.grant})"


class Monitor(ABC, Generic[Value]):
    """A monitor is a window condition of your own: an automaton that watches one window.

    Its values must be hashable, and its methods must depend on their arguments alone. For a type
    checker, name the type of the values, as in `Monitor[int]`. Pass an instance to Monitored.

    Attributes:
        inductive: Set this if closing a window always closes the younger ones. Then only the oldest
            is tracked, which makes products smaller. A false claim gives wrong answers.

    Example:
        >>> class TwoQuietSteps(sw.Monitor[int]):
        ...     def start(self):
        ...         return 0
        ...     def step(self, value, weight):
        ...         return value + 1 if weight == 0 else 0
        ...     def closed(self, value):
        ...         return value == 2
        >>> print(sw.Window("DFW", sw.Monitored(TwoQuietSteps(), "delay"), size=8))
        DFW<=8 TwoQuietSteps("delay")
    """

    inductive: bool = False

    @abstractmethod
    def start(self) -> Value:
        """Return the value of a window that has seen no step yet."""

    @abstractmethod
    def step(self, value: Value, weight: Fraction) -> Value:
        """Advance a window by one step.

        Args:
            value: The window's value before the step.
            weight: The weight of the step.

        Returns:
            The window's value after the step.
        """

    @abstractmethod
    def closed(self, value: Value) -> bool:
        """Tell whether a window has closed.

        Args:
            value: The window's value, after at least one step.

        Returns:
            True if the window closes with the step that gave it this value.
        """


@dataclass(frozen=True, init=False)
class Monitored:
    """A window closes when the monitor, fed with the weight of each step, says so.

    Monitor has an example.

    Attributes:
        monitor: An instance of your subclass of Monitor.
        weights: The weight of each step, as for MeanPayoff.
    """

    monitor: Monitor
    weights: Source

    def __init__(self, monitor: Monitor, weights: WeightsLike = None) -> None:
        if not isinstance(monitor, Monitor):
            raise QueryError("the monitor must be an instance of a subclass of Monitor.")
        set_fields(self, monitor=monitor, weights=terms.source(weights))

    def __str__(self) -> str:
        return f"{type(self.monitor).__name__}({show_source(self.weights)})"


Condition: TypeAlias = MeanPayoff | Sum | Count | Streak | Parity | Response | Monitored


@dataclass(frozen=True, init=False)
class Window:
    """A window objective opens a window at every position of a run, and says which must be good.

    Attributes:
        kind: "DFW" if every window must close within the size, "DBW" if within some size, and "DSW"
            if every stretch of exactly that size must meet the condition. "FW", "BW" and "SW" ask
            the same only from some point on. The letters stand for direct, fixed, bounded, sliding
            and window.
        condition: A MeanPayoff, Sum, Count, Streak, Parity, Response or Monitored.
        size: A number, kept as a Fraction, or the text of an expression over constants. "?" asks
            for the smallest. BW and DBW have none.
        clock: What makes the size a time: weights as for MeanPayoff, or one number for every step.

    Raises:
        QueryError: The kind does not fit the condition, the size or the clock.

    Example:
        >>> print(sw.Window("DFW", sw.Response('"pending"', '"acked"'), size=20, clock="time"))
        DFW{"time"}<=20 response("pending", "acked")
    """

    kind: str
    condition: Condition
    size: Number | None
    clock: ClockSource

    def __init__(
        self,
        kind: str,
        condition: Condition,
        size: NumberLike | None = None,
        clock: ClockLike = None,
    ) -> None:
        _check_window(kind, condition, size, has_clock=clock is not None)
        if size is not None:
            size = terms.number_or_unknown(size)
        set_fields(self, kind=kind, condition=condition, size=size, clock=terms.clock(clock))

    @property
    def is_direct(self) -> bool:
        """A direct objective counts every window, from the first step on."""
        return self.kind.startswith("D")

    @property
    def is_sliding(self) -> bool:
        """A sliding window has a fixed length, and does not close early."""
        return self.kind.endswith("SW")

    @property
    def asks_threshold(self) -> bool:
        """A window asks for the best threshold if its condition has "?" in the place of one."""
        return getattr(self.condition, "threshold", None) == UNKNOWN

    def __str__(self) -> str:
        sign = "=" if self.is_sliding else "<="
        size = "" if self.size is None else f"{sign}{show_number(self.size)}"
        return f"{self.kind}{terms.show_clock(self.clock)}{size} {self.condition}"


def _check_window(
    kind: str, condition: Condition, size: NumberLike | None, *, has_clock: bool
) -> None:
    one_of(kind, KINDS, "the kind of a window")
    if not isinstance(condition, Condition):
        names = ", ".join(option.__name__ for option in get_args(Condition))
        raise QueryError(f"a condition is one of {names}.")
    if (size is None) != kind.endswith("BW"):
        raise QueryError("DFW, FW, DSW and SW need a window size; BW and DBW take none.")
    if has_clock and size is None:
        raise QueryError(f"{kind} takes no clock, since it has no size that could be a time.")
    if has_clock and isinstance(condition, Monitored):
        raise QueryError(
            "a monitor of your own counts steps, and takes no clock. Let it add up the time."
        )
    if not kind.endswith("SW"):
        if isinstance(condition, Sum | Count | Streak):
            raise QueryError("sum, count and streak are for sliding windows. Use DSW=k or SW=k.")
    elif not isinstance(condition, MeanPayoff | Sum | Count | Streak):
        raise QueryError(f"{kind} takes mp, sum, count or streak. For a deadline, use DFW or FW.")
    elif has_clock and isinstance(condition, Streak):
        raise QueryError("streak counts steps, and takes no clock. In time, use count, sum or mp.")
    elif size == UNKNOWN:
        raise QueryError(
            "a sliding window has no smallest size to search for, since it is not monotone: "
            "what holds at one size can fail at the next. For a model, use a sweep over sizes. "
            "For a log, give a size and ask for the best number, as in DSW=10 count(x>2) <= ?."
        )


# Several windows stand for their conjunction.
Windows: TypeAlias = Window | Sequence[Window]


def windows_of(objective: Windows) -> tuple[Window, ...]:
    """Return the windows of a conjunction, or raise a QueryError if the objective is none."""
    parts = objective if isinstance(objective, list | tuple) else [objective]
    windows = tuple(part for part in parts if isinstance(part, Window))
    if not windows or len(windows) < len(parts):
        raise QueryError("expected a Window, or a list of Windows to keep at once.")
    return windows


def show_windows(objective: Windows) -> str:
    return " & ".join(map(str, windows_of(objective)))
