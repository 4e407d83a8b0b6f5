"""The smallest size at which each maximal end component is good."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from storm_window.graph.derived import part_of
from storm_window.solving.long_run import MecUnion
from storm_window.support.errors import LimitError
from storm_window.support.numeric.arrays import Array, Indices, Mask
from storm_window.windows.condition import Condition

NO_SIZE, PAST_THE_LIMIT = -1, -2


@dataclass(frozen=True, eq=False)
class _Group:
    """Some of the components, as an arena of their own."""

    condition: Condition
    component: Indices

    def only(self, states: Mask) -> list["_Group"]:
        if not states.any():
            return []
        part = part_of(self.condition.arena, states[self.condition.arena.choice_state])
        return [_Group(self.condition.on(part), self.component[part.state])]

    def good(self, units: int | None) -> Mask:
        size = None if units is None else self.condition.signal.sizes.of(units)
        return np.isin(self.component, self.component[self.condition.game(size).won])

    def hopeful(self) -> list["_Group"]:
        return self.only(self.good(None)) if self.condition.saturating_size() is None else [self]


def best_sizes(mecs: MecUnion) -> Array:
    """In units. Double the size until a component is good, then bisect; components go in groups."""
    _, least, most, _ = mecs.condition.signal.sizes
    sizes = np.full(mecs.components.count, NO_SIZE)
    whole = _Group(mecs.condition, mecs.components.of_state[mecs.part.state])
    easy = whole.good(least)
    sizes[whole.component[easy]] = least
    # Each group is bad at `low`, and good at `high` if that is known.
    pending: list[tuple[_Group, int, int | None]] = [
        (group, least, None) for rest in whole.only(~easy) for group in rest.hopeful()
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
                good = group.good(size)
                pending += [(part, low, size) for part in group.only(good)]
                pending += [(part, size, high) for part in group.only(~good)]
    return sizes
