"""This module simulates a fitted chain from the start of an outage, however rare that is.

A walk backwards along the outage's pattern gives the chance that each state completes it. Drawing
each row in proportion to those chances is drawing from the chain, given that the pattern matches.
"""

import numpy as np

from storm_window.forecasting.chain import FittedChain, pick
from storm_window.forecasting.outcomes import Outcomes
from storm_window.forecasting.rules import REJECTED, Rule
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array

_FIRST_BATCH = 500
# A call on a short array costs as much as so many rows.
_ROWS_OF_A_CALL = 1_500


@kernel
def _walk_back(
    switch: Array, emit: Array, memory: Array, counting: Array, stretch: Array, ahead: Array
) -> None:
    """Fill `ahead`, of each row, mode, context and counter, from its last row to its first."""
    _, modes, contexts, counters = ahead.shape
    for row in range(len(stretch) - 1, -1, -1):
        for mode in range(modes):
            for context in range(contexts):
                for outcome in range(emit.shape[2]):
                    for target in range(modes):
                        chance = emit[mode, context, outcome] * switch[mode, target]
                        later = ahead[row + 1, target, memory[context, outcome]]
                        for counter in range(counters):
                            after = counting[stretch[row], outcome, counter]
                            if after != REJECTED:
                                ahead[row, mode, context, counter] += chance * later[after]


@kernel
def _draw(
    tables: tuple[Array, Array, Array, Array, Array, Array],
    starts: Array,
    draws: Array,
    chances: Array,
    run: Array,
) -> int:
    """Fill `run` with a match of the pattern, and return the state after it. `chances` is spare."""
    switch, emit, memory, counting, stretch, ahead = tables
    modes, contexts, kinds = emit.shape
    state, counter = pick(starts, draws[-1]), 0
    mode, context = state // contexts, state % contexts
    for row in range(len(run)):
        for outcome in range(kinds):
            after, later = counting[stretch[row], outcome, counter], memory[context, outcome]
            for target in range(modes):
                chance = emit[mode, context, outcome] * switch[mode, target]
                chance *= 0.0 if after == REJECTED else ahead[row + 1, target, later, after]
                chances[outcome * modes + target] = chance / ahead[row, mode, context, counter]
        choice = pick(chances, draws[row])
        run[row], mode = choice // modes, choice % modes
        context, counter = memory[context, run[row]], counting[stretch[row], run[row], counter]
    return int(mode * contexts + context)


class Outages:
    """These are the outages of a rule in a chain, which must have some.

    Attributes:
        work: What the simulations have cost so far, in rows.
    """

    def __init__(self, chain: FittedChain, rule: Rule, random: np.random.Generator) -> None:
        self._chain, self._rule, self._random, self.work = chain, rule, random, 0
        stretches, is_accepted = rule.outage_pattern()
        counting = np.array([each.following for each in stretches])
        stretch = np.repeat(np.arange(len(stretches)), [each.rows for each in stretches])
        ahead = np.zeros((len(stretch) + 1, *chain.stationary.shape, len(is_accepted)))
        ahead[-1] = is_accepted
        self._tables = chain.switch, chain.emit, chain.memory.following, counting, stretch, ahead
        _walk_back(*self._tables)
        starts = (chain.stationary * ahead[0, :, :, 0]).ravel()
        self._starts = starts / starts.sum()

    def calm_after_one(self, most: int) -> int:
        """Draw an outage, and return how many windows pass after it, or `most` if that is fewer."""
        chain, rule, random = self._chain, self._rule, self._random
        run, chances = np.empty(rule.size + 1, np.int8), np.empty(chain.emit[:, 0].size)
        state = _draw(self._tables, self._starts, random.random(len(run) + 1), chances, run)
        calm, batch = 0, max(_FIRST_BATCH, rule.size)
        while calm < most:
            rows, state = chain.continued(state, batch, random)
            run = np.concatenate([run[len(run) - rule.size + 1 :], rows])
            self.work += len(run) + _ROWS_OF_A_CALL
            failing = rule.failing(Outcomes(run, np.array([0, len(run)])))[:batch]
            if not calm:
                failing = failing[batch if failing.all() else failing.argmin() :]
            if failing.any():
                return min(calm + int(failing.argmax()), most)
            calm += len(failing)
            batch = max(min(2 * batch, most - calm), _FIRST_BATCH)
        return most
