"""The work runs in a child process, because Storm's calls neither return on Ctrl-C nor yield.

The parent stays free to show progress, to end the child at once, and to explain a crash.
"""

import os
import select
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from storm_window.cli.console import note, status_line
from storm_window.support.errors import LimitError, StormWindowError
from storm_window.support.phases import watcher
from storm_window.support.system.memory import fail_before_the_kernel_kills
from storm_window.support.system.processes import crash_error, end_with_parent

INTERRUPTED = 130
_STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}
_QUIET_SECONDS = 1.0
# Time for the child to remove a half-written file. It writes none within a native call.
_GRACE_SECONDS = 0.7


def status_of(error: StormWindowError) -> int:
    return 3 if isinstance(error, LimitError) else 2


def _interrupt_once(*_: object) -> NoReturn:
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def _child(work: Callable[[], int], pipe: int) -> NoReturn:
    def report(progress: str) -> None:
        os.write(pipe, f"{progress}\n".encode())

    status = INTERRUPTED
    try:
        for number in _STOP_SIGNALS:
            signal.signal(number, _interrupt_once)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
        end_with_parent()
        fail_before_the_kernel_kills()
        if sys.stderr.isatty():
            watcher.set(report)
        status = work()
    finally:
        os._exit(status)  # Everything is flushed, and freeing a large model takes seconds.


def supervised(work: Callable[[], int]) -> int:
    # Where SIGCHLD is inherited as ignored, the kernel discards the child's exit status.
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    reading, writing = os.pipe()
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
    if (child := os.fork()) == 0:
        _child(work, writing)
    os.close(writing)
    stops: list[tuple[int, float]] = []

    def stop(number: int, _: object) -> None:
        stops.append((number, time.monotonic()))
        with suppress(ProcessLookupError):
            os.kill(child, signal.SIGINT)

    for number in _STOP_SIGNALS:
        signal.signal(number, stop)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
    began, progress = time.monotonic(), ""
    next_drawing = began + _QUIET_SECONDS
    while True:
        if select.select([reading], [], [], 0.1)[0]:
            if not (news := os.read(reading, 1 << 16)):
                break
            progress = news.decode().splitlines()[-1]
        if progress and (now := time.monotonic()) > next_drawing:
            status_line(f"{progress} ({now - began:.0f} s)")
            next_drawing = now + 0.2
        if stops and time.monotonic() - stops[0][1] > _GRACE_SECONDS:
            os.kill(child, signal.SIGKILL)
            break
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if next_drawing > began + _QUIET_SECONDS:
        status_line("")
    if stops or status == INTERRUPTED:
        note("interrupted")
        return 128 + stops[0][0] if stops else INTERRUPTED
    if status < 0:
        note(f"error: {crash_error(-status)}")
        return status_of(crash_error(-status))
    return status
