"""Mean payoff under a clock as the solvers see it."""

import math
from dataclasses import dataclass
from fractions import Fraction

from storm_window.conditions.mean_payoff.condition import MeanPayoff
from storm_window.conditions.timed_mean_payoff.monitor import Parameters, RateMonitor
from storm_window.conditions.timed_mean_payoff.signal import TimedMeanSignal
from storm_window.graph.cycles import on_cycles
from storm_window.support.limits import MAX_INDEX
from storm_window.windows.monitor import Monitor
from storm_window.windows.timed import TimedCondition

# Covers the rounding of a rate.
_MARGIN = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class TimedMeanPayoff(TimedCondition):
    signal: TimedMeanSignal

    @property
    def untimed(self) -> MeanPayoff:
        return MeanPayoff(self.arena, self.signal.untimed, self.max_states)

    def monitor(self, size: Fraction, *, looks_ahead: bool = True) -> Monitor:
        clock = self.signal.clock
        ticks, deadline = clock.ticks, clock.ticks_in(size)
        # Within one tick, a debt deepens only along a path that repeats no state.
        steps = (deadline + 1) * (1 if ticks.all() else self.arena.states)
        letters, unit = self.signal.untimed.surplus(min(steps, MAX_INDEX))
        gains, rate = letters > 0, math.inf
        if looks_ahead and ticks[gains].all():
            rate = float((letters[gains] / ticks[gains]).max(initial=0)) * _MARGIN
        return RateMonitor(self.arena, Parameters(letters, ticks, deadline, rate), unit, clock)

    @property
    def may_stall(self) -> bool:
        timeless, untimed = self.signal.clock.ticks == 0, self.signal.untimed
        can_owe = (untimed.letters < 0).any()
        return bool(can_owe and timeless.any() and on_cycles(self.arena, timeless).any())
