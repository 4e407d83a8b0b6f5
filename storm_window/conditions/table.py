"""Which folder serves which condition."""

from collections.abc import Callable
from typing import Any, NamedTuple

from storm_window.conditions.custom.condition import Custom
from storm_window.conditions.custom.signal import CustomSignal
from storm_window.conditions.mean_payoff.condition import MeanPayoff
from storm_window.conditions.mean_payoff.signal import MeanSignal
from storm_window.conditions.parity.condition import Parity
from storm_window.conditions.parity.signal import ParitySignal
from storm_window.conditions.sliding.condition import Sliding
from storm_window.conditions.sliding.signal import SlidingSignal
from storm_window.conditions.timed_mean_payoff.condition import TimedMeanPayoff
from storm_window.conditions.timed_mean_payoff.signal import TimedMeanSignal
from storm_window.conditions.timed_parity.condition import TimedParity
from storm_window.conditions.timed_parity.signal import TimedParitySignal
from storm_window.graph.arena import Arena
from storm_window.model.binding import Binder
from storm_window.query import objectives
from storm_window.query.terms import UNKNOWN
from storm_window.support.numeric.arrays import Mask, indices
from storm_window.support.phases import phase
from storm_window.windows.condition import Condition
from storm_window.windows.signal import Objective, Signal


class _Row(NamedTuple):
    written: tuple[type, ...]
    # How the window is measured: "steps", "clock" or "sliding".
    measure: str
    signal: Any
    condition: Callable[[Arena, Any, int | None], Condition]


_ROWS = (
    _Row((objectives.MeanPayoff,), "steps", MeanSignal, MeanPayoff),
    _Row((objectives.Parity, objectives.Response), "steps", ParitySignal, Parity),
    _Row((objectives.Monitored,), "steps", CustomSignal, Custom),
    _Row((objectives.MeanPayoff,), "clock", TimedMeanSignal, TimedMeanPayoff),
    _Row((objectives.Parity, objectives.Response), "clock", TimedParitySignal, TimedParity),
    _Row(
        (objectives.MeanPayoff, objectives.Sum, objectives.Count), "sliding", SlidingSignal, Sliding
    ),
)


@phase("weights")
def objective_of(window: objectives.Window, binder: Binder) -> Objective:
    measure = "sliding" if window.is_sliding else "steps" if window.clock is None else "clock"
    rows = (row for row in _ROWS if row.measure == measure)
    signal = next(r for r in rows if isinstance(window.condition, r.written)).signal.read(
        window, binder
    )
    if window.size is None or window.size == UNKNOWN:
        return Objective(window.kind, None, signal)
    return Objective(
        window.kind, signal.sizes.checked(binder.number(window.size), window.kind), signal
    )


def condition_of(arena: Arena, signal: Signal, max_states: int | None) -> Condition:
    row = next(row for row in _ROWS if type(signal) is row.signal)
    return row.condition(arena, signal, max_states)


def avoiding(arena: Arena, states: Mask) -> Condition:
    """A window is open for as long as the run stays in these states."""
    return Parity(arena, ParitySignal([0, 1], indices(states[arena.branch_state])))
