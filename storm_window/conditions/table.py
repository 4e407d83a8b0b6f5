"""Which folder serves which condition."""

from collections.abc import Callable
from typing import Any, NamedTuple

from storm_window.conditions.custom.condition import Custom
from storm_window.conditions.custom.signal import CustomSignal
from storm_window.conditions.mean_payoff.condition import MeanPayoff
from storm_window.conditions.mean_payoff.signal import MeanSignal
from storm_window.conditions.parity.condition import Parity
from storm_window.conditions.parity.signal import ParitySignal
from storm_window.graph.arena import Arena
from storm_window.model.binding import Binder
from storm_window.query import syntax
from storm_window.support.errors import LimitError, PlacedError
from storm_window.support.limits import MAX_WINDOW_SIZE
from storm_window.support.numeric.arrays import Mask, indices
from storm_window.support.numeric.rationals import number_text
from storm_window.support.phases import phase
from storm_window.windows.condition import Condition
from storm_window.windows.signal import Objective, Signal


class _Row(NamedTuple):
    written: tuple[type, ...]
    signal: Any
    condition: Callable[[Arena, Any, int | None], Condition]


_ROWS = (
    _Row((syntax.MeanPayoff,), MeanSignal, MeanPayoff),
    _Row((syntax.Parity, syntax.Response), ParitySignal, Parity),
    _Row((syntax.Monitored,), CustomSignal, Custom),
)


def objective_of(window: syntax.Window, binder: Binder) -> Objective:
    row = next(row for row in _ROWS if isinstance(window.condition, row.written))
    size = None if window.size in (None, syntax.UNKNOWN_SIZE) else _size(window, binder)
    with phase("weights"):
        return Objective(window.kind, size, row.signal.read(window, binder))


def _size(window: syntax.Window, binder: Binder) -> int:
    size = binder.number(window.size or 0)
    if size.denominator != 1 or size < 1:
        message = f"a window size is a whole number from 1 up, not {number_text(size)}."
        raise PlacedError(message, window.kind)
    if size > MAX_WINDOW_SIZE:
        raise LimitError(
            f"the window size {number_text(size)[:40]} is past the limit of "
            f"{MAX_WINDOW_SIZE:,}. To ask whether any size will do, use BW."
        )
    return int(size)


def condition_of(arena: Arena, signal: Signal, max_states: int | None) -> Condition:
    row = next(row for row in _ROWS if type(signal) is row.signal)
    return row.condition(arena, signal, max_states)


def avoiding(arena: Arena, states: Mask) -> Condition:
    """A window is open for as long as the run stays in these states."""
    return Parity(arena, ParitySignal([0, 1], indices(states[arena.branch_state])))
