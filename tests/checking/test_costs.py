"""Classical queries, times to failure and trade-offs on models whose answers are known."""

import gzip
import json
import math
import shutil
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import stormpy
from models import SERVED, from_text, value

import storm_window as sw

JOBS = """dtmc const double p; module m miss : bool;
    [] true -> p : (miss'=true) + 1-p : (miss'=false); endmodule"""
# One choice, for good: a cheap way that always misses, or a dear one that never does.
FORK = """mdp module m s : [0..2]; [cheap] s=0 -> (s'=1); [dear] s=0 -> (s'=2); [] s>0 -> true;
    endmodule rewards "cost" s=1 : 1; s=2 : 4; endrewards"""
ON_TIME = "DSW=2 count(s=1) <= 1"
BLEND = f'multi(R{{"cost"}}min=? [ LRA ], P>=1/3 [ {ON_TIME} ])'


@pytest.mark.parametrize(
    ("chance", "misses"), [(Fraction(1, 2), 3), (Fraction(1, 1000), 5), (Fraction(1, 10**6), 3)]
)
def test_the_mean_time_to_some_misses_in_a_row(chance, misses):
    model = from_text(JOBS, constants={"p": chance})
    # The first job is no miss, and a window fails one step after its last.
    due = 1 + (1 - chance**misses) / ((1 - chance) * chance**misses)
    query = f"T=? [ F fails(DSW={misses} count(miss) <= {misses - 1}) ]"
    result = sw.check(model, query)
    assert result.lower <= due <= result.upper <= result.lower * (1 + 2e-6)
    assert value(model, query) == due


def test_a_rare_failure_with_choices_needs_no_rationals(monkeypatch):
    text = """mdp module m miss : bool; hot : bool;
        [slow] true -> 0.001 : (miss'=true) & (hot'=false) + 0.999 : (miss'=false) & (hot'=false);
        [fast] !hot -> 0.0005 : (miss'=true) & (hot'=true) + 0.9995 : (miss'=false) & (hot'=true);
        endmodule"""
    model, query = from_text(text), "Tmax=? [ F fails(DSW=6 count(miss) <= 4) ]"
    due = value(model, query)
    monkeypatch.delattr("storm_window.engine.sums.total.exact_sums")
    result = sw.check(model, query)
    assert 10**14 < result.lower <= due <= result.upper <= result.lower * (1 + 2e-6)


@pytest.mark.parametrize(
    "query",
    [
        'R{"energy"}max=? [ C<=12 ]',
        "Rmin=? [ F mains & job=2 ]",
        'R{"delay"}min=? [ Cdiscount=0.8 ]',
        'R{"delay"}min=? [ S ]',
        "Tmin=? [ F battery=6 ]",
        'Pmin=? [ !"served" U<=9 mains ]',
        'Pmax=? [ F^{rew{"delay"}<=2} job=2 & !mains ]',
    ],
)
def test_storm_reads_a_classical_query_the_same(server, query):
    program = stormpy.parse_prism_program(str(sw.example("server.nm")))
    # Storm takes a structure without a name only if there is just one.
    formula = stormpy.parse_property(query.replace("Rmin", 'R{"energy"}min'), program)
    built = stormpy.build_model(program, [formula])
    storms = stormpy.model_checking(built, formula, only_initial_states=True).get_value(0)
    assert sw.check(server, query).value == pytest.approx(storms, rel=1e-4)
    assert sw.parse_query(str(sw.parse_query(query))) == sw.parse_query(query)


@pytest.mark.parametrize(
    "query",
    [
        "P=? [ X X mains ]",
        "Pmax=? [ F G mains ]",
        "Pmax=? [ F>=3 mains ]",
        "Pmax=? [ F[1,3] mains ]",
        "Pmax=? [ mains W job=1 ]",
        "Pmax=? [ F P>0.5 [ F mains ] ]",
        "Pmax=? [ F mains ] / 2",
        "R{1}min=? [ F mains ]",
        "Rmax=? [ I=3 ]",
        "Rmax=? [ C ]",
        "S=? [ F mains ]",
        'filter(max, Pmax=? [ F mains ], "init")',
        "multi(Pmax=? [ F mains ], P>=0.5 [ F job=1 ])",
    ],
)
def test_other_properties_are_not_supported(server, query):
    with pytest.raises(sw.QueryError, match="not supported here"):
        sw.check(server, query)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ('R{-"energy"}min=? [ F mains ]', "never negative.*in the state"),
        ("Rmin=? [ Cdiscount=1 ]", "strictly between"),
        ("Pmax=? [ F<=1.5 mains ]", "whole number"),
        (f"Pmax=? [ F fails(FW<=3 {SERVED}) ]", "fails takes DFW or DSW"),
        ('Pmax=? [ DFW<=3 mp("delay") <= ? ]', "needs a probability"),
        ('Pmax>0 [ DFW{1}<=3 mp("delay") <= ? ]', "size in steps"),
        (f'Sure [ DFW<=3 mp("delay") <= ? & DFW<=3 {SERVED} ]', "a single"),
    ],
)
def test_what_has_no_meaning_is_refused(server, query, words):
    with pytest.raises(sw.QueryError, match=words):
        sw.check(server, query)


def test_a_guarantee_goes_on_after_the_goal():
    model, query = from_text(FORK), f"multi(Tmin=? [ F s>0 ], P>=1 [ {ON_TIME} ])"
    result = sw.check(model, query, strategy=True, all_states=True)
    assert sw.Controller(result.strategy).step(0).action == "dear"
    assert np.array_equal(result.values.round(6), [1, math.nan, 0], equal_nan=True)
    short = sw.verify(model, query, {0: "cheap"})
    assert (short.holds, short.faults) == (False, (f"it does not meet {short.query.queries[1]}",))
    assert value(model, f"multi(Tmin=? [ F s=1 ], P>=1 [ {ON_TIME} ])") == math.inf


def test_a_lottery_is_saved_verified_simulated_and_run(tmp_path):
    model = from_text(FORK)
    result = sw.check(model, BLEND, strategy=True, exact=True)
    assert result.value == 2
    assert sorted(result.strategy.lottery(0).values()) == [Fraction(1, 3), Fraction(2, 3)]
    result.strategy.save(path := tmp_path / "lottery.json.gz")
    assert json.loads(gzip.decompress(path.read_bytes()))["version"] == 2
    assert sw.verify(model, BLEND, path, exact=True).value == 2
    assert sw.simulate(model, BLEND, strategy=path).share == pytest.approx(1 / 3, abs=0.05)
    controller, actions = sw.Controller(path, seed=1), []
    for _ in range(600):
        actions.append(controller.step(0).action)
        controller.reset()
    assert actions.count("dear") == pytest.approx(200, abs=40)
    chain = result.strategy.induced_chain()
    average = stormpy.model_checking(chain, stormpy.parse_property("R=? [ LRA ]"))
    assert average.get_value(chain.initial_states[0]) == pytest.approx(2)


def test_a_lottery_of_format_version_2_still_opens():
    stored = Path(__file__).parents[1] / "stored" / "lottery-v2.json"
    assert sw.verify(from_text(FORK), BLEND, stored, exact=True)


def test_the_curve_of_cost_against_probability(tmp_path):
    query = sw.Multi(
        [sw.Query("Rmin", sw.LongRun(), weights="cost"), sw.parse_query(f"Pmax=? [ {ON_TIME} ]")]
    )
    assert sw.check(from_text(FORK), query, exact=True).points == [(1, 0), (4, 1)]
    result = sw.check(from_text(FORK), query)
    assert np.allclose(result.points, [(1, 0), (4, 1)]) and result.thinned_by is None
    sw.plot(result, tmp_path / "curve.png")


def test_a_curve_with_too_many_corners_says_how_far_it_is_thinned(monkeypatch):
    # Choice n costs n squared, and is on time with the chance n / 8.
    lines = [
        f"[] s=0 -> {n}/8 : (s'=2) & (n'={n}) + 1-{n}/8 : (s'=1) & (n'={n});" for n in range(9)
    ]
    model = from_text(
        f"mdp module m s : [0..2]; n : [0..8]; {' '.join(lines)} [] s>0 -> true; "
        "endmodule rewards true : n*n/64; endrewards"
    )
    query = f"multi(Pmax=? [ {ON_TIME} ], Rmin=? [ LRA ])"
    assert len(sw.check(model, query).points) == 9
    monkeypatch.setattr("storm_window.checking.multi.pareto.MAX_CORNERS", 3)
    result = sw.check(model, query)
    # The corner (1/4, 1/16) against the chord from (0, 0) to (1/2, 1/4).
    assert (len(result.points), result.thinned_by) == (3, pytest.approx(1 / 24, abs=1e-5))


def test_a_controller_says_when_a_window_has_failed(figure):
    def verdicts(query, states):
        controller = sw.Controller(sw.check(figure[2], query, strategy=True).strategy)
        return [controller.step(state) and controller.failed for state in states]

    waiting, served = map(figure[2].valuation, (0, 1))
    assert verdicts('P=? [ DFW<=3 parity("priority") ]', [waiting, waiting, served]) == [False] * 3
    assert verdicts('P=? [ DFW<=3 parity("priority") ]', [waiting] * 3 + [served])[-2:] == [
        True,
        True,
    ]
    assert verdicts('P=? [ FW<=3 parity("priority") ]', [waiting]) == [None]


def test_a_learners_policy_in_single_precision_is_taken():
    model, query = from_text(FORK), f"Pmax>=0.25 [ {ON_TIME} ]"
    policy = np.array([[0.7, 0.3], [1, 0], [1, 0]], np.float32)
    assert sw.verify(model, query, policy).value == pytest.approx(0.3)
    assert not sw.verify(model, query, {0: {"cheap": 0.9, "dear": 0.1}})
    with pytest.raises(sw.QueryError, match="add up to 1"):
        sw.verify(model, query, {0: {"cheap": 0.9, "dear": 0.3}})


def test_best_numbers_survive_a_sweeps_file(tmp_path):
    shutil.copy(sw.example("task.nm"), tmp_path)
    for _ in range(2):
        rows = sw.sweep(
            tmp_path / "task.nm",
            'Sure [ DSW=K mp("miss": 1, else: 0) <= ? ]',
            {"K": "2:3"},
            csv=tmp_path / "means.csv",
        )
        assert [row.threshold for row in rows] == [Fraction(1, 2), Fraction(2, 3)]


def test_a_strategy_of_multi_is_optimal_only_if_it_is_from_each_initial_state():
    model = from_text("""mdp module m x : [0..1]; [a] true -> true; [b] true -> true; endmodule
        init true endinit rewards x=0 : 10; [a] x=1 : 1; [b] x=1 : 9; endrewards""")
    for sure in (">=1", ">=0.5"):
        query = f"multi(Rmin=? [ LRA ], P{sure} [ DSW=1 count(false) <= 0 ])"
        for exact in (False, True):
            verdicts = [sw.verify(model, query, [own] * 2, exact=exact).holds for own in "ab"]
            assert verdicts == [True, False]


@pytest.mark.parametrize("factor", ["1e-400", "1e307"])
@pytest.mark.parametrize("formula", ["F s=2", "C<=3", "Cdiscount=0.5", "LRA"])
def test_costs_that_floats_cannot_hold_are_refused(factor, formula):
    with pytest.raises(sw.LimitError, match="Scale the weights"):
        sw.check(from_text(FORK), f"R{{true: {factor}, else: 0}}min>0 [ {formula} ]")


def test_a_time_past_the_floats_is_given_exactly():
    model = from_text(JOBS, constants={"p": Fraction(1, 10**5)})
    query = "T=? [ F fails(DFW<=70 response(miss, !miss)) ]"
    with pytest.raises(sw.LimitError, match="exactly"):
        sw.check(model, query)
    assert 10**350 < value(model, query) < 10**351


def test_always_on_a_parametric_chain():
    function = value(from_text(JOBS, parametric=True), "P=? [ G<=2 !miss ]")
    point = dict.fromkeys(function.gather_variables(), stormpy.RationalFunctionCoefficient("1/3"))
    assert str(function.evaluate(point)) == "4/9"
