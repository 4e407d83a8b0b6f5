"""This module starts and ends child processes, and words the error for one that crashed."""

import ctypes
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from storm_window.support.errors import LimitError, ModelError, StormWindowError

_PR_SET_PDEATHSIG = 1
STANDARD_ERROR = 2


def fill_standard_descriptors() -> None:
    """Open /dev/null for each closed standard stream, or the next file would take its number."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= STANDARD_ERROR:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def end_with_parent() -> None:
    """Have Linux kill this process when its parent ends. A native call would otherwise run on."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


@contextmanager
def forked(work: Callable[[], object]) -> Iterator[None]:
    """Do the work in a forked child while the block runs, and wait for it at the block's end.

    The child's result and exceptions are dropped, so it must report through a file or shared
    memory. If no child can be started, the work is left undone. An exception here kills the child.
    """
    child = None
    with warnings.catch_warnings(), suppress(OSError):
        # Python warns of forking beside threads. The work takes no lock that another could hold.
        warnings.simplefilter("ignore", DeprecationWarning)
        child = os.fork()
    if child is None:
        yield
        return
    if child == 0:
        try:
            end_with_parent()
            work()
        finally:
            os._exit(0)
    try:
        yield
        _wait_for(child)
    except BaseException:
        with suppress(ProcessLookupError):  # With SIGCHLD ignored, an ended child is gone.
            os.kill(child, signal.SIGKILL)
        _wait_for(child)
        raise


def _wait_for(child: int) -> None:
    with suppress(ChildProcessError):  # The application may reap its children itself.
        os.waitpid(child, 0)


def crash_error(signal_number: int) -> StormWindowError:
    """Return the error for a child that this signal ended, with its most likely cause."""
    name = signal.Signals(signal_number).name
    if name in ("SIGKILL", "SIGABRT", "SIGBUS", "SIGXCPU"):
        return LimitError(
            f"the computation was ended by {name}, most likely at a limit on memory or time. "
            "Try smaller constants, a smaller window, or higher limits."
        )
    return ModelError(
        f"the computation crashed with {name}. Check the model for a division by zero or an index "
        "out of range, and any limit on memory."
    )
