"""This module solves the points of a sweep on a Dask cluster.

Each point is a task, which hands it to a worker process of ours on the same machine. So a crash in
Storm costs one point, and not one of Dask's workers.
"""

import secrets
import threading
import time
from contextlib import suppress

from storm_window.experiments.grid import Point
from storm_window.experiments.job import Job, RowAndWarnings, RowStream, failed_row
from storm_window.experiments.worker import close_workers, solve_in_worker
from storm_window.support.errors import QueryError, warn

_CONNECT_SECONDS = 10
_WATCH_SECONDS = 0.2
# On a Dask worker, the sweeps whose end a thread waits for, each with the point that started it.
_watched: dict[str, Point] = {}


def solve_on_cluster(job: Job, points: list[Point], address: str) -> RowStream:
    """Yield the row of each point as it finishes. Earlier points are started first."""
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
    sweep_id = secrets.token_hex(8)
    with client:
        if not client.nthreads():
            warn(
                f"the cluster at {address} has no workers, so the sweep waits for one. To start "
                f"one, run: dask worker {address}"
            )
        # As a task rather than scattered data, the model outlives the worker that holds it.
        job_task = client.submit(_hold, job, key=_job_key(sweep_id))
        futures = {
            client.submit(_solve_task, sweep_id, job_task, point, pure=False, priority=-rank): point
            for rank, point in enumerate(points)
        }
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                try:
                    answer = future.result()
                except Exception as error:
                    answer = failed_row(futures[future], error), []
                yield answer
        finally:
            with suppress(Exception):
                client.cancel(list(futures))
                client.run(close_workers, sweep_id, on_error="ignore")


def _job_key(sweep_id: str) -> str:
    return f"job-{sweep_id}"


def _hold(job: Job) -> Job:
    return job


def _solve_task(sweep_id: str, job: Job, point: Point) -> RowAndWarnings:
    """Solve a point on a Dask worker, where the first point of a sweep also starts its watch."""
    if _watched.setdefault(sweep_id, point) is point:
        _close_workers_when_abandoned(sweep_id)
    return solve_in_worker(sweep_id, job, point)


def _close_workers_when_abandoned(sweep_id: str) -> None:
    """Start a thread that ends the sweep's processes on this Dask worker once its client is gone.

    The sign of that is that the scheduler cancels the client's tasks, and then drops their job.
    """
    import distributed

    dask_worker = distributed.get_worker()

    def is_wanted() -> bool:
        job_task = dask_worker.state.tasks.get(_job_key(sweep_id))
        if job_task is None or job_task.key not in dask_worker.data:
            return False
        return all(task.state != "cancelled" for task in list(job_task.dependents))

    def watch() -> None:
        while is_wanted():
            time.sleep(_WATCH_SECONDS)
        del _watched[sweep_id]
        close_workers(sweep_id)

    threading.Thread(target=watch, daemon=True).start()
