"""Sliding windows whose first steps are not counted, and whose histories are merged."""

import functools
import itertools
import math
import random
from fractions import Fraction

import cost_oracle
import pytest
import rate_oracle
import wide_oracle
from models import from_text, loaded, random_mdp, trimmed, value, with_clock
from oracle import Mdp
from timed_oracle import Sliding

import storm_window as sw
from storm_window.checking.products import time_to_failure
from storm_window.engine.sums.estimates import Estimator
from storm_window.windows.sliding import classes

SEEDS = [1, 2, 5, 6]
QUEUE = """mdp module m queue : [0..5]; left : [0..40] init 40;
  [serve] left>0 -> 0.7 : (queue'=max(0,queue-1)) & (left'=left-1) + 0.3 : (queue'=min(5,queue+1));
  [wait] left>0 -> 0.9 : (left'=left-1) + 0.1 : (queue'=min(5,queue+1)) & (left'=left-1);
  [done] left=0 -> (queue'=0);
endmodule rewards true : queue; endrewards"""


@pytest.fixture(params=["histories", "classes"])
def any_monitor(request, monkeypatch):
    """Classes are otherwise found only for larger models than an oracle can solve."""
    monkeypatch.setattr(classes, "_STATES_PER_KIND", 1 if request.param == "classes" else math.inf)
    monkeypatch.setattr(classes, "_FEW_HISTORIES", 0.5)


def mixing_mdp(seed):
    """Failure is seldom avoidable here. With an odd seed, a step's weight is that of its state."""
    rng, states = random.Random(seed), range(4)
    own = [0, 2, *rng.choices([-1, 0, 1, 2], k=2)]

    def choice(state):
        targets = rng.sample(states, k=rng.randint(2, 3))
        odds = [rng.randint(1, 4) for _ in targets]
        return [
            (target, Fraction(n, sum(odds)), own[state if seed % 2 else rng.choice(states)])
            for target, n in zip(targets, odds, strict=True)
        ]

    return trimmed(Mdp([[choice(s) for _ in range(rng.randint(1, 2))] for s in states], [0] * 4))


@functools.cache
def case(seed):
    """The model, a window, and the oracle's product with its failed nodes."""
    rng = random.Random(seed)
    mdp = with_clock(mixing_mdp(seed) if seed % 5 else random_mdp(seed, states=5), 0)
    size, comparison = rng.randint(1 if seed % 7 == 0 else 3, 4), rng.choice([">=", "<="])
    spec = Sliding("DSW", "sum", size, comparison, rng.randint(0, 3) + 2 * (comparison == "<="))
    product, positions = rate_oracle.watched(mdp, [spec])
    return loaded(mdp), spec, product, {n for n, each in enumerate(positions) if each.fails}


def test_a_risk_and_its_complement(seed, any_monitor):
    model, spec, product, failed = case(seed)
    for steps, best in (
        (spec.size - 1, max),
        (spec.size, min),
        (spec.size + 3, (min, max)[seed % 2]),
    ):
        due = cost_oracle.first_steps(
            product, best, steps, lambda _: 0, failed.__contains__, failed
        )
        query = f"P{best.__name__}=? [ F<={steps} fails({spec}) ]"
        assert value(model, query) == due
    other = "max" if best is min else "min"
    assert value(model, f"P{other}=? [ G<={steps} !failing({spec}) ]") == 1 - due


@pytest.mark.parametrize("path", ["Pmin=? [ F<=100000 {} ]", "Pmax=? [ G<=100000 !{} ]"])
def test_the_strategy_of_a_long_mission_does_not_count_its_first_steps(path):
    task, query = sw.load(sw.example("task.nm")), path.format('fails(DSW=12 count("miss") <= 6)')
    result = sw.check(task, query, strategy=True)
    assert result.unfolded_states < 2 * math.comb(12, 6)
    verified = sw.verify(task, query, result.strategy)
    assert verified.holds and verified.value == pytest.approx(result.value, abs=2e-6)


@pytest.mark.parametrize("aim", ["min", "max"])
def test_a_mean_time_is_that_of_the_product_that_counts(seed, aim, any_monitor):
    model, spec, *_ = case(seed)
    query = f"T{aim}=? [ F fails({spec}) ]"
    due = sw.check(model, query, exact=True, all_states=True)
    result = sw.check(model, query, all_states=True)
    assert list(result.values) == pytest.approx(list(map(float, due.values)), rel=1e-6)
    result = sw.check(model, query)
    assert result.lower <= due.value <= result.upper


@pytest.mark.parametrize("aim", ["min", "max"])
def test_classes_keep_the_probability(seed, aim, any_monitor):
    """A strategy is found on whole histories."""
    mdp = with_clock(random_mdp(seed), 0)
    model = loaded(mdp)
    for size, least in (3, -2), (5, -1):
        query = f"P{aim}=? [ {Sliding('DSW', 'sum', size, '>=', least)} ]"
        assert value(model, query) == value(model, query, strategy=True)


def test_a_queue_needs_few_of_its_histories():
    model, query = from_text(QUEUE), "Pmax=? [ DSW=7 sum() <= 12 ]"
    merged, whole = (sw.check(model, query, strategy=wanted) for wanted in (False, True))
    assert 0.5 < merged.value == pytest.approx(whole.value, abs=2e-6) and merged.value < 1
    assert 5 * merged.unfolded_states < whole.unfolded_states


@pytest.mark.parametrize("query", ["Tmax=? [ F fails({}) ]", "Pmin=? [ F<=100 fails({}) ]"])
def test_misses_need_about_one_node_for_each_history(query):
    result = sw.check(sw.load(sw.example("task.nm")), query.format('DSW=12 count("miss") <= 3'))
    assert result.unfolded_states < 2 * math.comb(12, 3)


def test_a_first_window_that_is_hopeless_fails_only_at_its_end():
    """The gamble fails sooner on average, but not once every failure must wait for step 8."""
    model = from_text(
        """mdp module m x : [0..12];
        [gamble] x=0 -> 0.5 : (x'=12) + 0.5 : (x'=1); [plain] x=0 -> (x'=4);
        [] x>0 & x<12 -> (x'=x+1); [] x=12 -> true; endmodule"""
    )
    for (aim, due), exact in itertools.product([("min", 10), ("max", 10.5)], (False, True)):
        result = sw.check(model, f"T{aim}=? [ F fails(DSW=8 count(x=12) <= 0) ]", exact=exact)
        assert result.value == pytest.approx(due)


@pytest.mark.parametrize("precision", [1e-6, 1e-9])
@pytest.mark.parametrize("tries_per_miss", [10, 20, 50, 100, 200, 300, 500, 2_000])
def test_nodes_about_to_fail_cost_a_long_mean_time_no_more_sweeps(
    monkeypatch, tries_per_miss, precision
):
    """The mean times go from 400 to 3e11. Some leave those nodes just short of the precision."""
    miss, rounds, iterated = Fraction(1, tries_per_miss), [], Estimator.iterated
    # A miss counts on leaving its state, so some nodes are sure to fail on their next step.
    chain = Mdp([[[(0, 1 - miss, state), (1, miss, state)]] for state in (0, 1)], [0, 0])
    due = wide_oracle.mean_time(wide_oracle.histories(chain, 9, lambda misses: misses <= 3))

    def counted(*arguments, **options):
        rounds.append(arguments)
        return iterated(*arguments, **options)

    monkeypatch.setattr(Estimator, "iterated", counted)
    query = f"Tmax=? [ F fails({Sliding('DSW', 'sum', 9, '<=', 3)}) ]"
    result = sw.check(loaded(with_clock(chain, 0)), query, precision=precision)
    assert result.lower <= due <= result.upper <= result.lower * (1 + 2 * precision)
    assert len(rounds) == 1


def test_a_mean_time_that_floats_cannot_prove_is_still_found(monkeypatch):
    task, window = sw.load(sw.example("task.nm")), 'fails(DSW=9 count("miss") <= 4)'
    assert sw.check(task, f"Tmax>=7811 [ F {window} ]").holds
    assert not sw.check(task, f"Tmax>7811 [ F {window} ]").holds
    monkeypatch.setattr(time_to_failure, "EPSILON", 1e-3)
    result = sw.check(task, f"Tmax=? [ F {window} ]")
    assert 7811 - 0.02 < result.lower <= 7811 <= result.upper < 7811 + 0.02
