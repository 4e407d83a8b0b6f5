"""This module lists the points of a sweep, from PRISM-style ranges or from Python's values."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from storm_window.api.models import checked_share
from storm_window.support.errors import LimitError, QueryError, warn
from storm_window.support.limits import MAX_SWEEP_POINTS
from storm_window.support.numeric.columns import is_narrow
from storm_window.support.numeric.rationals import (
    Constant,
    number_text,
    parse_number,
    read_constants,
    recover_rational,
)
from storm_window.support.remedies import option
from storm_window.syntax.expressions.tokens import IDENTIFIER

# A grid gives each swept constant its values, and a point picks one value of each.
Grid: TypeAlias = dict[str, list[Constant]]
Point: TypeAlias = dict[str, Constant]
PointKey: TypeAlias = tuple[Constant, ...]

_WIDEN = "widen"


def key_of(point: Point) -> PointKey:
    """Return a hashable key, which tells the points of one grid apart."""
    return tuple(point.values())


def read_grid(constants: Mapping[str, object] | None) -> Grid:
    """Read a user's values for each constant exactly, and drop those that repeat."""
    if not isinstance(constants, Mapping) or not constants:
        example = option("--const L=1:40", '{"L": "1:40"}')
        raise QueryError(f"a sweep needs constants to vary, such as {example}.")
    return {name: _read_values(name, values) for name, values in constants.items()}


def read_axes(constants: Mapping[str, object] | None, widen: object) -> tuple[Grid, str | None]:
    """Return the grid, and the name in it of the shares by which the model is widened, if any.

    That name is "widen", with underscores after it if a constant has taken it.
    """
    if widen is None:
        return read_grid(constants), None
    grid = {} if constants is None or constants == {} else read_grid(constants)
    name = _WIDEN
    while name in grid:
        name += "_"
    try:
        shares = _read_values(_WIDEN, widen)
    except QueryError:
        example = option("--widen 0:0.05:0.3", 'widen="0:0.05:0.3"')
        raise QueryError(
            f"cannot widen by {widen!r}. Give one share, a list, or a range such as {example}."
        ) from None
    for share in shares:
        checked_share(share if isinstance(share, bool) else number_text(share))
    return {name: shares} | grid, name


def points_of(grid: Grid) -> list[Point]:
    """Return every combination of values. The last constant varies fastest."""
    if math.prod(map(len, grid.values())) > MAX_SWEEP_POINTS:
        raise LimitError(
            f"the sweep is past the limit of {MAX_SWEEP_POINTS:,} points. Take larger steps."
        )
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def _read_values(name: str, values: object) -> list[Constant]:
    if not re.fullmatch(IDENTIFIER, str(name)):
        raise QueryError(f"{name!r} is not the name of a constant.")
    # One value past the limit is enough for `points_of` to refuse even an endless iterable.
    items = itertools.islice(_items(name, values), MAX_SWEEP_POINTS + 1)
    distinct = list(dict.fromkeys(_read_value(name, item) for item in items))
    if not distinct:
        raise QueryError(f"the constant {name} has no value to sweep over. Give at least one.")
    return distinct


def _read_value(name: str, value: object) -> Constant:
    # Computed floats, as from numpy.arange, stand for the simple numbers next to them.
    simple = recover_rational(value) if isinstance(value, float) else None
    return read_constants({name: value if simple is None else simple})[name]


def _items(name: str, values: object) -> Iterable[object]:
    """Return the items of an array, a text or an iterable. Anything else is a single item."""
    if hasattr(values, "__array__"):
        array = np.atleast_1d(np.asarray(values))
        # As Python's numbers, a float32 would gain digits and a duration would lose its unit.
        return list(array) if is_narrow(array) or array.dtype.kind in "mM" else list(array.tolist())
    if isinstance(values, str):
        return _parse_list(name, values.strip())
    return values if isinstance(values, Iterable) else [values]


def _parse_list(name: str, text: str) -> Iterator[Fraction | str]:
    """Parse one item, or several between braces. An item is a value or a range."""
    is_list = text.startswith("{")
    if is_list != text.endswith("}") or ("," in text and not is_list):
        raise QueryError(f"{name}={text} is not a list. Write it as in {{4,8,16}}.")
    items = filter(str.strip, text[1:-1].split(",")) if is_list else [text]
    for item in items:
        if ":" in item:
            yield from _parse_range(name, item.strip())
        else:
            yield item


def _parse_range(name: str, text: str) -> Iterator[Fraction]:
    """Parse first:last or first:step:last. Both ends belong to the range."""
    no_range = QueryError(
        f"{name}={text} is not a range with a value in it. Write first:last or first:step:last."
    )
    match [parse_number(part) for part in text.split(":")]:
        case [Fraction() as first, Fraction() as last]:
            step = Fraction(1)
            if 0 < last - first < 1:
                warn(f"{name}={text} has only one value, as its step is 1. Write first:step:last.")
        case [Fraction() as first, Fraction() as step, Fraction() as last]:
            pass
        case _:
            raise no_range
    if step == 0 or (last - first) / step < 0:
        raise no_range
    return (first + step * count for count in range((last - first) // step + 1))
