"""This module gives the solvers mean payoff."""

from dataclasses import dataclass
from typing import ClassVar

from storm_window.support.errors import UnsupportedError
from storm_window.windows.condition import Condition
from storm_window.windows.games import Game
from storm_window.windows.mean_payoff import bounded_game, fixed_game
from storm_window.windows.mean_payoff.monitor import sum_monitor
from storm_window.windows.mean_payoff.signal import MeanSignal
from storm_window.windows.monitor import Monitor
from storm_window.windows.sizes import Size


@dataclass(frozen=True, eq=False)
class MeanPayoff(Condition):
    """Mean payoff has games on the arena itself, since its unfolding grows with the weights."""

    has_games: ClassVar[bool] = True
    unfolding_cost: ClassVar[int] = 2

    signal: MeanSignal

    def monitor(self, size: Size, *, looks_ahead: bool = True) -> Monitor:
        return sum_monitor(self.arena, self.signal, int(size), looks_ahead=looks_ahead)

    def every_window_monitor(self, size: Size, *, in_the_long_run: bool) -> Monitor:
        return sum_monitor(self.arena, self.signal, int(size), looks_ahead=True).for_every_window(
            size
        )

    def fixed_game(self, size: Size) -> Game:
        letters, _ = self.signal.surplus(int(size))
        return fixed_game.solve(self.arena, letters, int(size), self.bounded_game)

    def bounded_game(self) -> Game:
        letters, _ = self.signal.surplus(self.arena.states, cycles=True)
        return bounded_game.solve(self.arena, letters)

    def unbounded_monitor(self) -> Monitor:
        raise UnsupportedError(
            "DBW is not supported for mean payoff: the debt of an open window is a random walk, "
            "and a controller can need infinite memory. DFW<=k bounds it from below and converges "
            "to it as k grows; BW bounds it from above."
        )
