"""This module reads a column of text as exact numbers, however a country or a tool writes them."""

import re
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.logs.cells.texts import ROWS_AT_A_TIME, Group, Texts
from storm_window.logs.cells.words import truth_of
from storm_window.support.limits import MAX_SUM
from storm_window.support.numeric.arrays import Array, Mask, members
from storm_window.support.numeric.rationals import parse_number
from storm_window.support.numeric.ratios import Ratios, integers, magnitude, times
from storm_window.support.remedies import option

# These may stand between thousands, whatever the decimal mark is.
_SPACES = " '\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
_OTHER_MARK = {".": ",", ",": "."}
_MINUS = "[-\N{MINUS SIGN}]"
# The patterns are for shapes, in which 0 stands for any digit.
_NUMBER = re.compile(
    rf"""(?P<minus>{_MINUS})?\+?(?:(?P<currency>[$€£¥])\ ?(?(minus)|(?P<inner_minus>{_MINUS})?))?
         (?P<body>(?:[0.,][0.,{_SPACES}]*)?0[.,]?)
         (?:[eE](?P<small>{_MINUS})?\+?(?P<exponent>0{{1,3}}))?
         \s*(?P<unit>(?![xX][a-fA-F]+$|[eE]$)(?:[^\W0]|[%‰°$€£¥℃℉])[^\s0,;]{{0,11}})?""",
    re.VERBOSE,
)
# Accountants write a negative number in brackets, or with its sign at the end.
_NEGATIVE = re.compile(r"^(?:\(([$€£¥]?0[0., ]*)\)|(0[0.,]*)-)$")
_BODIES = {
    mark: re.compile(rf"(?:(?P<grouped>0{{1,3}}(?:[{other}{_SPACES}]000)+)|0*)(?:[{mark}](0*))?")
    for mark, other in _OTHER_MARK.items()
}
_THOUSANDS_OR_DECIMALS = re.compile(r"0{1,3}[.,]000")
# These are read one by one: a/b, a long exponent, and hexadecimal.
_RARE = re.compile(r"[-+]?[0.]+(?:[eE][-+]?0+)?(?: */ *[0.]+(?:[eE][-+]?0+)?)?|0[xX][0a-fA-F]+")
_HEXADECIMAL = re.compile("0[xX][0-9a-fA-F]+")


class ColumnError(Exception):
    """A column as a whole cannot be read. The cell at `place` shows the `problem`."""

    def __init__(self, place: int, problem: str) -> None:
        self.place = int(place)
        self.problem = problem


class Numbers(NamedTuple):
    """These are the numbers of a column, with 0 for a cell that has none.

    Attributes:
        unit: The unit that the cells share, if any.
        longest_decimal: The greatest whole number that the digits of a decimal make.
    """

    ratios: Ratios
    is_read: Mask
    unit: str
    longest_decimal: int


def read_numbers(texts: Texts, decimal: str | None, likely_decimal: str | None) -> Numbers:
    """Read the cells that are numbers, or truths, which count as 0 and 1.

    Args:
        decimal: The decimal mark, or None to tell it from the cells.
        likely_decimal: The mark that is taken for the decimal one if no cell tells, if any is.
    """
    texts = replace(texts, shapes=[_NEGATIVE.sub(r"-\1\2", shape) for shape in texts.shapes])
    matches = {s: match for s in texts.used_shapes() if (match := _NUMBER.fullmatch(s))}
    mark = decimal or _decimal_mark(texts, matches, likely_decimal)
    bodies = {s: body for s, m in matches.items() if (body := _BODIES[mark].fullmatch(m["body"]))}
    mantissas = texts.has_shape(truth_of).astype(np.int64)
    places = np.zeros(len(texts), np.int16)
    is_read = texts.has_shape(lambda shape: truth_of(shape) is not None)
    first_with_unit: dict[str, int] = {}
    longest_decimal = 0
    for group in texts.groups(bodies.get):
        match, body = matches[group.shape], bodies[group.shape]
        mantissa = group.number(*match.span("body"))
        if mantissa.dtype == object:
            mantissas = mantissas.astype(object, copy=False)
        mantissas[group.rows] = -mantissa if match["minus"] or match["inner_minus"] else mantissa
        places[group.rows] = len(body[2] or "") - _exponents(group, match)
        is_read[group.rows] = ~_begins_with_zero(group, match) if body["grouped"] else True
        if body[2] is not None or match["exponent"]:
            longest_decimal = max(longest_decimal, magnitude(mantissa))
        unit = (match["currency"] or "") + (match["unit"] or "")
        # A bare 0 is the same in every unit.
        for row in (group.rows if unit else group.rows[mantissa != 0])[:1]:
            first_with_unit.setdefault(unit, row)
    ratios = _decimals(mantissas, places)
    is_rare = texts.has_shape(lambda shape: shape not in bodies and _is_rare(shape, mark))
    if is_rare.any():
        ratios, is_read[is_rare] = _with_rare(ratios, texts, is_rare)
    return Numbers(ratios, is_read, _shared_unit(texts, first_with_unit), longest_decimal)


def _is_rare(shape: str, mark: str) -> bool:
    return bool(_RARE.fullmatch(shape)) and _OTHER_MARK[mark] not in shape


def _exponents(group: Group, match: re.Match[str]) -> Array | int:
    if not match["exponent"]:
        return 0
    return group.number(*match.span("exponent")) * (-1 if match["small"] else 1)


def _begins_with_zero(group: Group, match: re.Match[str]) -> Mask:
    is_zero: Mask = group.number(0, match.start("body") + 1) == 0
    return is_zero


def _decimals(mantissas: Array, places: Array) -> Ratios:
    """Return the mantissas over 10 to their places: with one denominator, if that fits int64."""
    fewest, most = int(places.min(initial=0)), int(places.max(initial=0))
    if fewest == most:
        return Ratios(mantissas)
    powers = integers(*(10**power for power in range(most - fewest + 1)))
    spans = [slice(row, row + ROWS_AT_A_TIME) for row in range(0, len(places), ROWS_AT_A_TIME)]
    if object not in (powers.dtype, mantissas.dtype):
        room = MAX_SUM // powers
        if all((np.abs(mantissas[s]) < room[most - places[s]]).all() for s in spans):
            for span in spans:
                mantissas[span] *= powers[most - places[span]]
            return Ratios(mantissas, integers(10**most))
    if fewest < 0:
        mantissas = times(mantissas, powers[np.maximum(-places, 0)])
    return Ratios(mantissas, powers[np.maximum(places, 0)])


def _with_rare(ratios: Ratios, texts: Texts, is_rare: Mask) -> tuple[Ratios, Mask]:
    """Return the numbers with the rare ones put in, and which of those could be read."""
    cells, index = texts[is_rare].distinct()
    rare = [Fraction(int(c, 16)) if _HEXADECIMAL.fullmatch(c) else parse_number(c) for c in cells]
    table = Ratios.of([number or Fraction(0) for number in rare])
    parts = [(members(~is_rare), ratios[~is_rare]), (members(is_rare), table[index])]
    is_read = np.array([number is not None for number in rare])[index]
    return Ratios.scattered(len(texts), parts), is_read


def _shared_unit(texts: Texts, first_with_unit: dict[str, int]) -> str:
    units = sorted(first_with_unit, key=first_with_unit.__getitem__)
    if len(units) > 1:
        raise ColumnError(
            first_with_unit[units[1]],
            f"has another unit than {texts.text(first_with_unit[units[0]])!r} above it. Export the "
            "column in one unit or without any, or keep the rows of one unit with "
            + option("--where", "where="),
        )
    return units[0] if units else ""


def _decimal_mark(texts: Texts, matches: dict[str, re.Match[str]], likely: str | None) -> str:
    """Return the decimal mark of a column.

    1,250 and 1.250 are different numbers in different countries, so other cells must tell.
    """
    evident: set[str] = set()
    unclear: dict[str, str] = {}
    for shape, match in matches.items():
        body = match["body"]
        fitting = [mark for mark in ".," if _BODIES[mark].fullmatch(body)]
        if len(fitting) == 1:
            evident.add(fitting[0])
        elif _THOUSANDS_OR_DECIMALS.fullmatch(body):
            if match["exponent"]:
                evident.add(body[-4])
            unclear[shape] = body[-4]
    if evident:
        return "." if "." in evident else ","
    if {*unclear.values()} <= {likely}:
        return likely or "."
    for group in texts.groups(unclear.get):
        if _begins_with_zero(group, matches[group.shape]).any():
            return unclear[group.shape]
    raise ColumnError(
        int(texts.has_shape(lambda shape: unclear.get(shape, likely) != likely).argmax()),
        "may have a decimal mark, or one between thousands. Say which mark is the decimal one, "
        "with " + option("--decimal . or --decimal ,", 'decimal="." or decimal=","'),
    )
