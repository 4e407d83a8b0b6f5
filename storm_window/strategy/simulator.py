"""This module draws seeded runs of a strategy's chain, and counts their failed windows."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from storm_window.strategy.chain import Chain
from storm_window.support.kernel import allocating_kernel
from storm_window.support.limits import MAX_TRACED_STEPS
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.support.phases import report
from storm_window.windows.runs import WindowTrace as WindowTrace  # Released pickles look here.
from storm_window.windows.runs import failing_steps
from storm_window.windows.signal import Objective

_STEPS_PER_BATCH = 2_000_000
# This is the 97.5% quantile of the normal distribution.
_Z_95 = 1.959963984540054


class Sample(NamedTuple):
    """A sample is what is kept of many runs.

    Attributes:
        first_run: The model's branches along the first run, up to MAX_TRACED_STEPS of them.
        good_runs: The number of runs in which no window failed.
        failing_steps: The number of steps, of all runs, on which a window failed.
        outages: The number of those that did not follow another.
    """

    first_run: Indices
    good_runs: int
    failing_steps: int
    outages: int


@allocating_kernel
def _walk(
    start: Indices, target: Indices, probability: Array, first: Indices, uniform: Array
) -> Array:
    """Return the edges of the runs from the `first` nodes, given a uniform number for each step."""
    edges = np.empty(uniform.shape, np.int32)
    for run in range(uniform.shape[0]):
        node = first[run]
        for step in range(uniform.shape[1]):
            edge = start[node]
            left = uniform[run, step]
            # The last edge also takes what rounding leaves over.
            while left >= probability[edge] and edge + 1 < start[node + 1]:
                left -= probability[edge]
                edge += 1
            edges[run, step] = edge
            node = target[edge]
    return edges


def _batches(chain: Chain, runs: int, steps: int, seed: int) -> Iterator[Array]:
    """Yield the runs in batches, as rows of the model's branches.

    Each run starts in an initial state that is drawn uniformly.
    """
    random = np.random.default_rng(seed)
    graph = chain.graph
    probability = chain.probabilities.floats()
    batch_size = _STEPS_PER_BATCH // steps + 1
    for done in range(0, runs, batch_size):
        report(f"simulating: {done:,} of {runs:,} runs")
        # A run takes its random numbers in one piece, so it does not depend on how many follow.
        uniform = random.random((min(batch_size, runs - done), steps + 1))
        first = chain.starts[(uniform[:, 0] * len(chain.starts)).astype(int)]
        edges = _walk(graph.branch_start, graph.target, probability, first, uniform[:, 1:].copy())
        yield chain.branch[edges]


def sample(
    chain: Chain, objectives: Sequence[Objective], runs: int, steps: int, seed: int
) -> Sample:
    """Draw at least one run of `steps` steps, and judge each against all the objectives."""
    first_run = None
    good_runs = failures = outages = 0
    for batch in _batches(chain, runs, steps, seed):
        if first_run is None:
            first_run = batch[0, :MAX_TRACED_STEPS].copy()
        failing = failing_steps(objectives, batch)
        good_runs += int((~failing.any(axis=1)).sum())
        failures += int(failing.sum())
        outages += int(failing[:, 0].sum() + (failing[:, 1:] & ~failing[:, :-1]).sum())
    assert first_run is not None
    return Sample(first_run, good_runs, failures, outages)


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """Return Wilson's 95% score interval for a probability, which stays honest near 0 and 1."""
    share = successes / trials
    correction = _Z_95**2 / trials
    centre = (share + correction / 2) / (1 + correction)
    radius = math.sqrt(correction * share * (1 - share) + correction**2 / 4) / (1 + correction)
    lower = centre - radius if successes else 0.0
    upper = centre + radius if successes < trials else 1.0
    return lower, upper
