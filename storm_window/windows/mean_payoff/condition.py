"""The monitor and games of mean payoff, on weights with the threshold subtracted."""

from dataclasses import dataclass

from storm_window.model.signals import MeanSignal
from storm_window.support.numbers import number_text
from storm_window.windows.condition import Condition, Game, UnsupportedError
from storm_window.windows.mean_payoff import bounded, fixed
from storm_window.windows.monitor import SUM, Monitor, Outlook


@dataclass(frozen=True, eq=False)
class MeanPayoff(Condition):
    signal: MeanSignal

    def monitor(self, size: int) -> Monitor:
        letters, unit = self.signal.surplus(size)
        word = "sum" if self.signal.threshold == 0 else "excess"
        return Monitor(
            self.arena,
            SUM,
            letters,
            size,
            lambda value: f"{word} {number_text(value * unit)}",
            outlook=Outlook.of(self.arena, letters, letters > 0),
        )

    def fixed_game(self, size: int) -> Game:
        return fixed.solve(self.arena, self.signal.surplus(size)[0], size, self.bounded_game)

    def bounded_game(self) -> Game:
        return bounded.solve(self.arena, self.signal.surplus(self.arena.states, cycles=True)[0])

    def unbounded_monitor(self) -> Monitor:
        raise UnsupportedError(
            "DBW is not supported for mean payoff: the debt of an open window is a random walk, "
            "and a controller can need infinite memory. DFW<=k bounds it from below and converges "
            "to it as k grows; BW bounds it from above."
        )
