"""UMB and DRN files from other writers than Storm, and the files that Storm is handed."""

import io
import json
import os
import sys
import tarfile
import tempfile
from fractions import Fraction

import numpy as np
import pytest
from models import SERVED, from_text, value

import storm_window as sw
from storm_window.storm.native import scratch

pytestmark = pytest.mark.filterwarnings("error")

DOUBLE, BOOL = {"type": "double", "size": 64}, {"type": "bool", "size": 1}
GAIN = 'P=? [ BW mp("gain") >= 0 ]'
GAIN_FILE = "annotations/rewards/gain/states/values.bin"


def umb(folder, files=(), rewards=(), aps=(), system=(), **index):
    """A coin that ends in state 1 with 1/4, and in state 2, whose gain is -1, with 3/4."""
    on_states = {"applies-to": ["states"]}
    index = {
        "format-version": 1,
        "transition-system": {
            "time": "discrete",
            "#players": 0,
            "#states": 3,
            "#choices": 3,
            "#branches": 4,
            "branch-probability-type": DOUBLE,
            **dict(system),
        },
        "annotations": {
            "rewards": {
                name: on_states | entry
                for name, entry in {"gain": {"type": DOUBLE}, **dict(rewards)}.items()
            },
            "aps": {name: on_states | {"type": BOOL} | entry for name, entry in dict(aps).items()},
        },
        **{key.replace("_", "-"): entry for key, entry in index.items()},
    }
    members = {
        "index.json": json.dumps(index).encode(),
        "state-is-initial.bin": b"\1",
        "choice-to-branches.bin": np.array([0, 2, 3, 4], "<u8"),
        "branch-to-target.bin": np.array([2, 1, 1, 2], "<u8"),
        "branch-to-probability.bin": np.array([0.75, 0.25, 1, 1]),
        GAIN_FILE: np.array([0.0, 0, -1]),
        **dict(files),
    }
    with tarfile.open(folder / "m.umb", "w") as archive:
        for name, content in members.items():
            if content is not None:
                header = tarfile.TarInfo(name)
                header.size = len(data := bytes(content))
                archive.addfile(header, io.BytesIO(data))
    return folder / "m.umb"


def test_version_0_is_read_only_with_the_files_of_version_1(tmp_path):
    assert value(sw.load(umb(tmp_path, format_version=0)), GAIN) == Fraction(1, 4)
    for path in (
        lambda: umb(tmp_path, {"state-is-initial.bin": None}, format_version=0),
        lambda: umb(tmp_path, format_version=2),
    ):
        with pytest.raises(sw.ModelError, match="UMB version is"):
            sw.load(path())


def test_files_that_are_left_out_hold_zeros(tmp_path):
    variable = {"name": "x", "type": {"type": "uint", "size": 8}, "offset": 4}
    files = {
        GAIN_FILE: None,
        "actions/choices/string-mapping.bin": np.array([0, 4], "<u8"),
        "actions/choices/strings.bin": b"toss",
    }
    valuations = {"states": {"classes": [{"variables": [variable]}]}}
    model = sw.load(umb(tmp_path, files, aps={"never": {}}, valuations=valuations))
    assert (model.actions(1), model.valuation(2), value(model, GAIN)) == (["toss"], {"x": 4}, 1)
    assert value(model, 'P=? [ DFW<=1 parity("never": 1, else: 0) ]') == 1


def test_steps_into_state_0_need_neither_offsets_nor_targets(tmp_path):
    files = dict.fromkeys(["choice-to-branches.bin", "branch-to-target.bin"])
    files["branch-to-probability.bin"] = np.ones(6, "<i8")
    system = {"#branches": 3, "branch-probability-type": {"type": "rational"}}
    model = sw.load(umb(tmp_path, files, system=system))
    assert (model.transitions, value(model, GAIN)) == (3, 1)


def test_files_that_were_cut_off_do_not_hold_zeros(tmp_path):
    path = umb(tmp_path)
    with tarfile.open(path) as archive:
        end = archive.getmember(GAIN_FILE).offset
    path.write_bytes(path.read_bytes()[:end])
    with pytest.raises(sw.ModelError, match="not a whole UMB archive"):
        sw.load(path)


@pytest.mark.parametrize("bits", [8, 24, 64, 128])
def test_whole_rewards_of_any_width(tmp_path, bits):
    data = b"".join(n.to_bytes(bits // 8, "little", signed=True) for n in (0, 0, -1))
    path = umb(tmp_path, {GAIN_FILE: data}, {"gain": {"type": {"type": "int", "size": bits}}})
    assert value(sw.load(path), GAIN) == Fraction(1, 4)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"type": DOUBLE, "probability-type": DOUBLE}, "distribution"),
        ({"type": {"type": "double-interval", "size": 128}}, "interval"),
        ({"type": {"type": "string", "size": 64}}, "string"),
    ],
)
def test_a_reward_that_is_no_number_is_refused_only_when_used(tmp_path, entry, message):
    files = {"annotations/rewards/odd/states/values.bin": np.arange(6.0)}
    model = sw.load(umb(tmp_path, files, {"odd": entry}))
    assert value(model, GAIN) == Fraction(1, 4)
    with pytest.raises(sw.ModelError, match=f'"odd".*{message}'):
        sw.check(model, GAIN.replace("gain", "odd"))


def test_a_label_of_choices_is_not_taken_for_one_of_no_states(tmp_path):
    model = sw.load(umb(tmp_path, aps={"risky": {"applies-to": ["choices"]}}))
    with pytest.raises(sw.QueryError, match='unknown label "risky"'):
        sw.check(model, 'P=? [ BW parity("risky": 1, else: 0) ]')


def drn(names, first, second, head=""):
    return (
        f"{head}@type: DTMC\n@parameters\n\n{names}@nr_states\n2\n@nr_choices\n2\n@model\n"
        f"state 0 [{first}] init\n\taction 0\n\t\t1 : 1\n"
        f"state 1 [{second}] deadlock\n\taction 0\n\t\t1 : 1\n"
    )


def test_only_storm_is_blamed_for_the_rewards_of_deadlocks(tmp_path):
    def archive(tool):
        files = {"annotations/aps/deadlock/states/values.bin": b"\4"}
        return sw.load(umb(tmp_path, files, aps={"deadlock": {}}, file_data={"tool": tool}))

    def text(head):
        return from_text(drn("@reward_models\ngain\n", 0, -1, head))

    assert [value(model, GAIN) for model in (archive("PRISM"), text(""))] == [Fraction(1, 4), 0]
    for model in (archive("Storm"), text("// Exported by storm\n")):
        with pytest.warns(sw.StormWindowWarning, match="Storm set their state rewards"):
            sw.check(model, GAIN)


@pytest.mark.parametrize("head", ["", "@value_type: double\n"])
@pytest.mark.parametrize(
    ("names", "rewards"),
    [
        ("@reward_models\n \n", "-1"),
        ("@reward_models\n\n", "-1"),
        ("@reward_models\n", "-1"),
        ("", "-1"),
        ("@reward_models\n a \n", "-1, 5"),
        ("@reward_models\na  \n", "5, -1"),
        ("@reward_models\na\n", "5, -1"),
        ("@reward_models\na  b \n", "5, -1, 6"),
    ],
)
def test_the_unnamed_reward_of_a_drn(head, names, rewards):
    model = from_text(drn(names, rewards, rewards, head))
    assert [value(model, f'P=? [ BW mp("") >= {bound} ]') for bound in (-1, 0)] == [1, 0]
    if "5" in rewards:
        assert [value(model, f'P=? [ BW mp("a") >= {bound} ]') for bound in (5, 6)] == [1, 0]


def test_off_linux_storm_gets_a_real_file(server, tmp_path, monkeypatch):
    query, folder = f"Pmax=? [ DFW<=5 {SERVED} ]", tmp_path / "temporary"
    due = sw.check(server, query).value
    folder.mkdir()
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.delattr(os, "memfd_create", raising=False)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    with scratch([b"text"]) as (_, path):
        assert [(str(file), file.read_bytes()) for file in folder.iterdir()] == [(path, b"text")]
    result = sw.check(sw.load(sw.example("server.nm")), query, strategy=True)
    result.strategy.save(tmp_path / "chain.drn")
    again = sw.check(sw.load(tmp_path / "chain.drn"), query)
    assert [result.value, again.value] == pytest.approx([due, due])
    assert not list(folder.iterdir())


@pytest.mark.parametrize("number", ["1/0", "0/0.0", "1 / -0", "1/.0", "1/0e3"])
def test_a_drn_that_divides_by_zero_does_not_kill_the_process(number):
    names = "@reward_models\na b\n"
    with pytest.raises(sw.ModelError, match="line 11: a number divides by zero"):
        from_text(drn(names, f"1/2, {number}", "0, 0"))
    with pytest.raises(sw.ModelError, match="line 13: a number divides by zero"):
        from_text(drn(names, "0, 0", "0, 0").replace("1 : 1", f"1 : {number}"))


def test_a_drn_may_divide_by_zero_in_a_comment_or_a_name():
    text = drn("@reward_models\na\n", "1/0.5", "1/02", "// 0 : 1/0\n")
    model = from_text(text.replace("init", "init x/0"))
    assert value(model, 'R{"a"}=? [ C<=2 ]') == Fraction(5, 2)


def test_a_parametric_drn_needs_an_initial_state():
    text = drn("@reward_models\na\n", 0, 0).replace(" init", "")
    with pytest.raises(sw.ModelError, match="has no initial state"):
        from_text(text.replace("@parameters\n", "@parameters\np"), parametric=True)


@pytest.mark.parametrize("number", ["1e400", "-1e400"])
def test_a_parametric_drn_with_a_probability_past_the_floats(number):
    text = drn("@reward_models\na\n", 0, 0).replace("1 : 1", f"1 : {number}")
    with pytest.raises(sw.ModelError, match=r"sum to -?10{400}, not 1"):
        from_text(text.replace("@parameters\n", "@parameters\np"), parametric=True)
