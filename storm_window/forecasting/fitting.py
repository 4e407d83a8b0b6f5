"""This module fits a chain to a log by Baum-Welch, which SQUAREM accelerates.

SQUAREM (Varadhan and Roland, 2008) extrapolates from two steps, here in the logarithms of the
probabilities, and keeps the result only if it is better.
"""

import math
from typing import NamedTuple

import numpy as np

from storm_window.forecasting.chain import FittedChain
from storm_window.forecasting.compression import BOUNDARY, compressed
from storm_window.forecasting.likelihood import MOST_MODES, Workspace, add_expected_counts
from storm_window.forecasting.memories import Memory
from storm_window.forecasting.outcomes import Outcomes
from storm_window.support.numeric.arrays import Array

# The interval comes from weighting so many blocks of the log at random.
BLOCKS = 100
# Every event counts as seen so often beforehand, so that nothing unseen is taken as impossible.
_PSEUDOCOUNT = 0.25
_LEAST_LOGARITHM = -60.0


class Weighting(NamedTuple):
    """A weighting says how much each block of the log counts, and adds pseudocounts."""

    of_block: Array
    pseudocounts: Array


class Fit(NamedTuple):
    """A fit is a chain, with the likelihood of the log under it and its free parameters."""

    chain: FittedChain
    log_likelihood: float
    parameters: int

    def score(self, penalty: float) -> float:
        """Return the information criterion with this penalty for a parameter. More is better."""
        return self.log_likelihood - penalty * self.parameters


class _Step(NamedTuple):
    """A step has the improved probabilities, and how good those were that it began with."""

    improved: Array
    log_likelihood: float
    log_posterior: float


class Fitter:
    """A fitter holds a log as one memory reads it, and fits chains with that memory.

    Within it, a chain is one vector: the entries of `switch`, and then those of `emit`.
    """

    def __init__(self, log: Outcomes, memory: Memory) -> None:
        self.memory = memory
        contexts, self._price = memory.read(log)
        new_run, blocks = memory.following.size, log.block_start(BLOCKS)
        places = np.concatenate([blocks[1:], log.run_start[:-1]])
        marks = np.repeat([BOUNDARY, new_run], [len(blocks) - 1, log.runs])
        text = np.insert(contexts * memory.kinds + log.values, places, marks)
        self._grammar = compressed(text, new_run + 1)
        self._work = Workspace.for_grammar(self._grammar)
        is_seen = np.bincount(contexts, minlength=memory.contexts) > 0
        self._parameters_per_mode = int((memory.is_allowed[is_seen].sum(axis=1) - 1).sum())
        self._distribution_of = [_distributions(modes, memory) for modes in range(MOST_MODES + 1)]
        self.blocks, self.tokens = len(blocks), len(self._grammar.tokens)

    def is_free(self, modes: int) -> Array:
        """Return 1 for each entry of a chain's vector that may be positive, and 0 for the rest."""
        return np.concatenate([np.ones(modes**2), np.tile(self.memory.is_allowed.ravel(), modes)])

    def fit(
        self,
        start: FittedChain,
        weighting: Weighting | None = None,
        *,
        rounds: int = 100,
        tolerance: float = 0.003,
    ) -> Fit:
        """Improve a chain until a round gains less than the tolerance, in log-likelihood."""
        modes, is_free = start.modes, self.is_free(start.modes)
        weighting = weighting or Weighting(np.ones(self.blocks), _PSEUDOCOUNT * is_free)
        current = np.concatenate([start.switch.ravel(), start.emit.ravel()])
        current = self._normalised(current * is_free, modes)
        step, reach = self._step(current, modes, weighting), 4.0
        for _ in range(rounds):
            second = self._step(step.improved, modes, weighting)
            guess, stride = _extrapolated(current, step.improved, second.improved, reach)
            trial = self._step(self._normalised(guess * is_free, modes), modes, weighting)
            if trial.log_posterior >= second.log_posterior - tolerance:
                current, reach = trial.improved, max(reach, 3 * stride)
            else:
                current, reach = second.improved, max(stride / 4, 1)
            before, step = step, self._step(current, modes, weighting)
            if abs(step.log_posterior - before.log_posterior) < tolerance:
                break
        switch, emit = self._split(current, modes)
        chain = FittedChain(self.memory, switch, emit.reshape(start.emit.shape))
        parameters = modes * (modes - 1 + self._parameters_per_mode)
        return Fit(chain, step.log_likelihood - self._price, parameters)

    def _split(self, vector: Array, modes: int) -> tuple[Array, Array]:
        """Return views of the vector, with a row for each mode: its switches, and its letters."""
        return vector[: modes**2].reshape(modes, modes), vector[modes**2 :].reshape(modes, -1)

    def _normalised(self, vector: Array, modes: int) -> Array:
        distribution = self._distribution_of[modes]
        normalised: Array = vector / np.bincount(distribution, vector)[distribution]
        return normalised

    def _step(self, vector: Array, modes: int, weighting: Weighting) -> _Step:
        weights, pseudocounts = weighting
        counts, of_block = np.zeros(len(vector)), np.zeros(self.blocks)
        chances, parts = self._split(vector, modes), self._split(counts, modes)
        self._work.derivatives.fill(0)
        add_expected_counts(self._grammar, self._work, chances, weights, parts, of_block)
        log_likelihood = float(of_block @ weights)
        log_posterior = log_likelihood + float(pseudocounts @ _logarithms(vector))
        return _Step(self._normalised(counts + pseudocounts, modes), log_likelihood, log_posterior)


def _distributions(modes: int, memory: Memory) -> Array:
    """Number the distributions in a chain's vector, and return the one that each entry is in."""
    lengths = np.repeat([modes, memory.kinds], [modes, modes * memory.contexts])
    return np.repeat(np.arange(len(lengths)), lengths)


def _logarithms(vector: Array) -> Array:
    logarithms: Array = np.log(np.maximum(vector, math.exp(_LEAST_LOGARITHM)))
    return logarithms


def _extrapolated(first: Array, second: Array, third: Array, reach: float) -> tuple[Array, float]:
    """Guess where three iterates lead, and return that with its stride, of at most `reach`."""
    start, middle, end = map(_logarithms, (first, second, third))
    velocity, acceleration = middle - start, end - 2 * middle + start
    ratio = float(velocity @ velocity) / max(float(acceleration @ acceleration), 1e-300)
    stride = min(max(math.sqrt(ratio), 1), reach)
    guess = start + 2 * stride * velocity + stride**2 * acceleration
    return np.exp(np.clip(guess, _LEAST_LOGARITHM / 2, 10)), stride
