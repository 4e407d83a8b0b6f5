"""This module finds the period of a log's misses, and the phase of each row.

A logger can drop rows, and a log can be pieced together. So the phase may slip, at a price, and
Viterbi's algorithm finds the likeliest slips.
"""

import math
from typing import NamedTuple

import numpy as np

from storm_window.forecasting.outcomes import Outcomes
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Mask

LONGEST_PERIOD = 100
# A period shows at these multiples. At the first, the slope of a burst could hide it.
_MULTIPLES = np.arange(2, 6)
_ROWS_SEARCHED = 200_000
_LEAST_CYCLES = 20
_ROWS_BETWEEN_SLIPS = 1_000
_ALIGNMENTS = 3


class Alignment(NamedTuple):
    """An alignment has the phase of each row, and what its slips cost in log-likelihood."""

    phases: Array
    price: float


def periods_of(log: Outcomes) -> list[int]:
    """Return at most two periods at whose multiples the autocorrelation stands out."""
    misses = log.is_miss[:_ROWS_SEARCHED]
    periods = np.arange(2, min(LONGEST_PERIOD, len(misses) // _LEAST_CYCLES) + 1)
    if not len(periods) or misses.all() or not misses.any():
        return []
    length = 1 << (len(misses) + 6 * LONGEST_PERIOD).bit_length()
    covariance = np.fft.irfft(np.abs(np.fft.rfft(misses - misses.mean(), length)) ** 2)
    correlation = covariance[: 6 * LONGEST_PERIOD] / covariance[0]
    lags, totals = periods[:, None] * _MULTIPLES, np.cumsum(correlation)
    last_nearby = lags + periods[:, None] // 2
    nearby = (totals[last_nearby] - totals[last_nearby - periods[:, None]]) / periods[:, None]
    prominence = (correlation[lags] - nearby).mean(axis=1)
    if prominence.max() < max(0.01, 2.5 / math.sqrt(len(misses))):
        return []
    # Each multiple of a period stands out too, so the shortest that nearly does as well comes in.
    return sorted(
        {int(periods[(prominence >= s * prominence.max()).argmax()]) for s in (0.4, 0.85)}
    )


@kernel
def _align(
    outcomes: Array, begins_a_run: Mask, scores: Array, price: float, work: Array, phases: Array
) -> None:
    """Find the likeliest phases. `scores` has the log-likelihood of each outcome in each phase.

    A path keeps its offset, the phase minus the row, between slips. It slips only from the best
    path, so each row needs to note just that path's offset and the row of its last slip.
    """
    period = scores.shape[1]
    total, slipped_at, best_slipped_at = (
        work[:period],
        work[period : 2 * period],
        work[2 * period :],
    )
    best = 0.0
    for row in range(len(outcomes)):
        after_a_slip = best if begins_a_run[row] else best - price
        best, phase = -np.inf, row % period
        for offset in range(period):
            if total[offset] < after_a_slip:
                total[offset], slipped_at[offset] = after_a_slip, row
            total[offset] += scores[outcomes[row], phase]
            phase = phase + 1 if phase + 1 < period else 0
            if total[offset] > best:
                best, phases[row], best_slipped_at[row] = total[offset], offset, slipped_at[offset]
    end = len(outcomes)
    while end:
        offset, first = phases[end - 1], int(best_slipped_at[end - 1])
        for row in range(first, end):
            phases[row] = (row + offset) % period
        end = first


def _scores(outcomes: Array, phases: Array, period: int) -> Array:
    counts = np.bincount(outcomes.astype(int) * period + phases, minlength=3 * period)
    smoothed = counts.reshape(3, period) + 0.25
    scores: Array = np.log(smoothed / smoothed.sum(axis=0))
    return scores


def _sharpest_stretch(log: Outcomes, period: int) -> slice:
    """Return the stretch of a few cycles in which the misses depend most on the phase."""
    rows = _LEAST_CYCLES * period
    cycles = log.is_miss[: log.rows // rows * rows].reshape(-1, _LEAST_CYCLES, period)
    first = rows * int(cycles.mean(axis=1).var(axis=1).argmax())
    return slice(first, first + rows)


def aligned(log: Outcomes, period: int) -> Alignment:
    """Find the phases and the outcomes' chances in each phase, each from the other in turn."""
    phases, known = np.arange(log.rows) % period, _sharpest_stretch(log, period)
    price = math.log(period * _ROWS_BETWEEN_SLIPS)
    for _ in range(_ALIGNMENTS):
        scores, known = _scores(log.values[known], phases[known], period), slice(None)
        _align(log.values, log.begins_a_run, scores, price, np.zeros(2 * period + log.rows), phases)
    slips = np.count_nonzero((np.diff(phases) % period != 1) & ~log.begins_a_run[1:])
    return Alignment(phases, slips * price + log.runs * math.log(period))
