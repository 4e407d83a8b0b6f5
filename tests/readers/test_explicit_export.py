"""PRISM's explicit export, and what both explicit formats have in common."""

import bz2
import gzip
import hashlib
import lzma
from fractions import Fraction

import pytest
from models import value

import storm_window as sw
from storm_window.readers.source import Source

pytestmark = pytest.mark.filterwarnings("error")

# From the start, dive ends deep with 2/5 and wait ends at the top. Only the start is not a sink.
EXPORT = {
    "m.tra": "# Transitions (MDP)\n3 4 5\n0 0 0 1\n1 0 0 0.4 dive\n1 0 2 3/5 dive\n"
    "1 1 2 1 wait\n2 0 2 1\n",
    "m.sta": "# States\n(depth,wet)\n0:(-7,true)\n1:(0,false)\n2:(1,false)\n",
    "m.lab": '# Labels\n0="init" 1="deadlock" 2="deep"\n0: 2\n1: 0\n',
    "m1.srew": '# Reward structure "air"\n# State rewards\n3 2\n0 -1/2\n2 3\n',
    "m1.trew": '# Reward structure "air"\n# Transition rewards\n3 4 0\n',
    "m2.srew": '# Reward structure "pay"\n# State rewards\n3 0\n',
    "m2.trew": '# Reward structure "pay"\n# Transition rewards\n3 4 2\n1 0 2 -2\n1 1 2 -1\n',
}
START = '0="init"\n0: 0\n'


def written(folder, files, encoding="utf-8"):
    for name, text in files.items():
        if text is not None:
            (folder / name).write_text(text, encoding)
    return folder / next(iter(files))


def assert_is_the_dive(model, air="air", pay="pay"):
    assert model.initial_states == [1]
    assert model.valuation(0) == {"depth": -7, "wet": True}
    assert model.valuation(0)["wet"] is True
    assert model.actions(1) == ["dive", "wait"]
    assert value(model, 'Pmax=? [ DFW<=2 response(depth=0, "deep" & wet) ]') == Fraction(2, 5)
    assert value(model, f'Pmin=? [ BW mp("{air}") >= 0 ]') == Fraction(3, 5)
    assert value(model, f'Pmax=? [ DFW<=3 mp("{pay}") >= 0 ]') == Fraction(2, 5)


@pytest.mark.parametrize("given", EXPORT)
def test_any_file_of_an_export_loads_the_model(tmp_path, given):
    written(tmp_path, EXPORT)
    assert_is_the_dive(sw.load(tmp_path / given))


def test_a_part_without_its_transitions(tmp_path):
    with pytest.raises(sw.ModelError, match=r"m\.tra is not beside it"):
        sw.load(written(tmp_path, {"m.sta": EXPORT["m.sta"]}))


def test_an_older_export_has_no_headings(tmp_path):
    def bare(text):
        return "".join(f" {line} \r\n\r\n" for line in text.splitlines() if line[0] != "#")

    path = written(tmp_path, {name: bare(text) for name, text in EXPORT.items()}, "utf-16")
    assert_is_the_dive(sw.load(path), "1", "2")


@pytest.mark.parametrize("name", ["m.pexp", "m.txt"])
def test_everything_in_one_file(tmp_path, name):
    text = "\n".join(EXPORT.values())
    assert_is_the_dive(sw.load(written(tmp_path, {name: text, "m.lab": START})))
    with pytest.raises(sw.ModelError, match=rf"{name}, line 11: expected a state's number"):
        sw.load(
            written(tmp_path, {name: text.replace("1:(0,false)", "1:(0)").replace("\n\n", "\n", 1)})
        )


def test_compressed_files(tmp_path):
    packers = [(".gz", gzip.compress), (".xz", lzma.compress), (".bz2", bz2.compress)] * 3
    for (name, text), (ending, pack) in zip(EXPORT.items(), packers, strict=False):
        (tmp_path / f"{name}{ending}").write_bytes(pack(text.encode()))
    assert_is_the_dive(sw.load(tmp_path / "m.tra.gz"))


@pytest.mark.parametrize("level", range(1, 10))
def test_bzip2_of_any_level(tmp_path, level):
    (tmp_path / "m.bz2").write_bytes(bz2.compress(sw.example("figure2.pm").read_bytes(), level))
    assert sw.load(tmp_path / "m.bz2").states == 2


def test_another_models_rewards_are_left_to_it(tmp_path):
    model = sw.load(written(tmp_path, {**EXPORT, "m2.tra": EXPORT["m.tra"]}))
    assert value(model, "Pmin=? [ BW mp() >= 0 ]") == Fraction(3, 5)


def test_a_state_without_rows_keeps_its_reward(tmp_path):
    files = {"m.tra": "3 2\n0 1 1/3 a\n0 2 2/3 b\n", "m.lab": START, "m.srew": "3 1\n2 -1\n"}
    with pytest.warns(sw.StormWindowWarning, match="2 deadlock states"):
        model = sw.load(written(tmp_path, files))
    assert model.actions(0) == [""]
    assert value(model, "P=? [ BW mp() >= 0 ]") == Fraction(1, 3)


@pytest.mark.parametrize("is_storms", [False, True])
@pytest.mark.parametrize(
    ("rewards", "due"),
    [(["0 1 -1"], Fraction(1, 2)), (["0 1 -1", "0 1 1"], Fraction(7, 8)), (["0 1 1"] * 3, None)],
)
def test_an_outcome_listed_twice(tmp_path, is_storms, rewards, due):
    rows, paid = "0 1 1/8\n0 0 0\n0 2 1/2\n0 1 3/8\n1 1 1\n2 2 1\n", "\n".join(rewards)
    files = {"m.tra": f"3 6\n{rows}", "m.trew": f"3 {len(rewards)}\n{paid}", "m.lab": START}
    if is_storms:
        files = {"m.tra": f"dtmc\n{rows}", "m.trans.rew": paid, "m.lab": START}
    model, query = sw.load(written(tmp_path, files)), "P=? [ DFW<=1 mp() >= 0 ]"
    assert model.transitions == 4
    if due is None:
        with pytest.raises(sw.ModelError, match="repeats"):
            sw.check(model, query)
    else:
        assert value(model, query) == due
        assert sw.check(model, query).value == pytest.approx(due)


def test_printed_floats_are_the_numbers_they_stand_for(tmp_path):
    files = {
        "m.tra": "3 4\n0 1 0.30000000000000004\n0 2 0.7\n1 1 1.0\n2 2 1\n",
        "m.lab": START,
        "m.srew": "3 2\n1 0.3333333333333333\n2 1.0E-4\n",
    }
    query = "P=? [ BW mp() >= 1/3 ]"
    assert value(sw.load(written(tmp_path, files)), query) == Fraction(3, 10)
    files["m.srew"] = "3 1\n1 0.333333333333\n"
    with pytest.warns(sw.StormWindowWarning, match="0.333333333333 is taken as written"):
        assert value(sw.load(written(tmp_path, files)), query) == 0


@pytest.mark.parametrize(
    ("first", "name", "text"),
    [("1 1", "m.srew", ""), ("1 1", "m.trew", "1 0\n"), ("dtmc", "m.state.rew", "\n")],
)
def test_an_empty_reward_file_gets_a_warning(tmp_path, first, name, text):
    with pytest.warns(sw.StormWindowWarning, match=f"{name} is empty"):
        model = sw.load(written(tmp_path, {"m.tra": f"{first}\n0 0 1", "m.lab": START, name: text}))
    assert [value(model, f"P=? [ BW mp() >= {bound} ]") for bound in (0, 1)] == [1, 0]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("m.tra", "2 0 2 1\n", "", "line 2: this announces 5 lines, but 4 follow"),
        ("m.tra", "2 0 2 1", "2 0 3 1", "line 7: expected states from 0 to 2"),
        ("m.tra", "3/5 dive", "3/5 swim", "line 5: .*another action"),
        ("m.tra", "0.4", "[0.3,]", "line 4: expected the columns"),
        ("m1.srew", "2 3\n", "2 [3,4]\n", "a reward cannot be an interval"),
        ("m.tra", "(MDP)", "(CTMC)", "continuous time"),
        ("m.tra", "3 4 5", "3 4 5 2", "POMDP"),
        ("m.sta", "2:(1,false)\n", "", "2 of the 3 states"),
        ("m.sta", "2:(1,false)", "1:(1,false)", "line 5: this repeats"),
        ("m.sta", "2:(1,false)", "2:(1,0)", "line 5: expected"),
        ("m.lab", "0: 2", "0: 2 5", "line 3: declare"),
        ("m.lab", "1: 0", "3: 0", "line 4: expected a state from 0 to 2"),
        ("m.lab", "0: 2\n1: 0\n", "", "no initial state"),
        ("m.lab", "", None, r"m\.lab is missing"),
        ("m1.srew", "3 2", "4 2", "for 4 states"),
        ("m1.srew", "2 3\n", "", "announces 2 lines"),
        ("m2.srew", "pay", "air", "already gives"),
    ],
)
def test_faulty_exports(tmp_path, name, old, new, message):
    files = {**EXPORT, name: None if new is None else EXPORT[name].replace(old, new)}
    with pytest.raises(sw.ModelError, match=message):
        sw.check(sw.load(written(tmp_path, files)), 'Pmax=? [ BW mp("air") >= 0 ]')


def test_the_digest_of_storms_format_is_that_of_the_first_release(tmp_path):
    files = {
        "m.tra": "dtmc\n0 0 1",
        "m.lab": "#DECLARATION\ninit\n#END\n0 init",
        "m.state.rew": "0 1",
    }
    due = hashlib.sha256(b"".join(hashlib.sha256(t.encode()).digest() for t in files.values()))
    path = written(tmp_path, {**files, "m.sta": "(x)\n0:(1)", "m.srew": "1 1\n0 9"})
    arguments = path, "P=? [ FW<=L mp() >= 0 ]", {"L": 1}
    assert sw.sweep(*arguments, csv=tmp_path / "s.csv")[0].value == 1
    (tmp_path / "m.trans.rew.gz").write_bytes(gzip.compress(b"0 0 -2"))
    assert Source.read(path).digest == due.hexdigest()
    assert sw.sweep(*arguments)[0].value == 0
    with pytest.raises(sw.QueryError, match="other reward files"):
        sw.sweep(*arguments, csv=tmp_path / "s.csv")


def test_the_digest_of_an_export_covers_every_file(tmp_path):
    digests = {
        Source.read(written(tmp_path, {**EXPORT, name: EXPORT[name] + "\n"})).digest
        for name in EXPORT
    }
    assert len(digests) == len(EXPORT)
