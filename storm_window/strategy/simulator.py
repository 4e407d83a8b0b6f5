"""Seeded runs under a machine, and the windows along them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from storm_window.model.signals import Goal, MeanSignal, MonitorSignal, ParitySignal, Signal
from storm_window.strategy.machine import Machine
from storm_window.strategy.verifier.letters import NO_DEBT, debt_after, letters_of
from storm_window.support.arrays import Array, Indices, Mask
from storm_window.support.kernel import allocating_kernel, kernel
from storm_window.support.numbers import number_text
from storm_window.support.phases import report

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


@kernel
def _mark_failures(letters: Array, is_parity: bool, size: int, failed: Mask) -> None:
    for run in range(letters.shape[0]):
        debt, age = NO_DEBT, 0
        for letter in letters[run]:
            debt = debt_after(debt, letter, is_parity)
            age = 0 if debt == NO_DEBT else age + 1
            failed[run] |= age == size


def sample(machine: Machine, runs: int, steps: int, seed: int) -> Iterator[Array]:
    """Batches of runs, as rows of edges. Each starts in an initial state drawn uniformly."""
    random, graph = np.random.default_rng(seed), machine.graph
    odds = machine.model.probabilities.floats()[machine.branch]
    entries, batch = machine.entry_of_state[machine.model.initial], _STEPS_PER_BATCH // steps + 1
    for done in range(0, runs, batch):
        report(f"simulating: {done:,} of {runs:,} runs")
        # A run takes its dice in one piece, so it does not depend on how many others follow.
        dice = random.random((min(batch, runs - done), steps + 1))
        first = entries[(dice[:, 0] * len(entries)).astype(int)]
        yield _walk(graph.branch_start, graph.target, odds, first, dice[:, 1:].copy())


def failing_runs(goals: Sequence[Goal], branches: Array) -> Mask:
    failed = np.zeros(len(branches), bool)
    for goal in goals:
        if isinstance(goal.signal, MonitorSignal):
            failed |= [
                any(w.status == "failed" for w in windows_along(goal, run)) for run in branches
            ]
        elif goal.size:
            letters, is_parity = letters_of(goal.signal, goal.size)
            _mark_failures(letters[branches], is_parity, goal.size, failed)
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


def letter_at(signal: Signal, branch: int) -> Fraction:
    if isinstance(signal, ParitySignal):
        return Fraction(signal.priorities[signal.index[branch]])
    return signal.weights.of(branch)


def value_text(signal: Signal, value: Any) -> str:
    if isinstance(signal, MonitorSignal):
        return str(value)
    return f"{'sum' if isinstance(signal, MeanSignal) else 'least'} {number_text(value)}"


def windows_along(goal: Goal, branches: Array) -> list[WindowTrace]:
    """The window of every position, straight from the definition."""
    signal = goal.signal
    letters, windows = [letter_at(signal, branch) for branch in branches], []
    for opened in range(len(letters)):
        window = WindowTrace(opened)
        value: Any = signal.monitor.start() if isinstance(signal, MonitorSignal) else None
        while window.status == "open" and window.last + 1 < len(letters):
            letter, size = letters[window.last + 1], len(window.values) + 1
            if isinstance(signal, MonitorSignal):
                value = signal.monitor.step(value, letter)
                closes = signal.monitor.closed(value)
            elif isinstance(signal, MeanSignal):
                value = (value or 0) + letter
                closes = (value - signal.threshold * size) * signal.sign >= 0
            else:
                value = letter if value is None else min(value, letter)
                closes = value % 2 == 0
            window.values.append(value)
            window.status = "closed" if closes else "failed" if size == goal.size else "open"
        windows.append(window)
    return windows
