"""This module gives the solvers a user's own condition."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from storm_window.support.errors import QueryError, UnsupportedError
from storm_window.support.numeric.arrays import Array
from storm_window.windows.automaton import Automaton, Transitions, every_window_automaton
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

    def _alphabet(self) -> tuple[Array, list[Fraction]]:
        """Return the letter of each branch, and the weight that each letter stands for."""
        scaled, letters = np.unique(self.signal.weights.scaled, return_inverse=True)
        return letters, [Fraction(n, self.signal.weights.denominator) for n in scaled.tolist()]

    def _advanced(self, windows: _Windows, weight: Fraction) -> Iterator[tuple[Hashable, int]]:
        """Feed the windows a weight, and yield those that stay open."""
        monitor = self.signal.monitor
        for value, age in windows:
            following = monitor.step(value, weight)
            if not isinstance(following, Hashable):
                raise QueryError(f"the monitor's value {following!r} is not hashable. Use a tuple.")
            if not monitor.closed(following):
                yield following, age + 1

    def monitor(self, size: Size, *, looks_ahead: bool = True) -> Monitor:
        letters, weights = self._alphabet()
        monitor = self.signal.monitor

        def advance(windows: _Windows, letter: int) -> _Windows | None:
            if not (windows and monitor.inductive):
                windows = (*windows, (monitor.start(), 0))
            # Windows with one value close together, so only the oldest can fail first.
            oldest: dict[Hashable, int] = {}
            for value, age in self._advanced(windows, weights[letter]):
                oldest.setdefault(value, age)
            return None if any(age >= size for age in oldest.values()) else tuple(oldest.items())

        transitions = Transitions[_Windows]((), len(weights), advance)
        return Automaton(self.arena, letters, transitions, _text)

    def every_window_monitor(self, size: Size, *, in_the_long_run: bool) -> Monitor:
        letters, weights = self._alphabet()

        def advance(windows: _Windows, letter: int) -> tuple[_Windows, bool]:
            with_new = (*windows, (self.signal.monitor.start(), 0))
            still_open = list(self._advanced(with_new, weights[letter]))
            in_time = tuple((value, age) for value, age in still_open if age < size)
            return in_time, len(in_time) < len(still_open)

        none_open: _Windows = ()
        return every_window_automaton(self.arena, letters, none_open, advance, _text)

    def bounded_game(self) -> Game:
        raise UnsupportedError(_FIXED_ONLY)

    def unbounded_monitor(self) -> Monitor:
        raise UnsupportedError(_FIXED_ONLY)
