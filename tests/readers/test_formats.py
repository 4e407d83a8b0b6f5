"""Every format, and every ordinary way of saving a file, gives the same answer."""

import gzip
import json
from fractions import Fraction

import pytest
import stormpy
from models import SERVED, from_text, jani_document, value
from oracle import Mdp

import storm_window as sw

TEXT = "// Résumé: 5 €\n" + sw.example("server.nm").read_text()
QUERIES = (f"Pmax=? [ DFW<=5 {SERVED} ]", 'Pmax=? [ DFW<=7 mp("delay" + 0.1*"energy") <= 0.8 ]')
SPELLINGS = {
    "bom": TEXT.encode("utf-8-sig"),
    "utf16": TEXT.encode("utf-16"),
    "utf16 without a mark": TEXT.encode("utf-16-be"),
    "utf32": TEXT.encode("utf-32"),
    "windows": TEXT.replace("\n", "\r\n").encode("cp1252"),
    "cyrillic": TEXT.replace("Résumé: 5 €", "Сервер").encode("cp1251"),
    "old mac": TEXT.replace("\n", "\r").encode(),
    "tabs and hard spaces": TEXT.replace("  ", "\t\u00a0").encode(),
    "old keyword": TEXT.replace("\nmdp\n", "\nnondeterministic\n").encode(),
    "no keyword": TEXT.replace("\nmdp\n", "\n").encode(),
    "late keyword": (TEXT.replace("\nmdp\n", "\n") + "mdp // at last").encode(),
    "gzip": gzip.compress(TEXT.encode()),
}

EXPLICIT = {
    "m.tra": "mdp\n0 0 1 0.25\n0 0 2 3/4\n0 1 2 1 quit\n1 0 1 1\n",
    "m.lab": "#DECLARATION\ninit end\n#END\n0 init\n2 end\n",
    "m.trans.rew": "mdp\n0 0 1 0.3\n0 0 2 -0.1\n0 1 2 -7\n",
    "m.state.rew": "1 0.5\n2 0.05\n",
}


def explicit(folder, encoding="utf-8", **changes):
    for name, text in {**EXPLICIT, **changes}.items():
        (folder / name).write_text(text, encoding)
    return folder / "m.tra"


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_prism_files_as_people_save_them(server, spelling):
    model = from_text(SPELLINGS[spelling], "Modèle (v 2).NM")
    assert [value(model, query) for query in QUERIES] == [value(server, query) for query in QUERIES]


def test_the_old_chain_keyword():
    model = from_text(sw.example("figure2.pm").read_text().replace("dtmc", "probabilistic"))
    assert value(model, 'P=? [ DFW<=3 parity("priority") ]') == Fraction(3, 4)


@pytest.mark.parametrize("kind", ["jani", "drn", "rational drn", "umb"])
def test_storms_exports_are_recognised_by_content(server, tmp_path, kind):
    program, path = stormpy.parse_prism_program(sw.example("server.nm")), tmp_path / "model.dat"
    if kind == "jani":
        stormpy.io.export_jani_to_file(path, program.to_jani([])[0])
    else:
        model = stormpy.build_model[stormpy.Rational if "rational" in kind else float](program)
        (stormpy.io.export_to_umb if kind == "umb" else stormpy.io.export_to_drn)(model, path)
    for query in QUERIES:
        assert value(sw.load(path), query) == value(server, query)


def test_state_and_choice_numbers_are_storms(server):
    options = stormpy.BuilderOptions(build_full=True)
    theirs = sw.load(
        stormpy.build_model(stormpy.parse_prism_program(sw.example("server.nm")), options=options)
    )
    for state in range(server.states):
        assert (server.valuation(state), server.actions(state)) == (
            theirs.valuation(state),
            theirs.actions(state),
        )


@pytest.mark.filterwarnings("ignore:.*deadlock")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_explicit_files_with_negative_transition_rewards(tmp_path, encoding):
    model = sw.load(explicit(tmp_path, encoding))
    assert model.actions(0) == ["", "quit"]
    assert [value(model, f"Pmax=? [ DFW<={k} mp() >= 0 ]") for k in (2, 3)] == [Fraction(1, 4), 1]
    assert value(model, 'Pmax=? [ BW parity("end": 1, else: 0) ]') == Fraction(1, 4)


@pytest.mark.filterwarnings("ignore:.*deadlock")
@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.tra", "mdp\n0 0 1 1\n1 0 x 1\n", "m.tra, line 3: expected the columns"),
        ("m.tra", "ctmc\n0 1 2.5\n", "CTMC"),
        ("m.lab", "#DECLARATION\ninit\n#END\n9 init\n", "m.lab, line 4: expected a state"),
        ("m.lab", "#DECLARATION\ninit\n#END\n", "no initial state"),
        ("m.trans.rew", "0 0 1 1\n\n1 0 2 5\n", "m.trans.rew, line 3: .*does not have this"),
        ("m.state.rew", "1 1\n1 2\n", "m.state.rew, line 2: this repeats"),
    ],
)
def test_faulty_explicit_files(tmp_path, name, text, message):
    with pytest.raises(sw.ModelError, match=message):
        sw.check(sw.load(explicit(tmp_path, **{name: text})), "Pmax=? [ BW mp() >= 0 ]")


def test_branch_rewards_of_umb_and_stormpy_models(tmp_path):
    third = Fraction(1, 3)
    loops = [[[(state, 3 * third, 0)]] for state in (1, 2)]
    document = jani_document(Mdp([[[(1, third, 8), (2, 2 * third, -1)]], *loops], [0] * 3))
    query = 'Pmax=? [ DFW<=4 mp("w") >= 0 ]'
    strategy = sw.check(from_text(json.dumps(document)), query, strategy=True).strategy
    strategy.save(tmp_path / "chain.umb")
    for model in (
        sw.load(tmp_path / "chain.umb"),
        stormpy.build_model_from_umb(tmp_path / "chain.umb"),
    ):
        assert value(model, query) == third


def test_a_drn_deadlock_keeps_its_reward():
    text = "@type: DTMC\n@parameters\n\n@reward_models\nw\n@nr_states\n2\n@nr_choices\n1\n@model\n"
    with pytest.warns(sw.StormWindowWarning, match="1 deadlock"):
        model = from_text(text + "state 0 [0] init\n\taction 0\n\t\t1 : 1\nstate 1 [-0.5]\n")
    assert [value(model, f"P=? [ BW mp() >= {bound} ]") for bound in ("-0.5", "-0.4")] == [1, 0]


def test_guards_see_formulas_constants_and_unchanging_variables():
    model = from_text(
        """dtmc const int N; const int TOP = 2*N; formula high = x > TOP/3;
        module m x : [0..TOP]; fixed : bool init true; [] true -> (x'=mod(x+1, TOP)); endmodule""",
        constants={"N": 3},
    )
    assert sw.check(model, "P>=1 [ FW<=? response(high & fixed, x=N-3) ]").size == 4
    assert value(model, "P=? [ FW<=TOP mp(x=0: N, else: 0) >= 3/TOP ]") == 1


def test_a_drn_with_trailing_spaces_and_a_zero_probability():
    lines = ["@type: DTMC", "@parameters", "", "@reward_models", "", "@nr_states", "2", "@model"]
    lines += ["state 0 init", "action 0", "0 : 1", "1 : 0", "", "state 1 bad", "action 0", "1 : 1"]
    model = from_text("".join(f"{line}  \n" if line else "\n" for line in lines))
    assert sw.check(model, 'Sure [ DFW<=1 parity("bad": 1, else: 0) ]').holds
