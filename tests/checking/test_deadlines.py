"""Clocks and sliding windows on small models whose answers are known."""

import math
from fractions import Fraction

import pytest
import stormpy
from models import from_text, value

import storm_window as sw

ACKED = 'response("pending", "acked")'
# A request, and then a choice between waiting in no time and an answer that takes 3/2.
DAWDLER = """mdp module m s : [0..1];
    [wait] s=0 -> true; [answer] s=0 -> (s'=1); [rest] s=1 -> true; endmodule
    rewards "t" [answer] true : 1.5; endrewards rewards "w" [wait] true : -1; endrewards"""
ANSWERED = "response(s=0, s=1)"


@pytest.fixture(scope="module")
def link():
    return sw.load(sw.example("link.nm"))


@pytest.fixture(scope="module")
def task():
    return sw.load(sw.example("task.nm"))


@pytest.mark.parametrize("operator", ["Pmax", "Pmin"])
@pytest.mark.parametrize("deadline", [9, 17, 40])
def test_one_deadline_is_storms_reward_bound(link, operator, deadline):
    program = stormpy.parse_prism_program(str(sw.example("link.nm")))
    goal = "phase=0 & sent=5"
    formula = stormpy.parse_property(f'{operator}=? [F{{"time"}}<={deadline} {goal}]', program)
    built = stormpy.build_model(program, [formula])
    storms = stormpy.model_checking(built, formula, only_initial_states=True).get_value(0)
    query = f'{operator}=? [ DFW{{"time"}}<={deadline} response(true, {goal}) ]'
    assert sw.check(link, query).value == pytest.approx(storms, abs=2e-6)


def test_only_the_proportions_of_a_clock_count(link):
    queries = [
        f'Pmax=? [ DFW{{{factor}*"time"}}<=20*{factor} {ACKED} ]'
        for factor in ("1", "1000", "0.001")
    ]
    results = [sw.check(link, query, exact=True) for query in queries]
    assert len({(result.value, result.unfolded_states) for result in results}) == 1


def test_a_clock_of_one_counts_steps(link):
    assert value(link, f"Pmax=? [ DFW{{1}}<=3 {ACKED} ]") == value(
        link, f"Pmax=? [ DFW<=4 {ACKED} ]"
    )


def test_a_window_that_stays_open_in_no_time_is_not_good():
    model = from_text(DAWDLER)
    assert value(model, f'Pmin=? [ DFW{{"t"}}<=2 {ANSWERED} ]') == 0
    assert value(model, f'Pmin=? [ FW{{"t"}}<=2 {ANSWERED} ]') == 0
    assert sw.check(model, f'Sure [ DFW{{"t"}}<=? {ANSWERED} ]').size == Fraction(3, 2)
    assert not sw.verify(model, f'Pmax>0 [ DFW{{"t"}}<=2 {ANSWERED} ]', ["wait", "rest"])
    path = sw.check(model, f'P>=1 [ FW{{"t"}}<=2 {ANSWERED} ]', counterexample=True).counterexample
    assert [step.action for step in path.loop] == ["wait"]
    with pytest.warns(sw.StormWindowWarning, match="time can stop"):
        assert "priority" in sw.unfold(model, f'DFW{{"t"}}<=2 {ANSWERED}').reward_models


@pytest.mark.parametrize(
    ("query", "words"),
    [
        (f'Pmax=? [ DFW{{"w"}}<=2 {ANSWERED} ]', r"never negative.*\(s=0\) under \[wait\]"),
        (f'Pmax=? [ DFW{{"t"}}<=-1 {ANSWERED} ]', "from 0 up"),
        ('Pmax=? [ DFW{"t"}<=2 mp("w") >= 0 ]', r"\(s=0\) lies on a cycle that takes no time"),
        (
            f'multi(P>=1 [ DFW{{"t"}}<=2 {ANSWERED} ], P>=1 [ SW=1 count(s=0) <= 0 ])',
            r"\(s=0\) lies",
        ),
        ("Pmax>=1 [ DSW=? count(s=0) <= 1 ]", "not monotone"),
        ("Pmax=? [ DSW=0 count(s=0) <= 1 ]", "from 1 up"),
        ("Pmax=? [ DFW<=2 count(s=0) <= 1 ]", "for sliding windows"),
        (f"Pmax=? [ DSW=2 {ANSWERED} ]", "mp, sum, count or streak"),
        (f'Pmax=? [ BW{{"t"}} {ANSWERED} ]', "takes no clock"),
    ],
)
def test_what_has_no_meaning_is_refused(query, words):
    with pytest.raises(sw.QueryError, match=words):
        sw.check(from_text(DAWDLER), query)


def test_the_histories_of_a_count_are_the_fewest_possible(task):
    result = sw.check(task, 'Pmax=? [ DSW=20 count("miss") <= 5 ]')
    assert result.unfolded_states <= 3 * math.comb(20, 5) + 1
    with pytest.raises(sw.LimitError, match="past the limit"):
        sw.check(task, 'Pmax=? [ DSW=200 count("miss") <= 50 ]', max_states=10_000)


def test_a_parametric_chain_has_its_closed_form():
    text = """dtmc const double p; module m s : [0..4]; miss : bool;
        [] s<4 -> p : (s'=s+1) & (miss'=true) + 1-p : (s'=s+1) & (miss'=false);
        [] s=4 -> (miss'=false); endmodule"""
    function = value(from_text(text, parametric=True), "P=? [ DSW=9 count(miss) <= 3 ]")
    point = dict.fromkeys(function.gather_variables(), stormpy.RationalFunctionCoefficient("1/3"))
    assert str(function.evaluate(point)) == "80/81"


def test_sizes_in_time_survive_a_sweeps_file(tmp_path):
    query = f'Pmax>=P [ DFW{{0.5*"time"}}<=? {ACKED} ]'
    for _ in range(2):
        rows = sw.sweep(sw.example("link.nm"), query, {"P": [0.999]}, csv=tmp_path / "sizes.csv")
        assert [row.size for row in rows] == [Fraction(31, 2)]
    sw.plot(rows, tmp_path / "sizes.png")


def test_a_saved_controller_of_a_sliding_window_keeps_it(task, tmp_path):
    query = sw.Query("Pmax", sw.Window("DSW", sw.Count('"miss"', "<=", "M"), "2*M"), ">=", 1)
    sw.check(task, query, constants={"M": 2}, strategy=True).strategy.save(tmp_path / "s.json")
    assert sw.verify(task, str(query), tmp_path / "s.json", constants={"M": 2})
    assert sw.simulate(task, query, strategy=tmp_path / "s.json", constants={"M": 2}).share == 1


def test_the_verifier_reads_no_weights_once_an_objective_has_failed():
    moves = [[0, 0, 1], [1, 0, 0], [0, 1, 0]]
    model = sw.from_arrays(moves, rewards={"w": [1, 1, -1], "t": [1, 1, 0]})
    query = 'P=? [ DFW<=1 response(state=0, state=1) & DFW{"t"}<=2 mp("w") >= 0 ]'
    assert sw.verify(model, query, [0, 0, 0]).value == 0
