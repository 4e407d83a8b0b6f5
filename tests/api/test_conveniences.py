"""What a user tries first in Python works, or gets a hint."""

import inspect
import pickle
import re
import warnings
from fractions import Fraction

import pytest
from models import SERVED

import storm_window as sw

QUERY = f"Pmax=? [ DFW<=6 {SERVED} ]"
COIN = """dtmc const double p; const int TWO = 2; const bool FAIR = p=1/2;
module m x : [0..1]; seen : bool; [] true -> p : (x'=1) + 1-p : (x'=0); endmodule
label "heads" = x=1; rewards "gain" x=1 : 1; endrewards"""


def test_a_model_from_text_lists_its_names():
    model = sw.loads(COIN, {"p": "1/3"})
    assert (sorted(model.variables), model.rewards) == (["seen", "x"], ["gain"])
    assert {*model.labels} == {"heads", "init", "deadlock"}
    assert model.constants == {"p": Fraction(1, 3), "TWO": 2, "FAIR": False}
    assert float(sw.check(model, 'P=? [ F<=2 "heads" ]', exact=True)) == 5 / 9
    with pytest.raises(sw.ModelError, match="<text>, line 2"):
        sw.loads(COIN.replace("endmodule", "end"), {"p": 0.5})


def test_a_result_without_a_value_is_no_float(server):
    with pytest.raises(sw.QueryError, match="has no value"):
        float(sw.check(server, f"Sure [ DFW<=6 {SERVED} ]"))


@pytest.mark.parametrize(
    ("call", "hint"),
    [
        (lambda m: sw.check(m, "Pmax=? [ DFW<=6 response(job==1, job=2) ]"), "== is written =."),
        (lambda m: sw.check(m, "Pmax=? [ F job=1 && mains ]"), "&& is written &."),
        (lambda m: sw.check(m, "Pmax=? [ F job=1 and mains ]"), "and is written &."),
        (lambda m: sw.check(m, "Pmax=? [ BW mp(battery) >= 1 ]"), "(battery=1: 1, else: 0)"),
        (lambda m: sw.check(m, "Pmax=? [ BW mp(energy) >= 1 ]"), 'write "energy"'),
        (lambda m: sw.check(m, f"Pmax=? [ DFW<=L {SERVED} ]"), 'constants={"L": ...}'),
        (lambda m: sw.check("server.nm", QUERY), "storm_window.load('server.nm')"),
        (lambda m: sw.check(m, str(sw.example("server.props"))), "is a file, not a query"),
        (lambda m: sw.load(COIN), "call loads"),
        (lambda m: sw.loads(sw.example("server.nm")), "Call load."),
        (lambda m: sw.loads(COIN), 'constants={"p": '),
        (lambda m: sw.check(m, QUERY, max_states=5), "max_states"),
    ],
)
def test_hints_name_arguments_and_no_flags(server, call, hint):
    with pytest.raises(sw.StormWindowError, match=re.escape(hint)) as error:
        call(server)
    assert not re.search(r"--[a-z]", str(error.value))


def test_a_constant_that_nothing_uses_gets_a_warning(server):
    with pytest.warns(sw.StormWindowWarning, match=r"constant sun\. Did you mean SUN\?"):
        sw.check(server, QUERY, constants={"sun": 0.9})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sw.check(
            server, 'Pmin=? [ F fails(DSW=K sum(w*"energy") <= 4) ]', constants={"K": 2, "w": 1}
        )


def test_a_strategy_that_was_not_asked_for(server):
    result = sw.check(server, QUERY)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert str(pickle.loads(pickle.dumps(result))) == repr(result)
    with pytest.warns(sw.StormWindowWarning, match="strategy=True"):
        assert result.strategy is None
    with pytest.raises(sw.QueryError, match="strategy=True"):
        sw.verify(server, QUERY, None)


def public_callables():
    results = (sw.Model, sw.Result, sw.Strategy, sw.Shield, sw.Sweep, sw.Simulation)
    results += (sw.Verification, sw.EndComponent, sw.Counterexample, sw.TraceReport)
    results += (sw.NatureChoice,)
    for own in (getattr(sw, name) for name in sw.__all__):
        if not inspect.isclass(own):
            yield own
        elif not issubclass(own, Exception):
            yield from [own] * (own not in results)
            methods = (method for name, method in vars(own).items() if name[0] != "_")
            yield from filter(inspect.isfunction, methods)


def test_every_public_docstring_names_each_argument():
    missing = [
        f"{own.__qualname__}: {name}"
        for own in public_callables()
        for name in inspect.signature(own).parameters
        if name != "self" and not re.search(rf"`{name}`|^ +{name}:", own.__doc__ or "", re.M)
    ]
    assert not missing


def test_a_shield_and_a_damaged_file_are_no_strategies(tmp_path):
    task, objective = sw.load(sw.example("task.nm")), 'DSW=4 count("miss") <= 2'
    with pytest.raises(sw.QueryError, match="a Shield is no strategy"):
        sw.simulate(task, f"Pmax=? [ {objective} ]", strategy=sw.shield(task, objective))
    sw.check(task, f"Sure [ {objective} ]", strategy=True).strategy.save(tmp_path / "s.json")
    text = (tmp_path / "s.json").read_text()
    (tmp_path / "s.json").write_text(text.replace('"next": [', '"next": [1, '))
    with pytest.raises(sw.ModelError, match="is damaged"):
        sw.Controller(tmp_path / "s.json")
