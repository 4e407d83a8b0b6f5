"""Which condition watches which signal."""

from storm_window.graph.arena import Arena
from storm_window.model.signals import MeanSignal, MonitorSignal, ParitySignal, Signal
from storm_window.support.arrays import Mask, indices
from storm_window.windows.condition import Condition
from storm_window.windows.mean_payoff.condition import MeanPayoff
from storm_window.windows.monitored import Monitored
from storm_window.windows.parity.condition import Parity

_CONDITIONS: dict[type, type[MeanPayoff | Parity | Monitored]] = {
    MeanSignal: MeanPayoff,
    ParitySignal: Parity,
    MonitorSignal: Monitored,
}


def condition_of(arena: Arena, signal: Signal, max_states: int | None) -> Condition:
    kind: type[Condition] = _CONDITIONS[type(signal)]
    return kind(arena, signal, max_states)


def avoiding(arena: Arena, states: Mask) -> Condition:
    """A window is open for as long as the run stays in these states."""
    return Parity(arena, ParitySignal([0, 1], indices(states[arena.branch_state])))
