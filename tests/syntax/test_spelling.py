"""Numbers are shown as they were typed, and nothing else depends on how that was."""

import copy
import json
import pickle
import shutil
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import storm_window as sw
from storm_window.cli.main import run
from storm_window.experiments import execution
from storm_window.syntax.queries.spelling import standard_text

STORED = Path(__file__).parents[1] / "stored"
# Those of queries.pickle and of sweep-v2-small.csv.
QUERIES = ["P>=1e-15 [ DFW<=L parity() ]", "P>=1/2 [ F<=3 fails(DSW=1 mp() <= 1e-12) ]"]
PLACES = [
    'Pmin<=# [ F{#}<=# "fail" ]',
    'Pmax>=# [ DFW{#*"time"}<=# mp(-#*"a" + #*"b" - #*"c") >= -# ]',
    "Sure [ DSW=# sum(x>1e-3: #, else: -#) <= # & SW=2 count(x=1) <= # ]",
    'multi(R{#*"w"}max=? [ Cdiscount=# ], R<=# [ C<=# ])',
    "P=? [ !fails(DSW=2 mp() <= #) U x=1 & fails(DFW<=# parity()) ]",
    "P=? [ G<=# !fails(DSW=2 mp() <= #) ]",
]
# As typed, and as the first release showed it.
NUMBERS = {
    "1e-15": "1/1000000000000000",
    "5.999999e-7": "5999999/10000000000000",
    "0.000001": "0.000001",
    "1E-6": "0.000001",
    "1/3": "1/3",
    "2/4": "0.5",
    "0.50": "0.5",
    "1e16": "10000000000000000",
    "10000000000000000": "10000000000000000",
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("number", NUMBERS)
def test_a_query_shows_its_numbers_as_typed(place, number):
    text, standard = place.replace("#", number), place.replace("#", NUMBERS[number])
    query, other = sw.parse_query(text), sw.parse_query(standard)
    for same in (query, copy.deepcopy(query), pickle.loads(pickle.dumps(query))):
        assert str(same) == text
        assert same == other and hash(same) == hash(other) and repr(same) == repr(other)
    assert standard_text(query) == standard


@pytest.mark.parametrize(
    "number, text",
    [
        (1e-15, "1e-15"),
        (Fraction(5999999, 10**13), "5.999999e-7"),
        (1e-6, "1e-6"),
        (0.00025, "0.00025"),
        (-0.1234567890123, "-0.1234567890123"),
        (Fraction(1, 3), "1/3"),
        (Fraction(1, 2**60), f"1/{2**60}"),
        (1000000, "1000000"),
        (1e16, "1e16"),
        (10**16 + 1, "10000000000000001"),
        (" +1.0e-3", "1.0e-3"),
    ],
)
def test_a_number_from_python_is_short_and_exact(number, text):
    assert str(sw.MeanPayoff(threshold=number)) == f"mp() >= {text}"


@given(
    st.one_of(st.fractions(), st.floats(allow_nan=False, allow_infinity=False)), st.integers(-2, 2)
)
def test_any_number_reads_back(number, power):
    for threshold in (number, Fraction(number) * Fraction(10) ** (6000 * power)):
        query = sw.Query("R", sw.LongRun(), ">=", threshold)
        assert sw.parse_query(str(query)) == query


def test_results_errors_and_constants_show_them_so(capfd):
    model = sw.load(STORED / "sweep-v1.pm", constants={"p": "1e-15"})
    assert str(sw.check(model, QUERIES[1])).startswith(f"{QUERIES[1]}\n")
    with pytest.raises(sw.QueryError, match=r"and 1\.5e3 does not\.\n  P>=1\.5e3 \["):
        sw.check(model, "P>=1.5e3 [ F done ]")
    with pytest.raises(sw.QueryError, match=r"built with p=1e-15, not 0\.0000001\."):
        sw.check(model, "P>=p [ F done ]", constants={"p": "0.0000001"})
    assert run(["info", str(STORED / "sweep-v1.pm"), "--const", "p=0.000001"]) == 0
    assert "constants: p=0.000001\n" in capfd.readouterr().out


def test_the_pickles_of_the_first_release_open():
    queries = pickle.loads((STORED / "queries.pickle").read_bytes())
    assert queries == list(map(sw.parse_query, QUERIES))
    assert str(queries[0]) == QUERIES[0]


@pytest.mark.filterwarnings("error")
def test_a_stored_sweep_resumes_under_any_spelling(tmp_path, monkeypatch):
    for name in ("sweep-v2-small.csv", "sweep-v2-small.csv.json"):
        shutil.copy(STORED / name, tmp_path)
    monkeypatch.setattr(execution, "_in_local_processes", None)
    table, respelt = tmp_path / "sweep-v2-small.csv", [q.replace("1e-", "1.0E-") for q in QUERIES]
    for queries, values in ((QUERIES, "1e-15,0.000001,1/2"), (respelt, "0.1e-14,1e-6,0.5")):
        constants = {"L": 2, "p": f"{{{values}}}"}
        sweep = sw.sweep(STORED / "sweep-v1.pm", queries, constants, csv=table)
        assert [row.query for row in sweep] == [queries[0]] * 3 + [queries[1]] * 3
        assert [row.value for row in sweep] == [1e-15, 1e-6, 0.5, 1, 1, 1]
        assert all(f"  {value} " in str(sweep) for value in values.split(","))
        assert [line.split(",")[:3] for line in table.read_text().splitlines()[1:]] == [
            [query, "2", p] for query in queries for p in ("1e-15", "1e-6", "0.5")
        ]
        record = (folder / "sweep-v2-small.csv.json" for folder in (tmp_path, STORED))
        assert len({path.read_text() for path in record}) == 1


def test_a_saved_shield_keeps_the_spelling_of_its_weights(tmp_path):
    outcomes = [(0.5, 0, 1e-12, False), (0.5, 0, 0, False)]
    env = type("Env", (), {"P": [[outcomes]], "initial_state_distrib": [1]})
    model = sw.from_gymnasium(env)
    sw.shield(model, "DSW=2 sum() <= 2e-12").save(path := tmp_path / "shield.json")
    assert json.loads(path.read_text())["objective"] == "DSW=2 sum() <= 2e-12"
    assert '"weight": ["1/1000000000000"]' in path.read_text()
    assert sw.verify(model, "DSW=2 sum() <= 1/500000000000", path).holds
