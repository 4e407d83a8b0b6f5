"""This module gives the solvers parity."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from storm_window.support.lazy import cached
from storm_window.support.limits import MAX_INDEX
from storm_window.support.numeric.arrays import Array, Mask
from storm_window.windows.condition import Condition
from storm_window.windows.games import Game, safety_game
from storm_window.windows.monitor import Monitor, steps_before
from storm_window.windows.oldest_window import OldestWindowMonitor
from storm_window.windows.parity import bounded_game, fixed_game
from storm_window.windows.parity.monitor import Parameters, rank_monitor
from storm_window.windows.parity.signal import ParitySignal
from storm_window.windows.sizes import Size


@dataclass(frozen=True, eq=False)
class Parity(Condition):
    """Parity has games of its own, which need no node for each age of a window."""

    has_games: ClassVar[bool] = True
    unfolding_cost: ClassVar[int] = 0

    signal: ParitySignal

    @cached
    def branch_ranks(self) -> Array:
        ranks: Array = self.signal.ranks()[self.signal.index]
        return ranks

    @property
    def state_ranks(self) -> Array:
        first_branch = self.arena.branch_start[self.arena.choice_start[:-1]]
        ranks: Array = self.signal.ranks()[self.signal.index[first_branch]]
        return ranks

    @property
    def closing_branches(self) -> Mask:
        """These branches can close an older window: their rank is even, and not the greatest."""
        ranks = self.signal.ranks()
        can_close: Mask = (ranks % 2 == 0) & (ranks < ranks[-1])
        branches: Mask = can_close[self.signal.index]
        return branches

    def _monitor(
        self, size: Size, *, looks_ahead: bool, keeps_age: bool
    ) -> OldestWindowMonitor[Parameters]:
        if looks_ahead:
            wait = steps_before(self.arena, self.closing_branches)
        else:
            wait = np.zeros(self.arena.states, np.int32)
        parameters = Parameters(self.branch_ranks, int(size), wait)
        return rank_monitor(self.arena, self.signal, parameters, keeps_age=keeps_age)

    def monitor(self, size: Size, *, looks_ahead: bool = True) -> Monitor:
        return self._monitor(size, looks_ahead=looks_ahead, keeps_age=True)

    def every_window_monitor(self, size: Size, *, in_the_long_run: bool) -> Monitor:
        return self._monitor(size, looks_ahead=True, keeps_age=True).for_every_window(size)

    def unbounded_monitor(self) -> Monitor:
        return self._monitor(MAX_INDEX, looks_ahead=False, keeps_age=False)

    def fixed_game(self, size: Size) -> Game:
        if size == 1:
            return safety_game(self.arena, self.state_ranks % 2 == 1)
        return fixed_game.solve(self._monitor(size, looks_ahead=True, keeps_age=False), int(size))

    def bounded_game(self) -> Game:
        return bounded_game.solve(self.arena, self.state_ranks)
