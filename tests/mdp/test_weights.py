"""The weights are the model's own, and no verdict is decided by rounding."""

import json
import os
import warnings
from fractions import Fraction

import numpy as np
import pytest
import stormpy
from hypothesis import given
from hypothesis import strategies as st
from models import from_text, jani_document, value
from oracle import Mdp

import storm_window as sw
from storm_window.support.numeric.rationals import neighbours, recover_rational

STUCK = """mdp module m x : [0..2];
  [go] x=0 -> 0.25 : (x'=1) + 0.75 : (x'=2);  [] x=1 -> true;
endmodule
rewards "rank" x=2 : 3; endrewards  rewards "pay" x=2 : -2; [] true : 5; endrewards"""


def stormpy_model(text, tmp_path, kind=float):
    (tmp_path / "m.nm").write_text(text)
    return stormpy.build_model[kind](stormpy.parse_prism_program(tmp_path / "m.nm"))


def ring(*weights):
    items = " ".join(f"x={place} : {weight};" for place, weight in enumerate(weights))
    step = f"[] true -> (x'=mod(x+1, {len(weights)}));"
    return f'dtmc module m x : [0..{len(weights)}]; {step} endmodule rewards "w" {items} endrewards'


def test_a_deadlock_keeps_its_state_reward_and_is_mentioned_once():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = from_text(STUCK)
        assert value(model, 'Pmax=? [ FW<=3 parity("rank") ]') == Fraction(1, 4)
        assert value(model, 'Pmax=? [ BW mp("pay") >= 0 ]') == Fraction(1, 4)
    assert ["1 deadlock state" in str(warning.message) for warning in caught] == [True]


def test_a_jani_deadlock_keeps_its_priority():
    half = Fraction(1, 2)
    document = jani_document(
        Mdp([[[(1, half, 0), (2, half, 0)]], [[(1, 2 * half, 0)]], []], [0, 0, 1])
    )
    with pytest.warns(sw.StormWindowWarning, match="1 deadlock"):
        assert value(from_text(json.dumps(document)), 'Pmax=? [ BW parity("p") ]') == half


def test_a_stormpy_model_with_deadlocks_warns_only_for_state_rewards(tmp_path):
    model = stormpy_model(STUCK, tmp_path)
    with pytest.warns(sw.StormWindowWarning, match='deadlocks.*"rank"'):
        sw.check(model, 'Pmax=? [ FW<=3 parity("rank") ]')
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert value(model, 'Pmax=? [ BW parity("deadlock": 1, else: 0) ]') == Fraction(1, 4)


def test_overlapping_commands_keep_their_weights():
    model = from_text(
        """dtmc module m x : bool;
          [win] !x -> (x'=true);  [draw] !x -> (x'=true);  [lose] !x -> (x'=true);  [] x -> true;
        endmodule rewards [win] true : 7; [lose] true : -4; endrewards"""
    )
    assert (model.choices, model.transitions) == (2, 2)
    assert value(model, "P=? [ DFW<=5 mp() >= 0 ]") == Fraction(2, 3)


def test_synchronised_jani_automata_pay_by_outcome():
    def coin(name, reward, prize):
        sides = [
            {
                "location": "done",
                "probability": {"exp": 0.5},
                "assignments": [{"ref": reward, "value": paid}],
            }
            for paid in (prize, {"op": "-", "left": 0, "right": "own"})
        ]
        edges = [
            {"location": "start", "action": "toss", "destinations": sides},
            {"location": "done", "destinations": [{"location": "done"}]},
        ]
        own = {"name": "own", "type": "int", "initial-value": 2}
        locations = [{"name": "start"}, {"name": "done"}]
        return {
            "name": name,
            "variables": [own],
            "locations": locations,
            "initial-locations": ["start"],
            "edges": edges,
        }

    document = {
        "jani-version": 1,
        "name": "coins",
        "type": "dtmc",
        "actions": [{"name": "toss"}],
        "variables": [
            {"name": n, "type": "real", "transient": True, "initial-value": 0} for n in "uv"
        ],
        "automata": [coin("a", "u", 1), coin("b", "v", 2.5)],
        "system": {
            "elements": [{"automaton": "a"}, {"automaton": "b"}],
            "syncs": [{"synchronise": ["toss", "toss"], "result": "toss"}],
        },
    }
    model = from_text(json.dumps(document))
    assert model.states == 2
    assert value(model, 'P=? [ DFW<=2 mp("u" + "v") >= 0 ]') == Fraction(1, 2)
    assert value(model, 'P=? [ DFW<=2 mp(2*"u" + 0.8*"v") >= 0 ]') == Fraction(1, 2)
    assert value(model, 'P=? [ DFW<=2 mp("u" + 0.5*"v") >= 0 ]') == Fraction(1, 2)
    assert value(model, 'P=? [ DFW<=2 mp("u" + 0.6*"v") >= 0 ]') == Fraction(1, 4)


def test_only_the_reward_in_use_can_be_refused():
    model = from_text(
        ring(1, -1)
        + ' rewards "root" true : pow(2, 0.5); endrewards rewards "pole" true : 1/x; endrewards'
    )
    assert value(model, 'P=? [ FW<=2 mp("w") >= 0 ]') == 1
    for name, cause in (("root", "not a rational"), ("pole", "divides by zero")):
        with pytest.raises(sw.ModelError, match=f'line 1, rewards "{name}".*{cause}'):
            sw.check(model, f'P=? [ BW mp("{name}") >= 0 ]')


@pytest.mark.parametrize(
    ("weights", "due"),
    [
        (("-0.1", "-0.2", "0.3"), 1),
        (("-1/3", "-1/11", "14/33"), 1),
        (("-0.7", "0.6999999999999"), 0),
        (("-9007199254740993", "9007199254740992"), 0),
        (("x=0 ? -1 : 1/x", "floor(0.3/0.1)/3"), 1),
        (("mod(-4, 2) - pow(2, -2)", "log(8, 2)/12"), 1),
    ],
)
def test_weights_are_summed_exactly(weights, due):
    for window in ("FW<=3", "BW"):
        assert sw.check(from_text(ring(*weights)), f'P=? [ {window} mp("w") >= 0 ]').value == due


def test_a_threshold_of_any_length_is_read_exactly():
    model, third = from_text(ring(0, 0, 1)), "0." + "3" * 5000
    for window in ("FW<=3", "BW"):
        assert value(model, f'P=? [ {window} mp("w") >= {third} ]') == 1
        assert value(model, f'P=? [ {window} mp("w") >= {third}4 ]') == 0
        assert value(model, f'P=? [ {window} mp("w") <= {third} ]') == 0


@given(st.fractions(-3, 3, max_denominator=10**6), st.integers(1, 12))
def test_neighbours_are_the_nearest_simple_fractions(number, order):
    if number.denominator > order:
        simple = {Fraction(n, d) for d in range(1, order + 1) for n in range(-3 * d, 3 * d + 1)}
        due = max(f for f in simple if f < number), min(f for f in simple if f > number)
        assert neighbours(number, order) == due


@given(st.fractions(-1000, 1000, max_denominator=1000))
def test_simple_fractions_are_recovered_from_floats(number):
    assert recover_rational(float(number)) == number


def test_an_ambiguous_float_is_refused_by_name(tmp_path):
    text = ring("-0.1", "0.1") + ' rewards "root" true : pow(2, 0.5); endrewards'
    model = stormpy_model(text, tmp_path)
    assert value(model, 'P=? [ FW<=2 mp("w") >= 0 ]') == 1
    with pytest.raises(sw.ModelError, match=r'"root".*1\.414.*ambiguous'):
        sw.check(model, 'P=? [ BW mp("root") >= 0 ]')
    with pytest.raises(sw.QueryError, match="ambiguous"):
        sw.check(model, sw.Query("P", sw.Window("BW", sw.MeanPayoff(np.array([np.pi, 1])))))


def test_overflow_is_an_error_and_large_priorities_are_not():
    model = from_text(ring(0, 1))
    with pytest.raises(sw.LimitError, match="overflow"):
        sw.check(model, f"P=? [ FW<=4 mp(x=0: -{2**62}, else: 1) >= 0 ]")
    assert value(model, f"P=? [ FW<=4 mp(x=0: -{2**80}, else: {2**80}) >= 0 ]") == 1
    assert value(model, f"P=? [ FW<=2 parity(x=0: {10**40}, else: {10**40 + 1}) ]") == 1
    assert value(model, f"P=? [ FW<=2 parity(x=0: {10**40 + 2}, else: {10**40 + 1}) ]") == 0


def test_a_huge_debt_is_repaid_without_counting_it_down():
    assert value(from_text(ring(-(10**15), 1, 10**15 - 1)), 'P=? [ BW mp("w") >= 0 ]') == 1
    text = """mdp module m x : [0..1];
      [owe] x=0 -> (x'=1); [earn] x=1 -> true; [] x=1 -> (x'=0); endmodule
      rewards [owe] true : -1000000000000; [earn] true : 1; endrewards"""
    assert sw.check(from_text(text), "Sure [ DBW mp() >= 0 ]").holds


def test_rounding_creates_no_transition():
    text = """dtmc module m x : [0..9] init 7;
      [] x=7 -> x/10 : true + (10-x)/10 : true + 1 - x/10 - (10-x)/10 : (x'=0);
      [] x=0 -> true;
    endmodule"""
    assert sw.check(from_text(text), "P=? [ DFW<=1 parity(x=0: 1, else: 0) ]").value == 1


@pytest.mark.parametrize("operator", ["Pmax", "Pmin"])
def test_verdicts_at_the_threshold_and_a_hair_from_it(operator):
    model = from_text(
        """mdp module m x : [0..2]; [] x=0 -> 0.1 : (x'=1) + 0.2 : (x'=1) + 0.7 : (x'=2);
          [] x>0 -> true; [] x>0 -> true; endmodule"""
    )
    for offset in (-1, 0, 1):
        bound = Fraction(3, 10) + Fraction(offset, 2**70)
        due = {">=": offset <= 0, ">": offset < 0, "<=": offset >= 0, "<": offset > 0}
        for comparison, holds in due.items():
            query = f"{operator}{comparison}{bound} [ BW parity(x=1: 0, else: 1) ]"
            assert sw.check(model, query).holds is holds


def test_a_value_near_0_or_1_is_never_shown_as_that(figure):
    for exact in (False, True):
        result = sw.check(figure[2], 'P=? [ DFW<=300 parity("priority") ]', exact=exact)
        assert result.lower <= result.value < 1
        assert f"{'about' if exact else 'probability:'} 1 - {2.0**-299:.9e}" in str(result)
    model = from_text(
        """dtmc module m x : [-1..1100] init 0;
          [] x>=0 & x<1100 -> 0.5 : (x'=x+1) + 0.5 : (x'=-1);  [] x<0 | x=1100 -> true;
        endmodule"""
    )
    result = sw.check(model, "P>0 [ BW parity(x=1100: 0, else: 1) ]")
    assert result.holds
    assert result.lower <= Fraction(1, 2**1100) <= result.upper
    assert 0 < result.value < 1e-200


def test_a_stalled_iteration_moves_to_a_method_that_finishes():
    # Either end needs 80 heads in a row, so iteration sees next to nothing of them.
    text = """dtmc module m x : [-80..80] init 0;
      [] x=0 -> 0.35 : (x'=1) + 0.65 : (x'=-1);
      [] x!=0 & x>-80 & x<80 -> 0.5 : (x'=x>0 ? x+1 : x-1) + 0.5 : (x'=0);
      [] x=-80 | x=80 -> true;
    endmodule"""
    result = sw.check(from_text(text), "P=? [ BW parity(x=80: 0, else: 1) ]")
    assert result.lower <= Fraction(35, 100) <= result.upper <= result.lower + 2e-6


def test_a_rarely_left_loop_loses_no_digits():
    text = """dtmc module m x : [0..2];
      [] x=0 -> 1-3e-14 : true + 1e-14 : (x'=1) + 2e-14 : (x'=2); [] x>0 -> true; endmodule"""
    result = sw.check(from_text(text), "P=? [ BW parity(x=1: 0, else: 1) ]")
    assert result.lower <= Fraction(1, 3) <= result.upper <= result.lower + 2e-6


@pytest.mark.parametrize("precision", [1e-2, 1e-9, 1e-14])
def test_the_bounds_keep_to_the_precision(server, precision):
    query = 'Pmax=? [ DFW<=7 response("waiting", "served") ]'
    result = sw.check(server, query, precision=precision)
    assert result.lower <= value(server, query) <= result.upper <= result.lower + 2 * precision


def test_probabilities_that_nearly_sum_to_1_are_normalised():
    with pytest.warns(sw.StormWindowWarning, match=r"normalised.*x=0.*0\.99999"):
        model = two_states("0.33333 : (x'=1) + 0.66666 : (x'=2)")
    assert value(model, "P=? [ BW parity(x=1: 0, else: 1) ]") == Fraction(1, 3)


def two_states(command, constants=""):
    return from_text(
        f"dtmc {constants} module m x : [0..2]; [] x=0 -> {command}; [] x>0 -> true; endmodule"
    )


@pytest.mark.parametrize("tiny", ["1e-400", "pow(0.5, 1100)", "pow(0.1, 400+x)", "((x+1+1e-17)-1)"])
@pytest.mark.filterwarnings("ignore:.*below 1e-300")
def test_rounding_loses_no_transition(tiny):
    model = two_states(f"{tiny} : (x'=1) + 1-{tiny} : true")
    assert sw.check(model, "P=? [ BW parity(x=1: 1, else: 0) ]").value == 0


def test_probabilities_past_the_floats_get_a_warning_and_an_exact_value():
    with pytest.warns(sw.StormWindowWarning, match=r"state \(x=0\) is below 1e-300.*exact"):
        model = two_states("1e-310 : (x'=1) + 3e-310 : (x'=2) + 1-4e-310 : true")
    assert value(model, "P=? [ F x=1 ]") == Fraction(1, 4)


def test_a_parametric_chain_has_no_negative_constant_probability():
    text = "@type: DTMC\n@parameters\np\n@reward_models\n\n@nr_states\n2\n@model\n"
    text += "state 0 init\n\taction 0\n\t\t0 : 2\n\t\t1 : -1\nstate 1\n\taction 0\n\t\t1 : 1\n"
    with pytest.raises(sw.ModelError, match=r"probability -1 .* not between 0 and 1"):
        from_text(text, "m.drn", parametric=True)


@pytest.mark.parametrize("large", ["0.999", "0.9999", "0.99999999999"])
def test_a_difference_of_floats_decides_no_verdict(large):
    model = two_states(f"1-(x=0 ? {large} : 0.5) : (x'=1) + (x=0 ? {large} : 0.5) : (x'=2)")
    for comparison, holds in {"<=": True, ">=": True, "<": False, ">": False}.items():
        query = f"P{comparison}{1 - Fraction(large)} [ DFW<=1 parity(x=2: 1, else: 0) ]"
        assert sw.check(model, query).holds is holds


def test_mod_of_a_negative_multiple_is_0_in_an_update():
    assert value(two_states("(x'=mod(x-2, 2))"), "P=? [ DFW<=1 parity(x=0: 0, else: 1) ]") == 1


def test_implications_group_to_the_right():
    model = from_text(ring(0) + ' label "l" = x>0 => x>1 => x>2;')
    assert value(model, 'P=? [ DFW<=1 parity("l": 0, else: 1) ]') == 1


def test_a_misspelt_action_in_a_reward_is_refused():
    text = (
        "mdp module m x : bool; [send] true -> true; endmodule rewards [sned] true : -1; endrewards"
    )
    with pytest.raises(sw.ModelError, match=r"sned\. Did you mean send"):
        sw.check(from_text(text), "Pmax=? [ BW mp() >= 0 ]")


@pytest.mark.filterwarnings("error")
def test_a_label_called_deadlock_is_only_a_label():
    model = from_text(ring(0, 0) + ' label "deadlock" = x=1; rewards "r" [] true : -1; endrewards')
    assert value(model, 'P=? [ DFW<=2 mp("r") >= -1/2 ]') == 0
    assert value(model, 'P=? [ DFW<=1 parity("deadlock": 1, else: 0) ]') == 0


def jani_loop(weight):
    """One step, for ever, in a model with the variable x = 3 and the array q = [5, 6]."""
    document = jani_document(Mdp([[[(0, Fraction(1), weight)]]], [0]))
    array = {"kind": "array", "base": "int"}
    document["variables"] += [
        {"name": "x", "type": "int", "initial-value": 3},
        {"name": "q", "type": array, "initial-value": {"op": "av", "elements": [5, 6]}},
    ]
    inner = {"op": "+", "left": "x", "right": {"op": "call", "function": "g", "args": []}}
    document["features"] = ["functions", "arrays"]
    document["functions"] = [
        {"name": "g", "type": "int", "parameters": [], "body": "x"},
        {"name": "h", "type": "int", "parameters": [{"name": "x", "type": "int"}], "body": inner},
    ]
    return from_text(json.dumps(document))


@pytest.mark.parametrize(
    ("weight", "due"),
    [
        ({"op": "call", "function": "h", "args": [10]}, 13),
        ({"op": "aa", "exp": "q", "index": 1}, 6),
    ],
)
def test_jani_functions_and_arrays_in_rewards(weight, due):
    query = f'P=? [ DFW<=1 mp("w") >= {due} & DFW<=1 mp("w") <= {due} ]'
    assert value(jani_loop(weight), query) == 1


@pytest.mark.parametrize(
    ("weight", "message"),
    [({"op": "aa", "exp": "q", "index": "x"}, "outside its array"), ({"op": "+"}, "not a valid")],
)
def test_faulty_jani_rewards(weight, message):
    with pytest.raises(sw.ModelError, match=f'"w".*{message}'):
        sw.check(jani_loop(weight), 'P=? [ BW mp("w") >= 0 ]')


@pytest.mark.parametrize("weight", ["0.7", "1/3"])
def test_a_chain_saved_as_drn_reads_back_with_its_weights(tmp_path, weight):
    model, query = from_text(ring(weight).replace('"w"', "")), f'P=? [ DFW<=1 mp("") >= {weight} ]'
    sw.check(model, query, strategy=True).strategy.save(tmp_path / "c.drn")
    assert value(sw.load(tmp_path / "c.drn"), query) == 1


def test_a_reward_that_storm_rounded_in_drn_gets_a_warning(tmp_path):
    stormpy.io.export_to_drn(stormpy_model(ring("1/3"), tmp_path), tmp_path / "m.drn")
    with pytest.warns(sw.StormWindowWarning, match=r"0\.3333333333 is taken as written"):
        sw.check(sw.load(tmp_path / "m.drn"), "P=? [ BW mp() >= 1/3 ]")


def test_two_cores_give_what_one_gives(monkeypatch):
    model = from_text(
        """dtmc module m x : [-1..19999] init 0;
          [] x>=0 -> 0.25 : (x'=mod(2*x, 20000)) + 0.25 : (x'=mod(2*x+1, 20000)) + 0.5 : (x'=-1);
          [] x<0 -> true;
        endmodule"""
    )
    forks, fork = [], os.fork
    monkeypatch.setattr(os, "fork", lambda: forks.append(1) or fork())
    results = []
    for cores in ({0, 1}, {0}):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _, cores=cores: cores)
        results.append(sw.check(model, "R{mod(x, 2)=1: 1, else: 0}=? [ F x<0 ]", all_states=True))
    assert forks
    assert (results[0].values == results[1].values).all()
    assert results[0].value == pytest.approx(0.5)  # One more step is expected, and half are odd.


@pytest.mark.parametrize("number", ["1000.1", "0.1", "1000.125"])
def test_a_float32_in_a_query_is_the_number_that_was_written(number):
    weights = np.full(2, number).astype(np.float32)
    for comparison in (">=", "<="):
        window = sw.Window("DFW", sw.MeanPayoff(weights, comparison, number), 1)
        assert sw.check(from_text(ring(0, 1)), sw.Query("P", window)).value == 1


@pytest.mark.parametrize("kind", [np.float32, float, object])
def test_digits_round_a_float_as_it_is_printed(kind):
    weights = np.array([1.015, 0.575, 0.125, -2.3349]).astype(kind)
    model = sw.from_arrays(np.eye(4), rewards={"w": weights}, digits=2)
    result = sw.check(model, "R=? [ C<=1 ]", exact=True, all_states=True)
    assert [100 * own for own in result.values] == [102, 58, 12, -233]
