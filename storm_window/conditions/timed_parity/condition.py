"""Parity under a clock as the solvers see it."""

from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar

import numpy as np

from storm_window.conditions.parity.condition import Parity
from storm_window.conditions.timed_parity.monitor import DeadlineMonitor, Parameters
from storm_window.conditions.timed_parity.signal import TimedParitySignal
from storm_window.graph.cycles import on_cycles
from storm_window.graph.delays import ticks_before
from storm_window.support.limits import MAX_INDEX
from storm_window.support.numeric.arrays import Array
from storm_window.windows.monitor import Monitor, steps_before
from storm_window.windows.timed import TimedCondition


@dataclass(frozen=True, eq=False)
class TimedParity(TimedCondition):
    dearness: ClassVar[int] = 0

    signal: TimedParitySignal

    @property
    def untimed(self) -> Parity:
        return Parity(self.arena, self.signal.untimed, self.max_states)

    def monitor(self, size: Fraction, *, looks_ahead: bool = True) -> Monitor:
        untimed, clock = self.untimed, self.signal.clock
        deadline, wait = clock.ticks_in(size), np.zeros(self.arena.states, np.int64)
        if looks_ahead:
            wait = ticks_before(self.arena, clock.ticks, untimed.answering, deadline + 1)
        parameters = Parameters(untimed.branch_ranks, clock.ticks, deadline, wait)
        return DeadlineMonitor(self.arena, self.signal, parameters)

    @property
    def may_stall(self) -> bool:
        # The rank 0 closes every window, and the monitor sees when none can close any more.
        arena, untimed = self.arena, self.untimed
        keeps_open = (self.signal.clock.ticks == 0) & (untimed.branch_ranks > 0)
        if keeps_open.any():
            keeps_open &= (steps_before(arena, untimed.answering) < MAX_INDEX)[arena.target]
        return bool(keeps_open.any() and on_cycles(arena, keeps_open).any())

    def stalling_priorities(self) -> Array:
        return self.untimed.state_ranks

    def saturating_size(self) -> int | None:
        """A window that spends time twice in one state, with one least rank, can do so for ever."""
        if not self.may_stall:
            return None
        first_branches = self.arena.branch_start[self.arena.choice_start[:-1]]
        longest = np.maximum.reduceat(self.signal.clock.ticks, first_branches)
        return int(longest.sum()) * ((int(self.signal.untimed.ranks()[-1]) + 1) // 2)
