"""Sweeps over the share by which a model is widened, and the bands that they are drawn as."""

import pickle
from fractions import Fraction as F

import pytest
from interval_models import CHAIN, built
from matplotlib.collections import PolyCollection
from models import from_text, value

import storm_window as sw
from storm_window.cli.main import run
from storm_window.experiments import job, sweeps
from storm_window.experiments.execution import _in_this_process

pytestmark = pytest.mark.filterwarnings("error")

COIN = """dtmc const double p; module m x : [0..2];
[] x=0 -> p : (x'=1) + 1-p : (x'=2); [] x>0 -> true; endmodule"""
HEADS = "=? [ F x=1 ]"


@pytest.fixture(scope="module")
def coin():
    return from_text(COIN, constants={"p": 0.25})


@pytest.fixture
def solved(monkeypatch):
    """The points that sweeps solve, which they do in this process."""
    points = []

    def solve_points(work, missing, processes, scheduler):
        points.extend(missing)
        return _in_this_process(work, [missing])

    monkeypatch.setattr(sweeps, "solve_points", solve_points)
    return points


def bands(figure):
    """The heights of the outline of each shaded band."""
    return [
        sorted({round(y, 6) for path in shade.get_paths() for _, y in path.vertices})
        for axes in figure.axes
        for shade in axes.collections
        if isinstance(shade, PolyCollection)
    ]


def test_one_query_gives_the_band(coin):
    rows = pickle.loads(pickle.dumps(sw.sweep(coin, f"P{HEADS}", widen="0:0.2:0.4", exact=True)))
    assert [(row.query, row.constants["widen"], row.value) for row in rows] == [
        (f"P{aim}{HEADS}", share, (1 + sign * share) / 4)
        for aim, sign in (("min", -1), ("max", 1))
        for share in (F(0), F(1, 5), F(2, 5))
    ]
    figure = sw.plot(rows)
    assert bands(figure) == [[0.15, 0.2, 0.25, 0.3, 0.35]]
    assert figure.axes[0].get_ylim() == pytest.approx((0.15, 0.35), abs=0.02)
    assert "widened" in figure.axes[0].get_xlabel()


@pytest.mark.parametrize(
    ("kind", "given", "asked"),
    [
        ("mdp", ["Pmax=?"], ["Pmaxmin=?", "Pmaxmax=?"]),
        ("mdp", ["Pmin>=0.2", "P>=0.2"], ["Pminmin>=0.2", "Pminmax>=0.2", "P>=0.2"]),
        ("mdp", ["Pmaxmin=?", "Pmax=?"], ["Pmaxmin=?", "Pmaxmax=?"]),
        ("dtmc", ["Pmax=?", "P>=0.2"], ["Pmax=?", "P>=0.2"]),
        ("dtmc", ["T=?"], ["Tmin=?", "Tmax=?"]),
    ],
)
def test_only_an_open_aim_of_nature_is_asked_both_ways(kind, given, asked):
    model = from_text(COIN.replace("dtmc", kind), constants={"p": 0.25})
    rows = sw.sweep(model, [f"{head} [ F x=1 ]" for head in given], widen=0.1)
    assert [(row.query.split()[0], row.error) for row in rows] == [(head, "") for head in asked]


def test_a_band_for_each_value_of_a_constant_and_one_build_for_each(tmp_path, solved, monkeypatch):
    (tmp_path / "coin.pm").write_text(COIN)
    builds, build = [], job.build_model
    monkeypatch.setattr(job, "build_model", lambda *a, **k: builds.append(1) or build(*a, **k))
    rows = sw.sweep(tmp_path / "coin.pm", {"heads": f"P{HEADS}"}, {"p": 0.25}, widen=[0, 0.2])
    assert len(builds) == 1
    assert {row.query for row in rows} == {"heads (nature min)", "heads (nature max)"}
    rows = sw.sweep(tmp_path / "coin.pm", f"P{HEADS}", {"p": [0.25, 0.5]}, widen=[0, 0.2])
    assert bands(sw.plot(rows)) == [[0.2, 0.25, 0.3], [0.4, 0.5, 0.6]]


def test_a_fixed_share_is_in_the_title(coin):
    figure = sw.plot(sw.sweep(coin, "P=? [ F<=n x=1 ]", {"n": "0:2"}, widen=0.2))
    assert bands(figure) == [[0, 0.2, 0.3]]
    assert figure.get_suptitle() == "model.nm, p=0.25, widened by 0.2"


def test_two_queries_make_a_band_only_if_nature_is_their_difference(coin):
    queries = ["Pmax=? [ F<=n x=1 ]", "Pmin=? [ F<=n x=1 ]"]
    assert bands(sw.plot(sw.sweep(built(CHAIN), queries, {"n": [0, 1]}))) == [
        [0, round(1 / 7, 6), round(1 / 3, 6)]
    ]
    assert bands(sw.plot(sw.sweep(coin, queries, {"n": [0, 1]}))) == []


def test_a_band_without_width_is_not_magnified(coin):
    figure = sw.plot(sw.sweep(coin, "P=? [ F x>0 ]", widen=[0, 0.2]))
    assert figure.axes[0].get_ylim() == (-0.04, 1.04)


def test_a_band_runs_to_the_end_of_a_scale_that_its_edge_leaves(coin):
    queries = [f"P{aim}>=0.22 [ DFW<=? response(x=0, x=1) ]" for aim in ("min", "max")]
    rows = sw.sweep(coin, queries, widen=[0, 0.2])
    assert [row.size for row in rows] == [2, None, 2, 2]
    figure = sw.plot(rows)
    assert bands(figure) == [[2, round(figure.axes[-1].get_ylim()[1], 6)]]


def test_the_file_resumes_and_tells_a_share_from_a_constant(tmp_path, solved):
    path, table = tmp_path / "coin.pm", tmp_path / "t.csv"
    path.write_text(COIN.replace("p;", "widen; const double p = 0.25;"))
    sw.sweep(path, f"P{HEADS}", {"widen": 7}, widen=[0.1], csv=table)
    rows = sw.sweep(path, f"P{HEADS}", {"widen": 7}, widen=[0.1, 0.2], csv=table)
    assert [point["widen_"] for point in solved] == [F(1, 10)] * 2 + [F(1, 5)] * 2
    assert [row.value for row in rows] == pytest.approx([0.225, 0.2, 0.275, 0.3])
    assert table.read_text().startswith("query,widen_,widen,value,")
    path.write_text(COIN.replace("p;", "p = 0.25;"))
    query = "Pmin=? [ F x=1 ]"
    sw.sweep(path, query, widen=0, csv=tmp_path / "u.csv")
    query = "Pmin=? [ F<=widen+1 x=1 ]"
    sw.sweep(path, query, {"widen": 0}, csv=tmp_path / "v.csv")
    with pytest.raises(sw.QueryError, match="a model that was not widened"):
        sw.sweep(path, query, widen=0, csv=tmp_path / "v.csv")


def test_a_query_sees_the_models_own_constant_called_widen():
    model = from_text(COIN.replace("p;", "p = 0.25; const widen = 1;"))
    (row,) = sw.sweep(model, "Pmax=? [ F x=widen ]", widen=0.2, exact=True)
    assert row.value == F(3, 10) == value(model.widened(0.2), "Pmax=? [ F x=1 ]")


@pytest.mark.parametrize(
    ("shares", "message"),
    [("0:0.5:1", "below 1, not by '1'"), ("much", "cannot widen by"), (True, "not by True")],
)
def test_faulty_shares(coin, shares, message):
    with pytest.raises(sw.QueryError, match=message):
        sw.sweep(coin, f"P{HEADS}", widen=shares)


def test_the_command(tmp_path, solved, capfd):
    (tmp_path / "coin.pm").write_text(COIN.replace("p;", "p = 0.25;"))
    assert run(["sweep", str(tmp_path / "coin.pm"), f"P{HEADS}", "--widen", "0:0.2:0.2"]) == 0
    values = [line.split()[-2:] for line in capfd.readouterr().out.splitlines()]
    assert values == [
        ["widen", "value"],
        ["0", "0.25"],
        ["0.2", "0.2"],
        ["0", "0.25"],
        ["0.2", "0.3"],
    ]


def test_a_model_with_intervals_of_its_own_is_asked_for_both_aims_too():
    model = from_text(
        COIN.replace("p : (x'=1) + 1-p", "[p, 0.5] : (x'=1) + [0.5, 1-p]"), constants={"p": 0.25}
    )
    table = sw.sweep(model, "P=? [ F<=L x=1 ]", {"L": [1, 2]})
    assert bands(sw.plot(table)) == [[0.25, 0.5]]
