"""PRISM's language: what loads, what it means, and what is refused in which words."""

import re
import sys
import time
import warnings
from contextlib import suppress
from fractions import Fraction

import pytest
import stormpy
from hypothesis import given
from hypothesis import strategies as st
from models import from_text, value

import storm_window as sw

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*deadlock")
ARRIVES = "Pmax=? [ DFW<=2 response(x=0, x=1) ]"


def coin(guard="true", odds="2/5", then="1", top="", variables="", more="", end=""):
    """Gets from x=0 to x=1 with probability 2/5, if all is read rightly."""
    return f"""mdp {top}
module m
  x : [0..2]; {variables}
  [go] x=0 & ({guard}) -> {odds} : (x'={then}) + 1-({odds}) : (x'=2);
  [] x>0 -> true; {more}
endmodule {end}"""


OTHER = "module n y : bool; [go] y -> true; endmodule"
VALID = {
    "decimal in a guard": coin("n/10 <= 0.8 & n*0.1 = 0.8", variables="n : [0..9] init 8;"),
    "negated comparison": coin("!x=1"),
    "equivalence": coin("x=0 <=> x<1"),
    "implication": coin("false => false => false"),
    "powers": coin("2^3^2=512 & -2^2=4 & (-n)^2=4 & pow(-1,n+1)=-1", variables="n : [2..3];"),
    "func": coin(then="func(min, x+1, 1)"),
    "one operand": coin(then="min(1)"),
    "old constants": coin(odds="p*r", top="prob p = 0.8; rate r = 0.5;"),
    "later constant": coin(odds="p", top="const double p = 2/n; const n = 5;"),
    "formula and log in a range": coin(
        "y=3", top="formula f = log(8, 2);", variables="y : [f..floor(log(1000, 10))];"
    ),
    "root": coin("y=3 & pow(y*3, 0.5)=3", variables="y : [0..9] init floor(pow(10, 0.5));"),
    "logarithm": coin("floor(log(y, 10))=3", variables="y : [1..1000] init 1000;"),
    "reserved in Storm": coin("ma+smg+floor=0", variables="ma:[0..1]; smg:[0..1]; floor:int;"),
    "reserved, with init": coin("ma=0", variables="ma : [0..1];", end="init x+ma=0 endinit"),
    "comments": coin("true /* & false // */ & true", top="/* a\n b */"),
    "dead division": coin(
        top="const n=0; const double q=1/n;", more="[] n>0 -> q:true+1-1/n:true;"
    ),
    "division decided later": coin("1/x>0 | x=0"),
    "dead negative": coin(more="[] x=3 -> 2 : true + -1 : true;"),
    "blocked fault": coin(more="[no] true -> (x'=floor(9/x));", end=OTHER.replace("go", "no")),
    "impossible update": coin(more="[] x=2 -> 0 : (x'=7) + 1 : true;"),
    "cancellation": coin(odds="t/10-1000", variables="t : [0..20000] init 10004;"),
    "long integers": coin("t*t*t-t*t*(t-1)=t*t", variables="t : [0..9000000] init 7;"),
    "copy first": coin(top="module c = b [v=w] endmodule module b = a [u=v] endmodule")
    + "module a u : bool; endmodule",
    "formula in a copy": coin(top="formula f = u;")
    + "module a u : bool init true; [go] f -> true; endmodule "
    + "module b = a [u=v, go=other] endmodule",
    "interleaving": coin(end=f"{OTHER} system m ||| n endsystem"),
    "hiding": coin(end=f"{OTHER} system m || (n / {{go}}) endsystem"),
    "renaming": coin(end=f'{OTHER} system "s" endsystem system "s" m {{go<-a}} || n endsystem'),
    "some actions": coin(end=f"{OTHER} system m |[other]| n endsystem"),
    "Storm's dialect": coin("exactlyOneOf(x=0, x=1) & x%2=0", then="2/2", end="label l = x=1;"),
    "unary plus": coin("x<+1", then="+1"),
    "ties": coin("log(9,2)/log(3,2)=2 & pow(2,0.5)*pow(3,0.5)=pow(6,0.5)"),
    "ties in a table": coin(
        "n*s*s=6 & floor(s*n*s)=6 & mod(s*n, s)=0",
        top="const double s=pow(3,0.5);",
        variables="n : [2..5];",
    ),
    "tied probability": coin(odds="2*s*s/15", top="const double s=pow(3,0.5);"),
    "tie with 0": coin(
        top="const double s=pow(3,0.5);", more="[] x=2 -> 1-s*s/3 : (x'=7) + 1 : true;"
    ),
    "no tie": coin("pow(0.5, 200.5)>0 & pow(2,0.5)>1.41421356237309504880168872"),
    "long product": coin("x" + "*x" * 1200 + "=0"),
    "chain of formulas": coin(
        "f1200=1200",
        top="formula f0=x;" + "".join(f"formula f{n + 1}=f{n}+1;" for n in range(1200)),
    ),
    "deep parentheses": coin("(1+" * 600 + "x" + ")" * 600 + "=600"),
    "long chain": coin(then="".join(f"x={n} ? 2 : " for n in range(1, 900)) + "1"),
}


@pytest.mark.parametrize("name", VALID)
def test_what_prism_or_storm_accepts(name):
    model = from_text(VALID[name])
    assert value(model, ARRIVES) == Fraction(2, 5)
    result = sw.check(model, ARRIVES.replace("=?", ">=0.4"))
    assert result.holds and result.lower <= Fraction(2, 5) <= result.upper


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (coin(odds="1/n", variables="n : [0..1];"), r"line 4: 1/n divides by zero.*n=0"),
        (coin("mod(1, x)=0"), r"line 4: mod\(1, x\) divides by zero.*x=0"),
        (coin(odds="q", top="const double q = 1/0;"), "line 1: 1/0 divides by zero"),
        (coin(odds="x-0.5"), r"line 4: x-0.5 is -0.5 in the state \(x=0\).*negative"),
        (coin("log(x, 2)<0"), r"log\(x, 2\) is undefined"),
        (coin(variables="y : [0..3] init 7;"), r"line 3: the initial value 7 of 'y'"),
        (coin(variables="y : [3..2];"), "line 3: the range.*'y' is empty"),
        (coin(then="x+0.5"), r"line 4: x\+0.5 gives 'x' the value 0.5.*not whole"),
        (coin(then="x-1"), r"line 4: x-1 gives 'x' the value -1.*\[0..2\]"),
        (coin(then="true"), "line 4: true is true or false where a number"),
        (coin("x+1"), r"line 4: x\+1 is a number where"),
        (coin("z=0"), "line 4: unknown variable or constant z"),
        (coin(top="formula f = g; formula g = f+1;"), "f uses g uses f|g uses f uses g"),
        (coin(top="const int n = 0.5;"), "line 1: the constant n has the type int"),
        (coin(top="const int n = x;"), "x is a variable, but a constant"),
        (coin(top="const x = 1;"), "line 3: x is named twice"),
        (coin(end='label "a" = y=1;'), "line 6: unknown variable or constant y"),
        (coin(end="module n [] true -> (x'=1); endmodule"), "only the module m may update"),
        (coin(end="module n = m [go=a] endmodule"), "line 6: the copy must rename.* x"),
        (coin(end="module n = n [x=y] endmodule"), "n is a copy of itself"),
        (coin(end=f"{OTHER} system m endsystem"), "leaves out the module n"),
        (coin(end="init x=5 endinit"), "no initial state"),
        (coin(top="/* never"), "line 1, column 5: this comment is never closed"),
        (
            coin(more="[s] true -> 0.5 : true;", end="module n [s] true -> 2 : true; endmodule"),
            r"line 5: .*\[s\] sum to 0.5",
        ),
    ],
)
def test_a_fault_is_named_in_the_users_words(text, message, capfd):
    with pytest.raises(sw.ModelError, match=message) as error:
        from_text(text)
    assert not re.search(r"\bv\d", str(error.value))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (coin(variables="y : double;"), "real-valued.*limit"),
        (coin("(1+" * 1500 + "x" + ")" * 1500 + ">0"), "limit of 2,000"),
        (coin(variables="y : int;", more="[] x=1 -> (y'=y+2000000000);"), "32 bits"),
        (coin("t*t*t+1 > t*t*t", variables="t : [0..9000000] init 8000000;"), "Storm's floats"),
        (
            coin(variables=f"t : [0..{2**61}] init {2**53 + 1};", more="[] x=1 -> (t'=t+1);"),
            r": t\+1 is",
        ),
        (coin(top="const n = pow(9, 1000000);"), "100,000 bits"),
        (
            coin(
                top="formula f0 = x;" + "".join(f"formula f{n + 1} = f{n}+f{n};" for n in range(60))
            ),
            "limit of 5,000,000 operations",
        ),
    ],
)
def test_a_limit_is_called_that(text, message):
    frames = sys.getrecursionlimit()
    with pytest.raises(sw.LimitError, match=message) as error:
        from_text(text)
    assert isinstance(error.value, sw.ModelError)
    assert "Correct" not in str(error.value)
    assert sys.getrecursionlimit() == frames


def test_only_the_first_fault_is_reported():
    text = "dtmc module m x : [0..9]; [] x=1 -> (x'=99); [] x=0 -> (x'=floor(1/x)); endmodule"
    with pytest.raises(sw.ModelError, match="divides by zero"):
        from_text(text)


def test_storms_integer_division_cuts_with_a_warning():
    with pytest.warns(sw.StormWindowWarning, match=r"line 4: \(x\+3\)/2 gives 'x' the value 1.5"):
        assert value(from_text(coin(then="(x+3)/2")), ARRIVES) == Fraction(2, 5)


@pytest.mark.parametrize("top", [2, 10**6])
def test_an_irrational_probability_has_sound_bounds_and_no_exact_value(top):
    model = from_text(coin(odds="1-pow(0.999, t/4)", variables=f"t : [1..{top}] init 2;"))
    result = sw.check(model, ARRIVES)
    assert (1 - Fraction(result.upper)) ** 2 < Fraction("0.999") < (1 - Fraction(result.lower)) ** 2
    with pytest.raises(sw.ModelError, match=r"line 4: .*irrational"):
        value(model, ARRIVES)


def test_rewards_and_actions_follow_the_system():
    text = """mdp
      module m x : bool; [a] !x -> (x'=true); [c] x -> (x'=false); endmodule
      module n y : bool; [b] true -> (y'=!y); endmodule
      module o z : bool; [b] true -> (z'=!z); endmodule
      system (m {a<-b} |[b]| (n ||| o)) / {c} endsystem
      rewards [b] true : 1; [] true : -1; endrewards"""
    model = from_text(text)
    assert (model.states, model.actions(0), model.actions(1)) == (8, ["b", "b"], [""])
    assert value(model, "Pmin=? [ DFW<=2 mp() >= 0 & DFW<=2 mp() <= 0 ]") == 1


def test_a_parametric_chain_may_divide_by_a_variable():
    text = coin(odds="p/min(n, 5)", top="const double p;", variables="n : [0..9] init 2;")
    function = sw.check(from_text(text.replace("mdp", "dtmc"), parametric=True), ARRIVES).value
    point = dict.fromkeys(function.gather_variables(), stormpy.RationalFunctionCoefficient("1/3"))
    assert str(function.evaluate(point)) == "1/6"
    with pytest.raises(sw.ModelError, match="divides by zero"):
        from_text(text.replace("mdp", "dtmc").replace("min(n, 5)", "(p*x)"), parametric=True)


def parametric(**parts):
    return from_text(coin(**parts).replace("mdp", "dtmc"), parametric=True)


def value_at_a_third(model):
    function = sw.check(model, ARRIVES).value
    point = dict.fromkeys(function.gather_variables(), stormpy.RationalFunctionCoefficient("1/3"))
    return Fraction(str(function.evaluate(point)))


@pytest.mark.parametrize("odds", ["-0.5", "p*(x-1)-0.5", "(x=1 ? -0.5 : p)"])
def test_a_parametric_command_has_no_negative_constant(odds):
    more = f"[] x=1 -> {odds} : true + p : (x'=0) + 1-p-({odds}) : (x'=2);"
    with pytest.raises(sw.ModelError, match=r"is -0.5 in the state \(x=1\).*negative"):
        parametric(top="const double p;", more=more)


@pytest.mark.parametrize("name", ["v0", "v1"])
def test_a_parameter_may_have_any_name(name):
    model = parametric(odds=name, top=f"const double {name};", variables="y : bool;")
    assert value_at_a_third(model) == Fraction(1, 3)


@pytest.mark.parametrize("half", ["1/(n-k+6)", "min(n,k)/6", "floor(k/n)/4", "mod(n-2*k,3)/2"])
def test_a_parametric_chain_may_have_wide_ranges(half):
    variables = "n : [0..9999] init 3; k : [0..9999] init 7;"
    model = parametric(odds=f"p*({half})", top="const double p;", variables=variables)
    assert value_at_a_third(model) == Fraction(1, 6)


@pytest.mark.parametrize("root", ["", "[] x=41 -> 1/pow(t,0.5) : true + 1-1/pow(t,0.5) : (x'=0);"])
def test_many_long_powers_are_not_all_tabulated(root):
    commands = (
        f"[] x={n} -> pow(0.99,x) : (x'={n + 1}) + 1-pow(0.99,x) : (x'=41);" for n in range(40)
    )
    text = f"dtmc module m x : [0..400]; t : [2..9999]; {' '.join(commands)} {root} endmodule"
    started = time.process_time()
    model = from_text(text)
    assert time.process_time() - started < 5
    result = sw.check(model, "P=? [ DFW<=41 response(x=0, x=40) ]")
    assert root or result.lower <= Fraction(99, 100) ** 780 <= result.upper
    assert model.states == 42


def test_states_and_choices_have_storms_numbers(tmp_path):
    (path := tmp_path / "m.nm").write_text(
        """mdp const N = 3; global g : [0..2]; formula low = x+y <= N;
        module a x : [0..N]; b : bool;
          [go] x<N -> 0.5 : (x'=x+1) + 0.5 : (b'=!b); [z] true -> (g'=mod(g+1, 3));
          [] x=N -> (x'=0);
        endmodule
        module c = a [x=y, b=d, z=w] endmodule
        global h : bool;
        module e k : [-2..2]; [w] k<2 -> (k'=k+1); [z] true -> true; [go] N<0 -> true; endmodule
        init low & (b => d) & k!=1 & (h ? 1 : 0) < x endinit"""
    )
    program = stormpy.parse_prism_program(path, simplify=False)
    theirs = sw.load(stormpy.build_model(program, options=stormpy.BuilderOptions(build_full=True)))
    ours = sw.load(path)
    assert ours.initial_states == theirs.initial_states
    for state in range(theirs.states):
        assert list(ours.valuation(state).items()) == list(theirs.valuation(state).items())
        assert ours.actions(state) == theirs.actions(state)


def test_a_file_of_generated_commands():
    commands = (f"[a{n}] x={n} -> 0.5 : (x'={n + 1}) + 0.5 : (x'=0);" for n in range(2000))
    assert from_text(f"mdp module m x : [0..2000]; {' '.join(commands)} endmodule").states == 2001


WHOLE = re.findall(
    r"\w+|\.\.|->|\S",
    """dtmc const N = 2 ; formula f = x / N ; global g : bool ;
    module m x : [0..N] init 1 ; [a] f < 1 -> f : (x'=mod(x+1, N)) + 1-f : (g'=!g) ; endmodule
    module n = m [x=y, a=b] endmodule label "l" = pow(x, N) > 1 ; system m ||| n endsystem
    rewards [a] true : f ; endrewards""".replace('"l"', "l"),
)
WORDS = sorted({*WHOLE, "0", "0.5", "1e30", "-", "?", "=>", "log", "{", "}", "endinit", "/*", '"'})


@st.composite
def damaged(draw):
    words = list(WHOLE)
    for _ in range(draw(st.integers(1, 2))):
        place = draw(st.integers(0, len(words) - 1))
        words[place : place + draw(st.integers(0, 1))] = draw(
            st.lists(st.sampled_from(WORDS), max_size=1)
        )
    return " ".join(words)


def test_the_text_that_gets_damaged_is_a_model():
    assert from_text(" ".join(WHOLE)).states == 8


@given(st.one_of(st.text(), st.binary(), damaged(), damaged(), damaged()))
def test_any_text_gives_a_model_or_a_model_error(text):
    with suppress(sw.ModelError), warnings.catch_warnings(action="ignore"):
        assert from_text(text).states > 0


def test_variables_of_any_range_are_read_back_in_deadlocks_too():
    big = 2**40
    steps = [(-big, 5, -7, False, 0), (big, 5, -3, True, -(2**31)), (-1, 5, -4, False, 2**31 - 1)]
    names = "a", "b", "c", "d", "e"
    updates = (
        f"[] n={n} -> (n'=n+1) & "
        + " & ".join(f"({x}'={str(v).lower()})" for x, v in zip(names, step, strict=True))
        for n, step in enumerate(steps)
    )
    declared = f"n : [0..3]; a : [-{big}..{big}] init 0; b : [5..5]; c : [-7..-3]; d : bool;"
    with pytest.warns(sw.StormWindowWarning, match="1 deadlock state"):
        model = from_text(
            f"mdp module m {declared} e : int init 1; {'; '.join(updates)}; endmodule"
        )
    assert [tuple(map(model.valuation(state).get, names)) for state in (1, 2, 3)] == steps
    assert sw.check(model, 'Tmax=? [ F "deadlock" ]').value == 3


@pytest.mark.parametrize(("guard", "states"), [("free1", 4), ("both", 3)])
def test_a_formula_is_renamed_as_in_storm(guard, states, tmp_path, recwarn):
    text = f"""mdp formula free1 = x2=0; formula free2 = x1=0; formula both = free1 & x1<2;
    module a x1 : [0..2]; [] x1=0 & {guard} -> (x1'=1); [] x1>0 -> (x1'=0); endmodule
    module b = a [x1=x2, x2=x1, free1=free2] endmodule"""
    (tmp_path / "m.nm").write_text(text)
    by_storm = stormpy.build_model(stormpy.parse_prism_program(str(tmp_path / "m.nm")))
    assert sw.loads(text).states == by_storm.nr_states == states
    assert any("inside free2 too" in str(own.message) for own in recwarn) == (guard == "free1")
