"""This module runs two calls into Storm at once. It forks, since two threads corrupt its heap."""

import mmap
import os
import sys
from collections.abc import Callable

import numpy as np

from storm_window.support.numeric.arrays import Array
from storm_window.support.system.processes import forked


def side_by_side(
    first: Callable[[], Array], second: Callable[[], Array], length: int
) -> list[Array]:
    """Compute two arrays of `length` floats, the second in a child process if one can deliver."""
    if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2:
        return [first(), second()]
    shared = np.frombuffer(mmap.mmap(-1, 8 * (length + 1)), float)
    is_delivered, delivery = shared[:1], shared[1:]

    def deliver() -> None:
        delivery[:] = second()
        is_delivered[0] = 1

    with forked(deliver):
        result = first()
    return [result, delivery if is_delivered[0] else second()]
