"""Interval models: closed forms, the meaning of the operators, and what is refused."""

import math
from decimal import Decimal, localcontext
from fractions import Fraction

import pytest

import storm_window as sw

TWO_IN_A_ROW = "DSW=2 count(lost) <= 1"


def channel(lower, upper, kind="dtmc"):
    return sw.loads(f"""{kind} module m lost : bool;
        [send] true -> [{lower}, {upper}] : (lost'=true) + [1-{upper}, 1-{lower}] : (lost'=false);
        endmodule""")


@pytest.fixture(autouse=True)
def only_floats(monkeypatch, request):
    """These models are so small that rationals would hide a fault of the floats."""
    if "rationals" not in request.node.name:
        name = "storm_window.engine.values.announce_rationals"
        monkeypatch.setattr(name, lambda _: pytest.fail("floats fell short"))


def assert_has_digits(result, due):
    assert result.lower <= due <= result.upper <= result.lower * (1 + 1e-4)


@pytest.mark.parametrize("exponent", [2, 9, 15, 18])
def test_a_rare_loss_keeps_its_digits_at_both_ends(exponent):
    model = channel(f"1e-{exponent}", f"3e-{exponent}")
    for nature, other, factor in ("min", "max", 1), ("max", "min", 3):
        p = Fraction(factor, 10**exponent)
        assert_has_digits(sw.check(model, f"P{nature}=? [ F<=3 lost ]"), 1 - (1 - p) ** 3)
        assert_has_digits(sw.check(model, f"T{other}=? [ F lost ]"), 1 / p)
        # The window fails one step after its second loss.
        time = sw.check(model, f"T{other}=? [ F fails({TWO_IN_A_ROW}) ]")
        assert_has_digits(time, (1 + p) / p**2 + 1)


def test_ends_too_small_for_floats_are_solved_in_rationals():
    result = sw.check(channel("1e-40", "3e-40"), "Pmax=? [ F<=2 lost ]")
    assert_has_digits(result, 1 - (1 - Fraction(3, 10**40)) ** 2)


def test_widening_keeps_the_digits_of_a_product_of_rare_probabilities():
    part = """module m{0} d{0} : bool;
        [go] true -> 1e-6 : (d{0}'=true) + 1-1e-6 : (d{0}'=false); endmodule"""
    model = sw.loads("dtmc " + " ".join(map(part.format, range(4)))).widened(0.1)
    for nature, factor in ("min", "0.9"), ("max", "1.1"):
        result = sw.check(model, f"P{nature}=? [ F<=1000000 d0 & d1 & d2 & d3 ]")
        assert result.value == pytest.approx(float(factor) * 1e-18, rel=1e-6, abs=0)


def test_an_irrational_end_elsewhere_is_no_reason_to_trust_floats_or_rationals():
    text = """dtmc module m s : [0..2];
        [] s=0 -> [1-2*RARE, 1-RARE] : (s'=2) + [RARE/10, 0.5] : (s'=1);
        [] s>0 -> [0.1, pow(0.3, 0.5)] : (s'=1) + [0.5, 0.9] : (s'=2); endmodule"""
    result = sw.check(sw.loads(text.replace("RARE", "0.001")), "Pmax=? [ X s=1 ]")
    assert_has_digits(result, Fraction(2, 1000))
    with pytest.raises(sw.ModelError, match="irrational"):
        sw.check(sw.loads(text.replace("RARE", "1e-17")), "Pmax=? [ X s=1 ]")


def test_a_wide_choice_fills_its_best_half():
    width = 200
    updates = " + ".join(f"1/{width} : (s'={(7 * n) % width + 1})" for n in range(width))
    text = f"dtmc module m s : [0..{width}]; [] s=0 -> {updates}; [] s>0 -> true; endmodule"
    model = sw.loads(text + " rewards true : s; endrewards").widened(0.5)
    due = sum(Fraction(3 if 2 * s > width else 1, 2 * width) * s for s in range(1, width + 1))
    assert_has_digits(sw.check(model, "Rmax=? [ C<=2 ]"), due)


def test_natures_choice_for_a_time_to_failure_past_the_digits_of_floats():
    model, query = channel("1e-9", "3e-9"), "Tmax=? [ F fails(DSW=3 count(lost) <= 2) ]"
    assert sw.nature_choice(model, query).value == pytest.approx(1e27)


def test_natures_choice_between_values_that_only_rationals_tell_apart():
    model = sw.loads("""dtmc module m s : [0..4];
        [] s=0 -> [0.1, 0.9] : (s'=1) + [0.1, 0.9] : (s'=2);
        [] s=1 | s=2 -> 1e-18 : (s'=s+2) + 1-1e-18 : (s'=0); [] s>2 -> true; endmodule""")
    assert sw.nature_choice(model, "Pmax=? [ F s=3 ]").value == pytest.approx(0.9)


def test_a_rare_branch_gets_what_the_others_leave_of_one():
    model = sw.loads("""dtmc module m s : [0..3];
        [] s=0 -> [0.1, 0.5] : (s'=1) + [0.1, 0.5-2e-15] : (s'=2) + [1e-15, 0.3] : (s'=3);
        [] s=1 -> [0.2, 0.9] : (s'=0) + [0.1, 0.8] : true;
        [] s>1 -> true; endmodule""")
    least = Fraction(2, 10**15)
    assert_has_digits(sw.check(model, "Pmin=? [ X s=3 ]"), least)
    # Nature would rather end in 2 than come back by way of 1, and has room for neither.
    assert_has_digits(sw.check(model, "Pmin=? [ F s=3 ]"), 2 * least)


@pytest.mark.parametrize(("nature", "loss"), [("min", "1e-15"), ("max", "3e-15")])
def test_a_long_mission(nature, loss):
    model, steps = channel("1e-15", "3e-15"), 10**12
    with localcontext(prec=60):
        risk = Fraction(1 - (1 - Decimal(loss)) ** steps)
    assert_has_digits(sw.check(model, f"P{nature}=? [ F<={steps} lost ]"), risk)
    losses = sw.check(model, f"R{{lost: 1, else: 0}}{nature}=? [ C<={steps} ]")
    assert_has_digits(losses, (steps - 1) * Fraction(loss))


def test_a_large_model_has_sound_bounds_without_residues():
    text = """dtmc module m s : [0..30000]; lost : bool;
        [] s<30000 & !lost -> 0.7 : (s'=s+1) + 0.3 : (lost'=true); [] s=30000 | lost -> true;
        endmodule"""
    model = sw.loads(text).widened(0.1)
    assert not model._data.probabilities.slot_floats[:, 1].any()
    assert_has_digits(sw.check(model, "Pmin=? [ F s=50 ]"), Fraction(67, 100) ** 50)


@pytest.mark.parametrize(
    ("threshold", "holds"),
    [(">=0.1", True), (">0.1", False), (">=0.15", False), ("<=0.2", True), ("<0.2", False)],
)
@pytest.mark.parametrize("kind", ["dtmc", "mdp"])
def test_a_bare_threshold_holds_for_every_nature_in_rationals(kind, threshold, holds):
    assert sw.check(channel(0.1, 0.2, kind), f"P{threshold} [ X lost ]").holds is holds


def test_the_smallest_size_and_the_best_number_follow_nature():
    model = sw.loads("""dtmc module m waiting : bool init true;
        [] waiting -> [0.5, 0.9] : (waiting'=false) + [0.1, 0.5] : true;
        [] !waiting -> true; endmodule""")
    for nature, staying in ("min", 0.5), ("max", 0.1):
        steps = math.ceil(math.log(0.002, staying))
        size = sw.check(model, f"P{nature}>=0.998 [ DFW<=? response(waiting, !waiting) ]").size
        number = sw.check(model, f"P{nature}>=0.998 [ DSW=12 count(waiting) <= ? ]").threshold
        assert (size, number) == (steps + 1, steps)


def test_natures_aim_changes_nothing_without_intervals(server):
    plain, paired = (
        sw.check(server, f'{name}=? [ F<=3 "served" ]') for name in ("Pmin", "Pminmax")
    )
    assert 0 <= paired.value == plain.value < 1


@pytest.mark.parametrize(
    ("kind", "query", "message"),
    [
        ("mdp", "Pmax=? [ F lost ]", "Pmaxmin.*Pmaxmax"),
        ("mdp", "Tmin>=3 [ F lost ]", "Tminmin.*Tminmax"),
        ("mdp", "P=? [ F lost ]", "Pmaxmin, Pmaxmax, Pminmin or Pminmax"),
        ("dtmc", "P=? [ F lost ]", "Pmin for its least, or Pmax"),
        ("dtmc", "Smax=? [ lost ]", "long-run share.*intervals"),
        ("mdp", "R{lost: 1, else: 0}maxmin=? [ LRA ]", "LRA.*intervals"),
        ("dtmc", "R{lost: 1, else: 0}max=? [ Cdiscount=0.9 ]", "Cdiscount.*intervals"),
        ("dtmc", "Emin=? [ FW<=? response(lost, !lost) ]", "Emin.*intervals"),
        ("mdp", "multi(Pmax=? [ F lost ], P>=0.5 [ G !lost ])", "multi.*intervals"),
    ],
)
def test_a_query_that_leaves_nature_open_or_is_not_supported_is_refused(kind, query, message):
    with pytest.raises(sw.QueryError, match=message):
        sw.check(channel(0.1, 0.2, kind), query)


@pytest.mark.parametrize("share", [1, -0.1, "a tenth", True, math.nan])
def test_a_share_outside_its_range_is_refused(server, share):
    with pytest.raises(sw.QueryError, match="from 0 to below 1"):
        server.widened(share)


def test_simulation_says_and_uses_natures_picks():
    model = channel(0.1, 0.4)
    for query, words, loss in (
        ("Tmin=? [ F fails(DSW=1 count(lost) <= 0) ]", "make the value least", 0.4),
        ("Tmax=? [ F fails(DSW=1 count(lost) <= 0) ]", "make the value greatest", 0.1),
        ("Pmin=? [ FW<=1 response(lost, false) ]", "make the value least", 0.25),
    ):
        simulation = sw.simulate(model, query, steps=2, runs=20_000)
        assert words in simulation.nature and simulation.nature in str(simulation)
        assert simulation.interval[0] - 0.005 < 1 - loss < simulation.interval[1] + 0.005


def test_natures_choice_numbers_its_situations_where_it_needs_memory():
    # Two equal steps in a row fail, so nature repeats whichever came last.
    model = sw.loads("""dtmc module m s : [0..3];
        [] s=0 -> [0.2, 0.8] : (s'=1) + [0.2, 0.8] : (s'=2);
        [] s>0 -> (s'=0); endmodule""")
    query = "Tmin=? [ F fails(DSW=3 count(s=1) <= 1 & DSW=3 count(s=2) <= 1) ]"
    choice = sw.nature_choice(model, query)
    assert {row.probability for row in choice.rows if row.successor == 1} == {0.2, 0.8}
    assert all(row.situation is not None for row in choice.rows) and "situation" in str(choice)
    assert choice.value == pytest.approx(2 + 2 / 0.8)


def test_natures_choice_needs_intervals_and_an_aim(server):
    with pytest.raises(sw.QueryError, match="widened"):
        sw.nature_choice(server, 'Pmax=? [ F "served" ]')
    with pytest.raises(sw.QueryError, match="Sure"):
        sw.nature_choice(channel(0.1, 0.2), "Sure [ DSW=2 count(lost) <= 2 ]")


def test_next_looks_at_the_second_state_and_x_stays_a_variable():
    model = sw.loads("""mdp module m X : [0..2];
        [a] X=0 -> 0.3 : (X'=1) + 0.7 : (X'=2); [b] X=0 -> 0.5 : (X'=1) + 0.5 : true;
        [] X>0 -> (X'=1); endmodule""")
    values = {"Pmax=? [ X X=1 ]": 0.5, "Pmin=? [ X X=1 ]": 0.3, "Pmax=? [ X=0 U X=1 ]": 1}
    for query, due in values.items():
        result = sw.check(model, query, strategy=True)
        assert result.value == pytest.approx(due) and sw.verify(model, query, result.strategy)
        assert str(sw.parse_query(query)) == query
