"""This module defines tallies: windows that are judged by nothing but a sum of whole numbers."""

import math
from typing import NamedTuple

import numpy as np

from storm_window.support.numeric.arrays import Array, Mask


class Tally(NamedTuple):
    """A tally adds up the letters of a window's steps, and stops counting at a cap.

    Attributes:
        letters: A whole number from 0 to `cap` for each step.
        cap: All sums from this one up are judged alike.
        size: The number of steps in a window.
        fails_at_the_cap: Whether a window fails if its sum reaches the cap. Otherwise it fails if
            its sum does not.
    """

    letters: Array
    cap: int
    size: int
    fails_at_the_cap: bool

    @staticmethod
    def of(gains: Array, needed: int, size: int) -> "Tally":
        """Return the tally of windows that need so many gains, with the lowest cap.

        It counts either the gains, or by how much each falls short of the greatest. So "at least
        990 hits in 1,000" and "at most 10 misses in 1,000" both count to 11.
        """
        best = int(gains.max())
        too_short = size * best - needed + 1
        if too_short <= needed:
            return Tally(np.minimum(best - gains, too_short), too_short, size, True)
        return Tally(np.minimum(gains, needed), needed, size, False)

    def fails(self, sums: Array) -> Mask:
        """Tell for each of these sums, capped or not, whether a window with it fails."""
        return sums >= self.cap if self.fails_at_the_cap else sums < self.cap

    @property
    def sums(self) -> Array:
        """These are all the sums that are told apart."""
        return np.arange(self.cap + 1)

    def has_at_most(self, histories: float) -> bool:
        """Tell whether a window is sure to have no more histories than this, in any model.

        A history is a word of letters, and only those with a sum below the cap need be told apart.
        """
        words = self.size * math.log(len(np.unique(self.letters)))
        # This is the logarithm of C(size + cap - 1, size).
        cap = max(self.cap, 1)
        with_low_sums = math.lgamma(self.size + cap) - math.lgamma(self.size + 1) - math.lgamma(cap)
        return min(words, with_low_sums) <= math.log(histories)
