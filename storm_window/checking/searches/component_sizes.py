"""This module finds the smallest size at which each MEC is good, and the least expected size."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from storm_window.checking.conditions import condition_on
from storm_window.checking.objectives.long_run import MecGroup, MecUnion, heading_for
from storm_window.engine import Aim, Optimum, Payoff, Task, best_payoff, can_settle
from storm_window.mdp.graph.derived import sub_arena
from storm_window.mdp.graph.strategies import StrategyGraph
from storm_window.support.errors import LimitError, UnsupportedError
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import Array, Mask, indices
from storm_window.support.system.memory import resource_errors
from storm_window.windows.signal import Objective
from storm_window.windows.sizes import Size

# These stand for a size where no size will do, and where none within the limits is known to.
NO_SIZE, PAST_THE_LIMIT = -1, -2


class _Bracket(NamedTuple):
    """The MECs of a bracket are bad at `low` units, and good at `high` if that is known."""

    group: MecGroup
    low: int
    high: int | None


def _good(group: MecGroup, units: int | None) -> Mask:
    size = None if units is None else group.condition.signal.sizes.of(units)
    return group.meeting(group.condition.game(size).won)


def _hopeful(group: MecGroup) -> list[MecGroup]:
    """Drop the MECs that the bounded game shows to be bad at every size."""
    return group.only(_good(group, None)) if group.condition.saturating_size() is None else [group]


def best_sizes(mecs: MecUnion) -> Array:
    """Return each MEC's smallest size in units, by doubling the size and then bisecting.

    MECs whose searches have agreed so far play one game together.
    """
    _, least, most, _ = mecs.condition.signal.sizes
    sizes = np.full(mecs.components.count, NO_SIZE)
    everything = MecGroup.of(mecs)
    good = _good(everything, least)
    sizes[everything.component[good]] = least
    pending = [
        _Bracket(group, least, None) for rest in everything.only(~good) for group in _hopeful(rest)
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
            units = min(max(2 * low, 1), most) if high is None else (low + high) // 2
            with suppress(LimitError):
                good = _good(group, units)
                pending += [_Bracket(part, low, units) for part in group.only(good)]
                pending += [_Bracket(part, units, high) for part in group.only(~good)]
    return sizes


@dataclass(frozen=True, eq=False)
class BestSizes:
    """These are the smallest sizes of all MECs, which are searched for when the first is needed.

    `mecs` is None for an objective that has no smallest size.
    """

    mecs: MecUnion | None

    @cached
    def _all(self) -> Array | None:
        with resource_errors(), suppress(UnsupportedError):
            return None if self.mecs is None else best_sizes(self.mecs)
        return None

    def of(self, component: int) -> Size:
        """Return a MEC's smallest size, or else NO_SIZE or PAST_THE_LIMIT."""
        if self.mecs is None or self._all is None:
            return PAST_THE_LIMIT
        units = int(self._all[component])
        return units if units < 0 else self.mecs.condition.signal.sizes.of(units)


def least_expected_size(task: Task, objective: Objective) -> Optimum[Payoff]:
    """Minimise the expectation of the smallest size at which a run satisfies FW.

    The run must settle almost surely in a good MEC, and each one's smallest size is its cost.
    """
    arena, condition = task.arena, condition_on(task, objective)
    mecs = MecUnion.of(condition)
    components, units, sizes = mecs.components, best_sizes(mecs), objective.signal.sizes
    finite = can_settle(task, components, units != NO_SIZE)
    if (units == PAST_THE_LIMIT).any() and finite[task.starts].any():
        raise LimitError(
            f"an end component needs a window past the limit of {sizes.most:,}, or past what "
            "fits in memory. Try coarser weights, or BW to ask whether any size will do."
        )
    distinct = np.unique(units[units >= 0]).tolist()
    kind = indices(np.where(units >= 0, np.searchsorted(distinct, units), -1))
    payoffs = [count * sizes.unit for count in distinct]
    values, best = best_payoff(task, components, kind, payoffs, Aim.MIN, within=finite)

    def strategy() -> StrategyGraph:
        games = []
        for count in distinct:
            has_this_size = components.states_of(units == count)[arena.choice_state]
            part = sub_arena(arena, components.inside & has_this_size)
            games.append(condition.on(part).game(sizes.of(count)).in_parent(part))
        return heading_for(task, best, [(game.won, game.strategy) for game in games])

    return Optimum(values, strategy)
