"""This module tells from the times of packets where their counter turned unseen, in an outage."""

from typing import NamedTuple

import numpy as np

from storm_window.support.numeric.arrays import Array, Indices, Mask, members

# The pace is taken from neighbours whose numbers are no further apart, and from so many of them.
_FEW_PACKETS = 4
_PAIRS_FOR_PACE = 100_003
# So far may the number of packets in a silence be from what the pace predicts.
_PACKETS_OF_JITTER = 2
_SHARE_OF_DRIFT = 0.01


class Silences(NamedTuple):
    """Silences are the long times without a packet.

    Attributes:
        ends: The place of the packet that ends each.
        rises: By how much that packet's number is above the one before it.
        packets: By how much it would be at the usual pace, if the counter had no end.
    """

    ends: Indices
    rises: Array
    packets: Array

    def turns(self, counter: int) -> tuple[Array, Mask]:
        """Return the likeliest number of turns in each silence, and whether it fits the time."""
        turns = np.rint((self.packets - self.rises) / counter)
        slack = np.minimum(_PACKETS_OF_JITTER + _SHARE_OF_DRIFT * self.packets, counter / 8)
        fits = np.abs(self.packets - self.rises - turns * counter) <= slack
        return turns, fits


def silences_of(rises: Array, ticks: Array | None, least_packets: int) -> Silences:
    """Return the silences with room for so many packets, given each packet's rise and time."""
    pace = 0.0 if ticks is None else _pace(rises, ticks)
    if ticks is None or pace <= 0:
        return Silences(members(np.zeros(0, bool)), np.zeros(0, np.int64), np.zeros(0))
    ends = members(np.diff(ticks) >= pace * max(least_packets, _FEW_PACKETS)) + 1
    return Silences(ends, rises[ends], (ticks[ends] - ticks[ends - 1]).astype(float) / pace)


def _pace(rises: Array, ticks: Array) -> float:
    """Return the usual ticks from one number to the next, or 0 if the log does not tell."""
    places = np.arange(1, len(rises), len(rises) // _PAIRS_FOR_PACE + 1)
    places = places[(rises[places] > 0) & (rises[places] <= _FEW_PACKETS)]
    if not len(places):
        return 0.0
    gaps = (ticks[places] - ticks[places - 1]).astype(float)
    # A mean is not misled by coarse timestamps, as a median is, but the silences must stay out.
    longest = 4 * _FEW_PACKETS * float(np.quantile(gaps, 0.9, method="lower"))
    is_usual = gaps <= (longest or np.inf)
    return float(gaps[is_usual].sum() / rises[places][is_usual].sum())
