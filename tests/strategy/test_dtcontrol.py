"""The number that dtControl returns for an action is the one that the environment takes."""

import json

import gymnasium
import numpy as np
import pytest

import storm_window as sw

SAFE = 'DSW=1 sum("reward") >= 0'


def exported(controller, folder):
    """The actions' numbers in each state, and their names."""
    controller.save(folder / "c.csv")
    config, actions = json.loads((folder / "c_config.json").read_text()), {}
    for row in np.loadtxt(folder / "c.csv", int, delimiter=",", ndmin=2).tolist():
        actions.setdefault(row[0], set()).add(row[-1])
    return actions, config.get("y_category_names", {}).get("0")


def controllers(model):
    return sw.shield(model, SAFE), sw.check(model, f"Sure [ {SAFE} ]", strategy=True).strategy


def test_the_frozen_lake_keeps_its_numbers(tmp_path):
    # A hole costs 1, as with reward_schedule=(1, -1, 0), which Gymnasium 1.2.0 lacks.
    lake = gymnasium.make("FrozenLake-v1").unwrapped
    for row in lake.P.values():
        for action, outcomes in row.items():
            row[action] = [
                (odds, target, -1 if lake.desc.flat[target] == b"H" else reward, ends)
                for odds, target, reward, ends in outcomes
            ]
    for controller in controllers(sw.from_gymnasium(lake)):
        actions, names = exported(controller, tmp_path)
        assert actions[1] == actions[2] == actions[3] == {3} and 3 in actions[0]
        assert names == ["0", "1", "2", "3"]


@pytest.mark.parametrize(
    "given, number, names",
    [
        (None, 2, ["0", "1", "2"]),
        (["left", "stay", "right"], 2, ["left", "stay", "right"]),
        ([4, 2, 1], 1, ["0", "1", "2", "3", "4"]),
        ([1, 0, -1], -1, None),
        ([0, 1, 10**9], 10**9, None),
    ],
)
def test_arrays_keep_their_numbers_also_when_saved(tmp_path, given, number, names):
    model = sw.from_arrays(np.ones((3, 1, 1)), rewards={"reward": [[-1, -1, 0]]}, actions=given)
    model.save(tmp_path / "m.umb")
    for controller in (*controllers(model), *controllers(sw.load(tmp_path / "m.umb"))):
        assert exported(controller, tmp_path) == ({0: {number}}, names)


@pytest.mark.parametrize(
    "labels, number, names",
    [
        (["", "", ""], 2, ["#0", "#1", "#2"]),
        (["a", "b", ""], 2, ["a", "b", "#2"]),
        (["a", "b", "b"], 3, ["a", "b", "b#1", "b#2"]),
    ],
)
def test_choices_without_a_name_of_their_own(tmp_path, labels, number, names):
    rows = "".join(f"0 {choice} 0 1 {label}\n" for choice, label in enumerate(labels))
    (tmp_path / "m.tra").write_text(f"mdp\n{rows}")
    (tmp_path / "m.lab").write_text("#DECLARATION\ninit\n#END\n0 init\n")
    model = sw.load(tmp_path / "m.tra")
    window = sw.Window("DSW", sw.Sum(np.array([-1, -1, 0])), 1)
    assert exported(sw.shield(model, window), tmp_path) == ({0: {number}}, names)
