"""This module groups the failed windows of a run into outages."""

from typing import NamedTuple

import numpy as np

from storm_window.support.numeric.arrays import Array


class Outages(NamedTuple):
    """An outage is some failed windows in a row. These arrays have an entry for each, in order.

    Attributes:
        first: The place among the failed windows of the outage's first.
        windows: How many windows it has.
    """

    first: Array
    windows: Array

    @property
    def last(self) -> Array:
        last: Array = self.first + self.windows - 1
        return last


def outages_of(opened: Array, failed_at: Array) -> Outages:
    """Group failed windows, given the steps at which they opened and failed.

    Windows are in a row if they open, or fail, in successive steps. Without a clock that is the
    same, and an outage is what `outage` is in a model.
    """
    is_first = np.ones(len(opened), bool)
    is_first[1:] = (np.diff(opened) > 1) & (np.diff(failed_at) > 1)
    first = np.flatnonzero(is_first)
    return Outages(first, np.diff(first, append=len(opened)))
