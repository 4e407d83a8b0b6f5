"""Streaks and sliding windows in time, against the oracle on seeded random models."""

import functools
import math
import random
from dataclasses import replace
from fractions import Fraction

import family_oracle
import oracle
import pytest
import timed_oracle
from family_oracle import Streak, Stretch
from models import from_text, loaded, own_states, random_mdp, value
from oracle import Mdp
from timed_checks import assert_optimal, objective_text

import storm_window as sw

SEEDS = [1, 3, 10]
HALF = Fraction(1, 2)
# The first kind of clock never stops, and under the last a step can outlast a stretch.
DURATIONS = [[1, 1, 2], [0, 1, 1], [0, HALF, 1, 1], [0, 1, 3]]


@functools.cache
def case(seed):
    """A step that takes no time has weight only if it leads to a later state, or on no cycle."""
    rng, plain = random.Random(seed), random_mdp(seed, states=5)
    may_stop = seed % 3 == 0

    def timed(state, target, probability, weight):
        time = rng.choice(DURATIONS[seed % 4])
        if time == 0 and not may_stop and target <= state:
            time = 1
        return target, probability, (0 if time == 0 and may_stop else max(weight, -1), time)

    moves = [[[timed(s, *step) for step in c] for c in own] for s, own in enumerate(plain.moves)]
    mdp = Mdp(moves, plain.priority)
    return mdp, loaded(mdp)


def can_stop(mdp):
    steps = [[step for c in own for step in c if step[2][1] == 0] for own in mdp.moves]
    graph = {s: [[(target, 1)] for target, _, _ in own] for s, own in enumerate(steps)}
    return bool(oracle.end_components(graph))


def specs_of(seed):
    rng = random.Random(seed)
    # The oracle could not follow a count round a cycle that takes no time.
    conditions = ["sum", "mp"] if can_stop(case(seed)[0]) else ["count", rng.choice(["sum", "mp"])]
    specs = []
    for kind in ("DSW", "SW"):
        specs += [Streak(kind, rng.randint(2, 5), sign, rng.randint(1, 2)) for sign in (">=", "<=")]
        for condition in conditions:
            size = Fraction(rng.choice([3, 4, 6, 8, 9, 12]), 4)
            comparison = rng.choice([">=", "<="])
            threshold = rng.choice([1, 2] if comparison == "<=" else [-1, 0, HALF])
            threshold = 1 if condition == "count" else threshold
            specs.append(Stretch(kind, condition, size, comparison, threshold))
    return specs


def text(seed, *specs):
    return objective_text(case(seed), specs)


def test_probabilities_and_their_strategies(seed):
    specs = specs_of(seed)
    for chosen in [*([spec] for spec in specs), specs[1:3], [specs[3], specs[6]]]:
        assert_optimal(case(seed), chosen)


def test_sure_winning_shields_and_counterexamples(seed):
    mdp, model = case(seed)
    for spec in specs_of(seed):
        objective = text(seed, spec)
        result = sw.check(model, f"Sure [ {objective} ]", strategy=True)
        assert result.holds == timed_oracle.sure(mdp, spec), objective
        assert not result or sw.verify(model, result.query, result.strategy)
        if result and spec.kind == "DSW":
            assert sw.verify(model, objective, sw.shield(model, objective)), objective
        worst = sw.check(model, f"Pmin=? [ {objective} ]", counterexample=True)
        assert (worst.counterexample is None) == (worst.value == 1), objective


def test_weights_that_are_never_0(seed):
    """Then a monitor knows that a sum must move on, and settles a stretch before it has."""
    (mdp, _), rng = case(seed), random.Random(seed)
    moves = [
        [[(t, p, (abs(w) + 1, time or HALF)) for t, p, (w, time) in c] for c in own]
        for own in mdp.moves
    ]
    mdp = Mdp(moves, mdp.priority)
    model = loaded(mdp)
    for comparison in (">=", "<="):
        spec = Stretch("DSW", "sum", Fraction(rng.randint(8, 14), 4), comparison, rng.randint(2, 6))
        assert value(model, f"Pmax=? [ {spec} ]") == timed_oracle.probability(mdp, [spec]), spec
        query = f"R{{failing({spec}): 1, else: 0}}max=? [ C<=7 ]"
        assert value(model, query) == most_events(mdp, spec, 7, "failing"), spec


def test_the_verifier_on_arbitrary_policies(seed):
    (mdp, model), rng = case(seed), random.Random(seed)
    policy = [rng.randrange(len(model.actions(state))) for state in range(model.states)]
    choice = dict(zip(own_states(model), policy, strict=True))
    chain = Mdp([[moves[choice[state]]] for state, moves in enumerate(mdp.moves)], mdp.priority)
    for spec in specs_of(seed):
        objective = text(seed, spec)
        verified = sw.verify(model, f"Pmax>=0 [ {objective} ]", policy, exact=True)
        assert verified.value == timed_oracle.probability(chain, [spec]), objective
        surely = sw.verify(model, f"Sure [ {objective} ]", policy)
        assert surely.holds == timed_oracle.sure(chain, spec), objective


def most_events(mdp, spec, steps, word):
    """The greatest expected number of the first positions at which the event holds."""

    @functools.cache
    def worth(state, memory, was_failing, is_failing, left):
        def after(target, paid):
            following, colour = spec.step(memory, mdp.priority[state], paid)
            fails = colour == timed_oracle.FAILED or (word == "fails" and is_failing)
            return worth(target, following, is_failing, fails, left - 1)

        if left == 0:
            return 0
        holds = is_failing and not (word == "outage" and was_failing)
        return holds + max(sum(p * after(t, paid) for t, p, paid in c) for c in mdp.moves[state])

    return worth(0, spec.start, False, False, steps)


@pytest.mark.parametrize("word", ["fails", "failing", "outage"])
def test_failures_as_events(seed, word):
    mdp, model = case(seed)
    for spec in specs_of(seed)[:4]:
        query = f"R{{{word}({text(seed, spec)}): 1, else: 0}}max=? [ C<=9 ]"
        result = sw.check(model, query, exact=True, strategy=True)
        assert result.value == most_events(mdp, spec, 9, word), query
        assert sw.verify(model, query, result.strategy, exact=True).value == result.value, query


def test_shares_of_failing_steps(seed):
    """The verifier counts the first steps exactly, and the solver need not."""
    model = case(seed)[1]
    for spec in specs_of(seed)[:4]:
        query = f"Smax=? [ failing({text(seed, spec)}) ]"
        result = sw.check(model, query, exact=True, strategy=True)
        assert sw.verify(model, query, result.strategy, exact=True).value == result.value, query


def test_best_numbers(seed):
    mdp, model = case(seed)
    for spec in specs_of(seed)[seed % 2 :: 2]:
        if isinstance(spec, Stretch) and can_stop(mdp):
            continue
        objective = text(seed, replace(spec, threshold="?"))
        best = sw.check(model, f"Pmax>=1/2 [ {objective} ]").threshold
        harder = best + Fraction(1 if spec.comparison == ">=" else -1, 100)
        at_best, beyond = (
            timed_oracle.probability(mdp, [replace(spec, threshold=n)]) for n in (best, harder)
        )
        assert at_best >= HALF > beyond, objective
        query = f"Emax=? [ {objective} ]"
        result = sw.check(model, query, exact=True, strategy=True)
        assert sw.verify(model, query, result.strategy, exact=True).value == result.value, query


@pytest.fixture(scope="module")
def task():
    return sw.load(sw.example("task.nm"))


@pytest.mark.parametrize("bound", ['count("miss") <= 2', 'mp("energy") >= 1.2'])
def test_a_clock_of_ones_counts_steps_with_as_few_states(task, bound):
    timed, untimed = f"DSW{{1}}=7 {bound}", f"DSW=7 {bound}"
    for query in ("Pmin=? [ F<=12 fails(%s) ]", "Smin=? [ outage(%s) ]"):
        assert value(task, query % timed) == value(task, query % untimed)
    assert sw.unfold(task, timed).nr_states <= sw.unfold(task, untimed).nr_states


@pytest.mark.parametrize("query", ["S=? [ outage(%s) ]", "P=? [ F<=150 fails(%s) ]"])
def test_a_wide_window_under_a_steady_clock_needs_no_histories(query):
    link = sw.load(sw.example("bursty-link.pm"))
    in_steps = sw.check(link, query % 'DSW=50 count("lost") <= 6')
    in_time = sw.check(link, query % 'DSW{0.01}=0.5 mp("lost": 1, else: 0) <= 12', max_states=10**6)
    assert (in_time.lower, in_time.upper) == (in_steps.lower, in_steps.upper)


def test_the_expected_streak_of_a_wide_window_needs_no_patterns_of_steps():
    # The run tosses 24 coins, and then shows heads for ever.
    model = from_text("""dtmc module m n : [0..25]; heads : bool init true;
        [] n<24 -> 1/2 : (n'=n+1) & (heads'=true) + 1/2 : (n'=n+1) & (heads'=false);
        [] n>=24 -> (n'=25) & (heads'=true); endmodule""")
    most, least = "DSW=24 streak(!heads) <= %s", "DSW=20 streak(heads) >= %s"
    longest = sum(1 - value(model, f"P=? [ {most % n} ]") for n in range(24))
    assert value(model, f"Emin=? [ {most % '?'} ]") == longest
    shortest = sum(value(model, f"P=? [ {least % n} ]") for n in range(1, 21))
    assert value(model, f"Emax=? [ {least % '?'} ]") == shortest


def test_expected_numbers_and_costs_agree_with_windows_of_steps(task):
    for query in (
        'Emin=? [ DSW%s=4 count("miss") <= ? ]',
        'multi(R{"energy"}min=? [ LRA ], P>=1 [ DSW%s=5 count("miss") <= 3 ])',
    ):
        assert value(task, query % "{1}") == value(task, query % "")
    cheapest = 'multi(R{"energy"}min=? [ LRA ], P>=1 [ %s ])'
    in_a_row = value(task, cheapest % 'DSW=9 streak("miss") <= 2')
    assert in_a_row == value(task, cheapest % 'DSW=3 count("miss") <= 2')


def test_monitors_are_small(task):
    assert sw.unfold(task, 'DSW=1000 streak(!"miss") >= 3').nr_states < task.states * 3 * 1000
    assert sw.unfold(task, 'DSW=1000000 streak("miss") <= 3').nr_states <= task.states * 4 + 1
    radio = from_text(
        'dtmc module m x : bool; [] true -> 0.5 : (x\'=!x) + 0.5 : true; endmodule rewards "t"'
        " x : 1000001; !x : 1000000; endrewards"
    )
    assert sw.unfold(radio, 'DSW{"t"}=4500000 count(x) <= 2').nr_states < 50


def ring(*steps, last=0):
    """A chain that takes these steps, each a weight and two times, and goes on from `last`."""
    following = f"s={len(steps) - 1} ? {last} : s+1"
    rewards = (
        f'rewards "{name}" '
        + " ".join(f"s={state} : {step[place]};" for state, step in enumerate(steps))
        + " endrewards"
        for place, name in enumerate("wtu"[: len(steps[0])])
    )
    module = f"dtmc module m s : [0..{len(steps)}]; [] true -> (s'={following}); endmodule"
    return from_text(" ".join([module, *rewards]))


def test_no_stretch_begins_between_steps_at_the_same_time():
    model = ring((1, 0, 1), (1, 1, 0))
    objective = 'SW{"t"}=1 sum("w") >= 2 & SW{"u"}=1 sum("w") >= 2'
    for operator in ("Pmin=?", "Pmax=?"):
        result = sw.check(model, f"{operator} [ {objective} ]", strategy=True)
        assert result.value == sw.verify(model, result.query, result.strategy).value == 1
    assert sw.classify(model, objective)[0].good


def test_a_stretch_without_a_step_fails_a_lower_bound():
    model = ring((1, 1), (1, 3))
    assert value(model, 'P=? [ DSW{"t"}=3 sum("w") >= 1 ]') == 1
    assert value(model, 'T=? [ F fails(DSW{"t"}=2.999 sum("w") >= 1) ]') == 2
    path = sw.check(model, 'P=? [ DSW{"t"}=2 sum("w") >= 1 ]', counterexample=True).counterexample
    assert (len(path.stem), len(path.window)) == (1, 1)


def test_a_stretch_that_never_ends_never_fails():
    model = ring((5, 1), (1, 0), last=1)
    assert value(model, 'P=? [ DSW{"t"}=2 sum("w") <= 1 ]') == 1
    assert value(model, 'T=? [ F fails(DSW{"t"}=2 sum("w") <= 1) ]') == math.inf
    assert value(model, 'P=? [ DSW{"t"}=1 sum("w") <= 1 ]') == 0
    assert sw.check(model, 'Sure [ DSW{"t"}=1 sum("w") <= ? ]').threshold == 5


def test_a_cycle_without_time_may_have_weights_of_one_sign():
    model = from_text(
        "dtmc module m s : [0..2]; [] s=0 -> 0.5 : true + 0.5 : (s'=1); [] s>0 -> (s'=2); "
        'endmodule rewards "t" s>0 : 1; endrewards'
    )
    for query, due in (
        ('P=? [ DSW{"t"}=2 count(s=0) <= 3 ]', Fraction(7, 8)),
        ('P=? [ F<=40 fails(DSW{"t"}=1 count(s!=1) >= 1) ]', 0),
    ):
        result = sw.check(model, query, exact=True, strategy=True)
        assert result.value == sw.verify(model, query, result.strategy, exact=True).value == due


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ('P=? [ DSW{"t"}=0 sum("w") <= 1 ]', "a size above 0"),
        ('P=? [ DSW{"t"}=2 sum("w" - 6*"t") <= 1 ]', "takes no time and has weight"),
        ('Emax=? [ DSW{"t"}=2 sum("w") <= ? ]', "time can stop"),
        ('Sure [ DSW{"t"}=2 sum("w") <= ? ]', "holds even at -5, since time can stop"),
        ('P=? [ DSW{"t"}=2 streak(s=0) <= 1 ]', "streak counts steps"),
        ("P=? [ DFW<=2 streak(s=0) <= 1 ]", "for sliding windows"),
    ],
)
def test_refusals(query, message):
    with pytest.raises(sw.QueryError, match=message):
        sw.check(ring((5, 1), (1, 0), last=1), query)


def test_streak_is_still_a_name_in_guards():
    model = from_text("dtmc module m streak : bool; [] true -> (streak'=!streak); endmodule")
    assert value(model, "P=? [ DSW=2 streak(streak) >= 1 & DSW=2 count(streak) <= 1 ]") == 1
    window = sw.Window("DSW", sw.Streak("streak", ">=", 2), 3)
    assert sw.parse_query("P=? [ DSW=3 streak(streak) >= 2 ]").windows == (window,)


def test_a_simulated_run_shows_its_failures(task):
    spec = Streak("DSW", 4, ">=", 3)
    query = f"Pmax=? [ {spec} ]".replace("odd", '!"miss"')
    run = sw.simulate(task, query, strategy=lambda _: "slow", steps=60, runs=1)
    hits = [(task.valuation(state)["last"] != 1, None) for state in run.states]
    failing = [n for n, fails in enumerate(family_oracle.failing_steps(spec, hits)) if fails]
    assert [window.last for window in run.windows[0] if window.status == "failed"] == failing != []
    assert "FAILS" in str(sw.simulate(task, 'Pmin=? [ DSW{"energy"}=2.5 count(true) >= 1 ]'))
