"""Wide windows in chains: the walks against the product, closed forms, and the choice of method."""

import json
import math
import random
import re
from dataclasses import replace
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest
import wide_oracle
from models import from_text, loaded, own_states, random_mdp
from scipy.stats import binom

import storm_window as sw
from storm_window.api.arguments import request_for
from storm_window.api.presentation import json_entry
from storm_window.checking.wide.chain import WindowedChain
from storm_window.checking.wide.measures import MeanTime, Rate, Risk
from storm_window.engine import Enclosure, Precision
from storm_window.support.phases import watcher
from storm_window.support.remedies import in_a_command
from storm_window.syntax.queries.parser import as_query
from storm_window.windows import unfolding
from storm_window.windows.table import tally_of

SEEDS = range(40)
FINE = Precision.of(1e-9)
WIDE = 'DSW=100 count("miss") <= 10'


def link(turn, back, good, bad, init=""):
    """A link with a good and a bad mode, each with its own chance of a loss."""
    text = f"""dtmc
    formula turns = bad ? 1-{back} : {turn};
    formula loss = bad ? {bad} : {good};
    module m bad : bool; lost : bool;
      [] true -> turns*loss : (bad'=true) & (lost'=true)
        + turns*(1-loss) : (bad'=true) & (lost'=false)
        + (1-turns)*loss : (bad'=false) & (lost'=true)
        + (1-turns)*(1-loss) : (bad'=false) & (lost'=false);
    endmodule {init} label "miss" = lost;"""
    return from_text(text, "link.pm")


@pytest.fixture(scope="module")
def bursts():
    return link("1e-5", "0.2", "1e-5", "0.6")


@pytest.fixture(scope="module")
def independent():
    return link("0", "1", "0.001", "0")


def random_case(seed):
    """A chain from every state, with a window in text, and the oracle's test of a sum."""
    chain, size, bound = wide_oracle.random_chain(seed)
    comparison = ">=" if seed % 5 == 0 else "<="
    model, window = loaded(chain), f'DSW={size} sum("w") {comparison} {bound}'
    query = as_query(f"P=? [ {window} ]")
    request = replace(request_for(model, [query], None, None), all_states=True)
    windowed = WindowedChain.of(request.task, tally_of(*request.objectives(query.windows)))
    is_good = bound.__le__ if comparison == ">=" else bound.__ge__
    return chain, model, window, windowed, is_good


def encloses(interval, state, value, slack):
    return interval.lower[state] * (1 - slack) <= value <= interval.upper[state] * (1 + slack)


def test_rates_enclose_those_of_the_exact_product_to_the_full_precision(seed):
    _, model, window, windowed, _ = random_case(seed)
    of_outages, is_negated = seed % 2 == 1, seed % 3 == 1
    guard = f"{'!' * is_negated}{'outage' if of_outages else 'failing'}({window})"
    exact = sw.check(model, f"S=? [ {guard} ]", exact=True, all_states=True).values
    lower, upper = Rate(windowed, of_outages, is_negated).sides(FINE).value
    assert all(Fraction(a) <= x <= Fraction(b) for a, x, b in zip(lower, exact, upper, strict=True))
    assert (upper - lower <= 1e-9 * lower).all()


def test_mean_times_enclose_those_of_the_exact_product(seed):
    _, model, window, windowed, _ = random_case(seed)
    exact = sw.check(model, f"T=? [ F fails({window}) ]", exact=True, all_states=True).values
    lower, upper = (side.tolist() for side in MeanTime(windowed).sides(FINE).value)
    assert all(a <= x <= b for a, x, b in zip(lower, exact, upper, strict=True))


def test_risks_enclose_those_of_all_histories(seed):
    chain, model, _, windowed, is_good = random_case(seed)
    rng, size = random.Random(seed), windowed.tally.size
    state = rng.randrange(model.states)
    matrix = wide_oracle.histories(chain, size, is_good, own_states(model)[state])
    lengths = [(0, size), (size, 2 * size), (2 * size, 6 * size), (6 * size, 14 * size), (99, 9999)]
    for steps in (rng.randint(*span) for span in lengths):
        sides = Risk(windowed, steps, False).sides(FINE)
        for side, chance in zip(sides, wide_oracle.mission(matrix, steps), strict=True):
            assert encloses(side, state, chance, 1e-11) or side.upper[state] > chance == 0
        if steps <= 2 * size:
            assert sides.value.width[state] <= 1e-9 * sides.value.lower[state]


@pytest.mark.parametrize(
    "path", ["T=? [ F {} ]", "P=? [ F<=1000001 {} ]", "P=? [ G<=1000000000 !{} ]"]
)
def test_the_walks_are_near_the_product_where_failure_is_rare(path):
    model = link("1e-7", "0.9", "1e-5", "0.1")
    query = path.format('fails(DSW=9 count("miss") <= 2)')
    product = sw.check(model, query, precision=1e-3)
    walks = sw.check(model, query, precision=1e-3, max_states=1)
    assert (product.method, walks.method) == ("product", "walks")
    assert walks.lower <= product.upper and product.lower <= walks.upper
    assert walks.upper - walks.lower < 1e-5 * walks.lower


@pytest.mark.parametrize("most", [10, 30, 120])
def test_the_rates_of_independent_losses_are_binomial(independent, most):
    window = f'DSW=1000 count("miss") <= {most}'
    outages = 0.999 * binom.pmf(most, 999, 0.001) * 0.001
    for word, rate in ("failing", binom.sf(most, 1000, 0.001)), ("outage", outages):
        result = sw.check(independent, f"S=? [ {word}({window}) ]")
        assert result.method == "walks" and result.value == pytest.approx(rate, rel=1e-9, abs=0)


def test_the_longest_mission_has_the_closed_form_of_a_single_loss():
    model, steps = link("0", "1", "1e-15", "0"), 10**15
    query = f'P=? [ F<={steps} fails(DSW=1000 count("miss") <= 0) ]'
    result = sw.check(model, query, max_states=1)
    with localcontext(prec=60):
        risk = 1 - (1 - Decimal("1e-15")) ** (steps - 1)
    assert result.method == "walks" and result.lower <= risk <= result.upper


def test_every_way_to_write_a_window_gives_the_same(bursts):
    conditions = ['count("miss") <= 10', 'count(!"miss") >= 90', 'mp("miss": 3, else: 1) <= 1.2']
    for path in "S=? [ outage(DSW=100 {}) ]", "T=? [ F fails(DSW=100 {}) ]":
        results = [sw.check(bursts, path.format(each), precision=0.01) for each in conditions]
        assert len({(result.lower, result.upper) for result in results}) == 1


@pytest.mark.parametrize("loss", ["0.02", "0.08", "1"])
def test_a_link_that_wears_out_fails_soon_after_that(loss):
    model = link("1e-9", "0", "1e-3", loss)
    assert 1e9 < sw.check(model, f"T=? [ F fails({WIDE}) ]").upper < 1.003e9
    risk = sw.check(model, f"P=? [ F<=1000000000 fails({WIDE}) ]", precision=1e-4)
    assert 0.631 < risk.value < 1 - math.exp(-1)


def test_zero_one_and_infinity_are_exact():
    recovering = link("0", "0.5", "0", "0.5", "init bad & !lost endinit")
    assert sw.check(recovering, f"T=? [ F fails({WIDE}) ]").lower == math.inf
    assert sw.check(recovering, f"S=? [ failing({WIDE}) ]").upper == 0
    assert sw.check(recovering, f"S>=1 [ !failing({WIDE}) ]").holds
    assert sw.check(recovering, f"P=? [ F<=99 fails({WIDE}) ]").upper == 0
    assert sw.check(recovering, f"P=? [ F<=100 fails({WIDE}) ]").lower > 0
    assert sw.check(link("0", "1", "1", "1"), f"P=? [ G<=100 !fails({WIDE}) ]").upper == 0


def test_a_failure_that_is_certain_after_the_first_window_is_exact():
    # The first state is no loss, so the first window passes.
    dead, window = link("0", "1", "1", "1"), 'DSW=100 count("miss") <= 99'
    for steps in 101, 10**9:
        result = sw.check(dead, f"P=? [ G<={steps} !fails({window}) ]", max_states=1)
        assert result.method == "walks" and result.upper == 0
    assert sw.check(dead, f"P>=1 [ F<=101 fails({window}) ]", max_states=1).holds
    assert sw.check(dead, f"P=? [ F<=100 fails({window}) ]", max_states=1).upper == 0


def test_a_refusal_does_not_blame_bounds_that_meet_the_precision():
    model = link("0", "0", "0.025", "1", "init !lost endinit")
    with pytest.raises(sw.LimitError, match=r"\[0, 0\]. But another state"):
        sw.check(model, f"P=? [ G<=100000 !fails({WIDE}) ]", max_states=1)


def test_a_value_below_all_floats_is_not_zero(independent):
    window = 'DSW=400 count("miss") <= 190'
    assert 0 < sw.check(independent, f"S=? [ failing({window}) ]").value < 1e-290
    rare, window = link("0", "1", "1e-40", "0"), 'DSW=40 count("miss") <= 10'
    assert 0 < sw.check(rare, f"P=? [ F<=1000000000000000 fails({window}) ]").value < 1e-280
    verdict = sw.check(rare, f"T>1e200 [ F fails({window}) ]")
    assert verdict.holds and verdict.value is None


def test_the_least_favourable_initial_state_counts():
    model = link("0", "0", "0.001", "0.01", "init !lost endinit")
    result = sw.check(model, f"S=? [ failing({WIDE}) ]")
    shares = binom.sf(10, 100, [0.001, 0.01])
    assert result.initial_range == pytest.approx(shares, rel=1e-9, abs=0)
    assert not sw.check(model, f"S<=1e-12 [ failing({WIDE}) ]").holds
    assert not sw.check(model, f"T>=1e12 [ F fails({WIDE}) ]").holds
    assert sw.check(model, f"T>=1e8 [ F fails({WIDE}) ]").holds


def test_the_result_names_its_method(bursts):
    wide = sw.check(bursts, f"S=? [ outage({WIDE}) ]")
    assert "method: walks" in str(wide) and wide.unfolded_states is None
    assert json.loads(json.dumps(json_entry(wide.query, wide)))["method"] == "walks"
    narrow = sw.check(bursts, 'T=? [ F fails(DSW=4 count("miss") <= 1) ]')
    assert narrow.method == "product" and "method" not in str(narrow)
    assert sw.check(bursts, 'S=? [ "miss" ]').method is None


def test_the_product_serves_where_only_it_meets_the_precision():
    # The bound on its histories is large, but a loss comes only in every tenth slot.
    slotted = from_text(
        """dtmc module m slot : [0..9]; lost : bool;
        [] slot=0 -> 0.3 : (slot'=1) & (lost'=true) + 0.7 : (slot'=1);
        [] slot>0 -> (slot'=mod(slot+1,10)) & (lost'=false);
        endmodule label "miss" = lost;"""
    )
    query = 'T=? [ F fails(DSW=60 count("miss") <= 4) ]'
    product, walks = sw.check(slotted, query), sw.check(slotted, query, precision=0.5)
    assert (product.method, walks.method) == ("product", "walks")
    assert walks.lower < product.value < walks.upper


@pytest.mark.parametrize(
    "query",
    [
        f"T=? [ F fails({WIDE}) ]",
        f"P=? [ F<=100000 fails({WIDE}) ]",
        f"P=? [ G<=100000 !fails({WIDE}) ]",
        f"S=? [ failing({WIDE}) ]",
    ],
)
def test_the_advised_precision_accepts_the_best_bounds(query):
    model = link("0", "1", "0.1" if query[0] == "S" else "0.025", "0")
    with pytest.raises(sw.LimitError) as refusal:
        sw.check(model, query, precision=1e-15)
    pattern = r"\[(\S+), (\S+)\].*give precision=(\S+)\. "
    lower, upper, precision = map(float, re.search(pattern, str(refusal.value)).groups())
    result = sw.check(model, query, precision=precision)
    assert (result.lower, result.upper) == pytest.approx((lower, upper), rel=1e-9)
    with in_a_command(), pytest.raises(sw.LimitError, match=f"give --precision {precision:g}"):
        sw.check(model, query, precision=precision / 4)


def test_a_threshold_within_the_bounds_is_not_decided(bursts):
    result = sw.check(bursts, f"T=? [ F fails({WIDE}) ]", precision=0.01)
    with pytest.raises(sw.LimitError, match=r"threshold outside these bounds.*=\? and precision="):
        sw.check(bursts, f"T>={result.value} [ F fails({WIDE}) ]")
    verdict = sw.check(bursts, f"T>={result.lower} [ F fails({WIDE}) ]", precision=1e-12)
    assert verdict.holds and verdict.value is None


def test_a_product_that_cannot_fit_is_refused_with_its_size_and_advice(bursts):
    task = sw.load(sw.example("task.nm"))
    for model, query, options, advice in [
        (bursts, f"T=? [ F fails({WIDE}) ]", {"exact": True}, "Without exact=True"),
        (bursts, f"S=? [ outage({WIDE}) ]", {"strategy": True}, "Without strategy=True"),
        (bursts, f"P=? [ {WIDE} ]", {}, "S=? [ failing(...) ]"),
        (task, f"Tmax=? [ F fails({WIDE}) ]", {}, "Only in a chain"),
        (task, f"Pmax=? [ {WIDE} ]", {}, "Try a smaller window."),
    ]:
        with pytest.raises(sw.LimitError) as refusal:
            sw.check(model, query, **options)
        # Where it is known whether the next step misses, two histories can share a node.
        size = f"at least {math.comb(99, 10) // (2 if query.startswith('Tmax') else 1):,} states"
        assert size in str(refusal.value) and advice in str(refusal.value)
        assert "DFW" not in str(refusal.value)


def test_only_a_window_with_a_game_is_told_of_fw(server):
    with pytest.raises(sw.LimitError, match="FW or BW in place of DFW"):
        sw.check(server, 'Pmax=? [ DFW<=4 response("waiting", "served") ]', max_states=2)
    with pytest.raises(sw.LimitError, match="smaller window, or a higher max_states"):
        sw.check(server, 'Pmax=? [ DSW=9 count("waiting") <= 4 ]', max_states=2)


def test_no_product_is_refused_that_fits(seed, monkeypatch):
    rng, found = random.Random(seed), []
    model = loaded(random_mdp(seed) if seed % 2 else wide_oracle.random_chain(seed)[0])
    window = f'DSW={rng.randint(2, 7)} sum("w") {rng.choice(["<=", ">="])} {rng.randint(-1, 4)}'
    run = unfolding._Unfolder.run

    def run_and_compare(unfolder, after_failure):
        run(unfolder, after_failure)
        found.append((unfolder.monitor.least_nodes(unfolder.paths, 1), unfolder.counts[1]))

    monkeypatch.setattr(unfolding._Unfolder, "run", run_and_compare)
    for path in "Pmax=? [ {} ]", "Pmax=? [ F<=1 fails({}) ]", "Pmax=? [ F<=1 failing({}) ]":
        sw.check(model, path.format(window), exact=True)
    sw.check(model, f"Pmax=? [ F<=7 fails({window}) ]", exact=True)
    assert found and all(least <= nodes for least, nodes in found)


def test_the_walks_report_progress_and_stop_when_interrupted(bursts):
    def interrupt(progress):
        if "pair 2 of" in progress:
            raise KeyboardInterrupt

    token = watcher.set(interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            sw.check(bursts, f"T=? [ F fails({WIDE}) ]")
    finally:
        watcher.reset(token)


def test_an_enclosure_holds_every_product_of_its_matrices():
    rng = np.random.default_rng(0)
    lower = rng.uniform(-0.5, 0.5, (3, 3))
    upper = lower + rng.uniform(0, 0.01, (3, 3))
    bounds = Enclosure.of(np.eye(3)).times_power(Enclosure.between(lower, upper), 11).interval()
    for _ in range(50):
        product = np.linalg.multi_dot(np.where(rng.random((11, 3, 3)) < 0.5, lower, upper))
        assert (bounds.lower <= product).all() and (product <= bounds.upper).all()
