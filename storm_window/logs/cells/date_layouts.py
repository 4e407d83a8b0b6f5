"""This module finds where the fields of a date and of a time of day stand in a cell's shape.

In a shape, and so in the patterns here, 0 stands for any digit.
"""

import re
from typing import NamedTuple, TypeAlias

# These are the first character of a field, and the one after its last.
Span: TypeAlias = tuple[int, int]

_MONTHS = {
    name: number
    for number, names in enumerate(
        [
            "january januar janvier enero",
            "february februar février febrero",
            "march märz mrz mars marzo",
            "april avril abril",
            "may mai mayo",
            "june juni juin junio",
            "july juli juillet julio",
            "august août agosto",
            "september septembre septiembre",
            "october oktober octobre octubre",
            "november novembre noviembre",
            "december dezember décembre diciembre",
        ],
        1,
    )
    for name in names.split()
}
_FILLERS = re.compile(r"(?i)t|at|of|st|nd|rd|th|uhr|(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*")
# The hours that each zone is ahead of UTC. Those whose name has several meanings are left out.
_ZONES = {
    "Z": 0,
    "UT": 0,
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "JST": 9,
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
}
_FRACTION = r"(?:[.,:](?P<fraction>0+))?"
_TIMES_OF_DAY = [
    re.compile(pattern + r"(?:\s?(?P<half>[AaPp])\.?\s?[Mm]\b\.?)?")
    for pattern in (
        rf"(?<!0)(?P<hour>00?):(?P<minute>00)(?::(?P<second>00){_FRACTION})?(?!0)",
        rf"(?<=0[ T_])(?P<hour>00?)[-.](?P<minute>00)[-.](?P<second>00){_FRACTION}(?!0)",
        r"(?:(?<=^0{8})[T_ -]?|^)(?P<hour>00)(?P<minute>00)(?P<second>00)" + _FRACTION + "(?!0)",
    )
]
_ZONE = re.compile(
    r" ?(?P<name>[A-Z]{1,5}\b)?"
    r"(?: ?(?P<sign>[-+\N{MINUS SIGN}])(?P<hours>00?)(?::?(?P<minutes>00))?(?!0))?"
    r"(?: [A-Z]{3,5}\b| \([\w ]+\)|\[[\w/]+\])?"
)
_TOKEN = re.compile(r"0+|[^\W0_]+")
_BETWEEN_TOKENS = re.compile(r"[-/.,:_\s\[\]]*")


class DateLayout(NamedTuple):
    """A layout says where each field of a point in time is.

    Attributes:
        fields: The span of each field that there is: "year", "month", "day", "hour", "minute",
            "second", "fraction", and the "hours" and "minutes" of an offset from UTC.
        month: The month, if it has a name.
        unordered: The three numbers of a date like 03/04/26, whose order the shape leaves open.
        orders: The orders that those may have.
        half: "a" or "p" for the half of the day, or else "".
        zone: The name of the time zone, or the sign of its offset, or else "".
    """

    fields: dict[str, Span]
    month: int = 0
    unordered: tuple[Span, ...] = ()
    orders: tuple[str, ...] = ()
    half: str = ""
    zone: str = ""

    @property
    def has_date(self) -> bool:
        return "day" in self.fields or bool(self.unordered)

    @property
    def named_offset(self) -> int | None:
        """A zone with a well-known name is so many seconds ahead of UTC."""
        return 3600 * _ZONES[self.zone] if self.zone in _ZONES else None

    def in_order(self, order: str) -> dict[str, Span]:
        """Return all the fields, given an order such as "dmy"."""
        names = [{"d": "day", "m": "month", "y": "year"}[letter] for letter in order]
        return {**self.fields, **dict(zip(names, self.unordered, strict=False))}


def date_layout(shape: str) -> DateLayout | None:
    """Return the layout of a date, a time of day or both, or None if the shape is none of them."""
    time = next(filter(None, (pattern.search(shape) for pattern in _TIMES_OF_DAY)), None)
    if time is None:
        return _with_date(DateLayout({}), shape)
    zone = _ZONE.match(shape, time.end())
    assert zone is not None
    fields = {
        name: match.span(name)
        for match in (time, zone)
        for name, text in match.groupdict().items()
        if text and text.startswith("0")
    }
    sign = zone["sign"] and ("+" if zone["sign"] == "+" else "-")
    layout = DateLayout(fields, half=(time["half"] or "").lower(), zone=sign or zone["name"] or "")
    rest = shape[: time.start()].ljust(zone.end()) + shape[zone.end() :]
    return layout if _BETWEEN_TOKENS.fullmatch(rest) else _with_date(layout, rest)


def _with_date(layout: DateLayout, shape: str) -> DateLayout | None:
    """Add the date, which is all that the shape has beside spaces."""
    if not _BETWEEN_TOKENS.fullmatch(_TOKEN.sub("", shape)):
        return None
    tokens = list(_TOKEN.finditer(shape))
    numbers = [token.span() for token in tokens if token[0][0] == "0"]
    words = [t[0].lower() for t in tokens if t[0][0] != "0" and not _FILLERS.fullmatch(t[0])]
    lengths = [end - start for start, end in numbers]
    if words:
        months = {n for name, n in _MONTHS.items() if name.startswith(words[0])}
        if len(words) > 1 or len(words[0]) < 3 or len(months) != 1 or not 1 <= len(numbers) <= 2:
            return None
        names = ["year", "day"] if lengths[0] == 4 else ["day", "year"]
        layout = layout._replace(month=months.pop())
    elif lengths == [8]:
        start = numbers[0][0]
        numbers = [(start, start + 4), (start + 4, start + 6), (start + 6, start + 8)]
        names = ["year", "month", "day"]
    elif len(numbers) != 3 or lengths[1] > 2:
        return None
    elif lengths[0] == 4:
        names = ["year", "month", "day"]
    elif lengths[0] <= 2 and lengths[2] in (2, 4):
        return layout._replace(unordered=tuple(numbers), orders=_orders(shape, numbers))
    else:
        return None
    date = dict(zip(names, numbers, strict=False))
    widths = {name: end - start for name, (start, end) in date.items()}
    if widths.get("day", 0) not in (1, 2) or widths.get("year", 4) not in (2, 4):
        return None
    return layout._replace(fields={**layout.fields, **date})


def _orders(shape: str, numbers: list[Span]) -> tuple[str, ...]:
    # Where dots are written, the day comes first.
    if shape[numbers[0][1]] == ".":
        return ("dmy",)
    has_short_year = numbers[2][1] - numbers[2][0] == 2
    return ("dmy", "mdy", "ymd") if has_short_year else ("dmy", "mdy")
