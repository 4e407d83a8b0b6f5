"""This module gives the solvers parity under a clock."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from storm_window.mdp.graph.cycles import on_cycles
from storm_window.mdp.graph.delays import ticks_before
from storm_window.support.limits import MAX_INDEX
from storm_window.support.numeric.arrays import Array
from storm_window.windows.monitor import Monitor, steps_before
from storm_window.windows.oldest_window import OldestWindowMonitor
from storm_window.windows.parity.condition import Parity
from storm_window.windows.sizes import Size
from storm_window.windows.timed import TimedCondition
from storm_window.windows.timed_parity.monitor import Parameters, timed_rank_monitor
from storm_window.windows.timed_parity.signal import TimedParitySignal


@dataclass(frozen=True, eq=False)
class TimedParity(TimedCondition):
    """Parity under a clock plays its fixed game on the unfolding."""

    unfolding_cost: ClassVar[int] = 0

    signal: TimedParitySignal

    @property
    def untimed(self) -> Parity:
        return Parity(self.arena, self.signal.untimed, self.max_states)

    def monitor(self, size: Size, *, looks_ahead: bool = True) -> OldestWindowMonitor[Parameters]:
        untimed = self.untimed
        ticks = self.signal.clock.ticks
        deadline = self.signal.clock.ticks_in(size)
        if looks_ahead:
            wait = ticks_before(self.arena, ticks, untimed.closing_branches, deadline + 1)
        else:
            wait = np.zeros(self.arena.states, np.int64)
        parameters = Parameters(untimed.branch_ranks, ticks, deadline, wait)
        return timed_rank_monitor(self.arena, self.signal, parameters)

    def every_window_monitor(self, size: Size, *, in_the_long_run: bool) -> Monitor:
        return self.monitor(size).for_every_window(size)

    @property
    def allows_zeno_runs(self) -> bool:
        # The rank 0 closes every window, and the monitor sees when none can close any more.
        untimed = self.untimed
        keeps_open = (self.signal.clock.ticks == 0) & (untimed.branch_ranks > 0)
        if keeps_open.any():
            can_close = steps_before(self.arena, untimed.closing_branches) < MAX_INDEX
            keeps_open &= can_close[self.arena.target]
        return bool(keeps_open.any() and on_cycles(self.arena, keeps_open).any())

    def zeno_priorities(self) -> Array:
        return self.untimed.state_ranks

    def saturating_size(self) -> int | None:
        """Return the ticks of one longest step from each state, for each odd rank.

        A window that spends time twice in one state, with one least rank, can do so for ever.
        """
        if not self.allows_zeno_runs:
            return None
        first_branches = self.arena.branch_start[self.arena.choice_start[:-1]]
        longest_steps = np.maximum.reduceat(self.signal.clock.ticks, first_branches)
        odd_ranks = (int(self.signal.untimed.ranks()[-1]) + 1) // 2
        return int(longest_steps.sum()) * odd_ranks
