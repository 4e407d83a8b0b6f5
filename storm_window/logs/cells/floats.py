"""This module finds the exact numbers that a log's floats stand for, also once they are printed."""

from contextlib import suppress

import numpy as np

from storm_window.logs.cells.numbers import read_numbers
from storm_window.logs.cells.texts import ROWS_AT_A_TIME, TextCollector
from storm_window.support.numeric.arrays import Array, Mask
from storm_window.support.numeric.columns import UnclearError, as_printed, rationals
from storm_window.support.numeric.ratios import Ratios

# Python prints a float with up to 17 digits.
_BEYOND_PYTHONS_DIGITS = 10**17
_SAMPLE = 1_000


def of_floats(floats: Array) -> Ratios:
    """Return the short fractions that finite floats stand for, or else the floats as they print."""
    if floats.dtype == float and len(floats) > _SAMPLE and not _are_clear(floats[:_SAMPLE]):
        collector = TextCollector()
        for start in range(0, len(floats), ROWS_AT_A_TIME):
            collector.add_strings(list(map(repr, floats[start : start + ROWS_AT_A_TIME].tolist())))
        return _with_short_decimals(read_numbers(collector.texts(), ".", ".").ratios)
    with suppress(UnclearError):
        return rationals(floats)
    return as_printed(floats)


def of_printed_floats(printed: Ratios, longest_decimal: int) -> Ratios:
    """Read printed floats as an array of them would be, so that 0.30000000000000004 is 0.3."""
    if longest_decimal >= _BEYOND_PYTHONS_DIGITS or _are_clear(_floats(printed[:_SAMPLE])):
        return of_floats(_floats(printed))
    return _with_short_decimals(printed)


def _with_short_decimals(printed: Ratios) -> Ratios:
    """Do as `as_printed` does, given the prints. Only those next to a short decimal change."""
    starts = range(0, len(printed.numerator), ROWS_AT_A_TIME)
    is_near = np.concatenate([_is_near_short(printed[n : n + ROWS_AT_A_TIME]) for n in starts])
    if not is_near.any():
        return printed
    read = as_printed(_floats(printed[is_near]))
    denominator = np.broadcast_to(printed.denominator, len(is_near))
    return Ratios(
        _with(printed.numerator, is_near, read.numerator),
        _with(denominator, is_near, read.denominator),
    )


def _with(array: Array, is_changed: Mask, entries: Array) -> Array:
    changed = array.astype(np.result_type(array, entries))
    changed[is_changed] = entries
    return changed


def _floats(numbers: Ratios) -> Array:
    # Python divides its integers with a single rounding.
    return Ratios(numbers.numerator.astype(object), numbers.denominator).floats()


def _is_near_short(numbers: Ratios) -> Mask:
    """Return the numbers that may be within a float's rounding of a decimal of 12 digits."""
    sizes = np.abs(numbers.numerator.astype(float) / numbers.denominator.astype(float))
    sizes = sizes.clip(1e-200, 1e200)
    shifted = sizes * 10 ** (11 - np.floor(np.log10(sizes)))
    is_near: Mask = np.abs(shifted - np.rint(shifted)) < 0.005
    return is_near


def _are_clear(floats: Array) -> bool:
    with suppress(UnclearError):
        rationals(floats)
        return True
    return False
