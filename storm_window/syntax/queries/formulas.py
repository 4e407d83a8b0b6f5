"""This module defines PRISM's classical formulas. `str` of each is its query text.

Their guards may contain `fails`, `failing` and `outage` of an objective, which `events` reads.
"""

from dataclasses import dataclass
from typing import TypeAlias

from storm_window.support.errors import QueryError
from storm_window.syntax.queries import terms
from storm_window.syntax.queries.events import event_text
from storm_window.syntax.queries.spelling import as_typed
from storm_window.syntax.queries.terms import (
    ClockLike,
    ClockSource,
    Guard,
    Number,
    NumberLike,
    set_fields,
    show_number,
)


def _normal_bound(bound: NumberLike | None, clock: ClockLike) -> Number | None:
    if bound is not None:
        return terms.number(bound)
    if clock is not None:
        raise QueryError("a clock needs a bound.")
    return None


def _show_path(operator: str, bound: Number | None, clock: ClockSource, guard: Guard) -> str:
    guard = as_typed(guard)
    if bound is None:
        return f"{operator} {guard}"
    if guard.startswith("-"):  # It would be read as a subtraction from the bound.
        guard = f"({guard})"
    return f"{operator}{terms.show_clock(clock)}<={show_number(bound)} {guard}"


@dataclass(frozen=True, init=False)
class Eventually:
    """The formula `F goal`, or `through U goal`, holds on a run that reaches the goal.

    Attributes:
        goal: The text of a guard, which may contain fails(...), failing(...) and outage(...).
        bound: The most steps, or the most time of the clock. By default there is no bound.
        clock: Weights as for MeanPayoff, or one number for every step. It needs a bound.
        through: A guard that must hold until the goal does.

    Example:
        >>> print(sw.Eventually('"acked"', bound=20, clock="time", through='!"lost"'))
        !"lost" U{"time"}<=20 "acked"
    """

    goal: Guard
    bound: Number | None
    clock: ClockSource
    through: Guard

    def __init__(
        self,
        goal: Guard,
        bound: NumberLike | None = None,
        clock: ClockLike = None,
        through: Guard = "true",
    ) -> None:
        goal = event_text(goal)
        through = event_text(through)
        bound = _normal_bound(bound, clock)
        set_fields(self, goal=goal, bound=bound, clock=terms.clock(clock), through=through)

    def __str__(self) -> str:
        operator = "F" if self.through == "true" else f"{as_typed(self.through)} U"
        return _show_path(operator, self.bound, self.clock, self.goal)


@dataclass(frozen=True, init=False)
class Always:
    """The formula `G guard` holds on a run whose states all satisfy the guard.

    Attributes:
        guard: The text of a guard, which may contain fails(...), failing(...) and outage(...).
        bound: The most steps, or the most time of the clock. By default there is no bound.
        clock: Weights as for MeanPayoff, or one number for every step. It needs a bound.

    Example:
        >>> print(sw.Always('!fails(DSW=10 count("miss") <= 2)', bound=1000))
        G<=1000 !fails(DSW=10 count("miss") <= 2)
    """

    guard: Guard
    bound: Number | None
    clock: ClockSource

    def __init__(
        self, guard: Guard, bound: NumberLike | None = None, clock: ClockLike = None
    ) -> None:
        guard = event_text(guard)
        set_fields(self, guard=guard, bound=_normal_bound(bound, clock), clock=terms.clock(clock))

    def __str__(self) -> str:
        return _show_path("G", self.bound, self.clock, self.guard)


@dataclass(frozen=True, init=False)
class Next:
    """The formula `X guard` holds on a run whose second state satisfies the guard.

    Attributes:
        guard: The text of a guard, which may contain fails(...), failing(...) and outage(...).

    Example:
        >>> print(sw.Query("Pmax", sw.Next('"acked"')))
        Pmax=? [ X "acked" ]
    """

    guard: Guard

    def __init__(self, guard: Guard) -> None:
        set_fields(self, guard=event_text(guard))

    def __str__(self) -> str:
        guard = as_typed(self.guard)
        # Before a minus sign, X would be read as a variable.
        return f"X ({guard})" if guard.startswith("-") else f"X {guard}"


@dataclass(frozen=True, init=False)
class Cumulative:
    """The formula `C<=steps` is the sum of the weights of a run's first steps.

    Attributes:
        steps: How many steps count: a number, or the text of an expression over constants.

    Example:
        >>> print(sw.Query("Rmin", sw.Cumulative(100), weights="cost"))
        R{"cost"}min=? [ C<=100 ]
    """

    steps: Number

    def __init__(self, steps: NumberLike) -> None:
        set_fields(self, steps=terms.number(steps))

    def __str__(self) -> str:
        return f"C<={show_number(self.steps)}"


@dataclass(frozen=True, init=False)
class Discounted:
    """The formula `Cdiscount=factor` sums all weights, that of step i times the factor to the i.

    Attributes:
        factor: The discount factor: a number, or the text of an expression over constants.

    Example:
        >>> print(sw.Query("Rmax", sw.Discounted(0.95)))
        Rmax=? [ Cdiscount=0.95 ]
    """

    factor: Number

    def __init__(self, factor: NumberLike) -> None:
        set_fields(self, factor=terms.number(factor))

    def __str__(self) -> str:
        return f"Cdiscount={show_number(self.factor)}"


@dataclass(frozen=True)
class LongRun:
    """The formula `LRA` is the long-run average of the weights.

    Example:
        >>> print(sw.Query("Rmin", sw.LongRun(), weights="cost"))
        R{"cost"}min=? [ LRA ]
    """

    def __str__(self) -> str:
        return "LRA"


@dataclass(frozen=True, init=False)
class Share:
    """The operator `S` asks for the long-run share of the steps that leave a state with the guard.

    Attributes:
        guard: The text of a guard, which may contain fails(...), failing(...) and outage(...).

    Example:
        >>> print(sw.Query("Smin", sw.Share('failing(DSW=10 count("miss") <= 2)')))
        Smin=? [ failing(DSW=10 count("miss") <= 2) ]
    """

    guard: Guard

    def __init__(self, guard: Guard) -> None:
        set_fields(self, guard=event_text(guard))

    def __str__(self) -> str:
        return as_typed(self.guard)


Formula: TypeAlias = Eventually | Always | Next | Cumulative | Discounted | LongRun | Share
