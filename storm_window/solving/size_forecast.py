"""A guess at the size where a probability reaches a threshold, from its values at other sizes.

The rate at which windows fail tends to fall exponentially with their size, so its logarithm is near
a straight line. The guess only steers the search, and a wrong one costs time and nothing else.
"""

import math
from collections.abc import Mapping

# That line flattens as the size grows, so its secants fall short.
_FARTHER = 1.2


def forecast(
    values: Mapping[int, float], threshold: float, ceiling: float, precision: float
) -> float | None:
    """`ceiling` is what the values tend to. None if they give no clue."""

    def log_rate(value: float) -> float:
        return math.log(math.log(ceiling) - math.log(value))

    most = ceiling * (1 - max(precision, 1e-12))
    known = [(log_rate(value), size) for size, value in values.items() if 0 < value < most]
    if len(known) < 2 or not 0 < threshold < most:
        return None
    aim = log_rate(threshold)
    nearest = sorted(known, key=lambda own: abs(own[0] - aim))
    # Values may rise in stairs, so two on one side can be nearly level. One on each side is safer.
    across = [own for own in nearest if (own[0] > aim) != (nearest[0][0] > aim)]
    (rate, size), (other_rate, other_size) = nearest[0], [*across, nearest[1]][0]
    if (slope := (rate - other_rate) / (size - other_size)) >= 0:
        return None
    is_beyond = max(values.values()) < threshold
    return size + (aim - rate) / slope * (_FARTHER if is_beyond else 1)
