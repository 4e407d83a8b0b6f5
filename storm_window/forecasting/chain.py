"""This module defines a fitted chain, computes the chance of a pattern in it, and simulates it.

These floats serve the search and the interval, which need thousands of rates. The values that are
reported come from the engine.
"""

from dataclasses import dataclass

import numpy as np

from storm_window.forecasting.memories import Memory
from storm_window.forecasting.outcomes import Outcomes
from storm_window.forecasting.rules import REJECTED, Pattern, Rule
from storm_window.support.errors import counted
from storm_window.support.kernel import kernel
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import Array

# Near the end of floats, a rate below this has no digits.
LEAST_RATE = 1e-280


@kernel
def _walk(
    switch: Array, emit: Array, memory: Array, counting: Array, rows: int, chances: Array
) -> None:
    """Take `chances[0]`, of each mode, context and counter, so many rows on. The rest is spare."""
    now, emitted = chances[0], chances[1]
    modes, contexts, counters = now.shape
    for _ in range(rows):
        for mode in range(modes):
            for context in range(contexts):
                for outcome in range(emit.shape[2]):
                    chance, later = emit[mode, context, outcome], memory[context, outcome]
                    for counter in range(counters):
                        after = counting[outcome, counter]
                        if after != REJECTED:
                            emitted[mode, later, after] += chance * now[mode, context, counter]
                for counter in range(counters):
                    now[mode, context, counter] = 0
        for mode in range(modes):
            for context in range(contexts):
                for target in range(modes):
                    chance = switch[mode, target]
                    for counter in range(counters):
                        now[target, context, counter] += chance * emitted[mode, context, counter]
                for counter in range(counters):
                    emitted[mode, context, counter] = 0


@kernel
def pick(chances: Array, draw: float) -> int:
    """Return the choice on which a uniform draw falls."""
    for choice in range(len(chances) - 1):
        draw -= chances[choice]
        if draw < 0:
            return choice
    return len(chances) - 1


@kernel
def _simulate(
    switch: Array, emit: Array, memory: Array, mode: int, context: int, draws: Array, run: Array
) -> int:
    for row in range(len(run)):
        run[row] = pick(emit[mode, context], draws[row, 0])
        mode, context = pick(switch[mode], draws[row, 1]), memory[context, run[row]]
    return mode * len(memory) + context


@dataclass(frozen=True, eq=False)
class FittedChain:
    """A fitted chain draws a row's outcome by its hidden mode and its context, and then moves on.

    Attributes:
        switch: The chance of the next mode, for each mode.
        emit: The chance of each outcome, for each mode and context.
    """

    memory: Memory
    switch: Array
    emit: Array

    @property
    def modes(self) -> int:
        return len(self.switch)

    def __str__(self) -> str:
        modes = counted(self.modes, "hidden mode") if self.modes > 1 else "no hidden modes"
        return f"{modes}; it remembers {self.memory.meaning}" if self.memory.contexts > 1 else modes

    @cached
    def _moves(self) -> Array:
        """This is the chance of each next state. A state is a mode and a context."""
        moves = np.eye(self.memory.contexts)[self.memory.following]
        matrix = (
            np.einsum("mcx,cxd->mcd", self.emit, moves)[:, :, None] * self.switch[:, None, :, None]
        )
        states = self.modes * self.memory.contexts
        square: Array = matrix.reshape(states, states)
        return square

    @cached
    def stationary(self) -> Array:
        """This is the long-run share of each mode and context."""
        states = len(self._moves)
        system = self._moves.T - np.eye(states)
        system[0] = 1
        shares: Array = np.maximum(np.linalg.solve(system, np.eye(1, states)[0]), 0)
        return shares.reshape(self.modes, -1)

    @property
    def relaxation_times(self) -> Array:
        """The modes forget their past over so many rows, with one number for each but the first."""
        times: Array = 1 / np.sort(np.abs(1 - np.linalg.eigvals(self.switch)))[1:]
        return times

    @property
    def rows_to_forget(self) -> float:
        """This is the longest relaxation time of the modes and the memory together."""
        gaps = np.sort(np.abs(1 - np.linalg.eigvals(self._moves)))[1:]
        return 1 / max(float(gaps.min(initial=1)), LEAST_RATE)

    @property
    def outcomes_by_mode(self) -> Array:
        """This is the long-run share of each outcome, among the rows of each mode."""
        shares = np.einsum("mc,mcx->mx", self.stationary, self.emit)
        by_mode: Array = shares / shares.sum(axis=1, keepdims=True)
        return by_mode

    def chance_of(self, pattern: Pattern) -> float:
        """Return the long-run share of the rows at which the pattern begins."""
        chances = np.zeros((2, *self.stationary.shape, len(pattern.is_accepted)))
        chances[0, :, :, 0] = self.stationary
        for counting, rows in pattern.stretches:
            _walk(self.switch, self.emit, self.memory.following, counting, rows, chances)
        return float(chances[0][:, :, pattern.is_accepted].sum())

    def expected_outages(self, rule: Rule, log: Outcomes) -> float:
        """Return the outages in runs as long as the log's. A first window that fails is one."""
        windows = rule.windows(log)
        runs = np.count_nonzero(windows)
        later = float(windows.sum() - runs) * self.chance_of(rule.outage_pattern())
        return later + int(runs) * self.chance_of(rule.failure_pattern())

    def simulated(self, rows: int, random: np.random.Generator) -> Outcomes:
        """Return one run, which begins in the stationary distribution."""
        shares = self.stationary.ravel()
        state = int(random.choice(len(shares), p=shares / shares.sum()))
        return Outcomes.of_runs([self.continued(state, rows, random)[0]])

    def continued(self, state: int, rows: int, random: np.random.Generator) -> tuple[Array, int]:
        """Return the outcomes of so many rows from a state on, and the state after them."""
        mode, context = divmod(state, self.memory.contexts)
        run, draws = np.empty(rows, np.int8), random.random((rows, 2))
        following = self.memory.following
        return run, _simulate(self.switch, self.emit, following, mode, context, draws, run)
