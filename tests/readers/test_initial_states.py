"""The set of initial states, and their order."""

import pytest
import stormpy
from models import from_text

import storm_window as sw


def text(condition, variables="x : [0..3]; y : [0..2];"):
    module = f"module m {variables} [] true -> true; endmodule"
    return f"mdp const N = 3; {module}\ninit {condition} endinit"


def starts(model):
    return [tuple(model.valuation(state).values()) for state in model.initial_states]


@pytest.mark.parametrize(
    "condition",
    ["floor(x/2)=1", "x<0.5*y", "ceil(x/N)=y", "x<2.0", "y>0 & x/y>=1", "pow(x,2)!=y", "x>=N/2"],
)
def test_they_have_storms_order(condition, tmp_path):
    (path := tmp_path / "m.nm").write_text(text(condition))
    program = stormpy.parse_prism_program(path, simplify=False)
    theirs = stormpy.build_model(program, options=stormpy.BuilderOptions(build_full=True))
    assert starts(sw.load(path)) == starts(sw.load(theirs))


@pytest.mark.parametrize(
    ("condition", "variables", "due"),
    [
        ("mod(x,2)=0", "x : [0..3];", [0, 2]),
        ("(x-2)%3=1", "x : [0..3];", [0, 3]),
        ("x=1 | mod(x,0)=0 & false", "x : [0..3];", [1]),
        ("x=0 | (x<9 & pow(2,x)=4)", "x : [0..10000];", [0, 2]),
        ("x<9 & pow(0.5,x)>0.2", "x : [0..10000];", [0, 1, 2]),
        ("x>990 & x<1010 & log(x,10)=3", "x : int;", [1000]),
        ("x<9 & x*pow(3,0.5)*pow(3,0.5)=6", "x : [0..10000];", [2]),
        ("x=y & x+y=4", "x : int; y : int;", [2]),
    ],
)
def test_they_are_those_that_satisfy_the_condition(condition, variables, due):
    assert sorted(own[0] for own in starts(from_text(text(condition, variables)))) == due


@pytest.mark.parametrize("condition", ["y", "x>0", "x<0 | y & x=1"])
def test_an_unbounded_set_is_refused(condition):
    with pytest.raises(sw.ModelError, match=r"line 2: .*initial values of 'x'.*Give it a range"):
        from_text(text(condition, "x : int; y : bool;"))


def test_a_condition_that_the_solver_cannot_decide_is_a_limit():
    with pytest.raises(sw.LimitError, match=r"line 2: a power.*limit of Storm"):
        from_text(text("x=0 | pow(2,x)=4", "x : [0..10000];"))
