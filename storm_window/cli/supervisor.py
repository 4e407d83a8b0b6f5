"""This module runs a command in a child process.

Storm's calls neither return on Ctrl-C nor yield. The parent stays free to show progress, to end the
child at once, and to explain a crash.
"""

import os
import select
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, NoReturn

from storm_window.cli import exit_status
from storm_window.cli.console import note, status_line
from storm_window.support.phases import watcher
from storm_window.support.system.memory import fail_before_the_kernel_kills
from storm_window.support.system.processes import crash_error, end_with_parent

_STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}
# Progress is shown only once the work has taken this long.
_QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.2
# Time for the child to remove a half-written file. It writes none within a native call.
_GRACE_SECONDS = 0.7


class _Stop(NamedTuple):
    """A stop is a signal that asked the command to end, with the time at which it came."""

    signal: int
    time: float


def _on_stop_signals(handler: Callable[[int, object], None]) -> None:
    """Install the handler, and let through the signals that were held back during the fork."""
    for number in _STOP_SIGNALS:
        signal.signal(number, handler)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)


def _interrupt_once(*_: object) -> NoReturn:
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def _child(work: Callable[[], int], pipe: int) -> NoReturn:
    """Do the work, write its progress to the pipe, and exit with its status."""

    def report(progress: str) -> None:
        os.write(pipe, f"{progress}\n".encode())

    status = exit_status.INTERRUPTED
    try:
        _on_stop_signals(_interrupt_once)
        end_with_parent()
        fail_before_the_kernel_kills()
        if sys.stderr.isatty():
            watcher.set(report)
        status = work()
    finally:
        os._exit(status)  # Everything is flushed, and freeing a large model takes seconds.


def supervised(work: Callable[[], int]) -> int:
    """Do the work in a child process, and return the exit status for the command."""
    # Where SIGCHLD is inherited as ignored, the kernel discards the child's exit status.
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    reading, writing = os.pipe()
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
    if (child := os.fork()) == 0:
        _child(work, writing)
    os.close(writing)
    stops: list[_Stop] = []

    def stop(number: int, _: object) -> None:
        stops.append(_Stop(number, time.monotonic()))
        with suppress(ProcessLookupError):
            os.kill(child, signal.SIGINT)

    _on_stop_signals(stop)
    status = _wait_for(child, reading, stops)
    if stops or status == exit_status.INTERRUPTED:
        note("interrupted")
        return 128 + stops[0].signal if stops else exit_status.INTERRUPTED
    if status < 0:
        error = crash_error(-status)
        note(f"error: {error}")
        return exit_status.of_error(error)
    return status


def _wait_for(child: int, pipe: int, stops: list[_Stop]) -> int:
    """Show the child's progress until it ends, and return its status, or minus its fatal signal.

    The signal handler adds to `stops` meanwhile. A child that does not heed the first is killed.
    """
    began = time.monotonic()
    next_drawing = began + _QUIET_SECONDS
    progress = ""
    has_drawn = False
    while True:
        is_readable, _, _ = select.select([pipe], [], [], 0.1)
        if is_readable:
            news = os.read(pipe, 1 << 16)
            if not news:
                break
            progress = news.decode().splitlines()[-1]
        now = time.monotonic()
        if progress and now > next_drawing:
            status_line(f"{progress} ({now - began:.0f} s)")
            next_drawing = now + _REDRAW_SECONDS
            has_drawn = True
        if stops and now - stops[0].time > _GRACE_SECONDS:
            os.kill(child, signal.SIGKILL)
            break
    _, wait_status = os.waitpid(child, 0)
    if has_drawn:
        status_line("")
    return os.waitstatus_to_exitcode(wait_status)
