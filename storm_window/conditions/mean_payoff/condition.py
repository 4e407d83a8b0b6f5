"""Mean payoff as the solvers see it."""

from dataclasses import dataclass
from typing import ClassVar

from storm_window.conditions.mean_payoff import bounded_game, fixed_game
from storm_window.conditions.mean_payoff.monitor import Parameters, SumMonitor, hope_table
from storm_window.conditions.mean_payoff.signal import MeanSignal
from storm_window.support.errors import UnsupportedError
from storm_window.support.numeric.arrays import indices
from storm_window.windows.condition import Condition
from storm_window.windows.games import Game
from storm_window.windows.monitor import Monitor, steps_before


@dataclass(frozen=True, eq=False)
class MeanPayoff(Condition):
    has_games: ClassVar[bool] = True
    dearness: ClassVar[int] = 2

    signal: MeanSignal

    def monitor(self, size: int, *, looks_ahead: bool = True) -> Monitor:
        letters, unit = self.signal.surplus(size)
        wait = steps_before(self.arena, letters > 0) if looks_ahead else indices([])
        others = letters[letters <= 0]
        best_while_waiting = int(others.max()) if len(others) else 0
        hope = hope_table(self.arena, letters, size if looks_ahead else 0)
        parameters = Parameters(letters, size, wait, best_while_waiting, int(letters.max()), hope)
        word = "sum" if self.signal.threshold == 0 else "excess"
        return SumMonitor(self.arena, parameters, unit, word)

    def fixed_game(self, size: int) -> Game:
        return fixed_game.solve(self.arena, self.signal.surplus(size)[0], size, self.bounded_game)

    def bounded_game(self) -> Game:
        letters = self.signal.surplus(self.arena.states, cycles=True)[0]
        return bounded_game.solve(self.arena, letters)

    def unbounded_monitor(self) -> Monitor:
        raise UnsupportedError(
            "DBW is not supported for mean payoff: the debt of an open window is a random walk, "
            "and a controller can need infinite memory. DFW<=k bounds it from below and converges "
            "to it as k grows; BW bounds it from above."
        )
