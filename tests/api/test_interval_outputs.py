"""What is written of an interval model: its file, unfolding, strategies and shields."""

import json
import pickle
import tarfile
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pytest
import stormpy
from interval_models import CHAIN, CHOICELESS, MDP, built, intervals, storms_intervals, weights
from models import from_text, value

import storm_window as sw
from storm_window.api.models import data_of
from storm_window.cli.main import run

pytestmark = pytest.mark.filterwarnings("error")

STORED = Path(__file__).parents[1] / "stored"
RULE = 'DSW=4 count("miss") <= 1'
SAFE = 'DSW=4 count("miss") <= 2'
# Both commands lead to x=1, at different costs.
OVERLAPPING = """dtmc module m x : [0..1];
  [a] x=0 -> [0.1, 0.5] : (x'=1) + [0.5, 0.9] : true; [b] x=0 -> (x'=1); [] x=1 -> (x'=0);
endmodule rewards "cost" [a] true : 1; endrewards"""


@pytest.fixture(scope="module")
def mdp():
    return built(MDP)


@pytest.fixture(scope="module")
def task():
    return sw.load(sw.example("task.nm"))


def saved(model, folder):
    model.save(folder / "m.umb")
    return sw.load(folder / "m.umb")


def version(path):
    with tarfile.open(path) as archive:
        return json.load(archive.extractfile("storm-window/model.json"))["version"]


@pytest.mark.parametrize("text", [MDP, CHAIN, CHOICELESS], ids=["mdp", "chain", "choiceless"])
@pytest.mark.parametrize("share", [None, "1/3"])
def test_a_saved_model_comes_back_whole(text, share, tmp_path):
    source = built(text).widened(share) if share else built(text)
    model = pickle.loads(pickle.dumps(saved(source, tmp_path)))
    ours, original = data_of(model), data_of(source)
    assert intervals(model) == intervals(source)
    for name in ("is_declared_mdp", "widened_by", "nominal_floats", "central_floats"):
        assert np.array_equal(getattr(ours, name), getattr(original, name))
    for name in ("slot_floats", "rounding"):
        assert np.array_equal(*(getattr(data.probabilities, name) for data in (ours, original)))
    assert version(tmp_path / "m.umb") == 2
    theirs = stormpy.build_model_from_umb(str(tmp_path / "m.umb"))
    assert theirs.supports_uncertainty and theirs.is_nondeterministic_model == (text != CHAIN)
    assert intervals(theirs) == intervals(source)


def test_the_stored_file_of_version_2(mdp):
    model = sw.load(STORED / "model-v2.umb")
    assert intervals(model) == intervals(mdp.widened(0.1))
    assert weights(model, "gain") == weights(mdp, "gain")
    assert np.array_equal(data_of(model).nominal_floats, data_of(mdp).central_floats)


@pytest.mark.parametrize("kind", ["mdp", "dtmc"])
def test_a_plain_model_keeps_version_1_and_widens_as_its_source(kind, tmp_path):
    source = from_text(
        f"{kind} module m x : bool; [] true -> 1/3 : (x'=!x) + 2/3 : true; endmodule"
    )
    model = saved(source, tmp_path).widened(0.1)
    assert version(tmp_path / "m.umb") == 1
    assert intervals(model) == intervals(source.widened(0.1))
    assert data_of(model).is_declared_mdp == (kind == "mdp")
    assert not data_of(sw.load(STORED / "model-v1.umb").widened(0.1)).is_declared_mdp


def test_a_strategy_fits_the_saved_model_and_a_result_pickles(task, tmp_path):
    query = f"Pmaxmin=? [ {RULE} ]"
    result = sw.check(task.widened(0.1), query, strategy=True, exact=True)
    result = pickle.loads(pickle.dumps(result))
    result.strategy.save(tmp_path / "robust.json")
    model = saved(task.widened(0.1), tmp_path)
    assert value(model, query) == result.value
    assert sw.verify(model, query, tmp_path / "robust.json").holds
    assert repr(sw.load_strategy(tmp_path / "robust.json", task)) == repr(result.strategy)


def test_a_reward_without_a_mean_is_kept_from_storm_alone(tmp_path):
    source = built(OVERLAPPING)
    with pytest.warns(sw.StormWindowWarning, match='"cost" is left out for Storm.*no mean'):
        model = saved(source, tmp_path)
    assert not stormpy.build_model_from_umb(str(tmp_path / "m.umb")).reward_models
    assert data_of(model).rewards["cost"].per_branch.floats().tolist() == [1, 1, 0, 0]


def test_rewards_of_outcomes_are_written_where_storm_can_hold_them(tmp_path):
    ends = [[0.1, 0.5], [1, 0]], [[0.5, 0.9], [1, 0]]
    model = sw.from_arrays(ends[0], upper=ends[1], rewards=[[1, 2], [3, 0]], labels={"miss": {1}})
    assert set(weights(sw.unfold(model, RULE), "reward").values()) == {0, 1, 2, 3}
    with pytest.warns(sw.StormWindowWarning, match='"reward" is left out for Storm'):
        assert "reward" not in sw.unfold(model, RULE, exact=True).reward_models


@pytest.mark.parametrize(("exact", "ending"), [(False, "umb"), (False, "drn"), (True, "drn")])
def test_the_unfolding_has_intervals(mdp, exact, ending, tmp_path):
    path = tmp_path / f"unfolding.{ending}"
    unfolding = sw.unfold(mdp, RULE, exact=exact, output=path)
    assert unfolding.supports_uncertainty and unfolding.is_exact == exact
    assert intervals(sw.load(path)) == intervals(unfolding)
    assert set(weights(unfolding, "gain").values()) == {0, F(1, 4), -1}
    if ending == "drn":
        kind = stormpy.RationalInterval if exact else stormpy.Interval
        assert intervals(stormpy.build_model_from_drn[kind](str(path))) == intervals(unfolding)
    if exact:
        assert storms_intervals(unfolding)[0] == intervals(mdp)[0]
    bounded = value(mdp, f"Pminmax=? [ F<=9 fails({RULE}) ]")
    assert 0 < bounded == value(unfolding, 'Pminmax=? [ F<=9 "bad" ]') < 1


def test_a_strategy_is_drawn_and_unrolled_with_intervals(mdp, tmp_path):
    strategy = sw.check(mdp, 'Sure [ DFW<=3 mp("gain") >= -1 ]', strategy=True).strategy
    strategy.save(tmp_path / "s.dot")
    assert "try [0.143, 0.333]" in (tmp_path / "s.dot").read_text()
    for ending in ("umb", "drn"):
        strategy.save(tmp_path / f"s.{ending}")
        assert intervals(sw.load(tmp_path / f"s.{ending}")) == intervals(strategy.induced_chain())
    assert intervals(strategy.induced_chain())[0] == intervals(mdp)[0][:1]
    assert not strategy.induced_chain().is_nondeterministic_model


def test_a_strategy_that_draws_at_random_has_no_interval_chain(tmp_path):
    choice = sw.from_arrays(
        [[[0, 1, 0], [0, 1, 0], [0, 0, 1]], [[0, 0, 1], [0, 0, 0], [0, 0, 0]]],
        labels={"left": {1}, "right": {2}},
    )
    parts = (f'P>=0.5 [ DSW=2 count("{side}") <= 0 ]' for side in ("left", "right"))
    sw.check(choice, f"multi({', '.join(parts)})", strategy=True).strategy.save(tmp_path / "s.json")
    lottery = sw.load_strategy(tmp_path / "s.json", choice.widened(0.1))
    with pytest.raises(sw.QueryError, match=r"draws at random.*verify"):
        lottery.save(tmp_path / "s.umb")


def test_what_depends_on_the_graph_alone_is_unchanged(task, tmp_path):
    widened = task.widened(0.5)
    for rule in (RULE, SAFE):
        verdicts = [sw.check(model, f"Sure [ {rule} ]").holds for model in (task, widened)]
        assert verdicts == [rule == SAFE] * 2
        assert repr(sw.classify(widened, rule[1:])) == repr(sw.classify(task, rule[1:]))
    for ending in ("json", "csv"):
        for name, model in (("plain", task), ("wide", widened)):
            sw.shield(model, SAFE).save(tmp_path / f"{name}.{ending}")
        assert (tmp_path / f"plain.{ending}").read_text() == (
            tmp_path / f"wide.{ending}"
        ).read_text()
    assert sw.verify(widened, SAFE, tmp_path / "plain.json").holds


def test_info_shows_the_intervals(tmp_path, capfd):
    (tmp_path / "m.nm").write_text(MDP.replace("0.9", "p").replace("mdp", "mdp const double p;"))
    assert run(["info", str(tmp_path / "m.nm")]) == 0
    assert "intervals: to see them, give p with --const" in capfd.readouterr().out
    assert run(["info", str(tmp_path / "m.nm"), "--const", "p=0.9"]) == 0
    assert capfd.readouterr().out.endswith(
        "interval MDP with 3 states, 4 choices, 6 transitions\nuncertain: 2 of 6 transitions\n"
        "widest: [0.666667, 0.9] from (x=0) to (x=2) under [try]\n"
    )
    assert run(["info", str(STORED / "model-v2.umb"), "--widen", "0.2"]) == 0
    assert "widened by: 0.1\nwidened by: 0.2\nuncertain: 4 of 6" in capfd.readouterr().out


def test_every_command_widens(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    query = f"Pmaxmin=? [ F<=9 fails({RULE}) ]"

    def output(command, *arguments):
        assert run([command, str(sw.example("task.nm")), *arguments, "--widen", "0.1"]) == 0
        return capfd.readouterr().out

    assert "interval MDP" in output("build", "--output", "m.umb")
    assert "interval MDP" in output("classify", RULE[1:])
    assert "shield.json" in output("shield", SAFE, "--output", "shield.json")
    output("unfold", RULE, "--output", "u.drn")
    assert sw.load("u.drn").has_intervals
    options = "--json", "--exact", "--csv", "t.csv", "--strategy", "s.json"
    document = json.loads(output("check", query, *options))
    assert document["widen"] == 0.1
    assert F(document["results"][0]["exact"]) == value(sw.load("m.umb"), query)
    header, row = Path("t.csv").read_text().splitlines()
    assert header.endswith(",version,widen") and row.endswith(",1,0.1")
    output("verify", query, "s.json")
    output("simulate", f"Pmaxmin=? [ {RULE} ]", "--runs", "2", "--plot", "run.svg")
    assert "task.nm, widened by 0.1" in Path("run.svg").read_text()


@pytest.mark.parametrize(
    ("share", "message"),
    [("1", "from 0 to below 1"), ("10%", "For 10%, give --widen 0.1"), ("0:0.1:0.2", "for sweep")],
)
def test_a_faulty_share(share, message, capfd):
    assert run(["check", "absent.nm", "Pmaxmin=? [ F true ]", "--widen", share]) == 2
    assert message in capfd.readouterr().err
