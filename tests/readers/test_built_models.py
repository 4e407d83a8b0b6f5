"""A saved model answers as its source does, and Storm can read it."""

import gzip
import json
import pickle
import tarfile
from fractions import Fraction
from pathlib import Path

import jani_documents as jani
import oracle
import pytest
import stormpy
from models import SERVED, from_text, loaded, random_mdp, value
from oracle import Spec

import storm_window as sw
from storm_window.cli.main import run
from storm_window.readers.built import file

SEEDS = [1, 2, 6, 20]
STORED = Path(__file__).parents[1] / "stored" / "model-v1.umb"
# What a plain archive loses: overlapping commands, a deadlock's reward, long numbers, definitions.
TEXT = """dtmc const int N; const double p = 1/7 + 1e-30; formula far = x >= N-1;
module m x : [-2..N] init 0; b : bool;
  [up] x<N -> p : (x'=x+1) + 1-p : (b'=!b);
  [down] x<N -> p : (x'=x+1) + 1-p : (x'=max(x-1, -2));
endmodule
label "end" = x=N; label "odd" = 1/x > 0;
rewards "gain" [up] true : 1/3; [down] true : -1/3; x=N : 1/7; endrewards
rewards "long" b : 10^30+p; endrewards
rewards "faulty" true : 1/x; endrewards"""
QUERIES = [
    'P=? [ DFW<=N+1 mp("gain") >= -1/N^2 ]',
    'P=? [ DFW<=6 response(far & !b, "end") ]',
    'R{"gain"}=? [ C<=5 ]',
    'R{"long"}=? [ C<=3 ]',
    'T=? [ F "deadlock" ]',
]


def saved(model, folder):
    model.save(folder / "m.umb")
    return sw.load(folder / "m.umb")


def shown(model):
    return [(list(model.valuation(s).items()), model.actions(s)) for s in range(model.states)]


@pytest.fixture(scope="module")
def source():
    with pytest.warns(sw.StormWindowWarning, match="deadlock"):
        return from_text(TEXT, constants={"N": 3})


@pytest.fixture(scope="module")
def path(source, tmp_path_factory):
    with pytest.warns(sw.StormWindowWarning, match="left out for Storm"):
        source.save(path := tmp_path_factory.mktemp("built") / "m.umb")
    return path


def test_random_models_against_the_definitions(seed, tmp_path):
    mdp = random_mdp(seed)
    model = saved(loaded(mdp), tmp_path)
    for spec in (Spec("DFW", "mp", 3), Spec("FW", "parity", 2)):
        assert value(model, f"Pmax=? [ {spec} ]") == oracle.probability(mdp, [spec])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["new", "stored", "pickled", "compressed"])
def test_it_answers_as_its_source(source, path, kind, tmp_path):
    (tmp_path / "m.umb.gz").write_bytes(gzip.compress(path.read_bytes()))
    model = sw.load({"stored": STORED, "compressed": tmp_path / "m.umb.gz"}.get(kind, path))
    model = pickle.loads(pickle.dumps(model)) if kind == "pickled" else model
    assert shown(model) == shown(source)
    assert [value(model, query) for query in QUERIES] == [value(source, q) for q in QUERIES]
    for query in ('P=? [ F "odd" ]', 'P=? [ BW mp("faulty") >= 0 ]'):
        with pytest.raises(sw.ModelError, match=r"model\.nm, line .*divides by"):
            sw.check(model, query)


def test_a_strategy_serves_both(server, tmp_path):
    query, model = f"Pmax=? [ DFW<=6 {SERVED} ]", saved(server, tmp_path)
    for name, own in (("source", server), ("built", model)):
        sw.check(own, query, strategy=True).strategy.save(tmp_path / f"{name}.json")
    assert sw.verify(model, query, tmp_path / "source.json").holds
    assert sw.verify(server, query, tmp_path / "built.json").holds


def test_janis_arrays_and_automata_keep_their_names(tmp_path):
    steps = jani.in_turn([("a", jani.array(4, 5, 6))], [("own", 2)])
    robot = steps | {"variables": [jani.integer("own")]}
    source = jani.load(robot, variables=[jani.array_variable("a", [1, 2])])
    model = saved(source, tmp_path)
    assert shown(model) == shown(source)
    assert value(model, "Tmax=? [ F m.own=2 & a_at_1=5 ]") == 2
    assert stormpy.build_model_from_umb(str(tmp_path / "m.umb")).nr_states == model.states


def test_an_irrational_probability_stays_so(tmp_path):
    text = "dtmc module m x : [0..2]; [] x=0 -> 0.5^0.5 : (x'=1) + 1-0.5^0.5 : (x'=2);"
    model = saved(from_text(f"{text} [] x>0 -> true; endmodule"), tmp_path)
    assert sw.check(model, "P=? [ F x=1 ]").value == pytest.approx(0.5**0.5)
    with pytest.raises(sw.ModelError, match="irrational"):
        value(model, "P=? [ F x=1 ]")


def test_storm_reads_it(server, source, path, tmp_path):
    theirs = stormpy.build_model_from_umb(str(path))
    for query in ('R{"gain"}=? [ C<=2 ]', 'P=? [ F<=9 "end" ]'):
        found = stormpy.model_checking(theirs, stormpy.parse_property(query)).get_value(0)
        assert found == pytest.approx(float(value(source, query)), abs=1e-12)
    assert [own for own, _ in shown(sw.load(theirs))] == [
        sorted(own, key=lambda item: item[0] != "b") for own, _ in shown(source)
    ]
    server.save(tmp_path / "server.umb")
    assert shown(sw.load(stormpy.build_model_from_umb(str(tmp_path / "server.umb")))) == shown(
        server
    )


def test_constants_may_be_given_again_but_not_changed(path):
    assert sw.load(path, {"N": 3}).states == sw.load(path).states
    with pytest.raises(sw.ModelError, match="was built with N=3, not 4"):
        sw.load(path, {"N": 4})


def test_a_changed_or_short_file_is_refused(path, tmp_path):
    data = path.read_bytes()
    with tarfile.open(path) as archive:
        members = archive.getmembers()
    changed = [
        data[: m.offset_data] + b"\x7f" + data[m.offset_data + 1 :] for m in members if m.size
    ]
    for broken in changed + [data[: member.offset] for member in members[1:]]:
        (tmp_path / "m.umb").write_bytes(broken)
        with pytest.raises(sw.ModelError, match=r"(Build|Export) it again"):
            sw.load(tmp_path / "m.umb")


def test_a_later_version_is_refused(server, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(file, "VERSION", 3)
        server.widened(0.1).save(tmp_path / "m.umb")
    with pytest.raises(sw.ModelError, match="version 3"):
        sw.load(tmp_path / "m.umb")


def test_the_command(tmp_path, capfd):
    source, built = str(sw.example("figure2-open.pm")), str(tmp_path / "m.umb")
    assert run(["build", source, "--const", "p=1/3", "--output", built]) == 0
    assert run(["info", built]) == 0
    assert "constants: p=1/3" in capfd.readouterr().out
    query = "P=? [ DFW<=3 parity() ]"
    assert run(["check", built, query, "--const", "p=1/3", "--exact", "--json"]) == 0
    assert Fraction(json.loads(capfd.readouterr().out)["results"][0]["exact"]) == Fraction(5, 9)
    assert run(["build", source, "--const", "p=1/3", "--output", str(tmp_path / "m.drn")]) == 2
    assert "End its name in .umb" in capfd.readouterr().err
