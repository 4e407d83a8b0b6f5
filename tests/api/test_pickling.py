"""Models and results are plain values, which go to and from other processes."""

import json
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from functools import partial

import pytest
import stormpy
from models import SERVED, from_text, jani_document, random_mdp, value

import storm_window as sw

QUERY = 'Pmax=? [ DFW<=5 mp("delay" + 0.1*"energy") <= 0.8 ]'


def copied(thing):
    return pickle.loads(pickle.dumps(thing))


def server_as(kind, folder):
    program = stormpy.parse_prism_program(sw.example("server.nm"))
    if kind == "jani":
        stormpy.io.export_jani_to_file(folder / "m", program.to_jani([])[0])
        return folder / "m"
    built = stormpy.build_model[stormpy.Rational if "rational" in kind else float](program)
    if "stormpy" in kind:
        return built
    (stormpy.io.export_to_umb if kind == "umb" else stormpy.io.export_to_drn)(built, folder / "m")
    return folder / "m"


@pytest.mark.parametrize(
    "kind", ["jani", "umb", "drn", "rational drn", "stormpy", "rational stormpy"]
)
def test_a_model_of_any_format_before_and_after_use(server, tmp_path, kind):
    model = sw.load(server_as(kind, tmp_path))
    assert value(copied(model), QUERY) == value(model, QUERY) == value(server, QUERY)
    assert value(copied(model), QUERY) == value(server, QUERY)


@pytest.mark.filterwarnings("ignore:.*deadlock")
def test_repaired_and_explicit_models(tmp_path):
    (tmp_path / "m.tra").write_text("dtmc\n0 1 1/3\n0 2 2/3\n1 1 1\n")
    (tmp_path / "m.lab").write_text("#DECLARATION\ninit\n#END\n0 init\n")
    (tmp_path / "m.trans.rew").write_text("0 2 -1\n")
    assert value(copied(sw.load(tmp_path / "m.tra")), "P=? [ DFW<=1 mp() >= 0 ]") == Fraction(1, 3)
    model, query = (
        from_text(json.dumps(jani_document(random_mdp(1)))),
        'Pmax=? [ FW<=2 mp("w") >= 0 ]',
    )
    assert value(copied(model), query) == value(model, query)


def test_results_strategies_and_components_come_back_from_a_pool(server):
    parametric = sw.load(sw.example("figure2-open.pm"), parametric=True)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = pool.submit(partial(sw.check, strategy=True, exact=True), server, QUERY).result()
        (component,) = pool.submit(sw.classify, server, f"FW<=3 {SERVED}").result()
        failing = f"P>=1 [ DFW<=3 {SERVED} ]"
        path = pool.submit(partial(sw.check, counterexample=True), server, failing).result()
        function = pool.submit(sw.check, parametric, "P=? [ DFW<=3 parity() ]").result().value
        with pytest.raises(sw.QueryError, match="unknown label"):
            pool.submit(sw.check, server, 'Pmax=? [ BW response("a", "b") ]').result()
    assert sw.verify(server, QUERY, result.strategy, exact=True).value == result.value
    assert str(result) == str(sw.check(server, QUERY, exact=True))
    assert (component.good, component.best_size) == (False, 4)
    assert "window has failed" in str(path)
    point = dict.fromkeys(function.gather_variables(), stormpy.RationalFunctionCoefficient("1/3"))
    assert str(function.evaluate(point)) == "5/9"
