"""This module keeps Storm's log off standard output, which belongs to all threads of the process.

Storm can log only to standard output, and redirecting that would swallow what other threads print.
So the log is switched off while we call Storm. Where a failure needs it, the call is repeated in a
child process, which has a standard output of its own.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO

from stormpy import developer

from storm_window.support.system.processes import forked

_STANDARD_OUTPUT = 1


class _Turns:
    """Threads take turns in Storm, since two at once corrupt its heap.

    Attributes:
        thread: The thread whose turn it is, if any.
        users_level: The log level that was set when that turn began.
    """

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.thread: int | None = None
        self.users_level = developer.get_log_level()

    def end(self) -> None:
        developer.set_log_level(self.users_level)
        self.thread = None

    def after_fork(self) -> None:
        """End the turn of another thread, because only the one that forked exists in the child."""
        if self.thread == threading.get_ident():
            return
        self.lock = threading.RLock()
        if self.thread is not None:
            self.end()


_turns = _Turns()
os.register_at_fork(after_in_child=_turns.after_fork)


@contextmanager
def silent_turn() -> Iterator[None]:
    """Have Storm to this thread alone, with its log off. The log level is restored afterwards."""
    with _turns.lock:
        if _turns.thread is not None:  # This turn lies within another of the same thread.
            yield
            return
        _turns.users_level = developer.get_log_level()
        try:
            _turns.thread = threading.get_ident()
            developer.set_log_level(developer.LogLevel.OFF)
            yield
        finally:
            _turns.end()


def log_of(call: Callable[[], object], file: IO[bytes]) -> str:
    """Return the warnings and errors that Storm logs during the call, by way of the empty file.

    The call is made in a child process, so its result and its exceptions are dropped. The log is
    empty if no child can be started.
    """

    def call_with_log() -> None:
        os.dup2(file.fileno(), _STANDARD_OUTPUT)
        developer.set_log_level(developer.LogLevel.WARN)
        call()

    # Only the fork needs the turn, so the wait for the child comes after it.
    with ExitStack() as waiting, silent_turn():
        waiting.enter_context(forked(call_with_log))
    file.seek(0)
    return file.read().decode(errors="replace").strip()
