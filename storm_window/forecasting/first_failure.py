"""This module estimates the time to the first failure by simulation, where the engine cannot.

If a rule fails too rarely for that, the strictest milder rule that fails often enough is simulated.
Both rules are taken to have as many outages to a cluster, and to wait as long for a bad mode.
"""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from storm_window.forecasting.chain import FittedChain
from storm_window.forecasting.outcomes import Outcomes
from storm_window.forecasting.rules import Rule
from storm_window.support.numeric.arrays import Array
from storm_window.support.phases import report

_SIMULATED_ROWS = 5_000_000
_ENOUGH_FAILURES = 200


class FirstFailure(NamedTuple):
    """A first failure has its mean time, and its chance within a mission if there is one."""

    mean_time: float
    risk: float | None


def _gaps(rule: Rule, run: Outcomes) -> Array:
    """Return the distances between failing windows, with the run's ends joined."""
    failing = np.flatnonzero(rule.failing(run))
    return np.diff(failing, append=failing[:1] + rule.windows(run))


def _clusters(rule: Rule, gaps: Array) -> int:
    """Count the failing windows that share no row with the last one."""
    return int(np.count_nonzero(gaps >= rule.size))


def _fails_often(rule: Rule, run: Outcomes) -> bool:
    gaps = _gaps(rule, run)
    return _clusters(rule, gaps) >= _ENOUGH_FAILURES or len(gaps) > run.rows / 10


def simulated_first_failure(
    chain: FittedChain, rule: Rule, rate: float, mission: int | None, random: np.random.Generator
) -> FirstFailure:
    """Estimate the first failure of a rule with this rate, from a start at a random row."""
    report("simulating the fitted chain")
    run, levels = chain.simulated(_SIMULATED_ROWS, random), range(rule.least_level, rule.level + 1)
    later_windows = None if mission is None else max(mission - rule.size + 1, 0)
    wait = 1 / rate if rate else math.inf
    if often := bisect_left(levels, True, key=lambda level: not _fails_often(rule.at(level), run)):
        simulated = rule.at(levels[often - 1])
        # The starts within a gap of g rows wait from 0 to g - 1 rows.
        gaps = _gaps(simulated, run).astype(float)
        simulated_wait = float(gaps @ (gaps - 1) / 2 / gaps.sum())
        if simulated == rule:
            within = None if later_windows is None else np.minimum(gaps, later_windows).sum()
            risk = None if within is None else float(within / gaps.sum())
            return FirstFailure(rule.size + simulated_wait, risk)
        if (clusters := _clusters(simulated, gaps)) >= _ENOUGH_FAILURES:
            wait *= int(simulated.outages(run).sum()) / clusters
            wait += max(simulated_wait - run.rows / clusters, 0)
    risk = None if later_windows is None else -math.expm1(-later_windows / wait)
    return FirstFailure(rule.size + wait, risk)
