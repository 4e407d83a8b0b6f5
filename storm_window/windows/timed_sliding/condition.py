"""This module gives the solvers sliding windows under a clock."""

from dataclasses import dataclass

from storm_window.support.errors import PlacedError
from storm_window.syntax.expressions.scope import Scope
from storm_window.windows.fixed_length import FixedLengthCondition
from storm_window.windows.monitor import Monitor
from storm_window.windows.sizes import Size
from storm_window.windows.timed import time_can_stop
from storm_window.windows.timed_mean_payoff.negative_cycles import state_on_negative_cycle
from storm_window.windows.timed_sliding.monitor import Notice, stretch_monitor
from storm_window.windows.timed_sliding.signal import Demand, TimedSlidingSignal


@dataclass(frozen=True, eq=False)
class TimedSliding(FixedLengthCondition):
    """A stretch that never ends never fails, so Zeno runs need no judgement of their own."""

    signal: TimedSlidingSignal

    def require_finite_unfolding(self, scope: Scope) -> None:
        """Refuse a cycle that takes no time and has weight, if the weights have both signs.

        With one sign, a sum that has passed the threshold is settled, and need not be followed.
        """
        signal = self.signal
        timeless = signal.clock.ticks == 0
        if signal.weights.has_one_sign or not signal.weights.scaled[timeless].any():
            return
        # The letters are the same at every size.
        demand = signal.demand(signal.sizes.unit)
        demand.require_sums_of(self.arena.branches)
        for letters in (demand.letters, -demand.letters):
            if (state := state_on_negative_cycle(self.arena, timeless, letters)) is not None:
                raise PlacedError(
                    f"the state {scope.describe(state)} lies on a cycle that takes no time and has "
                    "weight, so the sum of a stretch has no bound. Give that cycle a time, or no "
                    "weight, or use weights of one sign.",
                    "{",
                )

    def monitor(self, size: Size, *, looks_ahead: bool = True) -> Monitor:
        demand = self._demand(size)
        looks_ahead = looks_ahead and not time_can_stop(self.arena, self.signal.clock)
        # If no step helps, a stretch from before the start is hopeless only if the first one is.
        is_idle = looks_ahead and not (demand.letters > 0).any()
        notice = Notice.AHEAD if looks_ahead else Notice.FIRST
        return stretch_monitor(self.arena, self.signal, demand, notice, is_idle=is_idle)

    def every_window_monitor(self, size: Size, *, in_the_long_run: bool) -> Monitor:
        demand = self._demand(size)
        is_idle = in_the_long_run and bool((demand.letters < 0).any())
        return stretch_monitor(self.arena, self.signal, demand, Notice.EVERY, is_idle=is_idle)

    def _demand(self, size: Size) -> Demand:
        demand = self.signal.demand(size)
        if not self.signal.weights.has_one_sign:
            # Within one tick, a sum changes only along a path that repeats no state.
            demand.require_sums_of(demand.span * (1 if demand.ticks.all() else self.arena.states))
        return demand
