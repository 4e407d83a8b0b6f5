"""This module guesses the size at which a probability reaches a threshold, from other sizes.

The rate at which windows fail tends to fall exponentially with their size, so its logarithm is near
a straight line. The guess only steers the search, and a wrong one costs time and nothing else.
"""

import math
from collections.abc import Mapping

# That line flattens as the size grows, so its secants fall short by about this factor.
_FLATTENING = 1.2


def forecast(
    values: Mapping[int, float], threshold: float, ceiling: float, precision: float
) -> float | None:
    """Return where the secant through two of the values meets the threshold, if they give a clue.

    `values` has the probability by size, and `ceiling` is what it tends to as the size grows.
    """

    def log_rate(value: float) -> float:
        return math.log(math.log(ceiling) - math.log(value))

    most = ceiling * (1 - max(precision, 1e-12))
    points = [(log_rate(value), size) for size, value in values.items() if 0 < value < most]
    if len(points) < 2 or not 0 < threshold < most:
        return None
    wanted = log_rate(threshold)
    (rate, size), *others = sorted(points, key=lambda point: abs(point[0] - wanted))
    # Values may rise in stairs, so two on one side can be nearly level. One on each side is safer.
    across = [point for point in others if (point[0] > wanted) != (rate > wanted)]
    other_rate, other_size = (across or others)[0]
    slope = (rate - other_rate) / (size - other_size)
    if slope >= 0:
        return None
    is_extrapolated = max(values.values()) < threshold
    return size + (wanted - rate) / slope * (_FLATTENING if is_extrapolated else 1)
