"""This module holds what the conditions of sliding windows share."""

from dataclasses import dataclass

from storm_window.support.errors import UnsupportedError
from storm_window.windows.condition import Condition
from storm_window.windows.games import Game
from storm_window.windows.monitor import Monitor

_NOT_MONOTONE = "a sliding window that is good at one size can fail at the next. Give a size."


@dataclass(frozen=True, eq=False)
class FixedLengthCondition(Condition):
    """A sliding window plays its fixed game on the unfolding, and has no bounded game."""

    def bounded_game(self) -> Game:
        raise UnsupportedError(_NOT_MONOTONE)

    def unbounded_monitor(self) -> Monitor:
        raise UnsupportedError(_NOT_MONOTONE)
