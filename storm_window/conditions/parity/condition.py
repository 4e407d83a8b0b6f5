"""Parity as the solvers see it, on priorities compressed to their order and parity."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from storm_window.conditions.parity import bounded_game, fixed_game
from storm_window.conditions.parity.monitor import LeastMonitor, Parameters
from storm_window.conditions.parity.signal import ParitySignal
from storm_window.support.lazy import cached
from storm_window.support.limits import MAX_INDEX
from storm_window.support.numeric.arrays import Array, Mask
from storm_window.windows.condition import Condition
from storm_window.windows.games import Game, safety_game
from storm_window.windows.monitor import Monitor, steps_before


@dataclass(frozen=True, eq=False)
class Parity(Condition):
    has_games: ClassVar[bool] = True
    dearness: ClassVar[int] = 0

    signal: ParitySignal

    @cached
    def branch_ranks(self) -> Array:
        ranks: Array = self.signal.ranks()[self.signal.index]
        return ranks

    @property
    def state_ranks(self) -> Array:
        ranks: Array = self.branch_ranks[self.arena.branch_start[self.arena.choice_start[:-1]]]
        return ranks

    @property
    def answering(self) -> Mask:
        """The branches that can close a window that is open. The greatest rank answers no other."""
        ranks = self.signal.ranks()
        answers: Mask = ((ranks % 2 == 0) & (ranks < ranks[-1]))[self.signal.index]
        return answers

    def monitor(self, size: int, *, looks_ahead: bool = True) -> LeastMonitor:
        wait = np.zeros(self.arena.states, np.int32)
        if looks_ahead:
            wait = steps_before(self.arena, self.answering)
        return LeastMonitor(self.arena, self.signal, Parameters(self.branch_ranks, size, wait))

    def unbounded_monitor(self) -> Monitor:
        return replace(self.monitor(MAX_INDEX, looks_ahead=False), counts_steps=False)

    def fixed_game(self, size: int) -> Game:
        if size == 1:
            return safety_game(self.arena, self.state_ranks % 2 == 1)
        return fixed_game.solve(replace(self.monitor(size), counts_steps=False), size)

    def bounded_game(self) -> Game:
        return bounded_game.solve(self.arena, self.state_ranks)
