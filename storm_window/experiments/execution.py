"""Where the points of a sweep run: in this process, in local ones, or on a Dask cluster."""

import queue
import secrets
import threading
import time
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from storm_window.experiments.grid import Point
from storm_window.experiments.job import Job, Row, Solver, failed
from storm_window.experiments.worker import Worker
from storm_window.formats.source import Source
from storm_window.query.objectives import Monitored
from storm_window.support.errors import QueryError, warn
from storm_window.support.numeric.rationals import Constant

Answers = Generator[tuple[Row, list[str]], None, None]

_CONNECT_SECONDS, _WATCH_SECONDS = 10, 0.2
# On a cluster, the sweeps whose end a thread waits for, each with the point that started it.
_watched: dict[str, Point] = {}
_workers: dict[tuple[str, int], Worker] = {}


def _solve_in_worker(sweep: str, job: Job, point: Point) -> tuple[Row, list[str]]:
    """Each thread keeps one worker for each sweep, and with it the last model."""
    return _workers.setdefault((sweep, threading.get_ident()), Worker(job)).solve(point)


def _close_workers(sweep: str) -> None:
    for key in [key for key in list(_workers) if key[0] == sweep]:
        _workers.pop(key).close()


def _in_this_process(job: Job, groups: list[list[Point]]) -> Answers:
    solver = Solver(job)
    yield from (solver.solve(point) for group in groups for point in group)


def _in_local_processes(job: Job, groups: list[list[Point]], jobs: int) -> Answers:
    sweep, stopped = secrets.token_hex(8), threading.Event()
    finished: queue.SimpleQueue[tuple[Row, list[str]]] = queue.SimpleQueue()

    def work(points: Iterator[Point]) -> None:
        for point in points:
            if stopped.is_set():
                return
            try:
                finished.put(_solve_in_worker(sweep, job, point))
            except Exception as error:
                finished.put((failed(point, error), []))

    with ThreadPoolExecutor(jobs) as pool:
        try:
            # Processes share the points of one model only if there are too few models.
            for points in map(iter, groups):
                for _ in range(max(1, jobs // len(groups))):
                    pool.submit(work, points)
            yield from (finished.get() for group in groups for _ in group)
        finally:
            stopped.set()
            _close_workers(sweep)
    _close_workers(sweep)


def _as_given(job: Job) -> Job:
    return job


def _solve_on_cluster(sweep: str, job: Job, point: Point) -> tuple[Row, list[str]]:
    import distributed

    if _watched.setdefault(sweep, point) is point:
        arguments = (sweep, distributed.get_worker())
        threading.Thread(target=_close_when_abandoned, args=arguments, daemon=True).start()
    return _solve_in_worker(sweep, job, point)


def _close_when_abandoned(sweep: str, host: Any) -> None:
    """Once a client is gone, the scheduler cancels its tasks and then drops their job."""

    def is_wanted() -> bool:
        task = host.state.tasks.get(f"job-{sweep}")
        if task is None or task.key not in host.data:
            return False
        return all(user.state != "cancelled" for user in list(task.dependents))

    while is_wanted():
        time.sleep(_WATCH_SECONDS)
    del _watched[sweep]
    _close_workers(sweep)


def _on_cluster(job: Job, groups: list[list[Point]], address: str) -> Answers:
    try:
        import distributed
    except ImportError:
        raise QueryError(
            "a cluster needs Dask. Install the extra: pip install 'storm-window[cluster]', or "
            "pip install '.[cluster]' in a clone."
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise QueryError(
            f"no Dask scheduler answers at {address} ({error}). Check the address."
        ) from None
    sweep, points = secrets.token_hex(8), [point for group in groups for point in group]
    with client:
        if not client.nthreads():
            warn(
                f"the cluster at {address} has no workers, so the sweep waits for one. To start "
                f"one, run: dask worker {address}"
            )
        # As a task rather than scattered data, the model outlives the worker that holds it.
        shared = client.submit(_as_given, job, key=f"job-{sweep}")
        futures = {
            client.submit(
                _solve_on_cluster, sweep, shared, point, pure=False, priority=-place
            ): point
            for place, point in enumerate(points)
        }
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                try:
                    answer = future.result()
                except Exception as error:
                    answer = failed(futures[future], error), []
                yield answer
        finally:
            with suppress(Exception):
                client.cancel(list(futures))
                client.run(_close_workers, sweep, on_error="ignore")


def is_local(job: Job) -> bool:
    """A built model or a user's monitor cannot be sent to another process."""
    has_monitor = any(isinstance(window.condition, Monitored) for window in job.windows)
    return has_monitor or not isinstance(job.model, Source)


def answers(job: Job, points: list[Point], jobs: int = 1, scheduler: str | None = None) -> Answers:
    groups: dict[tuple[Constant, ...], list[Point]] = {}
    for point in points:
        groups.setdefault(tuple(job.model_point(point).values()), []).append(point)
    if is_local(job):
        return _in_this_process(job, [*groups.values()])
    if scheduler is not None:
        return _on_cluster(job, [*groups.values()], scheduler)
    return _in_local_processes(job, [*groups.values()], jobs)
