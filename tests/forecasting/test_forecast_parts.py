"""The parts of a forecast, against enumeration, plain Baum-Welch and the judge of logs."""

import itertools

import numpy as np
import pytest

import storm_window as sw
from storm_window.forecasting import first_failure, memories
from storm_window.forecasting.chain import FittedChain
from storm_window.forecasting.compression import BOUNDARY, compressed
from storm_window.forecasting.doubts import doubts_about
from storm_window.forecasting.evidence import ladder_of
from storm_window.forecasting.first_failure import simulated_first_failure
from storm_window.forecasting.fitting import Fitter
from storm_window.forecasting.outcomes import Outcomes
from storm_window.forecasting.periods import aligned, periods_of
from storm_window.forecasting.prism import as_written, prism_text
from storm_window.forecasting.resampling import central_range
from storm_window.forecasting.rules import FewMisses, HitsInARow, ShortBursts, TimelyResponse
from storm_window.forecasting.translation import Translation

MISS, HIT = '"miss"', '!"miss"'
TRANSLATIONS = [
    Translation(sw.Count(MISS), FewMisses(5, 1)),
    Translation(sw.Count(HIT, ">="), FewMisses(5, 3)),
    Translation(sw.Count(MISS), FewMisses(1, 0)),
    Translation(sw.Streak(MISS), ShortBursts(5, 1)),
    Translation(sw.Streak(MISS), ShortBursts(3, 2)),
    Translation(sw.Streak(HIT, ">="), HitsInARow(5, 2)),
    Translation(sw.Streak(HIT, ">="), HitsInARow(3, 3)),
    Translation(sw.Streak(HIT, ">="), HitsInARow(4, 1)),
    Translation(sw.Response(MISS, '"grant"'), TimelyResponse(3)),
]


def random_chain(memory, modes, random):
    emit = random.dirichlet(np.ones(memory.kinds), (modes, memory.contexts))
    return FittedChain(memory, random.dirichlet(np.ones(modes), modes), emit)


def two_modes(fade, recover, *misses):
    switch = np.array([[1 - fade, fade], [recover, 1 - recover]])
    emit = np.array([[[1 - miss, miss]] for miss in misses])
    return FittedChain(memories.recent_outcomes(0, 2), switch, emit)


def chance_of_a_word(chain, word):
    total = 0
    for context in range(chain.memory.contexts):
        modes = chain.stationary[:, context]
        for outcome in word:
            modes = (modes * chain.emit[:, context, outcome]) @ chain.switch
            context = chain.memory.following[context, outcome]
        total += modes.sum()
    return total


@pytest.mark.parametrize("translation", TRANSLATIONS, ids=lambda each: str(each.rule))
def test_a_rule_agrees_with_the_judge_of_logs_and_its_patterns_with_all_words(translation):
    rule, random = translation.rule, np.random.default_rng(0)
    kinds = 3 if isinstance(rule, TimelyResponse) else 2
    values = random.integers(kinds, size=300)
    report = sw.check_trace({"miss": values == 1, "grant": values == 0}, translation.text_of(rule))
    assert np.flatnonzero(rule.failing(Outcomes.of_runs([values]))).tolist() == report.failed

    chain = random_chain(memories.recent_outcomes(1, kinds), 2, random)
    words = [*itertools.product(range(kinds), repeat=rule.size + 1)]
    chances = np.array([chance_of_a_word(chain, word) for word in words])
    first, second = rule.failing(Outcomes.of_runs(words)).reshape(len(words), -1).T[:2]
    assert chain.chance_of(rule.failure_pattern()) == pytest.approx(chances @ first)
    assert chain.chance_of(rule.outage_pattern()) == pytest.approx(chances @ (second & ~first))


@pytest.mark.parametrize(
    "memory",
    [
        memories.recent_outcomes(2, 2),
        memories.rows_since_a_miss(3),
        memories.misses_in_a_row(2),
        memories.phase(3, 2),
        memories.recent_outcomes(1, 3),
        memories.waiting_time(2, Outcomes.of_runs([[1, 1, 2, 0]])),
    ],
    ids=lambda memory: memory.meaning,
)
def test_the_prism_text_is_the_chain(memory):
    chain = as_written(random_chain(memory, 3, np.random.default_rng(1)))
    translation = TRANSLATIONS[0 if memory.kinds == 2 else -1]
    window, _ = translation.in_the_model()
    found = sw.check(sw.loads(prism_text(chain, translation, 10)), f"S=? [ outage({window}) ]")
    assert found.value == pytest.approx(chain.chance_of(translation.rule.outage_pattern()), 1e-5)


def test_a_compressed_text_spells_the_original():
    text = (np.random.default_rng(2).random(5000) < 0.1).astype(int)
    text[::700] = BOUNDARY
    letters, pairs, tokens = compressed(text, 2)

    def spelt(token):
        if token < letters:
            return [token]
        return [letter for part in pairs[token - letters] for letter in spelt(part)]

    assert [letter for token in tokens for letter in spelt(token)] == text.tolist()
    assert len(tokens) < len(text) / 5


def test_the_fit_has_the_plain_likelihood_and_recovers_its_chain():
    true, random = two_modes(0.02, 0.1, 0.02, 0.6), np.random.default_rng(3)
    runs = [true.simulated(rows, random).values for rows in (9000, 1, 6000)]
    fit = Fitter(Outcomes.of_runs(runs), true.memory).fit(two_modes(0.2, 0.2, 0.1, 0.3))
    chain, plain = fit.chain, 0
    for run in runs:
        modes = chain.stationary[:, 0]
        for outcome in run:
            modes = (modes * chain.emit[:, 0, outcome]) @ chain.switch
            plain, modes = plain + np.log(modes.sum()), modes / modes.sum()
    assert fit.log_likelihood == pytest.approx(plain, abs=1e-6)
    assert chain.switch == pytest.approx(true.switch, rel=0.2)
    assert chain.emit == pytest.approx(true.emit, rel=0.2)


def test_a_mode_that_is_entered_once_keeps_its_share_of_the_log():
    rows = np.arange(20_000)
    log = Outcomes.of_runs([np.random.default_rng(4).random(20_000) < 0.01 + 0.4 * (rows < 2000)])
    start = two_modes(0.01, 0.01, 0.02, 0.3)
    assert Fitter(log, start.memory).fit(start).chain.stationary[1, 0] == pytest.approx(0.1, 0.05)


def test_a_period_is_found_and_followed_through_slips():
    random = np.random.default_rng(5)
    phases = np.concatenate([np.arange(1000) + shift for shift in (0, 3, 11, 4, 9, 2)]) % 12
    log = Outcomes.of_runs([random.random(6000) < np.where(phases == 5, 0.8, 0.03)])
    assert 12 in periods_of(log)
    assert np.bincount((aligned(log, 12).phases - phases) % 12).max() > 0.97 * 6000
    assert periods_of(two_modes(0.01, 0.1, 0.01, 0.5).simulated(20_000, random)) == []


@pytest.mark.parametrize("most", [1, 5])
def test_a_simulated_first_failure_is_near_the_closed_form(most):
    """The mean wait for n misses in a row is (p^-n - 1) / (1 - p). Six are too rare for one run."""
    chain, rule = two_modes(0.5, 0.5, 0.1, 0.1), ShortBursts(most + 1, most)
    mean_time = (0.1 ** -(most + 1) - 1) / 0.9
    rate, random = chain.chance_of(rule.outage_pattern()), np.random.default_rng(6)
    found = simulated_first_failure(chain, rule, rate, round(mean_time), random)
    assert [each.value for each in found] == pytest.approx((mean_time, 1 - np.exp(-1)), rel=0.05)
    assert found.mean_time.lower < mean_time < found.mean_time.upper


@pytest.mark.parametrize(
    "translation",
    [
        Translation(sw.Count(MISS), FewMisses(8, 5)),
        Translation(sw.Streak(HIT, ">="), HitsInARow(12, 2)),
    ],
    ids=lambda each: str(each.rule),
)
def test_outages_that_cluster_in_a_rare_mode_give_the_engines_first_failure(
    translation, monkeypatch
):
    monkeypatch.setattr(first_failure, "_MOST_WORK", 4_000_000)
    chain, rule = as_written(two_modes(1e-7, 0.01, 0.001, 0.5)), translation.rule
    model, window = sw.loads(prism_text(chain, translation, 10)), translation.in_the_model()[0]
    rate, random = chain.chance_of(rule.outage_pattern()), np.random.default_rng(9)
    found = simulated_first_failure(chain, rule, rate, 100, random)
    for simulated, query in zip(found, ("T=? [ F", "P=? [ F<=100"), strict=True):
        value = sw.check(model, f"{query} fails({window}) ]").value
        assert simulated.lower < value < simulated.upper < 1.3 * simulated.lower


def test_an_interval_has_the_normal_quantiles_also_beyond_its_replicates():
    replicates = np.exp(np.random.default_rng(7).normal(size=20_000))
    for confidence, quantile in (0.5, 0.674), (0.95, 1.96), (0.99999, 4.417):
        ends = np.log(central_range(replicates, confidence))
        assert ends == pytest.approx([-quantile, quantile], rel=0.04)


STEADY = two_modes(0.005, 0.1, 0.005, 0.4)


@pytest.mark.parametrize(
    ("parts", "chain", "most", "expected"),
    [
        ([(STEADY, 40_000)], STEADY, 6, []),
        ([(STEADY, 20_000), (two_modes(0.02, 0.1, 0.005, 0.4), 20_000)], STEADY, 6, ["drifts"]),
        ([(STEADY, 40_000)], two_modes(0.5, 0.5, 0.024, 0.024), 4, ["does not reproduce"]),
        ([(STEADY, 600)], STEADY, 4, ["Too few misses"]),
        ([(STEADY, 40_000)], STEADY, 18, ["far beyond the evidence"]),
    ],
)
def test_each_doubt_has_its_cause(parts, chain, most, expected):
    random, rule = np.random.default_rng(8), FewMisses(20, most)
    log = Outcomes.of_runs([np.concatenate([c.simulated(n, random).values for c, n in parts])])
    ladder, rate = ladder_of(rule, log, chain, random), chain.chance_of(rule.outage_pattern())
    doubts = doubts_about(log, chain, ladder, rate, str, random)
    assert [part for part in expected if part in " ".join(doubts)] == expected
    assert bool(doubts) == bool(expected)
