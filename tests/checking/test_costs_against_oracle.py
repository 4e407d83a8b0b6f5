"""Classical queries, costs under guarantees and best numbers, on seeded random models."""

import functools
import math
import random
from fractions import Fraction

import cost_oracle as oracle
import pytest
import timed_oracle
from models import loaded, own_states, random_mdp, with_clock
from oracle import Mdp, best_payoff, plain
from timed_oracle import Sliding, Timed

import storm_window as sw

SEEDS = range(10)
BOTH = [("max", max), ("min", min)]


def weight(paid):
    return paid[0]


def time(paid):
    return paid[1]


@functools.cache
def case(seed, stalls=True):
    mdp = with_clock(random_mdp(seed, states=6), seed if stalls else 4 * seed)
    return mdp, loaded(mdp)


def guard(model, states):
    return (
        " | ".join(f"_loc_m={s}" for s in states)
        if states and model.states > 1
        else str(0 in states).lower()
    )


def assert_answers(model, query, due):
    """In floats and exactly, each with a strategy that the verifier finds optimal."""
    for exact in (False, True):
        result = sw.check(model, query, exact=exact, strategy=True)
        assert result.lower <= due <= result.upper, query
        assert result.value == (due if exact else pytest.approx(due, abs=1e-6, rel=1e-6)), query
        assert sw.verify(model, query, result.strategy, exact=exact), query


def test_classical_probabilities(seed):
    (mdp, model), rng = case(seed), random.Random(seed)
    states = range(len(mdp.moves))
    goal, through = {rng.choice(states)}, {0, *rng.choices(states, k=6)}
    path, stops = f"{guard(model, through)} U", goal | set(states) - through
    for name, best in BOTH:
        due = oracle.over_policies(mdp, best, lambda chain: oracle.until(chain, goal, through))
        assert_answers(model, f"P{name}=? [ {path} {guard(model, goal)} ]", due)
        due = oracle.first_steps(mdp, best, seed % 5, lambda _: 0, goal.__contains__, stops)
        assert_answers(model, f"P{name}=? [ {path}<={seed % 5} {guard(model, goal)} ]", due)
        assert_answers(model, f"P{name}=? [ {path}{{1}}<={seed % 5} {guard(model, goal)} ]", due)
        due = oracle.first_steps(
            mdp, best, 3, lambda _: 0, through.__contains__, set(states) - through
        )
        assert_answers(model, f"P{name}=? [ G<=3 {guard(model, through)} ]", due)


def test_a_bound_in_time(seed):
    mdp, model = case(seed)
    goal, halves = len(mdp.moves) - 1, range(7)
    graph = {
        (s, n): [[((t, min(n + 2 * time(w), 6)), p) for t, p, w in c] for c in moves]
        for s, moves in enumerate(mdp.moves)
        for n in halves
    }
    due = best_payoff(graph, {(goal, n): 1 for n in halves[:-1]})
    assert_answers(model, f'Pmax=? [ F{{"t"}}<=2.7 {guard(model, {goal})} ]', due)
    assert_answers(model, f'Pmin=? [ G^{{rew{{"t"}}<=2.5}} !({guard(model, {goal})}) ]', 1 - due)


def test_classical_costs(seed):
    mdp, model = case(seed)
    goal = set(random.Random(seed).choices(range(len(mdp.moves)), k=3))
    measures = {
        ('"t"', f"F {guard(model, goal)}"): lambda chain: oracle.cost_until(chain, goal, time),
        ('"w"', "Cdiscount=0.9"): lambda chain: oracle.discounted(chain, Fraction(9, 10), weight),
        ('"w"', "LRA"): lambda chain: oracle.average(chain, weight),
    }
    for name, best in BOTH:
        for (weights, formula), measure in measures.items():
            due = oracle.over_policies(mdp, best, measure)
            assert_answers(model, f"R{{{weights}}}{name}=? [ {formula} ]", due)
            if due < math.inf:
                assert sw.check(model, f"R{{{weights}}}{name}>={due} [ {formula} ]").holds
                assert not sw.check(model, f"R{{{weights}}}{name}>{due} [ {formula} ]").holds
        due = oracle.first_steps(mdp, best, seed % 5, weight)
        assert_answers(model, f'R{{"w"}}{name}=? [ C<={seed % 5} ]', due)


def test_failure_as_an_event(seed):
    mdp, model = case(seed)
    specs = [Timed("DFW", "parity", 1), Timed("DFW", "mp", 2), Sliding("DSW", "sum", 3, ">=", -1)]
    for spec in specs:
        product, failed = oracle.watched(mdp, spec)
        due = best_payoff(plain(product), dict.fromkeys(failed, 1))
        assert_answers(model, f"Pmax=? [ F fails({spec}) ]", due)
        for steps in (2, 3, 6):
            due = oracle.first_steps(product, min, steps, lambda _: 0, failed.__contains__)
            assert sw.check(model, f"Pmin=? [ F<={steps} fails({spec}) ]", exact=True).value == due


def test_averages_under_thresholds(seed):
    (mdp, model), rng = case(seed, stalls=False), random.Random(seed)
    specs = [
        Timed("DFW", "parity", 4),
        rng.choice([Timed("FW", "mp", 3), Sliding("SW", "sum", 2, ">=", -1)]),
    ]
    most = [timed_oracle.probability(mdp, [spec]) for spec in specs]
    for shares in [(1, 0), (0, 1), (Fraction(9, 10), Fraction(1, 2)), (2, 0)]:
        thresholds = [min(share * own, 1) for share, own in zip(shares, most, strict=True)]
        parts = ", ".join(f"P>={p} [ {spec} ]" for p, spec in zip(thresholds, specs, strict=True))
        demand = (time, Fraction(3, 2)) if seed % 3 == 0 else None
        query = (
            f'multi(R{{"w"}}min=? [ LRA ], {parts}' + ', R{"t"}>=1.5 [ LRA ]' * bool(demand) + ")"
        )
        due = oracle.average_under(mdp, specs, thresholds, lambda paid: -weight(paid), demand)
        for exact in (False, True):
            result = sw.check(model, query, exact=exact, strategy=True)
            assert (result.value is None) == (due is None), query
            if due is not None:
                assert result.value == pytest.approx(-due, abs=3e-6), query
                assert result.lower - 1e-7 <= -due <= result.upper + 1e-7, query
                assert sw.verify(model, query, result.strategy, exact=exact), query


def test_a_lottery_can_spoil_several_objectives(seed):
    mdp, model = case(seed, stalls=False)
    specs = [Timed("FW", "parity", 1), Timed("FW", "mp", 1), Sliding("DSW", "sum", 2, ">=", -2)]
    least = [(1 + 3 * timed_oracle.probability(mdp, [spec], False)) / 4 for spec in specs]
    query = (
        f"multi(P<={least[0]} [ {specs[0]} ], P<={least[1]} [ {specs[1]} ], Pmax=? [ {specs[2]} ])"
    )
    result = sw.check(model, query, strategy=True, exact=True)
    assert result.value is None or sw.verify(model, query, result.strategy, exact=True)


def test_a_cost_under_a_guarantee_is_the_plain_one_on_the_safe_part(seed):
    mdp, model = case(seed, stalls=False)
    spec = Sliding("DSW", "sum", 2, ">=", -3 - seed % 3)
    product, lost = oracle.watched(mdp, spec)
    for _ in product.moves:
        safe = [[c for c in own if not any(t in lost for t, _, _ in c)] for own in product.moves]
        lost |= {state for state, own in enumerate(safe) if not own}
    query = f'multi(R{{"w"}}max=? [ C<=4 ], P>=1 [ {spec} ])'
    if 0 in lost:
        assert sw.check(model, query, strategy=True).value is None
    else:
        pruned = Mdp([own or [[]] for own in safe], product.priority)
        assert_answers(model, query, oracle.first_steps(pruned, max, 4, weight))


@pytest.mark.parametrize("kind", ["DFW", "FW", "DSW", "SW"])
def test_expected_numbers(seed, kind):
    (mdp, model), size, sign = case(seed), 2 + seed % 2, -1 if seed % 4 > 1 else 1
    window = f'{kind}{"=" if "S" in kind else "<="}{size} mp("w") {">=" if sign > 0 else "<="} ?'
    for name, best in BOTH:
        assert_answers(
            model, f"E{name}=? [ {window} ]", oracle.expected_number(mdp, kind, size, sign, best)
        )


@pytest.mark.parametrize("window", ["DFW<=3", "FW<=4", "DSW=3", "SW=2", "BW"])
def test_the_best_number_is_the_last_that_holds(seed, window):
    model, nudge = case(seed)[1], Fraction(1, 1000)
    for operator in ("Pmax>=1/2", "Sure"):
        query = f'{operator} [ {window} mp("w") <= ? ]'
        result = sw.check(model, query, strategy=True)
        assert sw.verify(model, query, result.strategy)
        assert sw.check(model, query.replace("?", str(result.threshold + nudge * (window == "BW"))))
        assert not sw.check(model, query.replace("?", str(result.threshold - nudge)))


def test_a_randomised_policy_is_the_chain_that_mixes_its_choices(seed):
    mdp, model = case(seed)
    mixed = Mdp(
        [[[(t, p / len(own), w) for c in own for t, p, w in c]] for own in mdp.moves], mdp.priority
    )
    policy = [[1 / len(mdp.moves[state])] * len(mdp.moves[state]) for state in own_states(model)]
    spec = Timed("DFW", "mp", 3)
    assert sw.verify(
        model, f"Pmax>=0 [ {spec} ]", policy, exact=True
    ).value == timed_oracle.probability(mixed, [spec])
    assert sw.verify(model, 'R{"w"}>=0 [ LRA ]', policy, exact=True).value == oracle.average(
        mixed, weight
    )
