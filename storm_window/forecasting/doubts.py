"""This module says, in sentences, why a forecast should not be trusted."""

from collections.abc import Callable, Iterator

import numpy as np

from storm_window.forecasting.chain import LEAST_RATE, FittedChain
from storm_window.forecasting.evidence import Rung
from storm_window.forecasting.outcomes import Outcomes
from storm_window.forecasting.rules import Rule
from storm_window.support.errors import counted
from storm_window.support.numeric.arrays import Array, Mask
from storm_window.support.numeric.text import estimate_text
from storm_window.support.remedies import option

ENOUGH_MISSES = 50
_ENOUGH_OUTAGES = 50
_ENOUGH_SPELLS = 8
_ENOUGH_WINDOWS = 10
# A rule is far beyond the evidence if it takes so many logs of this length to break it once.
_FAR_BEYOND = 100
# A log drifts if its two parts differ by this factor, and by more than in nearly any shuffle.
_DRIFT_FACTOR = 1.2
_SHUFFLES, _DRIFT_LEVEL = 2_000, 0.005
_FEWEST_BLOCKS, _MOST_BLOCKS = 16, 40


def _blocks_for(log: Outcomes, chain: FittedChain) -> int:
    """Return how many blocks to shuffle. Each should outlast the modes that come and go."""
    times = chain.relaxation_times
    slowest = times[times * _MOST_BLOCKS < log.rows].max(initial=1)
    return int(np.clip(log.rows / (4 * slowest), _FEWEST_BLOCKS, _MOST_BLOCKS))


def _contrasts(shares: Array) -> Array:
    """Return the standardised CUSUM: how much the blocks before each cut differ from the rest."""
    blocks = shares.shape[-1]
    before = np.arange(1, blocks)
    excess = np.cumsum(shares - shares.mean(axis=-1, keepdims=True), axis=-1)[..., :-1]
    contrasts: Array = np.abs(excess) / np.sqrt(before * (blocks - before))
    return contrasts


def _change_point(
    events: Mask, log: Outcomes, blocks: int, random: np.random.Generator
) -> int | None:
    """Return the row at which these events become more or less common, if that is significant.

    One test looks for a single change, and one for neighbouring blocks that are alike, as in a
    wave or a long spell.
    """
    starts = log.block_start(blocks)
    if len(starts) < blocks:
        return None
    shares = log.per_block(events, blocks) / np.diff(starts, append=log.rows)
    orders = np.vstack([shares, random.permuted(np.tile(shares, (_SHUFFLES, 1)), axis=1)])
    steps, roughness = _contrasts(orders).max(axis=1), np.square(np.diff(orders)).sum(axis=1)
    chance = min((steps >= steps[0]).mean(), (roughness <= roughness[0]).mean())
    cut = int(_contrasts(shares).argmax()) + 1
    less, more = sorted([shares[:cut].mean(), shares[cut:].mean()])
    return int(starts[cut]) if chance < _DRIFT_LEVEL and more > _DRIFT_FACTOR * less else None


def _drift(
    log: Outcomes,
    chain: FittedChain,
    ladder: list[Rung],
    text_of: Callable[[Rule], str],
    random: np.random.Generator,
) -> Iterator[str]:
    watched = {"misses": log.is_miss}
    # Misses can grow burstier without growing commoner.
    for rung in [rung for rung in ladder if rung.counted >= _ENOUGH_OUTAGES][-1:]:
        watched[f"outages of {text_of(rung.rule)}"] = rung.rule.outages(log)
    for name, events in watched.items():
        if (row := _change_point(events, log, _blocks_for(log, chain), random)) is not None:
            before, after = (estimate_text(1000 * part.mean()) for part in np.split(events, [row]))
            fault = "drifts" if log.runs == 1 else "drifts, or its series differ"
            yield (
                f"The log {fault}: it has {before} {name} per 1,000 rows in the first {row:,} "
                f"rows, and {after} in the rest. The forecast takes it to be steady, so pick a "
                f"steady part with {option('--where', 'where')}."
            )
            return


def _scarcity(log: Outcomes, chain: FittedChain, rule: Rule) -> Iterator[str]:
    spells = log.rows * chain.stationary.sum(axis=1) * (1 - np.diag(chain.switch))
    bursts = int(np.count_nonzero(log.is_miss & (log.begins_a_run | ~np.roll(log.is_miss, 1))))
    if log.misses < ENOUGH_MISSES or bursts < _ENOUGH_SPELLS:
        yield (
            f"Too few misses were seen to tell how they cluster: {log.misses:,}, in "
            f"{counted(bursts, 'burst')}. Record a longer log."
        )
    elif chain.modes > 1 and spells.min() < _ENOUGH_SPELLS:
        yield (
            f"Too few bursts were seen: the log is in one of the chain's modes only about "
            f"{counted(max(round(spells.min()), 1), 'time')}. That may also be drift, and not "
            "something that recurs. Record a longer log."
        )
    if rule.windows(log).sum() < (_ENOUGH_WINDOWS - 1) * rule.size:
        yield (
            f"The rule lies beyond the evidence: the log does not hold {_ENOUGH_WINDOWS} windows "
            f"of {counted(rule.size, 'row')} end to end. Record longer runs."
        )


def _misfit(ladder: list[Rung], text_of: Callable[[Rule], str]) -> Iterator[str]:
    if refuted := [rung for rung in ladder if rung.is_refuted]:
        worst = max(refuted, key=lambda rung: rung.deviance / rung.dispersion)
        yield (
            f"The fitted chain does not reproduce the log's own counts: {text_of(worst.rule)} has "
            f"{counted(worst.counted, 'outage')} in the log, and the chain predicts "
            f"{estimate_text(worst.predicted)}."
        )


def _reach(log: Outcomes, rule: Rule, rate: float) -> Iterator[str]:
    if rule.failing(log).sum() > rule.windows(log).sum() / 2:
        yield (
            "Most of the log's windows fail. An outage then lasts long, so a low rate of outages "
            "does not mean that the rule is kept."
        )
    elif rate * log.rows * _FAR_BEYOND < 1:
        logs = estimate_text(1 / (rate * log.rows)) if rate > LEAST_RATE else "countless"
        yield (
            f"The rule lies far beyond the evidence: it would take {logs} logs of this length to "
            "break it once. A kind of burst too rare to be in this log could break it far sooner, "
            "and the interval does not allow for that."
        )


def doubts_about(
    log: Outcomes,
    chain: FittedChain,
    ladder: list[Rung],
    rate: float,
    text_of: Callable[[Rule], str],
    random: np.random.Generator,
) -> list[str]:
    """Return the doubts about the last rule of the ladder. `text_of` writes a rule for the user."""
    rule = ladder[-1].rule
    return [
        *_drift(log, chain, ladder, text_of, random),
        *_misfit(ladder, text_of),
        *_scarcity(log, chain, rule),
        *_reach(log, rule, rate),
    ]


def doubt_without_misses(log: Outcomes) -> str:
    return (
        f"No miss was seen in {counted(log.rows, 'row')}, so there is only an upper bound on the "
        "rate. It assumes that the log is typical, that bursts of misses begin independently and "
        "at a steady rate, and that a burst causes at most one outage."
    )
