"""Controllers: their files, their verification and their runs."""

import json
import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest
import stormpy
from models import SERVED, from_text, loaded, random_mdp, value

import storm_window as sw

STORED = Path(__file__).parents[1] / "stored"
QUERY = f"Pmax=? [ DFW<=6 {SERVED} ]"
FIGURE_3 = "Pmax=? [ DFW<=5 parity() ]"
# The same step is paid -1 or -2, and the time left to repay differs.
HIDDEN_PAY = """dtmc module m x : [0..1];
  [small] x=0 -> (x'=1);  [large] x=0 -> (x'=1);  [earn] x=1 -> 1/2 : true + 1/2 : (x'=0);
endmodule rewards "w" [small] true : -0.1; [large] true : -0.2; [earn] true : 0.1; endrewards"""


@pytest.fixture(scope="module")
def strategy(server):
    return sw.check(server, QUERY, strategy=True).strategy


def answers(controller):
    for path in ([2, 5, 7], [3, 6], [4]):
        controller.reset()
        yield [controller.step({"s": state}) for state in (1, *path, 8)][-1].action


def test_figure_3_gives_each_path_its_own_answer(figure, tmp_path):
    sw.check(figure[3], FIGURE_3, strategy=True).strategy.save(tmp_path / "c.json")
    assert list(answers(sw.Controller(tmp_path / "c.json"))) == ["b", "c", "d"]
    for action in "bcd":
        assert not sw.verify(figure[3], FIGURE_3, lambda v, a=action: a if v["s"] == 8 else 0)


def test_a_file_of_format_version_1_still_opens(figure):
    assert list(answers(sw.Controller(STORED / "figure3-v1.json"))) == ["b", "c", "d"]
    assert sw.verify(figure[3], FIGURE_3, STORED / "figure3-v1.json", exact=True).value == 1


def test_a_saved_strategy_achieves_the_same(seed, tmp_path):
    model = loaded(random_mdp(seed))
    for objective in ('DFW<=4 mp("w") >= 0', 'FW<=3 mp("w") >= 0 & DFW<=4 parity("p")'):
        result = sw.check(model, f"Pmax=? [ {objective} ]", exact=True, strategy=True)
        result.strategy.save(tmp_path / "a.json")
        sw.load_strategy(tmp_path / "a.json", model).save(tmp_path / "b.json")
        assert sw.verify(model, result.query, tmp_path / "b.json", exact=True).value == result.value


def test_a_damaged_strategy_is_caught(server, strategy, tmp_path):
    class Forgetful:
        """Keeps the strategy's memory, but gambles whenever it can."""

        def initial_memory(self, state):
            return 0

        def choice(self, state, memory):
            return "low" if "low" in server.actions(state) else 0

        def update(self, memory, state, choice, successor, weight=None):
            return 1 - memory

    assert sw.verify(server, QUERY, strategy)
    verified = sw.verify(server, QUERY, Forgetful())
    assert not verified.holds
    assert verified.upper < verified.optimum
    assert sw.verify(server, f"Pmax>=0.87 [ DFW<=6 {SERVED} ]", strategy)
    assert not sw.verify(server, f"Pmax>=0.88 [ DFW<=6 {SERVED} ]", strategy)


def test_swapped_memories_in_a_file_are_caught(figure, tmp_path):
    document = json.loads((STORED / "figure3-v1.json").read_text())
    rules = {rule["action"]: rule for rule in document["rules"] if rule["state"] == [8]}
    rules["b"]["memory"], rules["d"]["memory"] = rules["d"]["memory"], rules["b"]["memory"]
    (tmp_path / "c.json").write_text(json.dumps(document))
    verified = sw.verify(figure[3], FIGURE_3, tmp_path / "c.json")
    assert (verified.holds, verified.value, verified.optimum) == (False, 0, 1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "version 3.*Upgrade"),
        ('"action": "b"', '"action": "c"', "choice 0 is the action 'b'"),
        ('"state": [9], "memory"', '"state": [99], "memory"', "damaged"),
        ('"rules"', '"rulez"', "'rules' is missing"),
        ("]\n}", "", "not valid JSON"),
    ],
)
def test_faulty_files(figure, tmp_path, old, new, message):
    (tmp_path / "c.json").write_text((STORED / "figure3-v1.json").read_text().replace(old, new))
    with pytest.raises(sw.ModelError, match=message):
        sw.load_strategy(tmp_path / "c.json", figure[3])


@pytest.mark.parametrize(
    ("old", "new"), [("CAPACITY = 6", "CAPACITY = 7"), ("SUN = 0.5", "SUN = 0.4")]
)
def test_another_model_is_refused(strategy, tmp_path, old, new):
    strategy.save(tmp_path / "c.json")
    with pytest.raises(sw.ModelError, match="another model"):
        sw.load_strategy(
            tmp_path / "c.json", from_text(sw.example("server.nm").read_text().replace(old, new))
        )


def test_a_stormpy_scheduler_and_a_policy_table(server, tmp_path):
    model = stormpy.build_model(stormpy.parse_prism_program(sw.example("server.nm")))
    formula = stormpy.parse_property('R{"delay"}min=? [ F "served" ]')
    scheduler = stormpy.model_checking(model, formula, extract_scheduler=True).get_scheduler()
    picks = [scheduler.get_choice(s).get_deterministic_choice() for s in range(server.states)]
    rows = [
        [*server.valuation(s).values(), server.actions(s)[pick]] for s, pick in enumerate(picks)
    ]
    lines = [";".join(map(str, row)) for row in [[*server.valuation(0), "action"], *rows]]
    (tmp_path / "p.csv").write_text("\r\n".join(lines), "utf-16")
    values = {
        sw.verify(server, QUERY, p, exact=True).value
        for p in (scheduler, picks, tmp_path / "p.csv")
    }
    assert len(values) == 1
    with pytest.raises(sw.QueryError, match=r"job=1.*answers None.*low"):
        sw.verify(server, QUERY, {})
    with pytest.raises(sw.ModelError, match="same model"):
        sw.verify(sw.load(sw.example("figure3")), FIGURE_3, scheduler)


def test_the_weight_is_needed_only_where_it_tells_steps_apart(tmp_path):
    strategy = sw.check(from_text(HIDDEN_PAY), "P=? [ DFW<=4 mp() >= 0 ]", strategy=True).strategy
    start = strategy.initial_memory(0)
    small, large = (strategy.update(start, 0, 0, 1, weight) for weight in (-0.1, Fraction(-1, 5)))
    assert small != large
    assert strategy.update(small, 1, 0, 1) == start
    strategy.save(tmp_path / "c.json")
    controller = sw.Controller(tmp_path / "c.json")
    controller.step({"x": 0})
    with pytest.raises(sw.QueryError, match=r"-0\.1; -0\.2"):
        controller.step({"x": 1})
    assert controller.step({"x": 1}, weight=-0.2) == ("earn", 0)


def test_a_controller_runs_without_storm_and_refuses_the_impossible():
    script = f"""
import sys, storm_window as sw
controller = sw.Controller({str(STORED / "figure3-v1.json")!r})
assert controller.step({{"s": 1}}).action == "a"
assert not {{"stormpy", "numba", "numpy"}} & set(sys.modules)
controller.step({{"s": 8}})
"""
    error = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert "QueryError: in the model, the last action cannot lead to {'s': 8}" in error


def test_the_induced_chain_has_the_labels_and_rewards(server, strategy, tmp_path):
    for name in ("c.umb", "c.drn"):
        strategy.save(tmp_path / name)
    chain = strategy.induced_chain()
    assert chain.model_type == stormpy.models.ModelType.DTMC
    served = [server.valuation(s)["job"] == 2 for s in chain.original_states]
    assert [
        chain.labeling.get_state_has_label("served", s) for s in range(chain.nr_states)
    ] == served
    for model in (chain, sw.load(tmp_path / "c.umb"), sw.load(tmp_path / "c.drn")):
        for query in (QUERY, 'Pmax=? [ DFW<=8 mp("delay" + 0.2*"energy") <= 1 ]'):
            assert sw.check(model, query).value == pytest.approx(
                sw.verify(server, query, strategy).value
            )


def test_the_induced_chain_averages_no_reward(tmp_path):
    model = from_text(HIDDEN_PAY)
    strategy = sw.check(model, "P=? [ BW parity(x=0: 0, else: 2) ]", strategy=True).strategy
    query = "P=? [ FW<=1 mp() >= -0.15 ]"
    assert value(strategy.induced_chain(), query) == value(model, query) == 0
    with pytest.raises(sw.QueryError, match=r'"w".*DRN would drop it'):
        strategy.save(tmp_path / "c.drn")
    assert not list(tmp_path.iterdir())


def test_dtcontrol_rows_are_numbers_and_its_names_are_beside_them(figure, tmp_path):
    sw.check(figure[3], FIGURE_3, strategy=True).strategy.save(tmp_path / "c.csv")
    lines = (tmp_path / "c.csv").read_text().splitlines()
    config = json.loads((tmp_path / "c_config.json").read_text())
    assert lines[:2] == ["#NON-PERMISSIVE", "#BEGIN 2 1"]
    rows = [list(map(int, line.split(","))) for line in lines[2:]]
    assert len({(state, memory) for state, memory, _ in rows}) == len(rows) == 16
    assert sorted(config["y_category_names"]["0"][a] for s, _, a in rows if s == 8) == [
        "b",
        "c",
        "d",
    ]


def test_names_stay_text_in_dot_and_html(tmp_path):
    name = '<b>"x"\\N&amp;'
    (tmp_path / "m.tra").write_text(f"mdp\n0 0 0 1 a{name}\n0 1 1 1 other\n1 0 1 1\n")
    (tmp_path / "m.lab").write_text("#DECLARATION\ninit <i>\n#END\n0 init <i>\n")
    model, objective = sw.load(tmp_path / "m.tra"), 'FW<=1 parity("<i>": 0, else: 1)'
    result = sw.check(model, f"Pmax=? [ {objective} ]", strategy=True)
    result.strategy.save(tmp_path / "c.dot")
    assert r'choose a<b>\"x\"\\N&amp;amp;"' in (tmp_path / "c.dot").read_text()
    simulation, verified = sw.simulate(model, result.query), sw.verify(model, result.query, [0, 0])
    for shown in (result, result.strategy, simulation, verified):
        assert not re.search("<[bi]>", shown._repr_html_())
        assert re.search("&lt;[bi]&gt;", shown._repr_html_())
    assert "<td" in sw.classify(model, objective)._repr_html_()


def test_a_large_drawing_is_refused_and_the_old_file_stays(server, tmp_path):
    (tmp_path / "c.dot").write_text("old")
    with pytest.raises(sw.LimitError, match=r"too large.*\.json"):
        sw.check(server, f"Pmax=? [ DFW<=30 {SERVED} ]", strategy=True).strategy.save(
            tmp_path / "c.dot"
        )
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("c.dot", "old")]


def test_simulation_is_seeded_and_its_interval_holds_the_value(server, strategy):
    first, again, other = (
        sw.simulate(server, QUERY, steps=150, runs=20000, seed=s) for s in (1, 1, 2)
    )
    assert str(first) == str(again) != str(other)
    assert first.interval[0] < value(server, QUERY) < first.interval[1] < first.interval[0] + 0.01
    assert (
        sw.simulate(server, QUERY, strategy=strategy, steps=150, runs=20000, seed=1).share
        == first.share
    )


def test_the_trace_follows_each_window():
    model = from_text("dtmc module m x : [0..3]; [tick] true -> (x'=min(x+1, 3)); endmodule")
    simulation = sw.simulate(model, "P=? [ DFW<=2 mp(x=0: -2, x=1: -1, else: 1) >= 0 ]", steps=3)
    assert [(w.status, w.values) for w in simulation.windows[0]] == [
        ("failed", [-2, -3]),
        ("closed", [-1, 0]),
        ("closed", [1]),
    ]
    assert "#0 FAILS (sum -3); #1 opens (sum -1)" in str(simulation)
    assert (simulation.share, simulation.interval[0]) == (0, 0)
