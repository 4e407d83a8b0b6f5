"""This module reads single exact numbers from text, durations and floats, and rounds them."""

import math
import numbers
import re
from collections.abc import Callable, Mapping
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from typing import TypeAlias

from storm_window.support.errors import LimitError, QueryError
from storm_window.support.limits import MAX_EXPONENT
from storm_window.support.numeric.spelling import TypedNumber, typed_as
from storm_window.support.numeric.spelling import number_text as number_text
from storm_window.support.numeric.spelling import ratio_text as ratio_text

# The value of a constant of a model or a query.
Constant: TypeAlias = bool | Fraction

UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(rf"\s*([-+]?{UNSIGNED})\s*(?:/\s*({UNSIGNED})\s*)?")
_ROUNDING = Fraction(1, 2**50)
_SECONDS = {
    "W": Fraction(604_800),
    "D": Fraction(86_400),
    "h": Fraction(3_600),
    "m": Fraction(60),
    **{
        unit: Fraction(1, 1000**n)
        for n, unit in enumerate(["s", "ms", "us", "ns", "ps", "fs", "as"])
    },
}


def _decimal(text: str) -> Fraction:
    exponent = text.lower().partition("e")[2]
    if exponent and abs(Decimal(exponent)) > MAX_EXPONENT:
        raise LimitError(f"the exponent of {text[:40]} is past the limit of {MAX_EXPONENT:,}.")
    # Decimal, unlike int, reads any number of digits.
    return Fraction(Decimal(text))


def parse_number(text: str) -> Fraction | None:
    """Read an integer, a decimal or a/b exactly. Return None for any other text."""
    match = _NUMBER.fullmatch(text)
    if not match:
        return None
    denominator = _decimal(match[2] or "1")
    return _decimal(match[1]) / denominator if denominator else None


def constant_text(value: Constant, spelling: Callable[[Fraction], str] = number_text) -> str:
    return str(value).lower() if isinstance(value, bool) else spelling(value)


def plain(value: Constant) -> int | bool | Fraction:
    """Return a whole number as an int, and any other constant as it is."""
    return int(value) if isinstance(value, Fraction) and value.denominator == 1 else value


def is_duration(value: object) -> bool:
    """Tell whether a value is a duration. Those of NumPy would otherwise pass for integers."""
    return isinstance(value, timedelta) or getattr(getattr(value, "dtype", 0), "kind", "") == "m"


def _seconds(duration: object) -> Fraction | None:
    if hasattr(duration, "to_timedelta64"):  # That of pandas also has nanoseconds.
        duration = duration.to_timedelta64()
    if isinstance(duration, timedelta):
        return Fraction(duration // timedelta.resolution, 10**6)
    import numpy as np  # Only here, since a saved controller runs without NumPy.

    array = np.asarray(duration)
    unit = seconds_per_tick(*np.datetime_data(array.dtype))
    if unit is None or array.ndim or np.isnat(array):
        return None
    return unit * int(array.astype(np.int64))


def seconds_per_tick(unit: str, count: int) -> Fraction | None:
    """Return the length of `count` of NumPy's units of time. Months and years have none."""
    return count * _SECONDS[unit] if unit in _SECONDS else None


def exact_number(value: object) -> Fraction | None:
    """Read a number as it prints, so 0.1 is 1/10, and a duration as its seconds; else give None."""
    if is_duration(value):
        return _seconds(value)
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    return parse_number(str(value))


def typed_number(value: object) -> Fraction | None:
    """Read a number as `exact_number` does, but keep the spelling of one that is text."""
    if isinstance(value, TypedNumber):
        return value
    exact = exact_number(value)
    return typed_as(exact, value) if exact is not None and isinstance(value, str) else exact


def read_constants(values: Mapping[str, object] | None) -> dict[str, Constant]:
    """Return the exact values of a user's constants, or raise a QueryError."""
    if not isinstance(values, Mapping | None):
        raise QueryError('constants must be a mapping, such as {"N": 5}.')
    return {str(name): _read_constant(name, value) for name, value in (values or {}).items()}


def _read_constant(name: str, value: object) -> Constant:
    # A number is not made into text, since Python refuses that for a long integer.
    if isinstance(value, bool) or not isinstance(value, numbers.Number):
        word = str(value).strip().lower()
        if word in ("true", "false"):
            return word == "true"
    number = typed_number(value)
    if number is None:
        message = (
            f"the constant {name} has the value {value!r}. "
            "Give an integer, a decimal, a/b, true or false."
        )
        if any(sign in str(value) for sign in ":{"):
            message += (
                " A range or a list is for sweep, which takes a model. For a log, give one value "
                "at a time, or ask for the best number with ?."
            )
        raise QueryError(message)
    return number


def _simplest_between(low: Fraction, high: Fraction) -> Fraction:
    """Return the fraction in an interval with the least denominator, by continued fractions."""
    if math.ceil(low) <= high:
        return Fraction(math.ceil(low))
    whole = math.floor(low)
    return whole + 1 / _simplest_between(1 / (high - whole), 1 / (low - whole))


def recover_rational(value: float) -> Fraction | None:
    """Return the number that a computed float stands for, or None where that is ambiguous.

    Within a few units of rounding there must be just one of these: a decimal of at most 12
    digits, or a fraction so simple that a random float is next to one in under 1 case of 1000.
    """
    if not math.isfinite(value) or abs(value) >= 2**53:
        return None
    stored = Fraction(abs(value))
    if stored.denominator == 1:
        return Fraction(value)
    slack = stored * _ROUNDING
    candidates = {Fraction(f"{abs(value):.11e}")}
    simplest = _simplest_between(stored - slack, stored + slack)
    if simplest.denominator**2 * slack * 1000 <= 1:
        candidates.add(simplest)
    if stored.denominator <= 1024 and stored.numerator < 2**45:
        candidates.add(stored)
    near = [candidate for candidate in candidates if abs(candidate - stored) <= slack]
    if len(near) != 1:
        return None
    return -near[0] if value < 0 else near[0]


def neighbours(value: Fraction, order: int) -> tuple[Fraction, Fraction]:
    """Return the nearest fractions below and above whose denominators are at most `order`.

    They are neighbours in the Farey sequence of that order. The value's own denominator must be
    greater than `order`.
    """
    nearest = value.limit_denominator(order)
    p, q = nearest.numerator, nearest.denominator
    side = 1 if nearest < value else -1
    # Adjacent fractions p/q and r/s satisfy r*q - p*s = side, with s as large as allowed.
    s = -side * pow(p, -1, q) % q
    s += (order - s) // q * q
    other = Fraction((side + p * s) // q, s)
    return min(nearest, other), max(nearest, other)


def outward(value: Fraction) -> tuple[float, float]:
    """Return the nearest float at or below the value, and the nearest at or above it."""
    nearest = float(value)
    below = nearest if nearest <= value else math.nextafter(nearest, -math.inf)
    above = nearest if nearest >= value else math.nextafter(nearest, math.inf)
    return below, above


def inexact(value: Fraction) -> float:
    """Return the nearest float, but keep a value between 0 and 1 strictly between them."""
    if 0 < value < 1:
        return min(max(float(value), math.ulp(0)), math.nextafter(1, 0))
    return float(value)
