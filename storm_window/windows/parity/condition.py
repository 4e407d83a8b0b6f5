"""The monitor and games of parity, on priorities compressed to their order and parity."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from storm_window.model.signals import ParitySignal
from storm_window.support.arrays import Array
from storm_window.support.limits import MAX_INDEX
from storm_window.support.numbers import number_text
from storm_window.windows.condition import Condition, Game, safety_game
from storm_window.windows.monitor import LEAST, Monitor, Outlook
from storm_window.windows.parity import bounded, fixed


@dataclass(frozen=True, eq=False)
class Parity(Condition):
    signal: ParitySignal

    @cached_property
    def _letters(self) -> Array:
        letters: Array = self.signal.ranks()[self.signal.index]
        return letters

    @property
    def _state_ranks(self) -> Array:
        ranks: Array = self._letters[self.arena.branch_start[self.arena.choice_start[:-1]]]
        return ranks

    def _describe(self, rank: int) -> str:
        ends = np.flatnonzero(self.signal.ranks() == rank)[[0, -1]]
        texts = (number_text(Fraction(self.signal.priorities[end])) for end in ends)
        return f"least priority {' to '.join(dict.fromkeys(texts))}"

    def unbounded_monitor(self) -> Monitor:
        return Monitor(self.arena, LEAST, self._letters, MAX_INDEX, self._describe, keeps_age=False)

    def monitor(self, size: int) -> Monitor:
        # The greatest rank answers no other.
        ranks = self.signal.ranks()
        helps = ((ranks % 2 == 0) & (ranks < ranks[-1]))[self.signal.index]
        outlook = Outlook.of(self.arena, self._letters, helps)
        return Monitor(self.arena, LEAST, self._letters, size, self._describe, outlook=outlook)

    def fixed_game(self, size: int) -> Game:
        if size == 1:
            return safety_game(self.arena, self._state_ranks % 2 == 1)
        return fixed.solve(replace(self.monitor(size), keeps_age=False))

    def bounded_game(self) -> Game:
        return bounded.solve(self.arena, self._state_ranks)
