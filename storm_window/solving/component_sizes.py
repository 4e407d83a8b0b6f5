"""The smallest size at which each maximal end component is good."""

from contextlib import suppress

import numpy as np

from storm_window.solving.long_run import Group, MecUnion
from storm_window.support.errors import LimitError
from storm_window.support.numeric.arrays import Array, Mask

NO_SIZE, PAST_THE_LIMIT = -1, -2


def _good(group: Group, units: int | None) -> Mask:
    size = None if units is None else group.condition.signal.sizes.of(units)
    return group.meeting(group.condition.game(size).won)


def _hopeful(group: Group) -> list[Group]:
    return group.only(_good(group, None)) if group.condition.saturating_size() is None else [group]


def best_sizes(mecs: MecUnion) -> Array:
    """In units. Double the size until a component is good, then bisect; components go in groups."""
    _, least, most, _ = mecs.condition.signal.sizes
    sizes = np.full(mecs.components.count, NO_SIZE)
    whole = Group.of(mecs)
    easy = _good(whole, least)
    sizes[whole.component[easy]] = least
    # Each group is bad at `low`, and good at `high` if that is known.
    pending: list[tuple[Group, int, int | None]] = [
        (group, least, None) for rest in whole.only(~easy) for group in _hopeful(rest)
    ]
    while pending:
        group, low, high = pending.pop()
        sizes[group.component] = PAST_THE_LIMIT
        saturating = group.condition.saturating_size() if high is None else None
        if high == low + 1:
            sizes[group.component] = high
        elif saturating is not None and low >= saturating:
            sizes[group.component] = NO_SIZE
        elif low < most:
            size = min(2 * low or 1, most) if high is None else (low + high) // 2
            with suppress(LimitError):
                good = _good(group, size)
                pending += [(part, low, size) for part in group.only(good)]
                pending += [(part, size, high) for part in group.only(~good)]
    return sizes
