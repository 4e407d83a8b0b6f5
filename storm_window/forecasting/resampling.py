"""This module measures how far a forecast could be off, by a block bootstrap with refitting.

Each replicate gives the log's blocks random weights (Rubin's Bayesian bootstrap), refits every
plausible chain, and picks one anew. Unlike drawing blocks, weighting cuts no burst in two, and
never drops the only burst that a log has. The pseudocounts are random too, as under Jeffreys'
prior, so that an event which the log never shows is in doubt as well.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from storm_window.forecasting.chain import LEAST_RATE, FittedChain
from storm_window.forecasting.fitting import BLOCKS, Weighting
from storm_window.forecasting.outcomes import Outcomes
from storm_window.forecasting.rules import Rule
from storm_window.forecasting.selection import Candidate
from storm_window.support.numeric.arrays import Array
from storm_window.support.phases import report

_REPLICATES = 200
# A log that compresses to many tokens gets fewer replicates.
_FEWEST_REPLICATES, _TOKENS_OF_ALL_REPLICATES = 80, 2_000_000
# Beyond this confidence the replicates are too few, and their tails are taken as log-normal.
_HIGHEST_RESOLVED = 0.96
# BIC overlooks a faint mode that matters for a rare outage. So a replicate is more lenient.
_PENALTY = 1.5
# A chain is plausible if it trails the chosen one by less than this, under that penalty.
_PLAUSIBLE_WITHIN = 10
_MOST_PLAUSIBLE = 3
_ROUNDS, _TOLERANCE = 12, 0.02
_ROUNDING = 1e-9


class Frequency(NamedTuple):
    """A frequency has two measures of how often a chain fails.

    Attributes:
        rate: The outages per row.
        hazard: A number that the mean wait for a failing window is about in inverse proportion to.
    """

    rate: float
    hazard: float


def frequency_of(chain: FittedChain, rule: Rule, *, is_rare: bool) -> Frequency:
    """Return the frequency. A wait needs a window that passes, and lasts as such spells do."""
    rate = max(chain.chance_of(rule.outage_pattern()), LEAST_RATE)
    passing = 1.0 if is_rare else 1 - chain.chance_of(rule.failure_pattern())
    return Frequency(rate, 1 / (1 + passing**2 / rate) if passing > _ROUNDING else 1.0)


def _plausible(chosen: Candidate, candidates: list[Candidate]) -> list[Candidate]:
    """Return the chosen candidate, and its nearest rivals. One of those has more modes, if any."""
    own = chosen.fit.score(_PENALTY)
    rivals = [each for each in candidates if each is not chosen]
    rivals = [each for each in rivals if abs(each.fit.score(_PENALTY) - own) < _PLAUSIBLE_WITHIN]
    rivals.sort(key=lambda rival: -rival.fit.score(_PENALTY))
    larger = [rival for rival in rivals if rival.fit.chain.modes > chosen.fit.chain.modes][:1]
    others = [rival for rival in rivals if not larger or rival is not larger[0]]
    return [chosen, *larger, *others][:_MOST_PLAUSIBLE]


def _block_weights(blocks: int, random: np.random.Generator) -> Array:
    return random.dirichlet(np.ones(blocks)) * blocks


def replicated_chains(
    chosen: Candidate, candidates: list[Candidate], random: np.random.Generator
) -> list[FittedChain]:
    """Return the chain that each replicate picks."""
    plausible, chains = _plausible(chosen, candidates), []
    affordable = _TOKENS_OF_ALL_REPLICATES // sum(each.fitter.tokens for each in plausible)
    replicates = min(max(affordable, _FEWEST_REPLICATES), _REPLICATES)
    for replicate in range(replicates):
        report(f"refitting for the interval: {replicate} of {replicates}")
        weights, fits = _block_weights(chosen.fitter.blocks, random), []
        for fit, fitter in plausible:
            weighting = Weighting(weights, random.gamma(0.5 * fitter.is_free(fit.chain.modes)))
            fits.append(fitter.fit(fit.chain, weighting, rounds=_ROUNDS, tolerance=_TOLERANCE))
        chains.append(max(fits, key=lambda fit: fit.score(_PENALTY)).chain)
    return chains


def replicated_counts(rule: Rule, log: Outcomes, random: np.random.Generator) -> Array:
    """Return each replicate's outages per window, by counting alone."""
    counts = log.per_block(rule.outages(log), BLOCKS)
    weighted = [counts @ _block_weights(len(counts), random) for _ in range(_REPLICATES)]
    rates: Array = (weighted + random.gamma(0.5, size=_REPLICATES)) / rule.windows(log).sum()
    return rates


def central_range(replicates: Array, confidence: float) -> tuple[float, float]:
    """Return the percentile interval of positive numbers."""
    tail, resolved = (1 - confidence) / 2, (1 - min(confidence, _HIGHEST_RESOLVED)) / 2
    logarithms = np.log(np.maximum(replicates, LEAST_RATE))
    low, middle, high = np.quantile(logarithms, [resolved, 0.5, 1 - resolved], method="weibull")
    stretch = NormalDist().inv_cdf(tail) / NormalDist().inv_cdf(resolved) if tail < resolved else 1
    lower, upper = np.exp(np.minimum(middle + stretch * (np.array([low, high]) - middle), 700))
    return float(lower) if lower > 2 * LEAST_RATE else 0.0, float(upper)
