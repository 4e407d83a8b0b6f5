"""Seeded runs of a chain, and the windows along them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from storm_window.strategy.chain import Chain
from storm_window.support.kernel import allocating_kernel
from storm_window.support.numeric.arrays import Array, Indices, Mask
from storm_window.support.phases import report
from storm_window.windows.signal import Objective

_STEPS_PER_BATCH = 2_000_000
_Z_95 = 1.959963984540054


@allocating_kernel
def _walk(start: Indices, target: Indices, odds: Array, first: Indices, dice: Array) -> Array:
    edges = np.empty(dice.shape, np.int32)
    for run in range(dice.shape[0]):
        node = first[run]
        for step in range(dice.shape[1]):
            edge, left = start[node], dice[run, step]
            while left >= odds[edge] and edge + 1 < start[node + 1]:
                left -= odds[edge]
                edge += 1
            edges[run, step], node = edge, target[edge]
    return edges


def sample(chain: Chain, runs: int, steps: int, seed: int) -> Iterator[Array]:
    """Batches of runs, as rows of edges. Each starts in an initial state drawn uniformly."""
    random, graph = np.random.default_rng(seed), chain.graph
    odds = chain.probabilities.floats()
    entries, batch = chain.starts, _STEPS_PER_BATCH // steps + 1
    for done in range(0, runs, batch):
        report(f"simulating: {done:,} of {runs:,} runs")
        # A run takes its dice in one piece, so it does not depend on how many others follow.
        dice = random.random((min(batch, runs - done), steps + 1))
        first = entries[(dice[:, 0] * len(entries)).astype(int)]
        yield _walk(graph.branch_start, graph.target, odds, first, dice[:, 1:].copy())


def failing_runs(objectives: Sequence[Objective], runs: Array) -> Mask:
    failed = np.zeros(len(runs), bool)
    for objective in objectives:
        if objective.size is not None:
            failed |= objective.signal.fates(runs, objective.size).has_failed.any(axis=1)
    return failed


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """The 95% score interval, which stays honest near 0 and 1."""
    share, pull = successes / trials, _Z_95**2 / trials
    centre = (share + pull / 2) / (1 + pull)
    half = math.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return (centre - half if successes else 0.0), (centre + half if successes < trials else 1.0)


@dataclass
class WindowTrace:
    """One window of a run: where it opened, and its running value after each of its steps."""

    opened: int
    # "closed", "failed", or "open" if the run ended first.
    status: str = "open"
    values: list[Any] = field(default_factory=list)

    @property
    def last(self) -> int:
        return self.opened + len(self.values) - 1


def windows_along(objective: Objective, branches: Array) -> list[WindowTrace]:
    """The window of every position of one run."""
    signal, windows = objective.signal, []
    fates = (part[0].tolist() for part in signal.fates(branches[None, :], objective.size))
    for opened, (last, has_closed, has_failed) in enumerate(zip(*fates, strict=True)):
        status = "closed" if has_closed else "failed" if has_failed else "open"
        values = list(signal.running_values(branches[opened : last + 1]))
        windows.append(WindowTrace(opened, status, values))
    return windows
