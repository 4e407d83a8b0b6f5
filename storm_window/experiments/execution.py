"""This module solves the points of a sweep: in this process, in local ones, or on a cluster."""

import queue
import secrets
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from storm_window.experiments.cluster import solve_on_cluster
from storm_window.experiments.grid import Point, PointKey, key_of
from storm_window.experiments.job import Job, PointSolver, RowAndWarnings, RowStream, failed_row
from storm_window.experiments.worker import close_workers, solve_in_worker
from storm_window.readers.source import Source


def is_local(job: Job) -> bool:
    """Say whether a job has a built model or a user's monitor, which no other process can get."""
    return job.has_users_monitor or not isinstance(job.model, Source)


def solve_points(
    job: Job, points: list[Point], processes: int = 1, scheduler: str | None = None
) -> RowStream:
    """Yield the row of each point as it finishes. Closing the generator stops the work.

    The points that share a model are solved one after another, so that it is built once, and so are
    those that widen it alike.
    """
    by_model: dict[PointKey, list[Point]] = {}
    for point in sorted(points, key=lambda point: job.share(point) or 0):
        by_model.setdefault(key_of(job.model_point(point)), []).append(point)
    groups = list(by_model.values())
    if is_local(job):
        return _in_this_process(job, groups)
    if scheduler is not None:
        return solve_on_cluster(job, [point for group in groups for point in group], scheduler)
    return _in_local_processes(job, groups, processes)


def _in_this_process(job: Job, groups: list[list[Point]]) -> RowStream:
    solver = PointSolver(job)
    yield from (solver.solve(point) for group in groups for point in group)


def _in_local_processes(job: Job, groups: list[list[Point]], processes: int) -> RowStream:
    """Solve the points in a pool of threads, each of which feeds one worker process."""
    sweep_id = secrets.token_hex(8)
    stopped = threading.Event()
    finished: queue.SimpleQueue[RowAndWarnings] = queue.SimpleQueue()

    def work(points: Iterator[Point]) -> None:
        for point in points:
            if stopped.is_set():
                return
            try:
                finished.put(solve_in_worker(sweep_id, job, point))
            except Exception as error:
                finished.put((failed_row(point, error), []))

    with ThreadPoolExecutor(processes) as pool:
        try:
            # Processes share the points of one model only if there are too few models.
            for points in map(iter, groups):
                for _ in range(max(1, processes // len(groups))):
                    pool.submit(work, points)
            for _ in range(sum(map(len, groups))):
                yield finished.get()
        finally:
            stopped.set()
            close_workers(sweep_id)
    # A thread may have started one more worker before it saw the stop.
    close_workers(sweep_id)
