"""The monitor of a sliding window under a clock tracks what each open stretch still needs.

Steps begin at whole ticks, so one stretch stands for all that end within the same tick. If the size
is not a whole number of ticks, those are of two lengths; the shorter ones begin a tick later, and
from then on only the greater need of the two matters.

A stretch is settled, as met or as hopeless, once that is so whichever steps fill the rest of it.
Neighbours with the same need form a block, so a long step costs no more than a short one.
For at most m steps of a kind in T ticks that leaves C(T, m) states or fewer, as without a clock.
Each distinct list of blocks is stored once. The monitor's value is twice its number, plus 1 if a
stretch has just failed.
"""

from dataclasses import dataclass
from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.support.kernel import kernel, wide
from storm_window.support.limits import MAX_SUM
from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.rationals import number_text
from storm_window.windows.monitor import FAILED, MISSING, Frontier, Monitor, expand, noting_failure
from storm_window.windows.pool import Lists, Pool, draft_start, has_room, list_at, number_of_draft
from storm_window.windows.timed_sliding.signal import Demand, TimedSlidingSignal

# A settled stretch has one of these needs, which are beyond all real ones.
_MET, _HOPELESS = -MAX_SUM, MAX_SUM
# A block has the ticks until its last stretch ends, and the need of its stretches.
_Block: TypeAlias = tuple[int, int]


class Notice(IntEnum):
    """This says which failures a monitor must notice.

    Attributes:
        AHEAD: The first, as soon as a stretch is hopeless. That is sound only if time cannot stop.
        FIRST: The first, on the step where it happens.
        EVERY: All of them, as `Condition.every_window_monitor` describes.
    """

    AHEAD = 0
    FIRST = 1
    EVERY = 2


class Pace(NamedTuple):
    """At a pace, a sum moves by `amount` now, and again whenever so many `ticks` have passed."""

    amount: int
    ticks: int


class Paces(NamedTuple):
    """A sum moves one way at most at the `fastest` pace, and at least at the `slowest`."""

    fastest: Pace
    slowest: Pace

    @staticmethod
    def of(letters: Array, demand: Demand) -> "Paces":
        """Return the paces at which a sum of these letters rises."""
        shortest = int(demand.ticks[letters > 0].min(initial=demand.span))
        longest = int(demand.ticks.max(initial=1))
        return Paces(
            fastest=Pace(int(letters.max(initial=0)), shortest),
            slowest=Pace(max(int(letters.min()), 0), longest),
        )


class Parameters(NamedTuple):
    """The step reads these. `notice` is the number of a Notice."""

    demand: Demand
    rise: Paces
    fall: Paces
    notice: int
    pool: Pool


@kernel
def _ticks_within(pace: Pace, margin: int, span: int) -> int:
    """Return the most ticks, or else at least `span`, in which a sum moves by `margin` or less."""
    return span if pace.amount == 0 else min(margin // pace.amount, span) * pace.ticks


@kernel
def _settled(rule: Parameters, need: int) -> tuple[_Block, _Block, _Block]:
    """Return what stretches with this need amount to, by the ticks that are left of them.

    Those that end soon stay as they are, since the sum cannot move far enough. Those that end late
    change sides if every step moves the sum that way. The others keep their need.
    """
    span = rule.demand.span
    if need in (_MET, _HOPELESS):
        return (span, need), (span, need), (span, need)
    if need <= 0:
        paces, margin, unchanged = rule.fall, -need, _MET
    else:
        paces, margin, unchanged = rule.rise, need - 1, _HOPELESS
    soon = _ticks_within(paces.fastest, margin, span)
    late = _ticks_within(paces.slowest, margin, span)
    return (soon, wide(unchanged)), (late, need), (span, wide(-unchanged))


@kernel
def _append(items: Array, first: int, end: int, until: int, need: int) -> int:
    """Let the draft from `first` to `end` go on with this need up to a tick. Return its new end."""
    if until <= (items[end - 2] if end > first else 0):
        return end
    if end == first or items[end - 1] != need:
        end += 2
    items[end - 2], items[end - 1] = until, need
    return end


@kernel
def _draft(rule: Parameters, blocks: Array, letter: int, ticks: int) -> tuple[int, bool]:
    """Write the blocks that follow these after a step. Return their end, and if a stretch fails.

    The blocks lie end to end, oldest first. The last reaches to the span, where the stretch that
    begins now ends.
    """
    needed, span, items = rule.demand.needed, rule.demand.span, rule.pool.items
    first = end = draft_start(rule.pool)
    has_failed = False
    reached = 0
    # After the old blocks come their newest stretch, and those that begin during the step.
    for place in range(0, len(blocks) + 4, 2):
        until, need = span + ticks, needed
        if place <= len(blocks):
            until = min(blocks[place], span - 1) if place < len(blocks) else span
            need = blocks[min(place + 1, len(blocks) - 1)]
            need -= letter if _MET < need < _HOPELESS else 0
            if until == span and ticks > 0 and rule.demand.is_rounded:
                need = max(need, needed)
        if until == reached:
            continue
        has_failed |= reached < ticks and need > 0
        reached = until
        for last, outcome in _settled(rule, need):
            end = _append(items, first, end, min(last, until - ticks), outcome)
            if rule.notice != Notice.EVERY.value and end > first and items[end - 1] == _HOPELESS:
                # No later stretch can be the first to fail.
                return _append(items, first, end, span, wide(_HOPELESS)), has_failed
    return end, has_failed


@kernel
def _step(rule: Parameters, branch: int, successor: int, age: int, value: int) -> tuple[int, int]:
    blocks = list_at(rule.pool, value // 2)
    if not has_room(rule.pool, 3 * len(blocks) + 12):
        return MISSING, 0
    end, has_failed = _draft(rule, blocks, rule.demand.letters[branch], rule.demand.ticks[branch])
    if rule.notice == Notice.AHEAD.value:
        has_failed |= rule.pool.items[end - 1] == _HOPELESS
    if has_failed and rule.notice != Notice.EVERY.value:
        return FAILED, 0
    value = 2 * number_of_draft(rule.pool, end) + has_failed
    return min(value, 1), value


@kernel
def _expand(parameters: Parameters, frontier: Frontier) -> int:
    return expand(_step, parameters, frontier)


@dataclass(frozen=True, eq=False)
class StretchMonitor(Monitor):
    """This monitor's step is MISSING if its pool is full. `unit` is the signal's."""

    signal: TimedSlidingSignal
    unit: Fraction
    parameters: Parameters
    lists: Lists

    def expand(self, frontier: Frontier) -> int:
        return _expand(self.parameters._replace(pool=self.lists.pool), frontier)

    def supply(self, value: int, branch: int) -> None:
        self.lists.grow()

    def describe(self, age: int, value: int) -> str:
        blocks = self.lists[value // 2]
        words = [
            f"{self._need_text(need)} until {self.signal.clock.text(until)}"
            for until, need in zip(blocks[::2], blocks[1::2], strict=True)
        ]
        return noting_failure(", ".join(words), value % 2 == 1)

    def _need_text(self, need: int) -> str:
        if need in (_MET, _HOPELESS):
            return "met" if need == _MET else "hopeless"
        bound = "at least" if self.signal.sign > 0 else "at most"
        return f"{bound} {number_text(need * self.unit)} more"


def stretch_monitor(
    arena: Arena, signal: TimedSlidingSignal, demand: Demand, notice: Notice, *, is_idle: bool
) -> Monitor:
    """Return the monitor. If it `is_idle`, it starts as if time had passed without any weight."""
    lists = Lists()
    rise, fall = Paces.of(demand.letters, demand), Paces.of(-demand.letters, demand)
    parameters = Parameters(demand, rise, fall, int(notice), lists.pool)
    earlier = demand.needed if is_idle else _MET
    newest = earlier if signal.skips_start else demand.needed
    end, _ = _draft(parameters, np.array([demand.span - 1, earlier, demand.span, newest]), 0, 0)
    number_of_draft(lists.pool, end)
    return StretchMonitor(arena, signal, signal.unit, parameters, lists)
