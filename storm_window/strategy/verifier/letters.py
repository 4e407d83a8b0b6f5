"""Weights and priorities as the verifier's kernels take them."""

import numpy as np

from storm_window.conditions.mean_payoff.signal import MeanSignal
from storm_window.conditions.parity.signal import ParitySignal
from storm_window.conditions.timed_mean_payoff.signal import TimedMeanSignal
from storm_window.conditions.timed_parity.signal import TimedParitySignal
from storm_window.support.errors import QueryError
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array
from storm_window.windows.signal import Signal

# The debt of no open window. A smaller debt is always harder to settle.
NO_DEBT = 2**62


def letters_of(signal: Signal, steps: int, *, cycles: bool = False) -> tuple[Array, bool]:
    """A letter for each edge, and whether the letters are priorities."""
    if isinstance(signal, TimedParitySignal | TimedMeanSignal):
        signal = signal.untimed
    if isinstance(signal, ParitySignal):
        return signal.ranks()[signal.index], True
    if not isinstance(signal, MeanSignal):
        raise QueryError("a monitor of your own needs DFW or FW with a size.")
    return np.ascontiguousarray(signal.surplus(steps, cycles=cycles)[0]), False


@kernel
def debt_after(debt: int, letter: int, is_parity: bool) -> int:
    """A window's sum or least priority after one more letter; NO_DEBT once it has closed."""
    if is_parity:
        least = min(debt, letter)
        return least if least % 2 else NO_DEBT
    total = letter if debt == NO_DEBT else debt + letter
    return total if total < 0 else NO_DEBT
