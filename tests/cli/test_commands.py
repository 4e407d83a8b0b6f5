"""The small commands, and what is refused before any work."""

import pytest

import storm_window as sw
from storm_window.cli.main import run

OBJECTIVE = 'DSW=4 count("miss") <= 2'
QUERY = f"Pmax=? [ {OBJECTIVE} ]"


@pytest.fixture(autouse=True)
def examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(["examples", "--copy", "."]) == 0


def test_an_edited_example_is_not_replaced(tmp_path, capsys):
    (tmp_path / "task.nm").write_text("mine")
    assert run(["examples", "--copy", "."]) == 2
    assert (tmp_path / "task.nm").read_text() == "mine"
    capsys.readouterr()
    assert run(["examples"]) == 0
    assert str(sw.example("task")) in capsys.readouterr().out.split("\n")


def test_a_built_model_is_shielded_and_simulated(capsys):
    assert run(["build", "task.nm", "--output", "task.umb"]) == 0
    assert run(["shield", "task.umb", OBJECTIVE, "--output", "shield.json"]) == 0
    assert run(["verify", "task.umb", OBJECTIVE, "shield.json"]) == 0
    assert run(["simulate", "task.umb", QUERY, "--runs", "10"]) == 0
    assert "no failed window in 10 of 10 runs" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["check", "task.nm", QUERY, "--csv", "task.nm"], "would replace the model"),
        (["check", "task.nm", QUERY, QUERY, "--plot", "p.png"], "for a single query"),
        (["check", "task.nm", QUERY, "--plot", "missing/p.png"], "a folder that exists"),
        (["check", "task.nm", QUERY, "--const", "K=1,K=2"], "gives K twice"),
        (["sweep", "task.nm", QUERY, "--const", "K=1:2", "--log"], "--log is for a picture"),
        (["sweep", "task.nm", QUERY, "--const", "a=1:2,b=1:2,c=1:2", "--plot", "p.png"], "two"),
    ],
)
def test_faulty_options_are_refused(arguments, message, capsys):
    assert run(arguments) == 2
    assert message in capsys.readouterr().err


def test_all_states_gives_a_controller_that_can_start_anywhere(tmp_path):
    model, saved = tmp_path / "m.nm", tmp_path / "s.json"
    model.write_text("""mdp module m s : [0..2];
        [good] s=0 -> (s'=1); [bad] s=0 -> (s'=2); [stay] s>0 -> true; endmodule""")
    check = ["check", str(model), "Pmax=? [ F s=1 ]", "--strategy", str(saved)]
    assert run([*check, "--all-states"]) == 0
    assert sw.Controller(saved).step({"s": 2}).action == "stay"
    assert run(check) == 0
    with pytest.raises(sw.StormWindowError):
        sw.Controller(saved).step({"s": 2})
