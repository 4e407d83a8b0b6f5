"""How long the whole command takes on a tiny model, with and without cached kernels."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

import storm_window as sw

COMMAND = [sys.executable, "-m", "storm_window"]
CONDITIONS = ('response("waiting", "served")', 'mp("delay") <= 0.7')
# As after an ordinary install, Python may keep its compiled modules.
ENVIRONMENT = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}


def _seconds(arguments, **environment):
    began = time.perf_counter()
    subprocess.run(
        [*COMMAND, *arguments], check=True, capture_output=True, env={**ENVIRONMENT, **environment}
    )
    return time.perf_counter() - began


def measure(*, quick):
    """Rows of what was run, its seconds and its target."""
    queries = [f"Pmax=? [ {w} {c} ]" for w in ("DFW<=6", "FW<=6", "BW") for c in CONDITIONS]
    checks = [
        ["check", str(sw.example("server.nm")), query] for query in queries[: 2 if quick else None]
    ]
    first = []
    for arguments in checks:
        with tempfile.TemporaryDirectory() as empty:
            first.append(_seconds(arguments, NUMBA_CACHE_DIR=empty))

    def median(arguments):
        _seconds(arguments)
        return statistics.median(_seconds(arguments) for _ in range(5))

    return [
        ("whole command, slowest query", max(map(median, checks)), 1.2),
        ("--help", median(["--help"]), 0.2),
        ("--version", median(["--version"]), 0.2),
        ("first run, slowest query", max(first), 20),
    ]
