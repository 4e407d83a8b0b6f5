"""Intervals in PRISM's language, against Storm's own build of them."""

import warnings
from fractions import Fraction as F

import pytest
from interval_models import MDP, built, built_by_storm, intervals, storms_intervals
from models import from_text

import storm_window as sw
from storm_window.api.models import data_of

pytestmark = pytest.mark.filterwarnings("error")

EXPRESSIONS = """mdp const double p = 0.1; const int N = 2; formula slack = p / (x + 2);
module m x : [0..N];
  [] x<N -> [p - slack, min(p + slack, 0.14)] : (x'=x+1) + [x=0 ? 0.8 : 3/4, 1 - p*p] : true;
  [] x=N -> [1/3, 1/2] : (x'=0) + 0.25 : (x'=1) + [1/4, 1] : true;
endmodule"""
SYNCHRONISED = """mdp const double p = 0.2; const double q = 0.3;
module m x : bool; [go] true -> [p, 2*p] : (x'=!x) + [1-2*p, 1-p] : true; endmodule
module n = m [x=y, p=q] endmodule
module o z : bool; [go] true -> 0.5 : (z'=true) + 0.5 : (z'=false); endmodule"""
ONE_TARGET = """dtmc module m x : bool;
[] true -> [0.1, 0.2] : (x'=true) + [0.2, 0.3] : (x'=x|!x) + [0.5, 0.7] : (x'=false); endmodule"""
OVERLAPPING = """dtmc module m x : [0..2];
  [] x=0 -> [0.1, 0.2] : (x'=1) + [0.8, 0.9] : (x'=2);
  [] x=0 -> [0.3, 0.5] : (x'=1) + [0.5, 0.7] : true;
  [] true -> (x'=0);
endmodule"""
ZERO = """dtmc module m x : [0..2];
[] true -> [x/4, x/2] : (x'=0) + [0, 0] : (x'=2) + [1/2, 1] : (x'=1); endmodule"""


def one_command(updates, kind="mdp"):
    return f"{kind} module m x : [0..2];\n[] x!=1 -> (x'=1);\n[go] x=1 -> {updates};\nendmodule"


def by_valuation(table, model):
    names = [tuple(sorted(model.valuation(state).items())) for state in range(model.states)]
    return {
        names[state]: [{names[target]: ends for target, ends in row.items()} for row in rows]
        for state, rows in enumerate(table)
    }


@pytest.mark.parametrize("text", [MDP, EXPRESSIONS, SYNCHRONISED, ONE_TARGET, OVERLAPPING, ZERO])
def test_the_intervals_are_those_that_storm_builds(text, tmp_path):
    ours, theirs = built(text), built_by_storm(text, tmp_path)
    expected = by_valuation(storms_intervals(theirs), sw.load(theirs))
    assert by_valuation(intervals(ours), ours) == expected
    probabilities = data_of(ours).probabilities
    for side in probabilities.ends():
        assert side.floats == pytest.approx(side.table().entries().astype(float), rel=1e-15)


def test_the_ends_are_multiplied_added_and_divided():
    assert (F(3, 100), F(12, 100)) in intervals(built(SYNCHRONISED))[0][0].values()
    assert intervals(built(ONE_TARGET))[0][0][1] == (F(3, 10), F(1, 2))
    assert intervals(built(OVERLAPPING))[0][0][1] == (F(4, 30), F(7, 30))
    assert built(ZERO).states == 2


@pytest.mark.parametrize("kind", ["dtmc", "idtmc", "mdp", "imdp"])
def test_the_declared_kind_is_kept(kind):
    model = from_text(one_command("[0.1, 0.5] : (x'=0) + [0.5, 0.9] : (x'=2)", kind))
    assert model.has_intervals and data_of(model).is_declared_mdp == kind.endswith("mdp")


def test_an_open_constant_is_a_bound():
    text = one_command("[p, 2*p] : (x'=0) + [1-2*p, 1-p] : (x'=2)", "dtmc const double p;")
    assert intervals(from_text(text, constants={"p": "1/9"}))[1][0][0] == (F(1, 9), F(2, 9))
    with pytest.raises(sw.ModelError, match="cannot be parametric"):
        from_text(text, parametric=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MDP.replace("x>0", "x=1"), "1 deadlock state"),
        (one_command("[0.1, 0.5] : (x'=x/2) + [0.5, 0.9] : (x'=2)"), "line 3"),
        (one_command("[0.1, 0.333333] : (x'=0) + [0.5, 0.666666] : (x'=2)"), "were scaled"),
    ],
)
def test_the_two_builds_give_one_warning(text, message):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = from_text(text)
        table = intervals(model)
    assert [message in str(warning.message) for warning in caught] == [True]
    for row, *_ in table:
        assert sum(low for low, _ in row.values()) <= 1 <= sum(high for _, high in row.values())


@pytest.mark.parametrize(
    ("updates", "message"),
    [
        ("[x-1, 0.5] : (x'=0) + [0.5, 1] : true", r"\[0, 0.5\] {} has a lower bound of 0"),
        ("[0.6, 0.5] : (x'=0) + [0.1, 1] : true", r"\[0.6, 0.5\] {} has its lower bound above"),
        ("[0.1, 0.2] : (x'=0) + [0.1, 0.7] : true", r"{} hold no distribution.*\[0.2, 0.9\]"),
        ("[0.6, 0.7] : (x'=0) + 0.5 : true", r"{} hold no distribution.*\[1.1, 1.2\]"),
        ("[-0.1, 0.5] : (x'=0) + [0.5, 1] : true", r"{} is not between 0 and 1"),
        ("[0, 0.5] : (x'=0) + [0, 1] : true", r"{} has a lower bound of 0"),
        ("[0, 0] : (x'=0)", r"{} hold no distribution"),
    ],
)
def test_a_faulty_interval_is_named_by_its_line_and_state(updates, message):
    place = r"in the state \(x=1\) under action \[go\]"
    with pytest.raises(sw.ModelError, match="line 3.*" + message.format(place)):
        from_text(one_command(updates))


def test_a_faulty_interval_that_is_never_taken_is_no_error():
    text = MDP.replace("endmodule", "[] x>2 -> [0.5, 0.1] : true; endmodule")
    assert intervals(from_text(text)) == intervals(built(MDP))


def test_an_irrational_bound_is_kept_as_a_float():
    model = from_text(one_command("[0.1, 0.5^0.5] : (x'=0) + [0.2, 0.9] : (x'=2)"))
    assert data_of(model).probabilities.ends()[1].floats[1] == pytest.approx(0.5**0.5)
    with pytest.raises(sw.ModelError, match="irrational"):
        intervals(model)
