"""A user's own condition. Its monitor follows every open window, unless told that one will do."""

from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from storm_window.graph.plan import Plan
from storm_window.model.signals import MonitorSignal
from storm_window.support.arrays import Indices, count_up
from storm_window.support.errors import QueryError
from storm_window.support.limits import MAX_INDEX
from storm_window.windows.condition import Condition, Game, UnsupportedError, safety_game
from storm_window.windows.monitor import FAILED, MISSING, TABLE, LazyTable, Monitor
from storm_window.windows.unfolder import unfold

# The value and age of each open window, oldest first.
_Windows = tuple[tuple[Hashable, int], ...]


@dataclass(frozen=True, eq=False)
class Monitored(Condition):
    signal: MonitorSignal

    def _advance(self, windows: _Windows, weight: Fraction) -> _Windows:
        monitor = self.signal.monitor
        if not (windows and monitor.inductive):
            windows = (*windows, (monitor.start(), 0))
        oldest: dict[Hashable, int] = {}
        for value, age in windows:
            following = monitor.step(value, weight)
            if not isinstance(following, Hashable):
                raise QueryError(f"the monitor's value {following!r} is not hashable. Use a tuple.")
            if not monitor.closed(following):
                # Windows with one value close together, so only the oldest can fail first.
                oldest.setdefault(following, age + 1)
        return tuple(oldest.items())

    def monitor(self, size: int) -> Monitor:
        scaled, letters = np.unique(self.signal.weights.scaled, return_inverse=True)
        weights = [Fraction(n, self.signal.weights.denominator) for n in scaled.tolist()]
        known: list[_Windows] = [()]
        number = {known[0]: 0}

        def compute(value: int, letter: int) -> int:
            windows = self._advance(known[value], weights[letter])
            if windows and windows[0][1] >= size:
                return FAILED
            if number.setdefault(windows, len(known)) == len(known):
                known.append(windows)
            return number[windows]

        def describe(value: int) -> str:
            return f"#{value}: " + ", ".join(f"{shown} at age {age}" for shown, age in known[value])

        table = LazyTable(np.full((1, len(weights)), MISSING, np.int64), compute)
        return Monitor(
            self.arena, TABLE, letters, MAX_INDEX, describe, keeps_age=False, table=table
        )

    def fixed_game(self, size: int) -> Game:
        states = self.arena.states
        unfolding = unfold(self.monitor(size), count_up(states), max_states=self.max_states)
        game = safety_game(unfolding.arena, unfolding.failed)

        def plan(seeds: Indices) -> Plan:
            return game.plan(seeds).in_parent(unfolding.product)

        return Game(game.won[:states], plan)

    def bounded_game(self) -> Game:
        raise UnsupportedError(_FIXED_ONLY)

    def unbounded_monitor(self) -> Monitor:
        raise UnsupportedError(_FIXED_ONLY)


_FIXED_ONLY = "a monitor of your own gives no way to decide BW or DBW. Use DFW or FW with a size."
