"""Missions of any length, against closed forms, matrix powers and taking every step."""

import math
import re
from decimal import Decimal, localcontext
from fractions import Fraction

import pytest
from models import from_text, loaded, random_mdp

import storm_window as sw
from storm_window.support.phases import watcher

SEEDS = range(1, 13)
# The first step picks a unit for good. A poor one fails more often, and any only in slot 0 of 5.
UNITS = """dtmc const double RATE; module m unit : [0..2]; slot : [0..4]; down : bool;
    [] unit=0 -> 0.9 : (unit'=1) + 0.1 : (unit'=2);
    [] unit>0 & slot=0 -> RATE*unit*unit : (down'=true) & (slot'=1)
                        + 1-RATE*unit*unit : (down'=false) & (slot'=1);
    [] unit>0 & slot>0 -> (slot'=mod(slot+1, 5)) & (down'=false); endmodule"""
# Rushing wears the part, which then breaks more readily until it is rested.
WEAR = """mdp const double RISK; module m worn : bool; broken : bool;
    [rush] !broken -> (worn ? 9 : 1)*RISK : (broken'=true) + 1-(worn ? 9 : 1)*RISK : (worn'=true);
    [rest] !broken & worn -> 2*RISK : (broken'=true) + 0.5 : (worn'=false) + 0.5-2*RISK : true;
    [] broken -> (broken'=false) & (worn'=false); endmodule
    rewards [rush] true : 3; [rest] true : -1; endrewards"""


def assert_encloses(result, due):
    assert result.lower <= due <= result.upper
    assert result.upper - result.lower <= min(2e-6 * max(abs(due), 1), 1e-4 * abs(due))


@pytest.mark.parametrize(
    ("rate", "steps"), [("1e-9", 10**9 + 3), ("1e-15", 10**15), ("1e-40", 10**15), ("1e-6", 10**9)]
)
def test_a_periodic_chain_with_two_classes(rate, steps):
    model, tries = from_text(UNITS, constants={"RATE": rate}), (steps + 3) // 5
    with localcontext(prec=80):
        good, poor = ((1 - factor * Decimal(rate)) ** tries for factor in (1, 4))
        survival = Fraction((9 * good + poor) / 10)
    assert_encloses(sw.check(model, f"P=? [ F<={steps} down ]"), 1 - survival)
    assert_encloses(sw.check(model, f"P=? [ G<={steps} !down ]"), survival)
    # A step counts the state that it leaves.
    outages = Fraction(13, 10) * Fraction(rate) * ((steps + 2) // 5)
    for sign in (1, -1):
        assert_encloses(
            sw.check(model, f"R{{down: {sign}, else: 0}}=? [ C<={steps} ]"), sign * outages
        )


def test_the_steps_taken_do_not_grow_with_the_mission():
    model = from_text(WEAR, constants={"RISK": "1e-16"})

    def reports(steps):
        seen = []
        token = watcher.set(seen.append)
        sw.check(model, f"Pmin=? [ F<={steps} broken ]")
        watcher.reset(token)
        return [int(n.replace(",", "")) for n in re.findall(r"step \S+ of (\S+)", " ".join(seen))]

    assert 0 < sum(reports(10**15)) < 2 * sum(reports(10**9)) < 10_000


@pytest.mark.parametrize("aim", ["min", "max"])
def test_a_tail_agrees_with_every_step_taken(seed, aim, monkeypatch):
    mdp, steps = random_mdp(seed), 20_000 + seed
    # Each step may end in a new last state, more readily from some states than from others.
    dead, risks = len(mdp.moves), [Fraction(1 + 7 * s % 5, 10**5) for s in range(len(mdp.moves))]
    moves = [
        [[*((t, p * (1 - risk), w) for t, p, w in c), (dead, risk, 0)] for c in choices]
        for risk, choices in zip(risks, mdp.moves, strict=True)
    ]
    mortal = loaded(type(mdp)([*moves, [[(dead, Fraction(1), 0)]]], [*mdp.priority, 0]))
    asked = [
        (mortal, f"P{aim}=? [ F<={steps} _loc_m={dead} ]"),
        (mortal, f"P{aim}=? [ G<={steps} _loc_m!={dead} ]"),
        (loaded(mdp), f'R{{"w"}}{aim}=? [ C<={steps} ]'),
        (loaded(mdp), f"P{aim}=? [ F<={steps} _loc_m={dead - 1} ]"),
    ]
    due = [sw.check(model, query, precision=1e-9) for model, query in asked]
    monkeypatch.setattr("storm_window.engine.horizons.horizon._QUICK_INDUCTION", 0)
    monkeypatch.setattr("storm_window.engine.horizons.horizon.by_induction", None)
    monkeypatch.setattr("storm_window.engine.horizons.squaring._MAX_STATES", 0)
    for (model, query), stepwise in zip(asked, due, strict=True):
        result = sw.check(model, query)
        assert result.lower <= stepwise.upper and stepwise.lower <= result.upper, query


@pytest.mark.parametrize(
    ("query", "action"),
    [
        ("Pmin=? [ F<=1000000000000000 broken ]", "rest"),
        ("Pmax=? [ G<=1000000000000 !broken ]", "rest"),
        ("Pmax>=0.5 [ F<=1000000000000000 broken ]", "rush"),
        ("Rmin=? [ C<=1000000000000000 ]", "rest"),
        ("Pmin=? [ F<=1000000000000 fails(DSW=4 count(broken) <= 0) ]", "rest"),
    ],
)
def test_the_strategy_of_a_long_mission_is_small_and_verified(query, action, tmp_path):
    model = from_text(WEAR, constants={"RISK": "1e-16"})
    result = sw.check(model, query, strategy=True)
    result.strategy.save(path := tmp_path / "mission.json")
    assert path.stat().st_size < 5000
    verified = sw.verify(model, query, path)
    assert verified and verified.lower <= result.upper and result.lower <= verified.upper
    controller = sw.Controller(path)
    controller.step({"worn": False, "broken": False})
    assert controller.step({"worn": True, "broken": False}).action == action


def test_the_least_risk_is_that_of_the_best_mix_of_states():
    # Resting, a third of the steps are rushed at the risk 1, and the others are at 2.
    result = sw.check(
        from_text(WEAR, constants={"RISK": "1e-15"}), f"Pmin=? [ F<={10**15} broken ]"
    )
    assert result.value == pytest.approx(-math.expm1(-5 / 3), abs=1e-6)


def test_a_scheduler_that_may_wait_gains_nothing_by_it():
    model = from_text("""mdp module m s : [0..2]; [wait] true -> true;
        [try] s=0 -> 0.25 : (s'=1) + 0.75 : (s'=2); endmodule""")
    query = f"Pmax=? [ F<={10**15} s=1 ]"
    result = sw.check(model, query, strategy=True)
    assert_encloses(result, Fraction(1, 4))
    assert sw.Controller(result.strategy).step({"s": 0}).action == "try"


def test_a_scheduler_that_may_wait_before_a_lottery_among_closed_classes():
    model = from_text("""mdp module m s : [0..3]; [wait] s=0 -> true;
        [buy] s=0 -> 0.75 : (s'=1) + 0.25 : (s'=2);
        [] s=1 | s=2 -> s*s*1e-12 : (s'=3) + 1-s*s*1e-12 : true; [] s=3 -> true; endmodule""")
    with localcontext(prec=80):
        good, poor = ((1 - factor * Decimal("1e-12")) ** (10**12 - 1) for factor in (1, 4))
        survival = Fraction((3 * good + poor) / 4)
    assert_encloses(sw.check(model, f"Pmin=? [ G<={10**12} s!=3 ]"), survival)
    result = sw.check(model, f"Pmax=? [ F<={10**12} s=3 ]", strategy=True)
    assert_encloses(result, 1 - survival)
    assert sw.Controller(result.strategy).step({"s": 0}).action == "buy"


@pytest.mark.parametrize(("aim", "sign"), [("max", 1), ("min", -1)])
def test_a_scheduler_that_may_wait_earns_nothing_by_it(aim, sign):
    model = from_text("""mdp module m s : [0..3]; [wait] s!=2 -> true;
        [buy] s=0 -> 0.75 : (s'=1) + 0.25 : (s'=2); [sell] s=2 -> (s'=3); endmodule""")
    for earning, due in ("s=1", Fraction(3, 4) * (10**15 - 1)), ("s=2", Fraction(1, 4)):
        query = f"R{{{earning}: {sign}, else: 0}}{aim}=? [ C<={10**15} ]"
        assert_encloses(sw.check(model, query, strategy=True), sign * due)


@pytest.mark.parametrize("steps", [10**9, 10**11])
def test_a_small_chain_need_not_settle(steps):
    model = from_text("""dtmc module m s : [0..2];
        [] s=0 -> 1e-9 : (s'=1) + 3e-9 : (s'=2) + 1-4e-9 : true; [] s>0 -> true; endmodule""")
    with localcontext(prec=80):
        staying = Fraction((1 - Decimal("4e-9")) ** steps)
    assert_encloses(sw.check(model, f"P=? [ F<={steps} s=1 ]"), (1 - staying) / 4)
    assert_encloses(sw.check(model, f"P=? [ G<={steps} s!=1 ]"), (3 + staying) / 4)
    lifetime = sw.check(model, f"R{{s=0: 1, else: 0}}=? [ C<={steps} ]")
    assert_encloses(lifetime, (1 - staying) * 250_000_000)


@pytest.mark.parametrize("steps", [400_001, 10**15 - 1])
def test_weights_that_cancel_in_a_small_chain(steps):
    model = from_text("dtmc module m b : bool; [] true -> (b'=!b); endmodule")
    assert_encloses(sw.check(model, f"R{{b: -10000, else: 10000}}=? [ C<={steps} ]"), 10_000)


@pytest.mark.parametrize("strategy", [False, True])
def test_a_remote_breakdown_does_not_hide_what_a_scheduler_earns(strategy):
    model = from_text("""mdp module m down : bool; [idle] true -> true;
        [work] !down -> 1e-30 : (down'=true) + 1-1e-30 : true; endmodule
        rewards [work] true : 1; endrewards""")
    result = sw.check(model, f"Rmax=? [ C<={10**12} ]", strategy=strategy)
    assert_encloses(result, 10**12 - Fraction(1, 2 * 10**6))


def test_a_strategy_avoids_certain_failure_where_floats_see_no_difference():
    model = from_text("""mdp module m s : [0..2]; [quit] s=0 -> (s'=2);
        [try] s=0 -> 0.5 : (s'=1) + 0.5 : (s'=2); [] s=1 -> 0.5 : true + 0.5 : (s'=2);
        [] s=2 -> true; endmodule""")
    query = f"Pmin=? [ F<={10**15} s=2 ]"
    assert sw.verify(model, query, sw.check(model, query, strategy=True).strategy)


@pytest.mark.parametrize("steps", [10**5, 10**6])
def test_the_strategy_of_a_mission_that_nearly_always_fails_is_verified(steps):
    # Counting the last steps would raise the tiny chance of survival by a 7,800th.
    model = sw.load(sw.example("task.nm"))
    query = f'Pmin=? [ F<={steps} fails(DSW=9 count("miss") <= 4) ]'
    assert sw.verify(model, query, sw.check(model, query, strategy=True).strategy)
    assert not sw.verify(model, query, lambda state: "slow")


def test_a_mission_that_never_settles_gives_its_best_bounds(monkeypatch):
    monkeypatch.setattr("storm_window.engine.horizons.horizon._PATIENT_WORK", 0)
    monkeypatch.setattr("storm_window.engine.horizons.squaring._MAX_STATES", 0)
    # The part degrades so slowly that no number of steps within reach shows the second hazard.
    model = from_text("""dtmc module m s : [0..2];
        [] s=0 -> 1e-13 : (s'=1) + 1e-13 : (s'=2) + 1-2e-13 : true;
        [] s=1 -> 1.01e-13 : (s'=2) + 1-1.01e-13 : true; [] s=2 -> true; endmodule""")
    query = f"P=? [ F<={10**13} s=2 ]"
    with pytest.raises(sw.LimitError, match=r"best proved bounds are \[0\.63") as caught:
        sw.check(model, query)
    precision = float(re.search(r"precision=([\d.e-]+\d)", str(caught.value))[1])
    result = sw.check(model, query, precision=precision)
    assert (
        result.lower <= 1 - math.exp(-2) - (math.exp(-1.01) - math.exp(-2)) / 0.99 <= result.upper
    )


def test_the_limits_of_a_mission():
    model = from_text(UNITS, constants={"RATE": "1e-9"})
    with pytest.raises(sw.LimitError, match=r"past the limit of 10\^15"):
        sw.check(model, f"P=? [ F<={10**15 + 1} down ]")
    with pytest.raises(sw.LimitError, match="for an exact value"):
        sw.check(model, f"P=? [ F<={10**15} down ]", exact=True)
