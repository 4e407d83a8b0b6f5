"""The monitor of parity under a clock: the oldest window's least rank, and its ticks plus 1."""

import heapq
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from storm_window.conditions.timed_parity.signal import TimedParitySignal
from storm_window.graph.arena import Arena
from storm_window.support.kernel import allocating_kernel, kernel, wide
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up
from storm_window.windows.monitor import FAILED, Frontier, Monitor, expand


class Parameters(NamedTuple):
    ranks: Array
    ticks: Array
    deadline: int
    # Ticks from each state before a rank that can close a window is read.
    wait: Array


@kernel
def _step(given: Parameters, branch: int, successor: int, age: int, least: int) -> tuple[int, int]:
    least = min(least, given.ranks[branch]) if age else given.ranks[branch]
    if least % 2 == 0:
        return 0, 0
    elapsed = max(age - 1, 0) + given.ticks[branch]
    return elapsed + 1 if elapsed + given.wait[successor] <= given.deadline else FAILED, least


@kernel
def _expand(parameters: Parameters, frontier: Frontier) -> int:
    return expand(_step, parameters, frontier)


@allocating_kernel
def _dijkstra(
    entering: tuple[Indices, Indices], source: Indices, ticks: Array, wait: Array
) -> None:
    start, branches = entering
    heap = [(wide(0), wide(state)) for state in range(len(wait)) if wait[state] == 0]
    while heap:
        time, state = heapq.heappop(heap)
        if time == wait[state]:
            for branch in branches[start[state] : start[state + 1]]:
                if time + ticks[branch] < wait[source[branch]]:
                    wait[source[branch]] = time + ticks[branch]
                    heapq.heappush(heap, (time + ticks[branch], wide(source[branch])))


def ticks_before(arena: Arena, ticks: Array, branches: Mask, most: int) -> Array:
    """For each state, the least time before one of these branches can be taken, up to `most`."""
    source, wait = arena.branch_state, np.full(arena.states, most, np.int64)
    wait[source[branches]] = 0
    _dijkstra(arena.entering(count_up(arena.branches)), source, ticks, wait)
    return wait


@dataclass(frozen=True, eq=False)
class DeadlineMonitor(Monitor):
    signal: TimedParitySignal
    parameters: Parameters

    def expand(self, frontier: Frontier) -> int:
        return _expand(self.parameters, frontier)

    def describe(self, age: int, value: int) -> str:
        return f"{self.signal.untimed.rank_text(value)} after {self.signal.clock.text(age - 1)}"
