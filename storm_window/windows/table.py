"""This module has the table of conditions, by which all other code finds their folders."""

from typing import Literal, NamedTuple

from storm_window.mdp.binding import Binder, StepReader
from storm_window.mdp.graph.arena import Arena
from storm_window.support.errors import PlacedError
from storm_window.support.numeric.arrays import Mask, indices
from storm_window.support.phases import phase
from storm_window.syntax.queries import objectives
from storm_window.syntax.queries.terms import UNKNOWN
from storm_window.windows.condition import Condition
from storm_window.windows.custom.condition import Custom
from storm_window.windows.custom.signal import CustomSignal
from storm_window.windows.mean_payoff.condition import MeanPayoff
from storm_window.windows.mean_payoff.signal import MeanSignal
from storm_window.windows.parity.condition import Parity
from storm_window.windows.parity.signal import ParitySignal
from storm_window.windows.signal import Objective, Signal
from storm_window.windows.sizes import Size
from storm_window.windows.sliding.condition import Sliding
from storm_window.windows.sliding.signal import SlidingSignal
from storm_window.windows.streak.condition import Streak
from storm_window.windows.streak.signal import StreakSignal
from storm_window.windows.tally import Tally
from storm_window.windows.timed_mean_payoff.condition import TimedMeanPayoff
from storm_window.windows.timed_mean_payoff.signal import TimedMeanSignal
from storm_window.windows.timed_parity.condition import TimedParity
from storm_window.windows.timed_parity.signal import TimedParitySignal
from storm_window.windows.timed_sliding.condition import TimedSliding
from storm_window.windows.timed_sliding.signal import TimedSlidingSignal


class _Row(NamedTuple):
    """A row joins the way in which a condition is written to the classes that serve it."""

    written: tuple[type, ...]
    measure: Literal["steps", "clock", "sliding steps", "sliding clock"]
    signal: type[Signal]
    condition: type[Condition]


_SUMS = objectives.MeanPayoff, objectives.Sum, objectives.Count
_ROWS = (
    _Row((objectives.MeanPayoff,), "steps", MeanSignal, MeanPayoff),
    _Row((objectives.Parity, objectives.Response), "steps", ParitySignal, Parity),
    _Row((objectives.Monitored,), "steps", CustomSignal, Custom),
    _Row((objectives.MeanPayoff,), "clock", TimedMeanSignal, TimedMeanPayoff),
    _Row((objectives.Parity, objectives.Response), "clock", TimedParitySignal, TimedParity),
    _Row(_SUMS, "sliding steps", SlidingSignal, Sliding),
    _Row((objectives.Streak,), "sliding steps", StreakSignal, Streak),
    _Row(_SUMS, "sliding clock", TimedSlidingSignal, TimedSliding),
)


def _read_signal(window: objectives.Window, reader: StepReader) -> Signal:
    measure = "steps" if window.clock is None else "clock"
    if window.is_sliding:
        measure = f"sliding {measure}"
    (row,) = (r for r in _ROWS if r.measure == measure and isinstance(window.condition, r.written))
    return row.signal.read(window, reader)


def _read_size(window: objectives.Window, signal: Signal, reader: StepReader) -> Size | None:
    if window.size is None or window.size == UNKNOWN:
        return None
    size = reader.number(window.size)
    if window.is_sliding and window.clock is not None and size <= 0:
        raise PlacedError("a sliding window in time needs a size above 0.", window.kind)
    return signal.sizes.checked(size, window.kind)


@phase("weights")
def read_objective(window: objectives.Window, reader: StepReader) -> Objective:
    """Read a query's window off any steps, such as the rows of a log."""
    signal = _read_signal(window, reader)
    return Objective(window.kind, _read_size(window, signal, reader), signal)


@phase("weights")
def objective_of(window: objectives.Window, binder: Binder) -> Objective:
    """Read a query's window off a model, and refuse it if the model's cycles do not suit it."""
    signal = _read_signal(window, binder)
    condition_of(binder.model.arena, signal, None).require_finite_unfolding(binder.scope)
    return Objective(window.kind, _read_size(window, signal, binder), signal)


def condition_of(arena: Arena, signal: Signal, max_states: int | None) -> Condition:
    """Lay a signal on the arena whose branches are its steps."""
    (row,) = (row for row in _ROWS if type(signal) is row.signal)
    return row.condition(arena, signal, max_states)


def tally_of(objective: Objective) -> Tally | None:
    """Return the objective's window as a tally, if it is a sum over a fixed number of steps."""
    if isinstance(objective.signal, TimedSlidingSignal):
        return objective.signal.tally(objective.fixed_size)
    if type(objective.signal) is not SlidingSignal:
        return None
    size = int(objective.fixed_size)
    gains = objective.signal.gains(size)
    return Tally.of(gains.of_branch, gains.needed, size)


def avoiding(arena: Arena, states: Mask) -> Condition:
    """Return the condition whose window is open for as long as the run stays in these states."""
    return Parity(arena, ParitySignal([0, 1], indices(states[arena.branch_state])))
