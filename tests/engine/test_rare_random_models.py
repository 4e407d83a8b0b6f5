"""Bounds and strategies hold in relative terms, with probabilities from 1e-3 down to 1e-12."""

import math
import os
from fractions import Fraction

import cost_oracle
import oracle
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from models import loaded, random_mdp, with_rare_branches
from oracle import Spec

import storm_window as sw

RELATIVE = Fraction(1, 10_000)
BOTH = [("max", max), ("min", min)]


def on_rare_models(test):
    models = st.builds(
        with_rare_branches,
        st.integers(1, 10**6).map(lambda seed: random_mdp(seed, states=6)),
        st.randoms(use_true_random=True),
    ).filter(lambda mdp: len(mdp.moves) > 2)
    examples = int(os.environ.get("SEEDS", 5))
    return settings(max_examples=examples, phases=[Phase.generate])(given(mdp=models)(test))


def assert_has_its_digits(result, due):
    assert result.lower <= due <= result.upper, result
    if due == 0 or due == math.inf:
        assert result.lower == result.value == result.upper, result
    else:
        assert Fraction(result.upper) - Fraction(result.lower) <= RELATIVE * abs(due), result


def assert_is_achieved(model, query, due=None):
    """The verifier's exact value for the strategy lies within the bounds that came with it."""
    due = sw.check(model, query, exact=True).value if due is None else due
    assert_has_its_digits(sw.check(model, query), due)
    result = sw.check(model, query, strategy=True)
    assert_has_its_digits(result, due)
    achieved = sw.verify(model, query, result.strategy, exact=True).value
    assert result.lower <= achieved <= result.upper, result
    if query.startswith("P"):
        assert abs(achieved - due) <= RELATIVE * min(due, 1 - due), result
    assert sw.verify(model, query, result.strategy), result


@on_rare_models
def test_reachability(mdp):
    model, last, states = loaded(mdp), len(mdp.moves) - 1, range(len(mdp.moves))
    for name, best in BOTH:
        due = cost_oracle.over_policies(
            mdp, best, lambda chain: cost_oracle.until(chain, {last}, states)
        )
        other = "min" if name == "max" else "max"
        assert_is_achieved(model, f"P{name}=? [ F _loc_m={last} ]", due)
        assert_is_achieved(model, f"P{other}=? [ G _loc_m!={last} ]", 1 - due)
        due = cost_oracle.first_steps(mdp, best, 9, lambda _: 0, last.__eq__, {last})
        assert_is_achieved(model, f"P{name}=? [ F<=9 _loc_m={last} ]", due)
        assert_is_achieved(model, f"P{name}=? [ F{{1}}<=9 _loc_m={last} ]", due)
        assert_is_achieved(model, f"P{other}=? [ G<=9 _loc_m!={last} ]", 1 - due)


@on_rare_models
def test_windows(mdp):
    model = loaded(mdp)
    direct, lasting = Spec("DFW", "mp", 3), Spec("FW", "parity", 2)
    for name, best in BOTH:
        for specs in [direct], [lasting], [direct, lasting]:
            query = f"P{name}=? [ {' & '.join(map(str, specs))} ]"
            assert_is_achieved(model, query, oracle.probability(mdp, specs, best is max))
        assert_is_achieved(model, f'P{name}=? [ DSW=3 sum("w") >= -2 ]')
        assert_is_achieved(model, f"P{name}=? [ F<=7 fails({direct}) ]")
    assert_is_achieved(model, 'Pmax=? [ BW mp("w") >= 0 ]')


@on_rare_models
def test_sums_and_averages_of_either_sign(mdp):
    model, last = loaded(mdp), len(mdp.moves) - 1
    for sign in (1, -1):
        # A step weighs its sign if it leaves state 1 or the last, and else nothing.
        moves = [
            [[(t, p, sign * (state in (1, last))) for t, p, _ in choice] for choice in choices]
            for state, choices in enumerate(mdp.moves)
        ]
        paying, weights = oracle.Mdp(moves, mdp.priority), f"_loc_m=1 | _loc_m={last}: {sign}"
        measures = {
            "LRA": lambda chain: cost_oracle.average(chain, int),
            "Cdiscount=0.9": lambda chain: cost_oracle.discounted(chain, Fraction(9, 10), int),
        }
        if sign > 0:
            measures["F _loc_m=2"] = lambda chain: cost_oracle.cost_until(chain, {2}, int)
        for name, best in BOTH:
            operator = f"R{{{weights}, else: 0}}{name}=?"
            for formula, measure in measures.items():
                due = cost_oracle.over_policies(paying, best, measure)
                assert_is_achieved(model, f"{operator} [ {formula} ]", due)
            due = cost_oracle.first_steps(paying, best, 6, int)
            assert_is_achieved(model, f"{operator} [ C<=6 ]", due)


@on_rare_models
def test_expected_numbers_and_sizes(mdp):
    model, last = loaded(mdp), len(mdp.moves) - 1
    for name, _ in BOTH:
        for window in ("DSW=2", "SW=2"):
            assert_is_achieved(model, f"E{name}=? [ {window} count(_loc_m={last}) <= ? ]")
    assert_is_achieved(model, 'Emin=? [ FW<=? parity("p") ]')


@on_rare_models
def test_a_strategy_meets_a_threshold_just_beside_the_optimum(mdp):
    model, last = loaded(mdp), len(mdp.moves) - 1
    for path in (f"F _loc_m={last}", f"G<=9 _loc_m!={last}", 'DFW<=3 mp("w") >= 0'):
        for operator, comparison, sign in ("Pmax", ">=", -1), ("Pmin", "<=", 1):
            best = sw.check(model, f"{operator}=? [ {path} ]", exact=True).value
            nudge = min(best, 1 - best) / 10**6
            query = f"{operator}{comparison}{best + sign * nudge} [ {path} ]"
            result = sw.check(model, query, strategy=True)
            assert result and sw.verify(model, query, result.strategy, exact=True), query
            if nudge:
                assert not sw.check(
                    model, f"{operator}{comparison}{best - sign * nudge} [ {path} ]"
                )


@on_rare_models
def test_multi(mdp):
    model, last = loaded(mdp), len(mdp.moves) - 1
    kept = 'DFW<=3 mp("w") >= 0'
    most, least = (sw.check(model, f"P{n}=? [ {kept} ]", exact=True).value for n, _ in BOTH)
    for name, _ in BOTH:
        share = f"R{{_loc_m={last}: 1, else: 0}}{name}=? [ LRA ]"
        for asked in (share, f'P{name}=? [ DFW<=2 parity("p") ]'):
            query = f"multi({asked}, P>={(most + least) / 2} [ {kept} ])"
            assert_is_achieved(model, query)
            strategy = sw.check(model, query, strategy=True).strategy
            assert not sw.verify(model, query, strategy, exact=True).faults
