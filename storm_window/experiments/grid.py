"""The points of a sweep, from PRISM-style ranges."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction

import numpy as np

from storm_window.language.tokens import IDENTIFIER
from storm_window.support.errors import LimitError, QueryError, warn
from storm_window.support.limits import MAX_SWEEP_POINTS
from storm_window.support.numeric.columns import is_narrow
from storm_window.support.numeric.rationals import (
    Constant,
    parse_number,
    read_constants,
    recover_rational,
)
from storm_window.support.remedies import option

Point = dict[str, Constant]


def _range(name: str, text: str) -> Iterable[Fraction]:
    numbers = [number for part in text.split(":") if (number := parse_number(part)) is not None]
    if len(numbers) == text.count(":") + 1 <= 3:
        first, step, last = numbers if len(numbers) == 3 else (numbers[0], Fraction(1), numbers[1])
        if len(numbers) == 2 and 0 < last - first < 1:
            warn(f"{name}={text} has only one value, as its step is 1. Write first:step:last.")
        if step and (last - first) / step >= 0:
            return (first + step * count for count in range((last - first) // step + 1))
    raise QueryError(
        f"{name}={text} is not a range with a value in it. Write first:last or first:step:last."
    )


def _listed(name: str, text: str) -> Iterator[object]:
    """One item, or several between braces. An item is a value or a range."""
    is_list = text.startswith("{")
    if is_list != text.endswith("}") or ("," in text and not is_list):
        raise QueryError(f"{name}={text} is not a list. Write it as in {{4,8,16}}.")
    for item in filter(str.strip, text[1:-1].split(",")) if is_list else [text]:
        yield from _range(name, item.strip()) if ":" in item else [item]


def _values(name: str, given: object) -> list[Constant]:
    if not re.fullmatch(IDENTIFIER, str(name)):
        raise QueryError(f"{name!r} is not the name of a constant.")
    if hasattr(given, "__array__"):
        # As Python's numbers, a float32 would gain digits and a duration would lose its unit.
        array = np.atleast_1d(np.asarray(given))
        given = list(array) if is_narrow(array) or array.dtype.kind in "mM" else array.tolist()
    if isinstance(given, str):
        given = _listed(name, given.strip())
    many = given if isinstance(given, Iterable) else [given]
    # Computed floats, as from numpy.arange, stand for the simple numbers next to them.
    listed = (
        (recover_rational(value) if isinstance(value, float) else None) or value
        for value in itertools.islice(many, MAX_SWEEP_POINTS + 1)
    )
    values = list(dict.fromkeys(read_constants({name: value})[name] for value in listed))
    if not values:
        raise QueryError(f"the constant {name} has no value to sweep over. Give at least one.")
    return values


def axes_of(constants: Mapping[str, object]) -> dict[str, list[Constant]]:
    if not isinstance(constants, Mapping) or not constants:
        example = option("--const L=1:40", '{"L": "1:40"}')
        raise QueryError(f"a sweep needs constants to vary, such as {example}.")
    return {name: _values(name, given) for name, given in constants.items()}


def points_of(axes: Mapping[str, list[Constant]]) -> list[Point]:
    if math.prod(map(len, axes.values())) > MAX_SWEEP_POINTS:
        raise LimitError(
            f"the sweep is past the limit of {MAX_SWEEP_POINTS:,} points. Take larger steps."
        )
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
