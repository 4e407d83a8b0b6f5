"""This module gives the solvers mean payoff under a clock."""

from dataclasses import dataclass

from storm_window.support.errors import PlacedError
from storm_window.syntax.expressions.scope import Scope
from storm_window.windows.mean_payoff.condition import MeanPayoff
from storm_window.windows.monitor import Monitor
from storm_window.windows.sizes import Size
from storm_window.windows.timed import TimedCondition, time_can_stop
from storm_window.windows.timed_mean_payoff.monitor import timed_sum_monitor
from storm_window.windows.timed_mean_payoff.negative_cycles import state_on_negative_cycle
from storm_window.windows.timed_mean_payoff.signal import TimedMeanSignal


@dataclass(frozen=True, eq=False)
class TimedMeanPayoff(TimedCondition):
    """Mean payoff under a clock plays its fixed game on the unfolding."""

    signal: TimedMeanSignal

    @property
    def untimed(self) -> MeanPayoff:
        return MeanPayoff(self.arena, self.signal.untimed, self.max_states)

    def require_finite_unfolding(self, scope: Scope) -> None:
        """Refuse a negative cycle that takes no time, on which a window's sum falls for ever."""
        untimed = self.signal.untimed
        timeless = self.signal.clock.ticks == 0
        if not (timeless & (untimed.letters < 0)).any():
            return
        letters, _ = untimed.surplus(self.arena.states)
        state = state_on_negative_cycle(self.arena, timeless, letters)
        if state is not None:
            raise PlacedError(
                f"the state {scope.describe(state)} lies on a cycle that takes no time and adds to "
                "a window's debt, so the debt has no bound. Give that cycle a time, or no weight.",
                "mp",
            )

    def monitor(self, size: Size, *, looks_ahead: bool = True) -> Monitor:
        return timed_sum_monitor(self.arena, self.signal, size, looks_ahead=looks_ahead)

    def every_window_monitor(self, size: Size, *, in_the_long_run: bool) -> Monitor:
        return timed_sum_monitor(self.arena, self.signal, size, looks_ahead=True).for_every_window(
            size
        )

    @property
    def allows_zeno_runs(self) -> bool:
        can_stay_open = (self.signal.untimed.letters < 0).any()
        return bool(can_stay_open) and time_can_stop(self.arena, self.signal.clock)
