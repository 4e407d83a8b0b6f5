"""This module is the verifier's own definition of a window of mean payoff or of parity.

Each edge has a letter: its weight less the threshold, or the priority of the state that it leaves.
A window closes once the sum of its letters is at least 0, or once its least priority is even. Until
then it has a debt: that negative sum, or that odd priority. A smaller debt is harder to settle.

When a window closes, so have all that opened after it (the paper's inductive property of windows).
So the debt of the oldest open window is all that has to be followed.
"""

import numpy as np

from storm_window.support.errors import QueryError
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array
from storm_window.windows.mean_payoff.signal import MeanSignal
from storm_window.windows.parity.signal import ParitySignal
from storm_window.windows.signal import Signal
from storm_window.windows.timed_mean_payoff.signal import TimedMeanSignal
from storm_window.windows.timed_parity.signal import TimedParitySignal

# This stands for the debt while no window is open. It is above every real one.
NO_DEBT = 2**62


def letters_of(signal: Signal, steps: int, *, cycles: bool = False) -> tuple[Array, bool]:
    """Return an integer letter for each edge, and whether the letters are priorities.

    Weights are simplified, so that only sums of up to `steps` letters are sure to have the right
    sign. With `cycles`, a sum of exactly 0 keeps its meaning too.
    """
    if isinstance(signal, TimedParitySignal | TimedMeanSignal):
        signal = signal.untimed
    if isinstance(signal, ParitySignal):
        return signal.ranks()[signal.index], True
    if not isinstance(signal, MeanSignal):
        raise QueryError("a monitor of your own needs DFW or FW with a size.")
    surplus, _ = signal.surplus(steps, cycles=cycles)
    return np.ascontiguousarray(surplus), False


@kernel
def debt_after(debt: int, letter: int, is_parity: bool) -> int:
    """Return the debt after one more letter. At NO_DEBT, the letter opens a new window."""
    if is_parity:
        least = min(debt, letter)
        return least if least % 2 else NO_DEBT
    total = letter if debt == NO_DEBT else debt + letter
    return total if total < 0 else NO_DEBT
