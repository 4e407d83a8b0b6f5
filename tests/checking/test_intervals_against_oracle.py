"""Interval models, on seeded random ones, against an oracle that tries all their corners."""

import itertools
import math
import random
from fractions import Fraction

import interval_oracle
import oracle
import pytest
from models import from_text, loaded, own_states, prism_text, random_mdp, under, with_rare_branches
from oracle import Mdp, Spec

import storm_window as sw

SEEDS = [1, 2, 4, 6, 8]
AIMS = list(itertools.product([max, min], repeat=2))
OBJECTIVES = [
    [Spec("DFW", "mp", 3)],
    [Spec("DFW", "parity", 2)],
    [Spec("FW", "mp", 2)],
    [Spec("BW", "parity")],
    [Spec("DBW", "parity")],
    [Spec("DFW", "mp", 3), Spec("FW", "parity", 3)],
]


class Interval(tuple):
    def __str__(self):
        return f"[{self[0]}, {self[1]}]"


def lopsided(seed, *, costs=False):
    """A model with uneven intervals, some of them points, and in odd seeds with rare branches."""
    rng = random.Random(seed)
    mdp = random_mdp(seed, states=6, outcome_weights=False)
    if costs:
        moves = [[[(t, p, abs(w)) for t, p, w in c] for c in own] for own in mdp.moves]
        mdp = Mdp(moves, mdp.priority)

    def around(p):
        below, above = rng.choice([1, 2, 3, 1000]), rng.choice([1, 1, Fraction(3, 2), 50])
        return Interval((p / below, min(p * above, 1)))

    mdp = interval_oracle.with_intervals(with_rare_branches(mdp, rng) if seed % 2 else mdp, around)
    return mdp, from_text(prism_text(mdp))


def words(aims):
    return "".join(aim.__name__ for aim in aims)


def assert_agrees(model, query, due):
    """The bounds hold the value with four digits, however small it is, and `exact` gives it."""
    result = sw.check(model, query)
    assert result.lower <= due <= result.upper, query
    if due != math.inf:
        assert result.upper - result.lower <= min(2e-6 * max(abs(due), 1), 1e-4 * abs(due) or 1e-9)
    assert sw.check(model, query, exact=True).value == due, query


def test_the_random_models_tell_the_four_aims_apart():
    mdps = [interval_oracle.widened(random_mdp(seed, states=6), Fraction(1, 3)) for seed in SEEDS]
    cases = list(itertools.product(mdps, OBJECTIVES[:3]))
    values = {tuple(interval_oracle.probability(*case, *aims) for case in cases) for aims in AIMS}
    assert len(values) == 4


def test_window_objectives_and_their_strategies(seed):
    mdp = interval_oracle.widened(random_mdp(seed, states=6), Fraction(1, 3))
    model = loaded(random_mdp(seed, states=6)).widened("1/3")
    for specs, aims in itertools.product(OBJECTIVES, AIMS):
        query = f"P{words(aims)}=? [ {' & '.join(map(str, specs))} ]"
        due = interval_oracle.probability(mdp, specs, *aims)
        assert_agrees(model, query, due)
        if aims[0] is max:
            strategy = sw.check(model, query, strategy=True).strategy
            chain = under(mdp, model, strategy)
            assert interval_oracle.probability(chain, specs, min, aims[1]) == due, query
            assert sw.verify(model, query, strategy, exact=True).value == due, query


def test_classical_queries_on_uneven_and_rare_intervals(seed):
    mdp, model = lopsided(seed, costs=True)
    last = len(mdp.moves) - 1
    for aims in AIMS:
        opposite = [min if aim is max else max for aim in aims]
        due = {
            f"P{words(aims)}=? [ F s={last} ]": interval_oracle.eventually(mdp, {last}, *aims),
            f"P{words(aims)}=? [ G s!={last} ]": (
                1 - interval_oracle.eventually(mdp, {last}, *opposite)
            ),
            f"P{words(aims)}=? [ F<=5 s={last} ]": interval_oracle.within(mdp, 5, *aims, {last}),
            f"P{words(aims)}=? [ X s=1 ]": interval_oracle.within(mdp, 1, *aims, {1}),
            f"R{words(aims)}=? [ F s>1 ]": interval_oracle.sum_until(
                mdp, set(range(2, last + 1)), *aims
            ),
            f"R{words(aims)}=? [ C<=4 ]": interval_oracle.within(mdp, 4, *aims),
        }
        for query, value in due.items():
            assert_agrees(model, query, value)
            strategy = sw.check(model, query, exact=True, strategy=True).strategy
            assert sw.verify(model, query, strategy, exact=True).value == value, query


def test_a_sum_of_weights_of_both_signs_that_depend_on_the_outcome(seed):
    mdp = interval_oracle.widened(random_mdp(seed, states=6), Fraction(1, 2))
    model = loaded(random_mdp(seed, states=6)).widened(0.5)
    for aims, strategy in itertools.product(AIMS, (False, True)):
        query, due = f'R{{"w"}}{words(aims)}=? [ C<=5 ]', interval_oracle.within(mdp, 5, *aims)
        result = sw.check(model, query, strategy=strategy)
        assert result.lower <= due <= result.upper <= result.lower + 2e-5
        assert sw.check(model, query, strategy=strategy, exact=True).value == due


@pytest.mark.parametrize("nature", [min, max])
def test_a_policy_that_draws_at_random_is_judged_choice_by_choice(seed, nature):
    mdp, model = lopsided(seed, costs=True)
    odds = {1: [Fraction(1)], 2: [Fraction(1, 3), Fraction(2, 3)]}
    policy = [odds[len(mdp.moves[own])] for own in own_states(model)]
    # In the oracle's model each draw is a step of its own, to a state for the choice.
    choices = [choice for own in mdp.moves for choice in own]
    number = itertools.count(len(mdp.moves))
    draws = [[[(next(number), (p, p), 0) for p in odds[len(own)]]] for own in mdp.moves]
    hops, last = Mdp(draws + [[choice] for choice in choices], []), len(mdp.moves) - 1
    aims = f"max{nature.__name__}"
    due = {
        f"P{aims}=? [ F s={last} ]": interval_oracle.eventually(hops, {last}, max, nature),
        f"P{aims}=? [ F<=3 s={last} ]": interval_oracle.within(hops, 6, max, nature, {last}),
        f"P{aims}=? [ F{{1}}<=3 s={last} ]": interval_oracle.within(hops, 6, max, nature, {last}),
        f"P{aims}=? [ DSW=1 count(s={last}) <= 0 ]": (
            1 - interval_oracle.eventually(hops, {last}, max, min if nature is max else max)
        ),
        f"R{aims}=? [ C<=3 ]": interval_oracle.within(hops, 6, max, nature),
    }
    for query, value in due.items():
        assert sw.verify(model, query, policy, exact=True).value == value, query


def test_natures_choice_achieves_the_value_within_the_intervals(seed):
    _, model = lopsided(seed, costs=True)
    for query in 'Pmaxmin=? [ DFW<=2 parity("p") ]', "Rminmax=? [ F s>1 ]", "Pminmin=? [ G s!=3 ]":
        choice = sw.nature_choice(model, query)
        assert choice.value == pytest.approx(sw.check(model, query).value, rel=1e-4, abs=0)
        assert all(row.lower <= row.probability <= row.upper * (1 + 1e-15) for row in choice.rows)


def test_intervals_that_are_points_give_the_plain_answers(seed):
    mdp = random_mdp(seed, states=6, outcome_weights=False)
    points = from_text(prism_text(interval_oracle.with_intervals(mdp, lambda p: Interval((p, p)))))
    assert points.has_intervals
    for specs, aims in itertools.product(OBJECTIVES[::2], AIMS):
        query = f"P{words(aims)}=? [ {specs[0]} ]"
        assert_agrees(points, query, oracle.probability(mdp, specs, aims[0] is max))
