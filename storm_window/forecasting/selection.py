"""This module fits chains with more and more modes and memory, and ranks them by BIC.

Baum-Welch finds only a local optimum. So a further mode is tried from several starts: each splits
one mode of a smaller fit, and lets the new part last for a few rows or for many.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from storm_window.forecasting.chain import FittedChain
from storm_window.forecasting.fitting import Fit, Fitter
from storm_window.forecasting.likelihood import MOST_MODES
from storm_window.forecasting.memories import Memory, families_for
from storm_window.forecasting.outcomes import HIT, Outcomes
from storm_window.forecasting.rules import Rule
from storm_window.support.errors import counted
from storm_window.support.phases import report

# A new mode lasts so many rows at first, and its odds of a miss are so many times its parent's.
_NEW_MODES = ((4, 10.0), (40, 4.0), (1_000, 2.0), (20, 0.1))
_ROUNDS_OF_A_TRIAL = 4
# The interval takes hundreds of walks along the rule's pattern, with this many states for a mode.
_STATES_OF_A_WALK = 1_000_000


class Candidate(NamedTuple):
    """A candidate is a fit, with the fitter that can repeat it."""

    fit: Fit
    fitter: Fitter


def bic_penalty(log: Outcomes) -> float:
    """Return what a parameter costs. The sample is the rarer outcome, which has the information."""
    return math.log(max(min(log.misses, log.rows - log.misses), 8)) / 2


def _with_memory(chain: FittedChain, memory: Memory) -> FittedChain:
    """Return a chain with the same modes, whose outcomes do not yet depend on the context."""
    emit = np.repeat(chain.outcomes_by_mode[:, None], memory.contexts, axis=1)
    return FittedChain(memory, chain.switch, emit)


def _splits(chain: FittedChain) -> Iterator[FittedChain]:
    """Yield starts with one more mode. Their rows need not add up to 1."""
    for parent in range(chain.modes):
        for rows, odds in _NEW_MODES:
            switch = np.pad(chain.switch, (0, 1), constant_values=1e-7)
            switch[-1, :-1] = chain.switch[parent]
            switch[-1, parent] /= rows
            switch[-1, -1] = chain.switch[parent, parent] * (1 - 1 / rows)
            switch[:-1, -1] = 0.1 * chain.switch[:, parent]
            switch[parent, -1] /= rows
            emit = np.concatenate([chain.emit, chain.emit[[parent]]])
            emit[-1, :, HIT] /= odds
            yield FittedChain(chain.memory, switch, emit)


def _with_one_more_mode(smaller: Candidate) -> Candidate:
    fitter = smaller.fitter
    trials = [fitter.fit(start, rounds=_ROUNDS_OF_A_TRIAL) for start in _splits(smaller.fit.chain)]
    trials.sort(key=lambda trial: -trial.log_likelihood)
    fits = [fitter.fit(trial.chain) for trial in trials[:2]]
    return Candidate(max(fits, key=lambda fit: fit.log_likelihood), fitter)


class _Search:
    """A search keeps the best fit so far for each number of modes and each memory."""

    def __init__(self, log: Outcomes, most_contexts: int) -> None:
        self._log, self._penalty = log, bic_penalty(log)
        self._families = [
            [memory for memory in family if memory.contexts <= most_contexts]
            for family in families_for(log)
        ]
        self._fitters: dict[Memory, Fitter] = {}
        self._found: dict[tuple[int, Memory], Candidate] = {}

    def score(self, candidate: Candidate) -> float:
        return candidate.fit.score(self._penalty)

    def ranked(self, modes: int | None = None) -> list[Candidate]:
        chosen = [each for (own, _), each in self._found.items() if modes in (None, own)]
        return sorted(chosen, key=self.score, reverse=True)

    def _keep(self, candidate: Candidate) -> Candidate:
        key = candidate.fit.chain.modes, candidate.fitter.memory
        self._found[key] = max(self._found.get(key, candidate), candidate, key=self.score)
        return self._found[key]

    def _try(self, chain: FittedChain, memory: Memory) -> Candidate:
        if memory not in self._fitters:
            self._fitters[memory] = Fitter(self._log, memory)
        fitter = self._fitters[memory]
        return self._keep(Candidate(fitter.fit(_with_memory(chain, memory)), fitter))

    def _try_memories(self, chain: FittedChain) -> None:
        """Lengthen each kind of memory under these modes, until that has twice gained nothing."""
        for family in self._families:
            scores = []
            for memory in family:
                scores.append(self.score(self._try(chain, memory)))
                if np.argmax(scores) < len(scores) - 2:
                    break

    def run(self) -> None:
        none = self._families[0][0]
        report("fitting a chain with 1 mode")
        self._try_memories(FittedChain(none, np.ones((1, 1)), np.ones((1, 1, none.kinds))))
        for modes in range(2, MOST_MODES + 1):
            report(f"fitting a chain with {counted(modes, 'mode')}")
            best = self.ranked(modes - 1)[0]
            # A long memory can pass for a mode, so the chain without any is split as well.
            for memory in dict.fromkeys([none, best.fitter.memory]):
                self._keep(_with_one_more_mode(self._found[modes - 1, memory]))
            self._try_memories(self.ranked(modes)[0].fit.chain)
            if self.ranked()[0].fit.chain.modes < modes:
                break


def candidates_for(log: Outcomes, rule: Rule) -> list[Candidate]:
    """Return all chains that were fitted, the best first. A wide rule gets less memory."""
    search = _Search(log, max(_STATES_OF_A_WALK // rule.walk_size, log.kinds))
    search.run()
    return search.ranked()
