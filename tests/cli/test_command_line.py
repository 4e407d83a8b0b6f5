"""The command: its output, its exit status, its limits and its interruption."""

import csv
import json
import os
import pty
import re
import resource
import signal
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest
from models import SERVED, from_text, jani_document
from oracle import Mdp

import storm_window as sw
from storm_window.cli.main import run
from storm_window.support.system.memory import container_headroom

SERVER, OPEN = str(sw.example("server.nm")), str(sw.example("figure2-open.pm"))
QUERY = f"Pmax=? [ DFW<=6 {SERVED} ]"
STORED = Path(__file__).parents[1] / "stored"
COMMAND = [sys.executable, "-m", "storm_window"]
# Every sum of these weights is another state of the unfolding.
HEAVY = """dtmc module m x : [0..3];
  [] true -> 1/4 : (x'=0) + 1/4 : (x'=1) + 1/4 : (x'=2) + 1/4 : (x'=3);
endmodule rewards x=0 : -1000003; x=1 : -999331; x=2 : 998117; x=3 : 1000507; endrewards"""
ENDLESS = "dtmc module m x : [0..2000000000]; [] true -> (x'=min(x+1, 2000000000)); endmodule"


@pytest.fixture
def command(capfd):
    def call(*arguments):
        return run([str(argument) for argument in arguments]), *capfd.readouterr()

    return call


def process(*arguments, limits=None, **options):
    def restrict():
        for kind, limit in (limits or {}).items():
            resource.setrlimit(kind, (limit, limit))

    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        preexec_fn=restrict,
        timeout=120,
        **options,
    )


def test_json_has_the_documented_fields(command):
    queries = ["P>=q [ DFW<=? parity() ]", "--exact", "Emin=? [ FW<=? parity(done: 1, else: 0) ]"]
    status, out, _ = command(
        "check", OPEN, *queries, "--const", "p=1/3", "--const", "q=0.5", "--json"
    )
    document = json.loads(out)
    assert (status, document["version"]) == (0, 1)
    assert document["model"] == {"states": 2, "choices": 2, "transitions": 3}
    sized, infinite = document["results"]
    assert (sized["query"], sized["exact"], sized["holds"], sized["size"]) == (
        queries[0],
        "5/9",
        True,
        3,
    )
    assert sized["lower"] <= sized["value"] == 5 / 9 <= sized["upper"]
    assert {"build", "unfold", "solve"} <= sized["seconds"].keys()
    assert (infinite["value"], infinite["upper"], infinite["holds"]) == ("inf", "inf", None)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["check", SERVER, f"Pmax>=0.9 [ DFW<=6 {SERVED} ]"], 0, "holds: false"),
        (["check", SERVER, f"Pmax>=0.9 [ DFW<=6 {SERVED} ]", "--require"], 1, "holds: false"),
        (["check", SERVER, f"Pmax>=0.8 [ DFW<=6 {SERVED} ]", "--require"], 0, "holds: true"),
        (
            ["check", SERVER, QUERY, "--const", "N=1"],
            2,
            "neither the model nor a query uses N",
        ),
        (["check", SERVER, QUERY, "--const", "SUN=1"], 2, "already defines"),
        (["check", SERVER, QUERY, "--const", "N"], 2, "NAME=VALUE"),
        (["check", OPEN, "P=? [ BW parity() ]"], 2, "--const p="),
        (["check", OPEN, "P=? [ DFW<=2 parity() ]", "--parametric"], 0, "probability: (p)/(1)"),
        (["check", SERVER], 2, "no query"),
        (["check", SERVER, QUERY, "--max-states", "20"], 3, "--max-states"),
        (["check", SERVER, f"Pmax=? [ FW<=1000001 {SERVED} ]"], 3, "limit of 1,000,000"),
        (
            ["check", SERVER, f"Pmax=? [ BW response({'(' * 500}true{')' * 500}, true) ]"],
            3,
            "limit of 200",
        ),
        (["check", SERVER, QUERY, "--strategy", "absent/c.json"], 2, "folder that exists"),
        (["check", SERVER, QUERY, "--strategy", "c.txt"], 2, ".json"),
        (["check", SERVER, f"P>=1 [ FW<=2 {SERVED} ]", "--counterexample"], 0, "window has failed"),
        (["classify", SERVER, f"FW<=3 {SERVED}"], 0, "1 maximal end component, 0 good"),
        (["classify", SERVER, f"BW {SERVED}", "--json"], 0, '"best_size": 4'),
        (["classify", SERVER, QUERY], 2, "between the query's brackets"),
        (["unfold", SERVER, f"BW {SERVED}", "--output", "u.drn"], 2, "only windows with a size"),
        (["info", OPEN], 0, 'p (open double)\nvariables: done\nformulas: none\nlabels: "deadlock"'),
    ],
)
def test_exit_status_and_message(command, arguments, status, words):
    found, out, err = command(*arguments)
    assert found == status
    assert words in (out if status < 2 else err)


def test_json_parses_after_an_error_and_keeps_earlier_results(command):
    status, out, err = command("check", SERVER, QUERY, 'Pmax=? [ BW mp("x") >= 0 ]', "--json")
    assert (status, len(json.loads(out)["results"])) == (2, 1)
    assert json.loads(out)["error"] in err


def test_a_file_of_queries(command, tmp_path):
    text = '// Größen\nconst int K; const int L = 2*K; label "w" = job=1;'
    text += f'\n"six": Pmax=?\n  [ DFW<=L response("w", job=2) ]; // six\n{QUERY}'
    (tmp_path / "q.props").write_text(text, "utf-16", newline="\r\n")
    out = command("check", SERVER, "--props", tmp_path / "q.props", "--const", "K=3", "--json")[1]
    named, plain = json.loads(out)["results"]
    assert (named["name"], named["value"]) == ("six", plain["value"])
    (tmp_path / "q.props").write_text(f"{QUERY}\nPmax=? [ G ]")
    assert (
        "q.props, line 2, column 12" in command("check", SERVER, "--props", tmp_path / "q.props")[2]
    )


def test_verify_exits_with_1_for_a_strategy_that_falls_short(command, tmp_path):
    assert command("check", SERVER, QUERY, "--strategy", tmp_path / "c.json")[0] == 0
    assert command("verify", SERVER, QUERY, tmp_path / "c.json")[0] == 0
    assert command("verify", SERVER, QUERY.replace("6", "9"), tmp_path / "c.json")[0] == 1
    assert (
        command("verify", sw.example("figure3"), "Pmax=? [ BW parity() ]", tmp_path / "c.json")[0]
        == 2
    )


@pytest.mark.parametrize(
    "name",
    [
        "",
        "check",
        "classify",
        "unfold",
        "verify",
        "simulate",
        "sweep",
        "info",
        "examples",
        "shield",
        "check-trace",
        "forecast",
    ],
)
def test_each_help_has_an_example(name, capsys):
    with pytest.raises(SystemExit):
        run([*name.split(), "--help"])
    assert f"example:\n  storm-window {name}" in capsys.readouterr().out


def test_help_starts_nothing_heavy():
    script = (
        "import sys, storm_window.cli.main; print({'numpy', 'numba', 'stormpy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_a_check_imports_no_reader_or_writer_that_it_does_not_use():
    unused = [f"storm_window.{n}" for n in ("readers.jani", "readers.explicit", "strategy.c_code")]
    script = f"""
import sys, storm_window as sw, storm_window.cli.main as cli
status = cli.run(["check", str(sw.example("server.nm")), 'Pmax=? [ BW mp("delay") <= 0.7 ]'])
print(status, sorted(sys.modules.keys() & {unused}))"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).endswith("\n0 []\n")


def test_an_unfolding_past_the_address_space_is_refused(tmp_path):
    (tmp_path / "m.pm").write_text(HEAVY.replace("[] true", "[] x<3"))
    done = process(
        "check",
        tmp_path / "m.pm",
        "P=? [ DFW<=400 mp() >= 0 ]",
        limits={resource.RLIMIT_AS: 2 << 30},
    )
    assert (done.returncode, done.stdout.count("probability")) == (3, 0)
    assert "past the limit" in done.stderr
    assert "Traceback" not in done.stderr


def test_probabilities_0_and_1_need_no_unfolding():
    stopping = from_text(HEAVY.replace("[] true", "[] x=3 -> true; [] x<3"))
    assert sw.check(stopping, "P>=1 [ DFW<=400 mp() >= 0 ]", max_states=100).holds is False
    assert sw.check(from_text(HEAVY), "P=? [ DFW<=400 mp() >= 0 ]", max_states=1).value == 0
    assert sw.check(from_text(HEAVY), "P=? [ DFW<=400 mp() >= -1000003 ]", max_states=1).value == 1


@pytest.mark.parametrize(
    ("line", "files"),
    [
        (
            "0::/a/b",
            {
                "a/memory.max": "1000",
                "a/memory.current": "500",
                "a/memory.stat": "inactive_file 100",
                "a/b/memory.max": "max",
            },
        ),
        (
            "4:memory:/gone",
            {"memory/memory.limit_in_bytes": "900", "memory/memory.usage_in_bytes": "300"},
        ),
    ],
)
def test_container_limits_are_read(tmp_path, line, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(container_headroom(line, tmp_path)) == [600]


def test_a_full_disk_is_a_clear_error_and_loses_nothing(tmp_path):
    (tmp_path / "c.json").write_text("old")
    query, limits = f"Pmax=? [ DFW<=200 {SERVED} ]", {resource.RLIMIT_FSIZE: 300_000}
    done = process("check", SERVER, query, "--strategy", tmp_path / "c.json", limits=limits)
    assert (done.returncode, "cannot write" in done.stderr) == (3, True)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("c.json", "old")]


def test_progress_on_a_terminal_and_ctrl_c_within_a_native_call(tmp_path):
    (tmp_path / "m.pm").write_text(ENDLESS)
    (scratch := tmp_path / "tmp").mkdir()
    terminal, line = pty.openpty()
    arguments = [*COMMAND, "check", tmp_path / "m.pm", "P=? [ BW parity(x=0: 0, else: 1) ]"]
    with subprocess.Popen(
        arguments, stderr=line, env={**os.environ, "TMPDIR": str(scratch)}
    ) as running:
        try:
            os.close(line)
            shown = b""
            # On a busy machine the build starts late, so no one second is sure to be shown.
            while len(set(re.findall(rb"building the model \(\d+ s\)", shown))) < 3:
                shown += os.read(terminal, 1000)
            running.send_signal(signal.SIGINT)
            assert running.wait(timeout=2) == 130
        finally:
            running.kill()
    assert b"\x1b" not in shown
    assert not list(scratch.iterdir())


def test_a_pipe_gets_no_progress_and_a_crash_is_explained(tmp_path):
    (tmp_path / "m.pm").write_text(ENDLESS)
    done = process(
        "check",
        tmp_path / "m.pm",
        "P=? [ BW parity(x=0: 0, else: 1) ]",
        limits={resource.RLIMIT_CPU: 3},
    )
    assert done.returncode == 3
    assert done.stderr.startswith("error: the computation was ended by SIG")


def test_a_property_that_is_not_supported_is_named_and_the_others_are_answered(command, tmp_path):
    text = (
        '"next": Pmax=? [ F G mains ]\n"soon": Pmax=? [ F<=N (mains) ];\nS=? [ mains ] > 0.5\n'
        + QUERY
    )
    (tmp_path / "q.props").write_text(text)
    status, out, err = command(
        "check", SERVER, "--props", tmp_path / "q.props", "--const", "N=1", "--json"
    )
    assert status == 2 and '"next" was not answered' in err and "S=? [ mains ] > 0.5 was not" in err
    assert [own["value"] for own in json.loads(out)["results"]] == pytest.approx(
        [0.15, 0.871019652]
    )


def test_the_properties_inside_a_jani_file(command, tmp_path):
    def named(name, **values):
        return {
            "name": name,
            "expression": {
                "op": "filter",
                "fun": "values",
                "states": {"op": "initial"},
                "values": values,
            },
        }

    half = Fraction(1, 2)
    document = jani_document(Mdp([[[(0, half, 3), (1, half, 3)]], [[(1, Fraction(1), 0)]]], [0, 1]))
    document["variables"].append(
        {"name": "done", "type": "bool", "transient": True, "initial-value": False}
    )
    document["automata"][0]["locations"][1]["transient-values"].append(
        {"ref": "done", "value": True}
    )
    document["properties"] = [
        named("soon", op="Pmax", exp={"op": "F", "exp": "done", "step-bounds": {"upper": 2}}),
        named("late", op="Pmax", exp={"op": "F", "exp": "done", "step-bounds": {"lower": 2}}),
        named("cost", op="Emin", exp="w", accumulate=["steps"], reach="done"),
        named("other", op="Emin", exp="w", accumulate=["exit"], reach="done"),
    ]
    (tmp_path / "m.jani").write_text(json.dumps(document))
    status, out, err = command("check", tmp_path / "m.jani", "--exact", "--json")
    assert {own["name"]: own["exact"] for own in json.loads(out)["results"]} == {
        "soon": "3/4",
        "cost": "6/1",
    }
    assert status == 2 and '"late" was not' in err and '"other" was not' in err


@pytest.mark.parametrize(
    "other",
    [
        "job=1",
        "filter(count, job>1)",
        '"init" => P>=1 [ F mains ]',
        "1-Pmax=? [ F mains ]",
        'Pmax=? [ F "u" ]',
        "!P>0 [ F mains ]",
    ],
)
def test_no_other_property_takes_its_neighbours_with_it(command, tmp_path, other):
    (tmp_path / "q.props").write_text(f"{QUERY}\n{other}\nPmin=? [ F mains ]\n{other}\n{QUERY}")
    status, out, err = command("check", SERVER, "--props", tmp_path / "q.props", "--json")
    assert (status, len(json.loads(out)["results"]), err.count("was not answered")) == (2, 3, 2)


def table_of(path):
    with open(path, newline="") as file:
        return [{**row, "seconds": None} for row in csv.DictReader(file)]


def test_check_writes_the_stored_table_whatever_is_not_answered(command, tmp_path):
    (tmp_path / "q.props").write_text(
        '"=half": P>=0.5 [ DFW<=3 parity() ]\nP>=0.9 [ DFW<=? parity() ]\n"odd": P=? [ a W b ]\n'
        "multi(Pmax=? [ DFW<=2 parity() ], Pmax=? [ DFW<=3 parity() ])"
    )
    arguments = "--props", tmp_path / "q.props", "--exact", "--csv", tmp_path / "t.csv"
    assert command("check", STORED / "sweep-v1.pm", "--const", "p=0.5", *arguments)[0] == 2
    rows, stored = table_of(tmp_path / "t.csv"), table_of(STORED / "check-v1.csv")
    assert [(row["value"], row["size"], row["second_value"]) for row in rows] == [
        ("3/4", "", ""),
        ("15/16", "5", ""),
        ("", "", ""),
        ("1/2", "", "3/4"),
    ]
    assert rows[0]["name"] == '"=half"'
    assert "not supported" in rows[2]["error"]
    # The stored table was written when X was among the properties that are not supported.
    stored[2] |= {"query": "P=? [ a W b ]", "error": rows[2]["error"]}
    assert rows == stored


def test_a_sweep_takes_a_property_file_and_a_list(command, tmp_path):
    (tmp_path / "q.props").write_text(
        'const int L; const int M = 2*L;\n"once": P=? [ DFW<=L parity() ]\n'
        '"twice": P=? [ DFW<=M parity() ]'
    )
    arguments = "sweep", OPEN, "--props", tmp_path / "q.props", "--csv", tmp_path / "s.csv"
    assert command(*arguments, "--const", "L={1,2},p=0.5")[0] == 0
    assert [(row["query"], row["L"], row["value"]) for row in table_of(tmp_path / "s.csv")] == [
        ("once", "1", "0.0"),
        ("once", "2", "0.5"),
        ("twice", "1", "0.5"),
        ("twice", "2", "0.875"),
    ]
    status, _, err = command("sweep", OPEN, "--const", "L=1", "L=2", "--const", "p=0.5")
    assert (status, "needs quotes" in err) == (2, True)


def test_a_models_own_priorities_do_not_change_the_unfoldings_objective(command, tmp_path):
    arguments = sw.example("figure2.pm"), 'DFW<=3 parity("priority")', "--output"
    assert command("unfold", *arguments, tmp_path / "u.drn")[1].endswith('is G !"bad"\n')


def test_a_strategy_comes_through_a_pipe_and_only_json_is_gzipped(command, tmp_path):
    assert command("check", SERVER, QUERY, "--strategy", tmp_path / "s.drn.gz")[0] == 2
    assert command("check", SERVER, QUERY, "--strategy", tmp_path / "s.json.gz")[0] == 0
    reading, writing = os.pipe()
    with open(reading), open(writing, "wb") as pipe:
        pipe.write((tmp_path / "s.json.gz").read_bytes())
        pipe.close()
        assert command("verify", SERVER, QUERY, f"/dev/fd/{reading}")[0] == 0


def test_a_table_has_a_row_for_each_query_after_an_error(command, tmp_path):
    queries = 'Pmax=? [ F "served" ]', QUERY, 'Tmax=? [ F "served" ]'
    assert (
        command("check", SERVER, *queries, "--max-states", 5, "--csv", tmp_path / "t.csv")[0] == 3
    )
    assert [(row["value"], row["error"][:10]) for row in table_of(tmp_path / "t.csv")] == [
        ("1.0", ""),
        ("", "LimitError"),
        ("", "QueryError"),
    ]
