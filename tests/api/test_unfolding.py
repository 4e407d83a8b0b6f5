"""The unfolding serves a user's own Storm queries."""

from fractions import Fraction

import pytest
import stormpy
from models import SERVED

import storm_window as sw

SERVER = sw.example("server.nm")
# Each of its names is one that the unfolding needs.
CLASHING = """mdp module m x : [0..1]; [flip] true -> 1/3 : (x'=1) + 2/3 : (x'=0); endmodule
label "bad" = x=0; rewards "original_state" [flip] x=1 : 1/7; endrewards"""


def by_storm(built, query):
    return stormpy.model_checking(built, stormpy.parse_property(query)).get_value(
        built.initial_states[0]
    )


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    "objective", [f"FW<=4 {SERVED}", f'DFW<=4 {SERVED} & SW=3 sum("energy") <= 4']
)
def test_rewards_actions_and_variables_are_the_models(server, objective, exact):
    built = sw.unfold(server, objective, exact=exact)
    original = stormpy.build_model(stormpy.parse_prism_program(str(SERVER)))
    if objective.startswith("FW"):
        for query in ('R{"energy"}max=? [ C<=9 ]', 'R{"delay"}min=? [ C<=9 ]'):
            assert float(by_storm(built, query)) == pytest.approx(by_storm(original, query))
    again = sw.load(built)
    for state, behind in enumerate(built.original_states.tolist()):
        if behind >= 0:
            assert again.valuation(state) == server.valuation(behind)
            assert again.actions(state) == server.actions(behind)


@pytest.mark.parametrize("ending", ["umb", "drn"])
def test_a_written_unfolding_gives_the_cost_until_failure(ending, tmp_path):
    task, objective = sw.load(sw.example("task.nm")), 'DSW=3 count("miss") <= 0'
    sw.unfold(task, objective, output=tmp_path / f"u.{ending}")
    written = sw.load(tmp_path / f"u.{ending}")
    assert written.actions(0) == ["slow", "fast"]
    if ending == "umb":
        assert written.valuation(0) == {"last": 0}
    # Ten slow jobs are expected until the first miss.
    assert float(sw.check(written, 'R{"energy"}min=? [ F "bad" | "miss" ]')) == pytest.approx(10)


def test_names_that_the_unfolding_needs_get_a_prefix():
    with pytest.warns(sw.StormWindowWarning, match="the model's is \"model_"):
        built = sw.unfold(sw.loads(CLASHING), "FW<=2 response(x=0, x=1)", exact=True)
    cost = by_storm(built, 'R{"model_original_state"}max=? [ C<=2 ]')
    assert Fraction(str(cost)) == Fraction(1, 21)
    assert [*built.labeling.get_labels_of_state(built.initial_states[0]) - {"init"}] == [
        "model_bad"
    ]


def test_a_parametric_unfolding_keeps_them_too():
    chain = sw.load(sw.example("figure2-open.pm"), parametric=True)
    built = sw.unfold(chain, "DFW<=3 parity()")
    assert built.supports_parameters
    assert {*built.reward_models} == {"priority", "original_state"}


def test_drn_says_that_it_cannot_hold_an_empty_label(tmp_path):
    task = sw.load(sw.example("task.nm"))
    with pytest.warns(sw.StormWindowWarning, match='"bad" holds in no state'):
        sw.unfold(task, 'DSW=4 count("miss") <= 4', output=tmp_path / "u.drn")
