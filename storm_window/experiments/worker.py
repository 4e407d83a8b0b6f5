"""This module solves points in processes of their own, so that a crash costs only one point.

A worker is a fresh interpreter that runs this module. One from multiprocessing would run the user's
script again, and cannot be started from a Dask worker. The worker reads pickles from its standard
input, first the job and then the points, and answers each point on its standard output.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

from storm_window.experiments.grid import Point
from storm_window.experiments.job import Job, PointSolver, RowAndWarnings, failed_row
from storm_window.support.system.memory import fail_before_the_kernel_kills
from storm_window.support.system.processes import (
    STANDARD_ERROR,
    crash_error,
    end_with_parent,
    fill_standard_descriptors,
)


def _start_process() -> subprocess.Popen[bytes]:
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
    """Explain the exit status of a worker that gave no answer."""
    if status < 0:
        return crash_error(-status)
    if status > 0:
        return OSError(f"the worker ended with status {status}")
    return OSError(
        "the worker ended without an answer, perhaps at a limit on memory or time. "
        "Its status is lost, as it is when the program ignores SIGCHLD."
    )


class Worker:
    """A worker is a process that solves points of one job. It restarts after a crash."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._process: subprocess.Popen[bytes] | None = None
        self._is_closed = False

    def solve(self, point: Point) -> RowAndWarnings:
        began = time.perf_counter()
        messages: list[Job | Point] = [point]
        if self._process is None:
            self._process = _start_process()
            messages.insert(0, self._job)
        process = self._process
        if self._is_closed:  # By another thread, while the process was starting.
            process.kill()
        with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            if process.stdin and process.stdout:
                process.stdin.write(b"".join(map(pickle.dumps, messages)))
                process.stdin.flush()
                answer: RowAndWarnings = pickle.load(process.stdout)
                return answer
        with suppress(OSError), process:
            self._process = None
        return failed_row(point, _error_of(process.wait()), time.perf_counter() - began), []

    def close(self) -> None:
        self._is_closed = True
        if process := self._process:
            process.kill()
            with suppress(OSError), process:
                self._process = None


# By the sweep and the thread that they serve.
_workers: dict[tuple[str, int], Worker] = {}


def solve_in_worker(sweep_id: str, job: Job, point: Point) -> RowAndWarnings:
    """Solve a point in this thread's worker for the sweep, which keeps the last model."""
    return _workers.setdefault((sweep_id, threading.get_ident()), Worker(job)).solve(point)


def close_workers(sweep_id: str) -> None:
    """End the workers of a sweep, even in the middle of a point."""
    for key in list(_workers):
        if key[0] == sweep_id:
            _workers.pop(key).close()


def _serve() -> None:
    """Answer points until standard input ends."""
    end_with_parent()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    fail_before_the_kernel_kills()
    with open(os.dup(1), "wb") as answers, suppress(EOFError):
        os.dup2(STANDARD_ERROR, 1)  # Whatever is printed must not get among the answers.
        solver = PointSolver(pickle.load(sys.stdin.buffer))
        while True:
            pickle.dump(solver.solve(pickle.load(sys.stdin.buffer)), answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
