"""PRISM's classical formulas as frozen objects. Their guards may contain `fails(OBJECTIVE)`."""

from dataclasses import dataclass
from typing import Any, TypeAlias

from storm_window.query import terms
from storm_window.query.events import event_text
from storm_window.query.spelling import as_typed
from storm_window.query.terms import Number, settle, show_number
from storm_window.support.errors import QueryError


def _settle_bound(formula: Any) -> None:
    if formula.bound is None and formula.clock is not None:
        raise QueryError("a clock needs a bound.")
    bound = None if formula.bound is None else terms.number(formula.bound)
    settle(formula, bound=bound, clock=terms.clock(formula.clock))


def _show_bound(formula: Any, guard: str) -> str:
    guard = as_typed(guard)
    if formula.bound is None:
        return f" {guard}"
    guard = f"({guard})" if guard.startswith("-") else guard
    return f"{terms.show_clock(formula.clock)}<={show_number(formula.bound)} {guard}"


@dataclass(frozen=True)
class Eventually:
    """`F goal`, or `through U goal`.

    Args:
        goal: The text of a guard, which may contain fails(...).
        bound: The most steps, or the most time of the clock. By default there is no bound.
        clock: Weights as for MeanPayoff, or one number for every step.
        through: A guard that must hold until then.
    """

    goal: str
    bound: Number | None = None
    clock: Any = None
    through: str = "true"

    def __post_init__(self) -> None:
        settle(self, goal=event_text(self.goal), through=event_text(self.through))
        _settle_bound(self)

    def __str__(self) -> str:
        return ("F" if self.through == "true" else f"{as_typed(self.through)} U") + _show_bound(
            self, self.goal
        )


@dataclass(frozen=True)
class Always:
    """`G guard`.

    Args:
        guard: The text of a guard, which may contain fails(...).
        bound: The most steps, or the most time of the clock. By default there is no bound.
        clock: Weights as for MeanPayoff, or one number for every step.
    """

    guard: str
    bound: Number | None = None
    clock: Any = None

    def __post_init__(self) -> None:
        settle(self, guard=event_text(self.guard))
        _settle_bound(self)

    def __str__(self) -> str:
        return f"G{_show_bound(self, self.guard)}"


@dataclass(frozen=True)
class Cumulative:
    """`C<=steps`: the sum of the weights of the first `steps` steps."""

    steps: Number

    def __post_init__(self) -> None:
        settle(self, steps=terms.number(self.steps))

    def __str__(self) -> str:
        return f"C<={show_number(self.steps)}"


@dataclass(frozen=True)
class Discounted:
    """`Cdiscount=factor`: the sum of all weights, that of step i times `factor` to the i."""

    factor: Number

    def __post_init__(self) -> None:
        settle(self, factor=terms.number(self.factor))

    def __str__(self) -> str:
        return f"Cdiscount={show_number(self.factor)}"


@dataclass(frozen=True)
class LongRun:
    """`LRA`: the long-run average of the weights."""

    def __str__(self) -> str:
        return "LRA"


Formula: TypeAlias = Eventually | Always | Cumulative | Discounted | LongRun
