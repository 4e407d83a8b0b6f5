"""This module gives the solvers a user's own condition."""

from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from storm_window.support.errors import QueryError, UnsupportedError
from storm_window.windows.automaton import Automaton, Transitions
from storm_window.windows.condition import Condition
from storm_window.windows.custom.signal import CustomSignal
from storm_window.windows.games import Game
from storm_window.windows.monitor import Monitor
from storm_window.windows.sizes import Size

# A memory has the value and the age of each open window, oldest first.
_Windows = tuple[tuple[Hashable, int], ...]
_FIXED_ONLY = "a monitor of your own gives no way to decide BW or DBW. Use DFW or FW with a size."


def _text(windows: _Windows) -> str:
    return ", ".join(f"{value} at age {age}" for value, age in windows)


@dataclass(frozen=True, eq=False)
class Custom(Condition):
    """A user's condition follows every open window, or only the oldest if it is inductive."""

    signal: CustomSignal

    def _advance(self, windows: _Windows, weight: Fraction) -> _Windows:
        """Open a window, feed all of them a weight, and return those that stay open."""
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

    def monitor(self, size: Size, *, looks_ahead: bool = True) -> Monitor:
        scaled, letters = np.unique(self.signal.weights.scaled, return_inverse=True)
        weights = [Fraction(n, self.signal.weights.denominator) for n in scaled.tolist()]

        def advance(windows: _Windows, letter: int) -> _Windows | None:
            still_open = self._advance(windows, weights[letter])
            return None if any(age >= size for _, age in still_open) else still_open

        transitions = Transitions[_Windows]((), len(weights), advance)
        return Automaton(self.arena, letters, transitions, _text)

    def bounded_game(self) -> Game:
        raise UnsupportedError(_FIXED_ONLY)

    def unbounded_monitor(self) -> Monitor:
        raise UnsupportedError(_FIXED_ONLY)
