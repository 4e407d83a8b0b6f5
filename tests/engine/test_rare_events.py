"""Small values, large costs and signs, on models whose answers are known."""

import logging
import re
from fractions import Fraction

import pytest
from models import from_text, value

import storm_window as sw
from storm_window.cli.main import run

# A spare takes over after a fault. The mission is lost if that fails too.
SPARE = """mdp module m s : [0..2];
    [thrifty] s=0 -> 4e-9 : (s'=1) + 1-4e-9 : true;
    [careful] s=0 -> 2e-10 : (s'=1) + 1-2e-10 : true;
    [] s=1 -> 1e-9 : (s'=2) + 1-1e-9 : (s'=0);
    [] s=2 -> true; endmodule label "lost" = s=2;"""
LADDER = """dtmc const int N; const double up; module m x : [0..N];
    [] true -> up : (x'=min(x+1, N)) + 1-up : (x'=max(x-1, 0)); endmodule"""
MACHINE = """dtmc module m down : bool;
    [] !down -> 0.002 : (down'=true) + 0.998 : true;
    [] down -> 0.4 : (down'=false) + 0.6 : true; endmodule"""


@pytest.fixture
def no_rationals(monkeypatch):
    def refuse(_):
        raise AssertionError("floats fell short")

    for module in ("engine.values", "engine.averages.gains", "checking.questions.tradeoff"):
        monkeypatch.setattr(f"storm_window.{module}.announce_rationals", refuse)


def assert_has_its_digits(result, due):
    assert result.lower <= due <= result.upper
    assert result.upper - result.lower <= 1e-4 * abs(due)


def test_the_controller_of_a_mission_is_the_careful_one(no_rationals):
    model, query = from_text(SPARE), 'Pmin<=1e-15 [ F<=2000 "lost" ]'
    result = sw.check(model, query, strategy=True)
    assert result.holds and result.value == pytest.approx(1999 * 2e-19, rel=1e-6, abs=0)
    assert sw.verify(model, query, result.strategy).value <= result.upper * (1 + 1e-9)


@pytest.mark.parametrize("query", ['Pmin=? [ F<=50 "lost" ]', "Rmin=? [ C<=50 ]"])
def test_a_strategy_that_is_twenty_times_worse_is_not_optimal(query):
    model = from_text(SPARE + " rewards s=2 : 1; endrewards")
    assert sw.verify(model, query, {0: "careful", 1: 0, 2: 0})
    assert not sw.verify(model, query, {0: "thrifty", 1: 0, 2: 0})


@pytest.mark.parametrize("part", ["P>=1-1e-11 [ {} ]", "R{{s=2: 1, else: 0}}<=1e-11 [ LRA ]"])
def test_a_tiny_threshold_in_multi_is_judged_in_proportion(part):
    model = from_text("""mdp module m s : [0..2];
        [safe] s=0 -> 1e-12 : (s'=2) + 1-1e-12 : (s'=1);
        [bold] s=0 -> 1e-8 : (s'=2) + 1-1e-8 : (s'=1); [] s>0 -> true; endmodule""")
    fine = "DSW=1 count(s=2) <= 0"
    query = f"multi({part.format(fine)}, P>=0.5 [ {fine} ])"
    verdicts = [sw.verify(model, query, [action, 0, 0]).holds for action in ("safe", "bold")]
    assert verdicts == [True, False]


def test_a_choice_that_only_circles_never_ties_with_the_best():
    # In floats the loop is worth as much as the exit, and yet it is lost in the end.
    model = from_text("""mdp module m s : [0..3];
        [loop] s=0 -> (s'=1); [exit] s=0 -> 1e-9 : (s'=3) + 1-1e-9 : (s'=2);
        [] s=1 -> 1e-30 : (s'=3) + 1-1e-30 : (s'=0); [] s>1 -> true; endmodule""")
    query = "Pmax=? [ F s=2 ]"
    strategy = sw.check(model, query, strategy=True).strategy
    assert sw.verify(model, query, strategy, exact=True).value == 1 - Fraction(1, 10**9)


def test_the_share_of_a_rare_state_needs_no_rationals(no_rationals):
    size, ratio = 40, Fraction(1, 4)
    model = from_text(LADDER, constants={"N": size, "up": 0.2})
    due = ratio**size / sum(ratio**x for x in range(size + 1))
    assert due < 1e-24
    for sign in (1, -1):
        result = sw.check(model, f"R{{x=N: {sign}, else: 0}}=? [ LRA ]")
        assert_has_its_digits(result, sign * due)


@pytest.mark.parametrize("copies", [1, 400])
def test_a_rare_ruin_needs_no_rationals_from_either_side(copies, no_rationals):
    # The copies make it too large for the extra digits that a small model gets.
    model = from_text(f"""dtmc module m x : [0..40] init 1; y : [1..{copies}];
        [] x>0 & x<40 -> 0.1 : (x'=x+1) + 0.4 : (x'=x-1) + 0.5 : (y'=mod(y, {copies})+1);
        [] x=0 | x=40 -> true; endmodule""")
    due = Fraction(3, 4**40 - 1)
    for query in ("F x=40", "G x>0", "FW<=2 response(x<40, x=40)", "BW response(x=0, x=40)"):
        assert_has_its_digits(sw.check(model, f"P=? [ {query} ]"), due)
    assert_has_its_digits(sw.check(model, "R{x=40: 1, else: 0}=? [ LRA ]"), due)
    assert sw.check(model, "P>=1-1e-23 [ F x=0 ]") and not sw.check(model, "P>=1-1e-24 [ F x=0 ]")
    discounted = sw.check(model, "R{x=40: 1, else: 0}=? [ Cdiscount=0.5 ]")
    assert 0 < discounted.lower < discounted.upper < discounted.lower * 1.0001 < 1e-40


@pytest.mark.parametrize("formula", ["Cdiscount=0.99", "LRA", "C<=40", "F s=2"])
@pytest.mark.parametrize("with_strategy", [False, True])
def test_a_cost_that_can_be_avoided_is_exactly_0(formula, with_strategy):
    model = from_text("""mdp module m s : [0..2];
        [idle] s<2 -> 0.3 : (s'=1-s) + 0.6 : true + 0.1 : (s'=2); [heat] true -> (s'=0);
        [idle] s=2 -> true; endmodule rewards [heat] true : 7; endrewards""")
    result = sw.check(model, f"Rmin=? [ {formula} ]", strategy=with_strategy)
    assert (result.lower, result.value, result.upper) == (0, 0, 0)
    assert str(result).endswith(": 0")


def test_weights_that_cancel_exactly_give_0():
    result = sw.check(from_text(MACHINE), "R{down: -200, else: 1}=? [ LRA ]")
    assert result.value == 0 and "average: 0  in [-" in str(result)


@pytest.mark.parametrize("cost", ["1e6", "1e16", "1e100"])
def test_a_huge_cost_on_a_bad_choice_does_not_matter(cost):
    model = from_text(f"""mdp module m s : [0..2];
        [detour] s=0 -> (s'=1); [direct] s=0 -> (s'=2); [wait] s=1 -> true; [back] s=1 -> (s'=0);
        [] s=2 -> true; endmodule
        rewards [direct] true : 5; [detour] true : {cost}; [back] true : {cost}; [wait] true : 1;
        endrewards""")
    assert_has_its_digits(sw.check(model, "Rmin=? [ F s=2 ]"), 5)


def test_a_loop_that_floats_round_to_1_is_left_in_the_end(no_rationals):
    model = from_text(
        "dtmc module m s : bool; [] true -> 1e-20 : (s'=true) + 1-1e-20 : true; endmodule"
    )
    assert_has_its_digits(sw.check(model, "T=? [ F s ]"), 10**20)


@pytest.mark.parametrize(("down", "up"), [(500, 0), (-500, 0), (-199, 1), (199, -1)])
def test_a_sign_does_not_change_the_cost(down, up, no_rationals):
    model, steps, stays = from_text(MACHINE), 1_000_000, Fraction(598, 1000)
    # The chance to be down approaches 1/201, and the rest shrinks by `stays` in each step.
    steps_down = (steps - 1 / (1 - stays)) / 201
    due = down * steps_down + up * (steps - steps_down)
    result = sw.check(model, f"R{{down: {down}, else: {up}}}=? [ C<={steps} ]")
    assert result.lower <= due <= result.upper <= result.lower + 2e-6 * abs(due)
    query = f"R{{down: {down}, else: {up}}}=? [ Cdiscount=0.999 ]"
    result, due = sw.check(model, query), value(model, query)
    assert result.lower <= due <= result.upper <= result.lower + 2e-6 * abs(due)


def test_multi_ends_where_a_threshold_is_at_the_edge_of_a_slow_cycle():
    # Going round between 1 and 2 takes ages, and is what keeps the windows.
    model = from_text("""mdp module m s : [0..4];
        [earn] s=0 -> (s'=4); [try] s=0 -> (s'=1);
        [] s=1 -> 1e-9 : (s'=3) + 2e-9 : (s'=4) + 1-3e-9 : (s'=2); [] s=2 -> (s'=1);
        [] s>2 -> true; endmodule rewards s=4 : 1; endrewards""")
    query = "multi(Rmax=? [ LRA ], P>=5.999999e-7 [ DSW=3 count(s=4) <= 0 ])"
    assert_has_its_digits(sw.check(model, query), 1 - Fraction("5.999999e-7"))


def test_a_long_solve_in_rationals_is_announced(caplog):
    model = from_text(LADDER, constants={"N": 260, "up": 0.9})
    with caplog.at_level(logging.WARNING, "storm_window"):
        due = value(model, "T=? [ F x=N ]")
        assert sw.check(model, "T>=300 [ F x=N ]")
        assert not caplog.text
        assert sw.check(model, f"T>={due} [ F x=N ]")
    assert "solved in rationals" in caplog.text


@pytest.mark.parametrize("asked", ["Pmax=? [ {} ]", "Rmax=? [ LRA ]", "Tmin=? [ F s=2 ]"])
def test_a_multi_whose_thresholds_cannot_be_met_is_false(asked, tmp_path):
    (path := tmp_path / "m.nm").write_text(SPARE + " rewards true : 1; endrewards")
    asked = asked.format("DSW=1 count(true) <= 1")
    for rule, can_be_met in ("count(s=2) <= 0", False), ("count(s=2) <= 1", True):
        query = f"multi({asked}, P>=1 [ DSW=1 {rule} ])"
        assert bool(sw.check(sw.load(path), query)) == can_be_met
        assert run(["check", str(path), query, "--require"]) == (not can_be_met)


def test_a_curve_whose_thresholds_cannot_be_met_is_false():
    model = from_text(SPARE + " rewards true : 1; endrewards")
    curve = (
        "multi(Rmax=? [ LRA ], Pmax=? [ DSW=1 count(s=1) <= 0 ], P>=0.5 [ DSW=1 count({}) <= 0 ])"
    )
    assert not sw.check(model, curve.format("s=2"))
    assert sw.check(model, curve.format("false"))


def test_a_curve_keeps_its_corners_on_a_tiny_axis():
    model = from_text("""mdp module m s : [0..2]; n : [0..3];
        [] s=0 -> 9e-12 : (s'=2) & (n'=1) + 1-9e-12 : (s'=1) & (n'=1);
        [] s=0 -> 2e-12 : (s'=2) & (n'=2) + 1-2e-12 : (s'=1) & (n'=2);
        [] s=0 -> 1e-12 : (s'=2) & (n'=3) + 1-1e-12 : (s'=1) & (n'=3);
        [] s>0 -> true; endmodule rewards true : n; endrewards""")
    result = sw.check(model, "multi(Pmin=? [ SW=1 count(s=2) >= 1 ], Rmin=? [ LRA ])")
    due = [(1e-12, 3), (2e-12, 2), (9e-12, 1)]
    assert result.points == [pytest.approx(point, rel=1e-5, abs=0) for point in due]


@pytest.mark.parametrize(
    ("query", "text"),
    [
        ('Pmin=? [ F<=2 "lost" ]', r"2e-19  in \[1\.999999999e-19, 2\.000000001e-19\]"),
        ('Pmax=? [ G<=2 !"lost" ]', r"1 - 2e-19  in \[1 - 2\.000000001e-19, 1 - 1\.9+e-19\]"),
    ],
)
def test_the_text_of_a_probability_near_an_end(query, text):
    assert re.search(f"probability: {text}$", str(sw.check(from_text(SPARE), query)))


# The tail makes the model too large for the extra digits that a tiny one gets.
RISKS = """mdp const int TAIL; module m s : [0..3]; t : [0..TAIL];
    [bold] s=0 -> 1e-7 : (s'=1) + 1-1e-7 : (s'=2);
    [safe] s=0 -> 1e-12 : (s'=1) + 0.4 : (s'=3) + 0.6-1e-12 : (s'=2);
    [] s>0 -> (t'=min(t+1, TAIL)); endmodule"""
SURVIVES = "DSW=1 count(s=1) <= 0"


@pytest.mark.parametrize("tail", [1, 300])
@pytest.mark.parametrize(
    "query",
    [f"Pmax=? [ {SURVIVES} ]", f"multi(Pmax=? [ {SURVIVES} ], P>=0.5 [ DSW=1 count(s=3) <= 0 ])"],
)
def test_near_1_a_controller_is_judged_by_how_often_it_fails(query, tail):
    model = from_text(RISKS, constants={"TAIL": tail})
    result = sw.check(model, query, strategy=True)
    assert "probability: 1 - 1e-12  in" in str(result)
    failing = 1 - sw.verify(model, query, result.strategy, exact=True).value
    assert failing == pytest.approx(1e-12, rel=1e-4, abs=0)
    assert sw.verify(model, query, result.strategy)
    if tail == 1:
        assert not sw.verify(model, query, lambda state: 0)


def test_a_corner_is_never_shown_as_0_or_1_unless_it_is():
    model = from_text(RISKS.replace("1e-12", "0.25"), constants={"TAIL": 1})
    other = "Pmax=? [ SW=1 count(s=3) >= 1 ]"
    assert "corner: about 1e-07, 0\n" in str(
        sw.check(model, f"multi(Pmin=? [ SW=1 count(s=1) >= 1 ], {other})")
    )
    assert "corner: about 1 - 1e-07, 0" in str(
        sw.check(model, f"multi(Pmax=? [ {SURVIVES} ], {other})")
    )


def test_a_best_average_of_0_between_both_signs_is_0():
    model = from_text("""mdp module m s : [0..3]; [] s=0 -> (s'=1); [] s=0 -> (s'=2);
        [] s=1 -> true; [] s=2 -> 0.3 : true + 0.7 : (s'=3); [] s=3 -> 0.6 : (s'=2) + 0.4 : true;
        endmodule rewards s=2 : 1; s=3 : -3; endrewards""")
    assert sw.check(model, "Rmax=? [ LRA ]").value == 0


def test_an_infimum_of_0_under_a_strict_threshold_is_0():
    model = from_text("""mdp module m s : [0..2]; [] s=0 -> (s'=1); [] s=0 -> (s'=2);
        [] s>0 -> true; endmodule""")
    query = f"multi(Pmin=? [ {SURVIVES} ], P>0 [ {SURVIVES} ])"
    result = sw.check(model, query, strategy=True)
    assert (result.lower, result.value, result.upper) == (0, 0, 0)
    assert sw.verify(model, query, result.strategy)


def test_a_tiny_loss_under_a_budget_needs_no_rationals(no_rationals):
    model = from_text("""mdp module m x : [0..40];
        [slow] true -> 0.4 : (x'=min(x+1, 40)) + 0.6 : (x'=max(x-1, 0));
        [fast] true -> 0.3 : (x'=min(x+1, 40)) + 0.7 : (x'=max(x-1, 0)); endmodule
        rewards "loss" x=40 : 1; endrewards rewards "energy" [fast] true : 1; endrewards""")
    query = 'multi(R{"loss"}min=? [ LRA ], R{"energy"}<=0.5 [ LRA ])'
    result = sw.check(model, query)
    assert 0 < result.lower <= result.upper <= result.lower * 1.0001 < 1e-12
