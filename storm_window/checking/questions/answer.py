"""This module defines what questions find: answers to queries, and verdicts on strategies."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Literal, TypeAlias

from storm_window.storm.handles import StormFunction
from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.text import Span, bounded_text, certain_text
from storm_window.windows.sizes import Size

# A value is a float, a Fraction if it is exact, or a rational function for a parametric chain.
Value: TypeAlias = float | Fraction | StormFunction


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bounded:
    """A bounded value is a number with proved bounds. All is None where a query has no value."""

    value: Value | None = None
    lower: float | None = None
    upper: float | None = None
    # For a probability near 1, bounds on its distance from 1. Those have digits that `lower` lacks.
    _distance: Span | None = None


def text_of(number: Bounded, *, with_bounds: bool = True) -> str:
    """Write the digits of a value that are certain."""
    bounds = None if number.lower is None or number.upper is None else (number.lower, number.upper)
    write = bounded_text if with_bounds else certain_text
    return write(number.value, bounds, number._distance)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Answer(Bounded):
    """An answer is what a query finds. The public class `Result` explains its fields."""

    holds: bool | None = None
    size: Size | None = None
    threshold: Fraction | None = None
    values: Array | None = None
    points: list[tuple[float | Fraction, float | Fraction]] | None = None
    thinned_by: float | None = None
    initial_range: tuple[float | Fraction, float | Fraction] | None = None
    unfolded_states: int | None = None
    method: Literal["product", "walks"] | None = None
    # The ends of `initial_range` with their bounds, and the doubt about each axis of `points`.
    _range: tuple[Bounded, Bounded] | None = None
    _point_tolerances: tuple[float, float] = (0.0, 0.0)


def answer_of(least: Bounded, most: Bounded, *, greatest: bool, is_range: bool) -> Answer:
    """Return the answer for the least and the greatest value at the initial states."""
    answer = Answer(**vars(most if greatest else least))
    if not is_range or least.value is None or most.value is None:
        return answer
    return replace(answer, initial_range=(least.value, most.value), _range=(least, most))


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """A verdict judges a given strategy. The public class `Verification` explains its fields."""

    holds: bool
    value: float | Fraction | None = None
    lower: float | None = None
    upper: float | None = None
    optimum: float | Fraction | None = None
    faults: tuple[str, ...] = ()
    # `value` and `optimum` again, with all that their text needs.
    _achieved: Bounded | None = field(default=None, compare=False)
    _best: Bounded | None = field(default=None, compare=False)


def verdict_of(achieved: Bounded, holds: bool, optimum: Bounded | None = None) -> Verdict:
    return Verdict(
        holds=holds,
        value=achieved.value,
        lower=achieved.lower,
        upper=achieved.upper,
        optimum=None if optimum is None else optimum.value,
        _achieved=_number_alone(achieved),
        _best=None if optimum is None else _number_alone(optimum),
    )


def _number_alone(number: Bounded) -> Bounded:
    return Bounded(
        value=number.value, lower=number.lower, upper=number.upper, _distance=number._distance
    )
