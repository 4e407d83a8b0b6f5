"""This module estimates the time to the first failure by simulation, where the engine cannot.

A rule that fails often is watched in one long run. For another, the simulation begins at outages,
and sees how long the calm after each lasts. With the rate of outages, which is known, that gives
the chance of any wait (Palm's inversion formula). Once the chain has forgotten the last outage, the
next comes at a steady rate. Either way, resampling tells the simulation's own error.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from storm_window.forecasting.chain import LEAST_RATE, FittedChain
from storm_window.forecasting.conditioning import Outages
from storm_window.forecasting.rules import Rule
from storm_window.support.numeric.arrays import Array
from storm_window.support.phases import report

_SIMULATED_ROWS = 5_000_000
# Outages are drawn until so many have had a long calm, or the work is that of so many rows.
_ENOUGH_CALMS, _MOST_WORK = 2_000, 30_000_000
# A calm is long after so many windows, and so many relaxation times of the chain.
_LONG_IN_SIZES, _LONG_IN_RELAXATIONS, _LONGEST = 2, 4, 1_000_000
_GROUPS, _REPLICATES, _TAIL = 200, 400, 0.01
# The range also allows for the assumed steady rate, and for a few samples unlike any that was seen.
_LEAST_MARGIN, _UNSEEN = 1.005, 3
# A long run is enough if its range is this narrow, and is of no use with fewer calms than this.
_NARROW, _FEWEST_CALMS = 1.1, 30


class Simulated(NamedTuple):
    """A simulated value has the range in which the chain's own value very likely lies."""

    value: float
    lower: float
    upper: float

    @property
    def ratio(self) -> float:
        return self.upper / self.lower if self.lower else math.inf


class FirstFailure(NamedTuple):
    """A first failure has its mean time, and its chance within so many windows."""

    mean_time: Simulated
    risk: Simulated


def _resampled(
    rule: Rule,
    samples: list[Array],
    answer: Callable[..., tuple[Array, Array]],
    random: np.random.Generator,
) -> FirstFailure:
    """Get the wait and the risk from the means of the samples, also with random weights."""
    size = len(samples[0])
    groups = min(size, _GROUPS)
    starts = np.arange(groups) * size // groups
    weights = np.vstack([np.ones(groups), random.exponential(size=(_REPLICATES, groups))])
    sizes = weights @ np.diff(starts, append=size)
    means = [weights @ np.add.reduceat(each, starts, dtype=float) / sizes for each in samples]
    waits, risks = answer(*means)
    tails, margins = [_TAIL, 1 - _TAIL], (_LEAST_MARGIN + _UNSEEN / size) ** np.array([-1, 1])
    times = rule.size + np.quantile(waits, tails) * margins
    with np.errstate(divide="ignore"):
        chances = -np.expm1(np.log1p(-np.minimum(np.quantile(risks, tails), 1)) * margins)
    mean_time = Simulated(rule.size + float(waits[0]), *times.tolist())
    return FirstFailure(mean_time, Simulated(float(risks[0]), *chances.tolist()))


def _from_one_run(
    chain: FittedChain, rule: Rule, windows: int, random: np.random.Generator
) -> FirstFailure | None:
    """Watch a long run with its ends joined. Return None if it fails too seldom to tell."""
    run = chain.simulated(_SIMULATED_ROWS, random)
    failing = np.flatnonzero(rule.failing(run))
    gaps = np.diff(failing, append=failing[:1] + rule.windows(run)).astype(float)
    if np.count_nonzero(gaps > 1) < _FEWEST_CALMS and len(gaps) < run.rows / 2:
        return None

    def answer(gap: Array, waited: Array, within: Array) -> tuple[Array, Array]:
        return waited / gap, within / gap

    # The starts within a gap of g rows wait from 0 to g - 1 rows.
    return _resampled(
        rule, [gaps, gaps * (gaps - 1) / 2, np.minimum(gaps, windows)], answer, random
    )


def _from_outages(
    chain: FittedChain, rule: Rule, rate: float, windows: int, random: np.random.Generator
) -> FirstFailure | None:
    """Watch the calms after outages. Return None if too few of them are long."""
    forgetting = min(_LONG_IN_RELAXATIONS * chain.rows_to_forget, _LONGEST)
    long = _LONG_IN_SIZES * rule.size + math.ceil(forgetting)
    outages, drawn, long_calms = Outages(chain, rule, random), [], 0
    while long_calms < _ENOUGH_CALMS and outages.work < _MOST_WORK:
        drawn.append(outages.calm_after_one(long + 1))
        long_calms += drawn[-1] > long
    if not long_calms:
        return None
    failing, calms = chain.chance_of(rule.failure_pattern()), np.minimum(drawn, long).astype(float)

    def answer(calm: Array, waited: Array, within: Array, is_long: Array) -> tuple[Array, Array]:
        # The first n + 1 windows pass with the chance 1 - failing - rate * mean(min(calm, n)).
        lasting = np.maximum(1 - failing - rate * calm, LEAST_RATE)
        hazard = np.maximum(rate * is_long / lasting, LEAST_RATE**1.05)
        wait = np.maximum(long * (1 - failing) - rate * waited, 0) + lasting / hazard
        later = -lasting * np.expm1(-hazard * max(windows - 1 - long, 0))
        return wait, np.minimum(failing + rate * within + later, 1) * (windows > 0)

    waited, within = calms * (long - (calms + 1) / 2), np.minimum(calms, max(windows - 1, 0))
    return _resampled(rule, [calms, waited, within, np.greater(drawn, long)], answer, random)


def simulated_first_failure(
    chain: FittedChain, rule: Rule, rate: float, mission: int | None, random: np.random.Generator
) -> FirstFailure:
    """Estimate the first failure of a rule with this rate, from a start at a random row."""
    report("simulating the fitted chain")
    windows, found = max((mission or 0) - rule.size + 1, 0), None
    failing = chain.chance_of(rule.failure_pattern())
    if (rate + failing) * _SIMULATED_ROWS > _FEWEST_CALMS:
        found = _from_one_run(chain, rule, windows, random)
    if rate > LEAST_RATE and (found is None or found.mean_time.ratio > _NARROW):
        both = filter(None, [found, _from_outages(chain, rule, rate, windows, random)])
        found = min(both, key=lambda each: each.mean_time.ratio, default=None)
    if found is not None:
        return found
    # All that is known is the rate. No wait is shorter than if outages came like clockwork.
    wait = (1 - failing) ** 2 / rate if rate else math.inf
    most = min(failing + rate * windows, 1) if windows else 0.0
    risk = Simulated(min(-math.expm1(-windows / wait), most), 0.0, most)
    return FirstFailure(Simulated(rule.size + wait, rule.size + wait / 2, math.inf), risk)
