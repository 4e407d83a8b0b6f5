"""Against the paper's examples, closed forms and Storm's LTL engine."""

import math
from fractions import Fraction

import numpy as np
import pytest
import stormpy
from models import SERVED, from_text, prism_text, random_mdp, value

import storm_window as sw

PARITY, MEAN = 'parity("priority")', 'mp("weight") >= 0'


def storm_value(model, formula):
    result = stormpy.model_checking(model, stormpy.parse_property(formula))
    return result.get_value(model.initial_states[0])


def built(path, kind=float):
    options = stormpy.BuilderOptions(build_full=True)
    return stormpy.build_model[kind](stormpy.parse_prism_program(path), options=options)


@pytest.mark.parametrize("condition", [PARITY, MEAN])
@pytest.mark.parametrize("window", ["DFW<=1", "DFW<=3", "DFW<=50", "FW<=3", "FW<=1000000", "BW"])
def test_figure_1_has_probability_0(figure, window, condition):
    assert value(figure[1], f"P=? [ {window} {condition} ]") == 0


@pytest.mark.parametrize("size", [1, 2, 3, 10, 200])
def test_figure_2_has_no_uniform_bound(figure, size):
    assert value(figure[2], f"P=? [ DFW<={size} {PARITY} ]") == 1 - Fraction(2) ** (1 - size)
    assert value(figure[2], f"P=? [ DFW<={size} {MEAN} ]") == 1 - Fraction(1, 2 ** (size // 2))
    assert value(figure[2], f"P=? [ FW<={size} {PARITY} ]") == 1


def test_figure_2_is_won_almost_surely_but_not_surely(figure):
    assert value(figure[2], f"P=? [ DBW {PARITY} ]") == 1
    assert not sw.check(figure[2], f"Sure [ FW<=1 {PARITY} ]").holds
    assert sw.check(figure[2], f"P>=1 [ DFW<=? {PARITY} ]").size is None


def test_figure_3_needs_size_5(figure):
    assert value(figure[3], f"Pmax=? [ DFW<=5 {PARITY} ]") == 1
    assert value(figure[3], f"Pmax=? [ DFW<=4 {PARITY} ]") == 0
    assert sw.check(figure[3], f"Sure [ DFW<=? {PARITY} ]").size == 5
    assert value(figure[3], f"Emin=? [ FW<=? {PARITY} ]") == 5


def test_figure_4_is_a_random_walk(figure):
    # The walk of n tosses stays below +1 with probability C(n, n/2) / 2^n; a toss takes 2 steps.
    for tosses in (1, 4, 9):
        due = 1 - Fraction(math.comb(tosses, tosses // 2), 2**tosses)
        assert value(figure[4], f"Pmax=? [ DFW<={1 + 2 * tosses} {MEAN} ]") == due


@pytest.mark.parametrize("size", [1, 4, 6])
@pytest.mark.parametrize("operator", ["Pmax", "Pmin"])
def test_response_is_an_ltl_formula(server, operator, size):
    answered = " | ".join(f'({"X " * steps}"served")' for steps in range(size))
    model = built(sw.example("server.nm"))
    for kind, prefix in (("DFW", "G"), ("FW", "F G")):
        due = storm_value(model, f'{operator}=? [ {prefix} (!"waiting" | {answered}) ]')
        for ours in (server, model):
            result = sw.check(ours, f"{operator}=? [ {kind}<={size} {SERVED} ]")
            assert result.value == pytest.approx(due, abs=2e-6)


def test_random_response_is_an_ltl_formula(seed, tmp_path):
    text = prism_text(random_mdp(seed, states=20, outcome_weights=False))
    (path := tmp_path / "m.nm").write_text(
        text + ' label "a" = mod(s, 3)=1; label "b" = mod(s, 2)=0;'
    )
    for kind, prefix in (("DFW", "G"), ("FW", "F G")):
        due = storm_value(built(path), f'Pmax=? [ {prefix} (!"a" | "b" | (X "b") | (X X "b")) ]')
        result = sw.check(sw.load(path), f'Pmax=? [ {kind}<=3 response("a", "b") ]')
        assert result.value == pytest.approx(due, abs=2e-6)


def test_the_server_hides_its_delay_from_the_classical_objective(server):
    assert (
        storm_value(built(sw.example("server.nm")), 'Pmax=? [ G (!"waiting" | F "served") ]') == 1
    )
    assert [value(server, f"Pmax=? [ FW<={size} {SERVED} ]") for size in (3, 4)] == [0, 1]


@pytest.mark.parametrize("operator", ["Pmax", "Pmin"])
@pytest.mark.parametrize(
    ("objective", "path"),
    [
        (f"DFW<=5 {SERVED}", "G"),
        ('DFW<=6 mp("energy") <= 1', "G"),
        ('FW<=4 mp("delay") <= 3/4', "F G"),
        (f'DFW<=6 {SERVED} & FW<=3 mp("energy") <= 2', "F G"),
    ],
)
def test_storm_finds_the_same_value_on_the_unfolding(server, tmp_path, operator, objective, path):
    due, formula = value(server, f"{operator}=? [ {objective} ]"), f'{operator}=? [ {path} !"bad" ]'
    exact = sw.unfold(server, objective, exact=True, output=tmp_path / "exact.drn")
    stored = stormpy.build_model_from_drn[stormpy.Rational](tmp_path / "exact.drn")
    assert (
        Fraction(str(storm_value(exact, formula)))
        == Fraction(str(storm_value(stored, formula)))
        == due
    )
    for name, read in (
        ("u.drn", stormpy.build_model_from_drn),
        ("u.umb", stormpy.build_model_from_umb),
    ):
        unfolding = sw.unfold(server, objective, output=tmp_path / name)
        for model in (unfolding, read(tmp_path / name)):
            assert storm_value(model, formula) == pytest.approx(due, abs=2e-6)
            assert model.reward_models["original_state"].state_rewards == list(
                unfolding.original_states
            )


def test_the_unfolding_leads_back_and_keeps_what_is_already_won(figure):
    unfolding = sw.unfold(figure[3], f"DFW<=5 {PARITY}")
    assert set(unfolding.original_states) == {-1, *range(14)}
    assert [unfolding.original_states[s] for s in unfolding.labeling.get_states("bad")] == [-1]
    assert storm_value(unfolding, 'Pmin=? [ G !"bad" ]') == 0


def test_classify_gives_the_safe_region(server):
    (component,) = sw.classify(server, f"FW<=4 {SERVED}")
    assert all(server.valuation(state)["mains"] for state in component.states)
    unsafe = [server.valuation(s) for s in set(component.states) - set(component.safe_region)]
    assert sorted((v["job"], v["battery"]) for v in unsafe) == [(1, 0), (1, 1)]
    assert (component.good, component.best_size) == (True, 4)
    assert not sw.classify(server, f"FW<=3 {SERVED}")[0].good
    assert not sw.classify(server, f'FW<=4 {SERVED} & FW<=1 mp("energy") <= 1')[0].good


SEVERAL = """dtmc module m s : [0..3];
  [] s=0 -> 1/4 : (s'=2) + 3/4 : (s'=3);  [] s=1 -> 2/3 : (s'=2) + 1/3 : (s'=3);  [] s>1 -> true;
endmodule init s<2 endinit"""


def test_several_initial_states_give_the_least_favourable():
    model, goal = from_text(SEVERAL), "[ FW<=1 parity(s=2: 0, else: 1) ]"
    for query, holds, due in [
        ("P=?", None, "1/4"),
        ("P>=1/2", False, "1/4"),
        ("P<=1/2", False, "2/3"),
        ("P>=1/4", True, "1/4"),
        ("P<2/3", False, "2/3"),
    ]:
        result = sw.check(model, query + goal, exact=True)
        assert (result.holds, result.value) == (holds, Fraction(due))
        assert "from 1/4 (about 0.25) to 2/3" in str(result)


def test_typed_queries_and_arrays(server):
    jobs = np.array([server.valuation(state)["job"] for state in range(server.states)])
    due = value(server, f"Pmax=? [ DFW<=5 {SERVED} ]")
    for condition in (
        sw.Response('"waiting"', "job=2"),
        sw.Parity(sw.Cases({"job=2": 0, "job=1": 1}, 2)),
        sw.Parity(np.array([2, 1, 0])[jobs]),
    ):
        assert (
            value(server, sw.Query("Pmax", sw.Window("DFW", condition, "k")), constants={"k": 5})
            == due
        )
    actions = [action for state in range(server.states) for action in server.actions(state)]
    energy = np.array([{"low": 0.1, "full": 0.4}.get(action, 0) for action in actions])
    query = sw.Query("Pmin", sw.Window("DFW", sw.MeanPayoff(energy, "<=", 0.3), 2))
    assert value(server, query) == value(server, 'Pmin=? [ DFW<=2 mp("energy") <= 3 ]')


@pytest.mark.parametrize("kind", [float, stormpy.Rational])
def test_a_stormpy_model_is_taken_as_it_stands(server, kind):
    model = built(sw.example("server.nm"), kind)
    before = str(model)
    for query in (
        f"Pmax=? [ DFW<=5 {SERVED} ]",
        'Pmax=? [ DFW<=9 mp("delay" + 1/4*"energy") <= 1 ]',
    ):
        ours, theirs = (sw.check(m, query, exact=True, all_states=True) for m in (server, model))
        assert list(ours.values) == list(theirs.values)
    assert value(model, "Pmax=? [ DFW<=5 response(job=1, job=2) ]") == value(
        server, f"Pmax=? [ DFW<=5 {SERVED} ]"
    )
    assert str(model) == before


@pytest.mark.parametrize("size", [1, 2, 5])
def test_parametric_figure_2(size):
    model = sw.load(sw.example("figure2-open.pm"), parametric=True)
    function = sw.check(model, f"P=? [ DFW<={size} parity() ]").value
    assert isinstance(function, stormpy.RationalFunction)
    for p in (Fraction(1, 3), Fraction(7, 10)):
        point = dict.fromkeys(
            function.gather_variables(), stormpy.RationalFunctionCoefficient(str(p))
        )
        assert Fraction(str(function.evaluate(point))) == 1 - (1 - p) ** (size - 1)


@pytest.mark.parametrize("window", ["DFW<=3", "FW<=2", "BW"])
@pytest.mark.parametrize("condition", ['mp("w") >= 0', "parity(s=2: 0, s=0: 2, else: 1)"])
def test_parametric_chains_agree_with_their_instances(window, condition):
    text = """dtmc const double p; module m s : [0..3];
      [a] s=0 -> p : (s'=1) + 1-p : (s'=2);  [b] s=0 -> (s'=2);
      [] s=1 -> p*p : (s'=3) + 1-p*p : (s'=2);  [] s=2 -> true;
    endmodule rewards "w" [b] true : -5; s=2 : 1; s=3 : -1; endrewards"""
    query = f"P=? [ {window} {condition} ]"
    with pytest.warns(sw.StormWindowWarning, match="1 deadlock"):
        function = sw.check(from_text(text, parametric=True), query).value
        due = value(from_text(text, constants={"p": "2/7"}), query)
    point = dict.fromkeys(function.gather_variables(), stormpy.RationalFunctionCoefficient("2/7"))
    assert 0 < Fraction(str(function.evaluate(point))) == due < 1


class Exactly(sw.Monitor):
    """Closes on a sum of exactly 0, which says nothing about younger windows."""

    def start(self):
        return 0

    def step(self, value, weight):
        return value + weight

    def closed(self, value):
        return value == 0


def test_a_monitor_sees_every_window_not_just_the_oldest():
    model = from_text("dtmc module m s : [0..2]; [] true -> (s'=min(s+1, 2)); endmodule")
    condition = sw.Monitored(Exactly(), sw.Cases({"s=0": 1, "s=1": -1}, 0))
    assert value(model, sw.Query("P", sw.Window("DFW", condition, 4))) == 0
    assert value(model, sw.Query("P", sw.Window("FW", condition, 4))) == 1


def test_leaving_a_good_component_can_lower_the_expected_size():
    text = """mdp module m s : [0..6];
      [] s<3 -> (s'=mod(s+1, 3));  [leave] s=0 -> 3/4 : (s'=3) + 1/4 : (s'=4);
      [] s=3 -> true;  [] s>=4 -> (s'=4+mod(s, 3));
    endmodule"""
    assert value(from_text(text), "Emin=? [ FW<=? parity(s=0|s=3|s=4: 0, else: 1) ]") == Fraction(
        3, 2
    )


def test_the_size_search_stops_with_the_best_value_seen():
    text = (
        "dtmc module m s : [0..2]; [] s=0 -> 1/3 : (s'=1) + 2/3 : (s'=2); [] s>0 -> true; endmodule"
    )
    with pytest.raises(sw.LimitError, match=r"4,096.*best value seen is 0\.333"):
        sw.check(from_text(text), "P>=1/2 [ DFW<=? mp(s=0: -1, s=1: 1, else: 0) >= 0 ]")


def test_a_bare_threshold_is_for_every_scheduler(server):
    objective = f"[ DFW<=6 {SERVED} ]"
    verdicts = [
        sw.check(server, f"{bound} {objective}").holds
        for bound in ("Pmax>=0.8", "P>=0.8", "P<=0.8", "P<=0.9")
    ]
    assert verdicts == [True, False, False, True]
