"""This module sets the outages that a chain predicts beside those that the log has.

It does so for a ladder of rules, from one that fails all the time up to the one that is asked. The
likelihood judges single rows, so the best chain by BIC can still get whole windows wrong. If it
does, a chain that gets them right is preferred.
"""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from storm_window.forecasting.chain import FittedChain
from storm_window.forecasting.outcomes import Outcomes
from storm_window.forecasting.rules import Rule
from storm_window.forecasting.selection import Candidate

_RUNGS_WITH_OUTAGES = 7
_RUNGS_BEYOND = 3
_SIMULATED_ROWS = 500_000
# A prediction is off if it is so many standard deviations from the count, and so many times.
_OFF = 2.5, 1.2
_REFUTED = 3.3, 1.5
# Rivals are looked for among so many of the best chains, as far as this many terms of walks go.
_MOST_RIVALS = 40
_TERMS_FOR_RIVALS = 2e9


class Rung(NamedTuple):
    """A rung has a rule's outages in the log, and those that a chain predicts for such a log.

    Attributes:
        dispersion: The variance of such a count over its mean. It is above 1 if outages cluster.
    """

    rule: Rule
    counted: int
    predicted: float
    dispersion: float

    @property
    def deviance(self) -> float:
        """This is Poisson's deviance, which is about the squared error over the mean."""
        counted, predicted = self.counted, max(self.predicted, 1e-300)
        return 2 * (predicted - counted + (counted and counted * math.log(counted / predicted)))

    def _differs(self, deviations: float, factor: float) -> bool:
        is_near = self.counted / factor <= self.predicted <= self.counted * factor
        return not is_near and self.deviance > deviations**2 * self.dispersion

    @property
    def is_off(self) -> bool:
        return self._differs(*_OFF)

    @property
    def is_refuted(self) -> bool:
        return self._differs(*_REFUTED)


def _levels(rule: Rule, log: Outcomes) -> list[int]:
    """Return ascending levels up to the rule's own. Most are ones at which the log has outages."""
    levels = range(rule.least_level, rule.level + 1)

    def first_failing_at_most(share: float) -> int:
        def is_kept(level: int) -> bool:
            milder = rule.at(level)
            return bool(milder.failing(log).sum() <= share * milder.windows(log).sum())

        return levels[min(bisect_left(levels, True, key=is_kept), len(levels) - 1)]

    unbroken = first_failing_at_most(0)
    lowest = max(min(first_failing_at_most(0.5), unbroken - 3), rule.least_level)
    # Counts fall fastest at first, so the rungs are closest there.
    broken = lowest + (unbroken - lowest) * np.linspace(0, 1, _RUNGS_WITH_OUTAGES + 1) ** 1.3
    beyond = np.linspace(unbroken, rule.level, _RUNGS_BEYOND + 1)
    return sorted({round(level) for level in [*broken.tolist(), *beyond.tolist()]})


def ladder_of(
    rule: Rule, log: Outcomes, chain: FittedChain, random: np.random.Generator
) -> list[Rung]:
    """Return the rungs, with the rule itself last. A simulation tells how outages cluster."""
    simulated, rungs, dispersion = chain.simulated(_SIMULATED_ROWS, random), [], 1.0
    blocks = max(_SIMULATED_ROWS // max(1_000, 5 * rule.size), 10)
    for level in _levels(rule, log):
        milder = rule.at(level)
        counts = simulated.per_block(milder.outages(simulated), blocks)
        # With too few outages to tell, the rung below is the best guess.
        if np.count_nonzero(counts) >= 10:
            dispersion = max(float(counts.var() / counts.mean()), 1)
        counted = int(milder.outages(log).sum())
        rungs.append(Rung(milder, counted, chain.expected_outages(milder, log), dispersion))
    return rungs


def _discrepancy(ladder: list[Rung]) -> float:
    """Add up the squared errors. A tenth is allowed anywhere, and the top rung counts most."""
    errors = [rung.deviance / (rung.dispersion + 0.01 * rung.counted) for rung in ladder]
    return float(np.linspace(1, 0, len(errors), endpoint=False) @ errors[::-1]) + 3 * errors[-1]


def most_faithful(
    candidates: list[Candidate], log: Outcomes, ladder: list[Rung]
) -> tuple[Candidate, list[Rung]]:
    """Return the first candidate, whose ladder this is, unless another has much better counts."""
    if not ladder[-1].is_off and not any(rung.is_refuted for rung in ladder):
        return candidates[0], ladder
    ladders, terms = [ladder], 0
    for candidate in candidates[1:_MOST_RIVALS]:
        chain = candidate.fit.chain
        ladders.append([r._replace(predicted=chain.expected_outages(r.rule, log)) for r in ladder])
        terms += 2 * (chain.modes + 1) * chain.emit.size * sum(r.rule.walk_size for r in ladder)
        if terms > _TERMS_FOR_RIVALS:
            break
    discrepancies = np.array([_discrepancy(each) for each in ladders])
    chosen = int((discrepancies <= 1.25 * discrepancies.min() + 4).argmax())
    return candidates[chosen], ladders[chosen]
