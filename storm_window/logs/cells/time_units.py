"""This module lists the units of time that a cell may have, and converts between them."""

from fractions import Fraction

# A lone m is not among them, since it may stand for metres.
SECONDS_IN = {
    name: Fraction(seconds)
    for names, seconds in {
        ("ns", "nsec"): "1e-9",
        ("us", "usec", "\N{MICRO SIGN}s", "\N{GREEK SMALL LETTER MU}s"): "1e-6",
        ("ms", "msec"): "1e-3",
        ("s", "sec", "secs", "second", "seconds"): "1",
        ("min", "mins", "minute", "minutes"): "60",
        ("h", "hr", "hour", "hours"): "3600",
        ("d", "day", "days"): "86400",
    }.items()
    for name in names
}
# These are the values of the option `time_unit`.
TIME_UNITS = ("ns", "us", "ms", "s", "min", "h", "d")


def conversion(unit: str, time_unit: str | None) -> Fraction | None:
    """Return the factor from a cell's unit to the one that is asked for, if both are of time."""
    if time_unit is None or unit not in SECONDS_IN:
        return None
    return SECONDS_IN[unit] / SECONDS_IN[time_unit]
