"""Child processes: what they inherit, ending with their parent, and words for how one ended."""

import ctypes
import os
import signal
import sys

from storm_window.support.errors import LimitError, ModelError, StormWindowError

_PR_SET_PDEATHSIG = 1
STANDARD_ERROR = 2


def fill_standard_descriptors() -> None:
    """A closed one gets /dev/null, or else the next pipe or file would take its number."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= STANDARD_ERROR:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def end_with_parent() -> None:
    """A native call would otherwise run on after the parent is killed."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def crash_error(signal_number: int) -> StormWindowError:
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
