"""A solver in a process of its own, so that a crash costs only one point.

It is a fresh interpreter rather than one from multiprocessing, which would run the user's script
again and cannot be started from a Dask worker.
"""

import os
import pickle
import signal
import subprocess
import sys
import time
from contextlib import suppress

from storm_window.experiments.grid import Point
from storm_window.experiments.job import Job, Row, Solver, failed
from storm_window.support.system.memory import fail_before_the_kernel_kills
from storm_window.support.system.processes import (
    STANDARD_ERROR,
    crash_error,
    end_with_parent,
    fill_standard_descriptors,
)


def _started() -> subprocess.Popen[bytes]:
    fill_standard_descriptors()
    # Imports pass over whatever else is on the path, such as a pathlib.Path.
    folders = [entry for entry in sys.path if isinstance(entry, str)]
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        # If standard error was closed, one of the application's own files may have its number.
        stderr=None if os.get_inheritable(STANDARD_ERROR) else subprocess.DEVNULL,
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": os.pathsep.join(folders)},
        start_new_session=True,  # Ctrl-C is for the parent to handle.
    )


def _error_of(status: int) -> Exception:
    if status < 0:
        return crash_error(-status)
    if status > 0:
        return OSError(f"the worker ended with status {status}")
    return OSError(
        "the worker ended without an answer, perhaps at a limit on memory or time. "
        "Its status is lost, as it is when the program ignores SIGCHLD."
    )


class Worker:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._process: subprocess.Popen[bytes] | None = None
        self._is_closed = False

    def solve(self, point: Point) -> tuple[Row, list[str]]:
        began, messages = time.perf_counter(), list[object]([point])
        if self._process is None:
            self._process = _started()
            messages.insert(0, self._job)
        process = self._process
        if self._is_closed:  # By another thread, while the process was starting.
            process.kill()
        with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            if process.stdin and process.stdout:
                process.stdin.write(b"".join(map(pickle.dumps, messages)))
                process.stdin.flush()
                answer: tuple[Row, list[str]] = pickle.load(process.stdout)
                return answer
        with suppress(OSError), process:
            self._process = None
        return failed(point, _error_of(process.wait()), time.perf_counter() - began), []

    def close(self) -> None:
        self._is_closed = True
        if process := self._process:
            process.kill()
            with suppress(OSError), process:
                self._process = None


def _serve() -> None:
    end_with_parent()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    fail_before_the_kernel_kills()
    with open(os.dup(1), "wb") as answers, suppress(EOFError):
        os.dup2(2, 1)
        solver = Solver(pickle.load(sys.stdin.buffer))
        while True:
            pickle.dump(solver.solve(pickle.load(sys.stdin.buffer)), answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
