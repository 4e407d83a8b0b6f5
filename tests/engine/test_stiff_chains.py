"""Chains that mix slowly are solved by elimination, with proved bounds and no rationals."""

import random
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import storm_window as sw
from storm_window.engine.reachability.plain import PlainSweeps
from storm_window.engine.reachability.policy_iteration import PolicyIteration
from storm_window.engine.sums.elimination import Elimination
from storm_window.engine.sums.estimates import Estimator
from storm_window.engine.sums.regeneration import Regeneration
from storm_window.engine.sums.total import TotalReward
from storm_window.mdp.graph.arena import Arena
from storm_window.support.numeric.arrays import count_up, indices

SEEDS = range(4)
UP, DOWN, LENGTH = Fraction(30, 100), Fraction(31, 100), 600
OUTAGES = Path(__file__).parents[2] / "benchmarks/models/outages/outages.nm"


@pytest.fixture(autouse=True)
def only_floats(monkeypatch):
    name = "storm_window.engine.values.announce_rationals"
    monkeypatch.setattr(name, lambda _: pytest.fail("floats fell short"))


def walk(start, *, may_idle=False):
    step = f"{UP} : (x'=min(x+1, {LENGTH})) + {DOWN} : (x'=max(x-1, 0)) + {1 - UP - DOWN} : true"
    idle = f"[] true -> {UP}/2 : (x'=min(x+1, {LENGTH})) + {DOWN}/2 : (x'=max(x-1, 0)) + "
    idle += f"{1 - (UP + DOWN) / 2} : true;"
    return sw.loads(f"""mdp module m x : [0..{LENGTH}] init {start};
        [] true -> {step}; {idle if may_idle else ""} endmodule""")


def steps_to_the_top(start):
    """A step up from x takes one over UP, and then a step up from x-1 for each fall."""
    rises = [1 / UP]
    while len(rises) < LENGTH:
        rises.append((1 + DOWN * rises[-1]) / UP)
    return sum(rises[start:])


@pytest.mark.parametrize("start", [0, 450])
def test_the_time_to_climb_against_a_slight_drift(start):
    result = sw.check(walk(start), f"T=? [ F x={LENGTH} ]")
    assert result.lower <= steps_to_the_top(start) <= result.upper


def test_a_scheduler_that_can_halve_the_pace_doubles_that_time():
    result = sw.check(walk(0, may_idle=True), f"Tmax=? [ F x={LENGTH} ]")
    assert result.lower <= 2 * steps_to_the_top(0) <= result.upper


def test_a_discount_near_one():
    """The discounted sums of a guard and of its negation add up to the discounted steps."""
    low, high = (
        sw.check(walk(0), f"R{{{guard}: 1, else: 0}}=? [ Cdiscount=0.9999999 ]")
        for guard in ("x<20", "x>=20")
    )
    assert low.lower + high.lower <= 10**7 <= low.upper + high.upper
    assert low.value / 10**7 == pytest.approx(float(1 - (UP / DOWN) ** 20), rel=1e-3)


def test_a_time_that_iteration_cannot_reach_gets_no_second_try(monkeypatch):
    """Some histories all but fail, and their small times get bounds that are too far apart."""
    model = sw.load(OUTAGES, constants={"LOSS": "1e-7", "BOOST": False})
    runs, iterated = [], Estimator.iterated

    def counted(*arguments, **options):
        runs.append(arguments)
        return iterated(*arguments, **options)

    monkeypatch.setattr(Estimator, "iterated", counted)
    result = sw.check(model, 'Tmax=? [ F fails(DSW=12 count("lost") <= 3) ]')
    assert 1e20 < result.lower <= result.upper <= result.lower * (1 + 2e-6)
    assert len(runs) == 1


@pytest.mark.parametrize("exit_in", [20, 23, 26, 30, 35, 40])
def test_an_estimate_that_lacks_a_few_sweeps_needs_no_slack(monkeypatch, exit_in):
    """Runs go round a ring, which some of these leave just too slowly for the first sweeps."""
    monkeypatch.setattr(Regeneration, "is_promising", lambda *_: False)
    monkeypatch.setattr(TotalReward, "_by_slack", lambda *_: pytest.fail("scaling was given up"))
    model = sw.loads(f"""dtmc module m x : [0..2];
        [] x=0 -> (x'=1); [] x=1 -> 1/{exit_in} : (x'=2) + 1-1/{exit_in} : (x'=0);
        [] x=2 -> true; endmodule""")
    result = sw.check(model, "T=? [ F x=2 ]")
    assert result.lower <= 2 * exit_in <= result.upper


def test_extrapolation_finds_the_slowest_of_several_errors():
    """Runs visit 0 and 1 in turn, each of which may end them, and often rest in 2 and 3 between."""
    model = sw.loads("""dtmc module m x : [0..5];
        [] x=0 -> 0.949997 : (x'=1) + 0.05 : (x'=3) + 0.000003 : (x'=4);
        [] x=1 -> 0.999997 : (x'=0) + 0.000003 : (x'=5);
        [] x=2 -> 0.03 : true + 0.97 : (x'=3);
        [] x=3 -> 0.0001 : (x'=1) + 0.9999 : (x'=2);
        [] x>3 -> true; endmodule""")
    result = sw.check(model, "P=? [ F x=4 ]")
    assert result.lower <= 1 / (2 - Fraction(3, 10**6)) <= result.upper


def rooms(count, start):
    """A run paces to and fro in a room, and seldom leaves it for the one above or below.

    The scheduler has two doors to pick from, one with worse odds. The first and last room end it.
    """
    doors = "".join(
        f"""[] x>0 & x<{count} & y -> 1-{up + down}e-7 : (y'=false)
            + {up}e-7 : (x'=x+1) + {down}e-7 : (x'=x-1);"""
        for up, down in ((1, 3), (2, 3))
    )
    return sw.loads(f"""mdp module m x : [0..{count}] init {start}; y : bool; {doors}
        [] x>0 & x<{count} & !y -> (y'=true); [] x=0 | x={count} -> true; endmodule""")


@pytest.mark.parametrize(("operator", "odds"), [("Pmax", Fraction(3, 2)), ("Pmin", Fraction(3))])
@pytest.mark.parametrize(("count", "start"), [(4, 2), (60, 1)])
def test_the_gamblers_ruin_with_millions_of_steps_between_bets(operator, odds, count, start):
    model, query = rooms(count, start), f"{operator}=? [ F x={count} ]"
    result = sw.check(model, query, strategy=True, precision=1e-4)
    assert result.lower <= (odds**start - 1) / (odds**count - 1) <= result.upper
    assert result.upper <= result.lower * (1 + 1e-4)
    assert sw.verify(model, query, result.strategy, precision=1e-4).holds


@pytest.mark.parametrize("error", [1 - 1e-3, 1 + 1e-3])
def test_a_wrong_guess_is_not_taken_for_a_bound(monkeypatch, error):
    guess, guesses = PolicyIteration.guess, []

    def wrong(*arguments):
        guesses.append(values := guess(*arguments))
        return np.where(values < 1, values * error, 1)

    monkeypatch.setattr(PolicyIteration, "guess", wrong)
    monkeypatch.setattr("storm_window.engine.values.announce_rationals", lambda _: None)
    result = sw.check(rooms(60, 1), "Pmax=? [ F x=60 ]", precision=1e-4)
    assert guesses
    assert result.lower <= Fraction(1, 2) / (Fraction(3, 2) ** 60 - 1) <= result.upper


def test_a_guess_that_just_misses_the_precision_gets_no_more_sweeps(monkeypatch):
    """Each precision is 1.5 times the last, so one is just finer than the guess."""
    model, rounds, iterate_both = rooms(12, 6), [], PlainSweeps.iterate_both

    def counted(*arguments):
        rounds[-1] += 1
        iterate_both(*arguments)

    monkeypatch.setattr(PlainSweeps, "iterate_both", counted)
    monkeypatch.setattr("storm_window.engine.values.announce_rationals", lambda _: None)
    for power in range(12):
        rounds.append(0)
        sw.check(model, "Pmax=? [ F x=12 ]", precision=1e-7 * 1.5**power)
    assert rounds == [1] * 12


def test_elimination_agrees_with_a_dense_solve(seed):
    rng, states, renewal = random.Random(seed), 30, seed + 1
    target = [[0, *rng.choices(range(1, states), k=3)] for _ in range(states)]
    floats = np.random.default_rng(seed).dirichlet([0.2, 1, 1, 1], states).ravel()
    arena = Arena(count_up(states + 1), 4 * count_up(states + 1), indices(np.ravel(target)))
    matrix = np.zeros((states, states))
    np.add.at(matrix, (arena.branch_state, arena.target), floats)
    matrix[:, renewal] = 0
    visits = np.linalg.inv(np.eye(states - 1) - matrix[1:, 1:])
    elimination, rewards = Elimination(arena, floats, count_up(states), renewal), floats[:states]
    assert elimination.sums(rewards)[1:] == pytest.approx(visits @ rewards[1:])
    assert elimination.visits(7)[1:] == pytest.approx(visits[6], abs=1e-12)
