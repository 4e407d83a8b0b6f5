"""Shares, `failing` and `outage`, against closed forms."""

import pickle
from fractions import Fraction
from math import comb

import numpy as np
import pytest
from models import from_text, value

import storm_window as sw

RULE = 'DSW=4 count("miss") <= 1'


def coin(miss):
    return from_text(f"""dtmc module m failing : bool;
        [] true -> {miss} : (failing'=true) + 1-{miss} : (failing'=false); endmodule
        label "miss" = failing; rewards "w" failing : 1; endrewards""")


@pytest.fixture(scope="module")
def tenth():
    return coin("1/10")


@pytest.fixture(scope="module")
def speeds():
    """A fast step costs 1, and misses once in 1e12. A slow one misses every other time."""
    return from_text("""mdp module m x : [0..1];
        [slow] true -> 1/2 : (x'=1) + 1/2 : (x'=0);
        [fast] true -> 1e-12 : (x'=1) + 1-1e-12 : (x'=0); endmodule
        label "miss" = x=1; rewards "cost" [fast] true : 1; endrewards""")


def exactly(misses, steps, p=Fraction(1, 10)):
    return comb(steps, misses) * p**misses * (1 - p) ** (steps - misses)


def test_independent_misses_fail_as_a_binomial_tail(tenth):
    assert value(tenth, f"S=? [ failing({RULE}) ]") == 1 - exactly(0, 4) - exactly(1, 4)
    # A hit leaves the window, which holds one miss, and another miss comes in.
    assert value(tenth, f"LRA=? [ outage({RULE}) ]") == Fraction(9, 100) * exactly(1, 3)
    assert value(tenth, f"S=? [ fails({RULE}) ]") == 1
    assert value(tenth, f"S=? [ failing & failing({RULE}) ]") == (
        1 - exactly(0, 4) - exactly(1, 4)
    ) / Fraction(10)


def test_a_long_run_needs_only_the_histories_that_matter(tenth):
    result = sw.check(tenth, 'S=? [ failing(DSW=14 count("miss") <= 3) & true ]')
    assert result.lower <= 1 - sum(exactly(n, 14) for n in range(4)) <= result.upper
    assert result.unfolded_states <= 2 * comb(15, 4)


def test_a_share_keeps_its_digits_near_both_ends(speeds):
    rare = sw.check(speeds, 'Smin=? [ "miss" ]')
    assert rare.value == pytest.approx(1e-12, rel=1e-4, abs=0)
    assert "long-run share: 1 - 1" in str(sw.check(speeds, 'LRAmax=? [ !"miss" ]'))
    assert sw.check(speeds, 'Smax>=0.9999999999989 [ !"miss" ]').holds
    assert not sw.check(speeds, 'Smax>=0.9999999999991 [ !"miss" ]').holds
    assert not sw.check(speeds, 'Smax>=1 [ !"miss" ]').holds
    assert sw.check(speeds, 'S<=1/2 [ "miss" ]').holds
    assert not sw.check(speeds, 'S<1/2 [ "miss" ]').holds


def test_a_strategy_is_best_from_starts_near_both_ends():
    model = from_text("""mdp module m side : [0..2]; up : bool;
        [a] side=0 -> 1e-20 : (up'=true) + 1-1e-20 : (up'=false);
        [b] side=0 -> 3e-20 : (up'=true) + 1-3e-20 : (up'=false);
        [a] side=1 -> 3e-20 : (up'=false) + 1-3e-20 : (up'=true);
        [b] side=1 -> 1e-20 : (up'=false) + 1-1e-20 : (up'=true);
        [a] side=2 -> 1e-20 : (up'=false) + 1-1e-20 : (up'=true);
        [b] side=2 -> (up'=true); endmodule init !up endinit""")
    for query in "Smax=? [ up ]", "Smin=? [ !up ]":
        assert sw.verify(model, query, sw.check(model, query, strategy=True).strategy)
        assert not sw.verify(model, query, lambda state: "a" if state["side"] == 1 else "b")


def test_shares_in_multi(speeds):
    cost, twice = 'R{"cost"}min=? [ LRA ]', 'DSW=2 count("miss") <= 1'
    nines = f'multi({cost}, S>=0.999999999 [ !"miss" ])'
    result = sw.check(speeds, nines, strategy=True)
    assert sw.verify(speeds, nines, result.strategy)
    assert sw.verify(speeds, nines, lambda _: {"slow": 1e-8, "fast": 1 - 1e-8}).faults
    as_cases = f"multi({cost}, R{{outage({twice}): 2, else: 0}}<=1/10 [ LRA ])"
    assert value(speeds, as_cases) == value(speeds, f"multi({cost}, S<=1/20 [ outage({twice}) ])")
    curve = sw.check(speeds, f'multi({cost}, Smin=? [ "miss" ])', exact=True)
    assert curve.points == [(0, Fraction(1, 2)), (1, Fraction(1, 10**12))]


def test_shares_beside_a_guarantee():
    task = sw.load(sw.example("task.nm"))
    kept, soft = 'P>=1 [ DSW=5 count("miss") <= 3 ]', 'failing(DSW=2 count("miss") <= 1)'
    worst = sw.check(task, f"multi(Smax=? [ {soft} ], {kept})", exact=True).value
    assert 0 < worst < value(task, f"Smax=? [ {soft} ]")
    assert value(task, 'multi(Smax=? [ failing(DSW=5 count("miss") <= 3) ], ' + kept + ")") == 0
    query = f"multi(Rmin=? [ LRA ], S<={worst / 2} [ {soft} ], {kept})"
    result = sw.check(task, query, strategy=True)
    assert result.value > value(task, f"multi(Rmin=? [ LRA ], {kept})")
    assert sw.verify(task, query, result.strategy)


class Quiet(sw.Monitor):
    """A window closes with so many steps of weight 0 in a row."""

    def __init__(self, steps):
        self.steps = steps

    def start(self):
        return 0

    def step(self, value, weight):
        return 0 if weight else value + 1

    def closed(self, value):
        return value == self.steps


def test_a_monitor_or_an_array_stands_in_a_guard_as_an_object(tenth):
    one, two = (
        sw.failure("failing", sw.Window("DFW", sw.Monitored(Quiet(n), "w"), 3)) for n in (1, 2)
    )
    no_two_hits = exactly(3, 3) + exactly(2, 3) + exactly(1, 3) / 3
    query = pickle.loads(pickle.dumps(sw.Query("S", sw.Share(two))))
    assert str(query) == 'S=? [ failing(DFW<=3 Quiet("w")) ]'
    assert value(tenth, query) == no_two_hits
    # The two have the same text.
    both = sw.Query("R", sw.LongRun(), weights=sw.Cases([(one, 0), (two, 1)], 0))
    assert value(tenth, both) == no_two_hits - exactly(3, 3)
    assert sw.verify(tenth, both, [0, 0], exact=True).value == no_two_hits - exactly(3, 3)
    misses = np.array([int(tenth.valuation(state)["failing"]) for state in range(2)])
    first = sw.failure("fails", sw.Window("DSW", sw.Sum(misses, "<=", 1), 4))
    by_text = value(tenth, f"T=? [ F outage({RULE}) ]")
    assert value(tenth, sw.Query("T", sw.Eventually(first))) == by_text


def test_simulate_reports_the_share_and_the_outages(tenth):
    seen = sw.simulate(tenth, f"S=? [ failing({RULE}) ]", steps=1000, runs=100)
    assert seen.failing_share == pytest.approx(0.0523, rel=0.1)
    assert seen.outages == pytest.approx(2187, rel=0.1)
    assert str(seen).endswith(f"is {seen.failing_share:.6g}, with {seen.outages:,} outages")
    assert sw.simulate(tenth, 'S=? [ "miss" ]').outages is None


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ('S=? [ failing(FW<=3 mp("w") <= 0) ]', "failing takes DFW or DSW with a size"),
        ('S=? [ outage(DFW<=? mp("w") <= 0) ]', "outage takes DFW or DSW with a size"),
        ('R{failing(BW mp("w") <= 0): 1, else: 0}=? [ LRA ]', "failing takes DFW or DSW"),
        ('S=? [ failing(DSW=3 count("miss") <= ?) ]', "Here, give a number"),
        (f"S=? [ {RULE} ]", r"Put it in failing\(...\) or in outage"),
        (f"P=? [ DSW=3 count(outage({RULE})) <= 1 ]", "cannot stand inside a window"),
        (f"P=? [ F{{outage({RULE}): 1, else: 0}}<=3 true ]", "inside a window or a clock"),
        (f"R{{outage({RULE}): -1, else: 0}}=? [ F true ]", "never negative"),
        (f"P=? [ failing({RULE}) ]", "guard of S, or of a single F, G or U"),
        (f"P=? [ G F failing({RULE}) ]", "guard of S, or of a single F, G or U"),
        (f"P=? [ G F outage({RULE}) ]", "guard of S, or of a single F, G or U"),
        ('S=? [ failing(DSW=3 streak("miss") < 2) ]', "cannot be strict"),
        ('S>=99.9 [ "miss" ]', "a share lies between 0 and 1"),
        ('multi(S<=1 [ "miss" ], R=? [ C<=3 ])', "other than LRA and S"),
    ],
)
def test_what_is_not_supported_is_named(tenth, query, cause):
    with pytest.raises(sw.QueryError, match=cause):
        sw.check(tenth, query)


def test_typed_queries_are_those_of_the_text():
    share = sw.Query("Smin", sw.Share(f"outage( {RULE} )"), "<=", 0.5)
    assert share == sw.parse_query(f"LRAmin<=0.5 [ outage({RULE}) ]") == sw.parse_query(str(share))
    cases = sw.Cases({f"outage( {RULE} )": 1}, 0)
    counting = sw.Query("R", sw.Cumulative(9), weights=cases)
    assert counting == sw.parse_query(f"R{{outage({RULE}): 1, else: 0}}=? [ C<=9 ]")
    for make in sw.MeanPayoff, sw.Parity:
        with pytest.raises(sw.QueryError, match="cannot stand inside a window"):
            make(cases)
    for operator, formula in ("P", sw.Share("x")), ("S", sw.LongRun()), ("S", "x"):
        with pytest.raises(sw.QueryError, match="Share"):
            sw.Query(operator, formula)
