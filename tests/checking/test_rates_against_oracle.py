"""Shares, `failing` and `outage` on seeded random models."""

import functools
import random
from fractions import Fraction

import cost_oracle
import pytest
import rate_oracle
from models import loaded, own_states, random_mdp, with_clock
from oracle import Mdp, Spec
from timed_oracle import Sliding, Timed

import storm_window as sw

SEEDS = [1, 2, 4, 7]
HALF = Fraction(1, 2)
CONDITIONS = ["mp", "parity", "timed mp", "timed parity", "sum", "count", "conjunction"]


@functools.cache
def case(seed):
    mdp = with_clock(random_mdp(seed, states=5), seed)
    return mdp, loaded(mdp)


@functools.cache
def watched(seed, condition):
    """The objective's text, its specs, and the oracle's product."""
    (mdp, model), rng = case(seed), random.Random(seed)
    sign = rng.choice([">=", "<="])
    specs = {
        "mp": Spec("DFW", "mp", rng.randint(1, 4), rng.choice([0, HALF])),
        "parity": Spec("DFW", "parity", rng.randint(1, 4)),
        "timed mp": Timed("DFW", "mp", rng.choice([HALF, 1, 2]), rng.choice([0, HALF])),
        "timed parity": Timed("DFW", "parity", rng.choice([0, 1, 2])),
        "sum": Sliding("DSW", "sum", rng.randint(1, 3), sign, rng.randint(-2, 2)),
        "count": Sliding("DSW", "count", rng.randint(2, 5), sign, rng.randint(1, 2)),
    }
    specs = [specs[condition]] if condition in specs else [specs["parity"], specs["sum"]]
    odd = [f"_loc_m={state}" for state, priority in enumerate(mdp.priority) if priority % 2]
    guard = " | ".join(odd) if odd and model.states > 1 else str(bool(odd)).lower()
    text = " & ".join(map(str, specs)).replace("odd", guard)
    return text, specs, *rate_oracle.watched(mdp, specs)


def indicator(word, sign=1):
    return lambda paid: sign * getattr(paid[0], word)


@pytest.mark.parametrize("condition", CONDITIONS)
def test_the_best_share_and_its_strategy(seed, condition):
    _, model = case(seed)
    text, _, product, _ = watched(seed, condition)
    for word, aim, sign in [("failing", "min", 1), ("outage", "max", -1)][:: (-1) ** seed]:
        due = sign * rate_oracle.least_average(product, indicator(word, sign))
        query, exact = f"S{aim}=? [ {word}({text}) ]", word == "failing" and seed % 2 == 0
        result = sw.check(model, query, exact=exact, strategy=True)
        verified = sw.verify(model, query, result.strategy, exact=exact)
        assert result.value == pytest.approx(due, abs=2e-6), query
        assert verified.holds and verified.value == pytest.approx(due, abs=2e-6), query


@pytest.mark.parametrize("condition", CONDITIONS)
def test_each_event_holds_at_its_very_position(seed, condition):
    """The verifier gets a policy without a memory, so nothing of the solvers' monitors."""
    mdp, model = case(seed)
    text, specs, product, _ = watched(seed, condition)

    def weigh(paid):
        return 100 if paid[0].outage else 10 if paid[0].failing else int(paid[0].fails)

    cases = f"outage({text}): 100, failing({text}): 10, fails({text}): 1, else: 0"
    query = f"R{{{cases}}}max=? [ C<=7 ]"
    assert sw.check(model, query).value == pytest.approx(
        cost_oracle.first_steps(product, max, 7, weigh), rel=1e-9
    )
    chain, _ = rate_oracle.watched(Mdp([moves[:1] for moves in mdp.moves], mdp.priority), specs)
    assert sw.verify(model, query, [0] * model.states).value == pytest.approx(
        cost_oracle.first_steps(chain, max, 7, weigh), rel=1e-9
    )


def test_events_in_the_guards_of_a_path(seed):
    _, model = case(seed)
    text, _, product, positions = watched(seed, CONDITIONS[seed % len(CONDITIONS)])
    again = {n for n, each in enumerate(positions) if each.fails and not each.failing}
    due = cost_oracle.first_steps(product, max, 6, lambda _: 0, again.__contains__, again)
    query = f"Pmax=? [ F<=6 fails({text}) & !failing({text}) ]"
    result = sw.check(model, query, exact=True, strategy=True)
    assert result.value == due == sw.verify(model, query, result.strategy, exact=True).value


def test_the_cheapest_controller_with_a_share(seed):
    _, model = case(seed)
    text, _, product, _ = watched(seed, CONDITIONS[seed % len(CONDITIONS)])
    least = rate_oracle.least_average(product, indicator("failing"))
    most = -rate_oracle.least_average(product, indicator("failing", -1))
    limit = min(Fraction(round(50 * (least + most)) + 1, 100), 1)
    limits = [(indicator("failing"), limit)]
    due = rate_oracle.least_average(product, lambda paid: paid[1][0], limits)
    for part in f"S<={limit} [ failing({text}) ]", f"S>={1 - limit} [ !failing({text}) ]":
        query = f'multi(R{{"w"}}min=? [ LRA ], {part})'
        result = sw.check(model, query, strategy=True)
        assert result.value == pytest.approx(due, abs=1e-5), query
        assert sw.verify(model, query, result.strategy), query


def test_the_simulator_counts_as_the_oracle_does(seed):
    """A chain without branches has one run, whatever is drawn."""
    mdp, _ = case(seed)
    states = len(mdp.moves)
    ring = [[[((s + 1) % states, Fraction(1), own[0][0][2])]] for s, own in enumerate(mdp.moves)]
    ring = Mdp(ring, mdp.priority)
    model = loaded(ring)
    assert own_states(model)[0] == 0
    for condition in CONDITIONS:
        text, specs, *_ = watched(seed, condition)
        run = [rate_oracle.Position(0, ((),) * len(specs))]
        for _ in range(12):
            target, _, paid = ring.moves[run[-1].state][0][0]
            run.append(rate_oracle.following(ring, specs, run[-1], target, paid))
        seen = sw.simulate(model, f"S=? [ failing({text}) ]", steps=12, runs=2)
        assert seen.failing_share == sum(position.failing for position in run) / 12
        assert seen.outages == 2 * sum(position.outage for position in run)
