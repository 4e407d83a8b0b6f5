"""Using a second core for a call into Storm. Two threads in Storm corrupt its heap."""

import mmap
import os
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from storm_window.support.numeric.arrays import Array
from storm_window.support.system.processes import end_with_parent


def _forked() -> int | None:
    if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2:
        return None
    with warnings.catch_warnings():
        # The child takes no lock that another thread could hold.
        warnings.simplefilter("ignore", DeprecationWarning)
        try:
            return os.fork()
        except OSError:
            return None


def side_by_side(
    first: Callable[[], Array], second: Callable[[], Array], length: int
) -> list[Array]:
    """Both arrays of floats. If no child can deliver the second, it is computed here."""
    shared = np.frombuffer(mmap.mmap(-1, 8 * (length + 1)), float)
    if (child := _forked()) is None:
        return [first(), second()]
    if child == 0:
        try:
            end_with_parent()
            shared[1:] = second()
            shared[0] = 1
        finally:
            os._exit(0)
    try:
        own = first()
    except BaseException:
        with suppress(ProcessLookupError):  # With SIGCHLD ignored, an ended child is gone.
            os.kill(child, signal.SIGKILL)
        raise
    finally:
        with suppress(ChildProcessError):  # The application may reap its children itself.
            os.waitpid(child, 0)
    return [own, shared[1:] if shared[0] else second()]
