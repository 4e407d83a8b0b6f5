"""Deadlines in time and sliding windows, against the oracle on seeded random models."""

import functools
import math
import random
from dataclasses import replace
from fractions import Fraction

import oracle
import timed_oracle
from models import loaded, own_states, random_mdp, value, with_clock
from oracle import Mdp
from timed_checks import assert_optimal, objective_text
from timed_oracle import Sliding, Timed

import storm_window as sw

SEEDS = [*range(7), 10]
HALF = Fraction(1, 2)


@functools.cache
def case(seed):
    mdp = with_clock(random_mdp(seed, states=6), seed)
    return mdp, loaded(mdp)


def specs_of(seed):
    rng = random.Random(seed)
    sizes = [0, HALF, 1, 2, 3, Fraction(7, 2)]
    timed = [
        Timed(kind, condition, rng.choice(sizes), rng.choice([0, 0, HALF, -1]))
        for kind in ("DFW", "FW")
        for condition in ("parity", "mp")
    ]
    sliding = [
        Sliding(kind, condition, rng.randint(1, 4), rng.choice([">=", "<="]), threshold)
        for kind in ("DSW", "SW")
        for condition, threshold in rng.sample([("mp", HALF), ("sum", 0), ("count", 1)], 2)
    ]
    return timed + sliding


def text(seed, *specs):
    return objective_text(case(seed), specs)


def induced(seed, policy):
    mdp, model = case(seed)
    choice = dict(zip(own_states(model), policy, strict=True))
    return Mdp([[moves[choice[state]]] for state, moves in enumerate(mdp.moves)], mdp.priority)


def test_probabilities_and_their_strategies(seed):
    for spec in specs_of(seed):
        assert_optimal(case(seed), [spec])


def test_conjunctions(seed):
    specs = specs_of(seed)
    for pair in [(0, 1), (1, 2), (2, 3), (2, 2), (0, 4), (3, 7), (5, 6)]:
        chosen = [specs[place] for place in pair]
        assert_optimal(case(seed), chosen)
        query = f"Sure [ {text(seed, *chosen)} ]"
        if result := sw.check(case(seed)[1], query, strategy=True):
            assert all(timed_oracle.sure(case(seed)[0], spec) for spec in chosen)
            assert sw.verify(case(seed)[1], query, result.strategy)


def test_sure(seed):
    mdp, model = case(seed)
    for spec in specs_of(seed):
        query = f"Sure [ {text(seed, spec)} ]"
        result = sw.check(model, query, strategy=True)
        assert result.holds == timed_oracle.sure(mdp, spec), query
        assert not result or sw.verify(model, query, result.strategy)


def test_the_verifier_on_arbitrary_policies(seed):
    model, rng = case(seed)[1], random.Random(seed)
    policy = [rng.randrange(len(model.actions(state))) for state in range(model.states)]
    chain = induced(seed, policy)
    for spec in specs_of(seed):
        objective = text(seed, spec)
        verified = sw.verify(model, f"Pmax>=0 [ {objective} ]", policy, exact=True)
        assert verified.value == timed_oracle.probability(chain, [spec]), objective
        surely = sw.verify(model, f"Sure [ {objective} ]", policy)
        assert surely.holds == timed_oracle.sure(chain, spec), objective


def test_counterexamples(seed):
    mdp, model = case(seed)
    for spec in specs_of(seed):
        query = f"Pmin=? [ {text(seed, spec)} ]"
        path = sw.check(model, query, counterexample=True).counterexample
        assert (path is None) == (timed_oracle.probability(mdp, [spec], False) == 1), query
        if path is not None:
            steps = [*path.stem, *path.window, *path.loop]
            assert [step.state for step in steps] == [0, *(step.successor for step in steps[:-1])]
            assert isinstance(spec, Timed) or len(path.window) == spec.size


def test_smallest_times(seed):
    mdp, model = case(seed)
    for spec in specs_of(seed)[:4]:
        values = {
            n * HALF: timed_oracle.probability(mdp, [replace(spec, size=n * HALF)])
            for n in range(7)
        }
        unsized = text(seed, replace(spec, size=None))
        result = sw.check(model, f"Pmax>={values[3]} [ {unsized} ]")
        assert result.size == min(size for size in values if values[size] == values[3]), unsized
        if won := [size for size in values if timed_oracle.sure(mdp, replace(spec, size=size))]:
            assert sw.check(model, f"Sure [ {unsized} ]").size == won[0], unsized
        elif spec.condition == "parity":
            size = sw.check(model, f"Sure [ {unsized} ]").size
            assert timed_oracle.sure(mdp, replace(spec, size=size or 12)) == (size is not None)


def test_best_times_of_components_and_their_expectation(seed):
    mdp, model = case(seed)
    spec, own, cost = Timed("FW", "parity", None), own_states(model), {}
    for component in sw.classify(model, text(seed, replace(spec, size=1))):
        states = {own[state] for state in component.states}
        moves = [[c for c in cs if all(t in states for t, _, _ in c)] for cs in mdp.moves]
        sized = (replace(spec, size=n * HALF) for n in range(25))
        good = (
            s
            for s in sized
            if timed_oracle.probability(Mdp(moves, mdp.priority), [s], start=min(states))
        )
        size = next((s.size for s in good), None)
        assert component.best_size == size
        assert component.good == (size is not None and size <= 1)
        cost |= {} if size is None else dict.fromkeys(states, size)
    huge = 10**30
    least = huge - oracle.best_payoff(oracle.plain(mdp), {s: huge - k for s, k in cost.items()})
    query = f"Emin=? [ {spec} ]"
    result = sw.check(model, query, exact=True, strategy=True)
    assert result.value == (least if least < 10**6 else math.inf)
    assert sw.verify(model, query, result.strategy, exact=True)
    assert result.lower <= result.value <= result.upper


def test_multi_with_a_sure_part_is_the_conjunction(seed):
    model, specs = case(seed)[1], specs_of(seed)
    for first, second in [(specs[0], specs[6]), (specs[4], specs[3])]:
        parts = text(seed, first), text(seed, second)
        both = value(model, f"Pmax=? [ {' & '.join(parts)} ]")
        try:
            together = sw.check(model, f"multi(P>=1 [ {parts[0]} ], P>=1 [ {parts[1]} ])").holds
        except sw.QueryError as error:
            assert "takes no time" in str(error)
            assert seed % 4, "time never stops in this model"
        else:
            assert together == (both == 1)
