"""Any text gives a query or a QueryError, and printing then parsing gives a query back."""

import re
from contextlib import suppress
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import from_text

import storm_window as sw
from storm_window.syntax.queries.property_file import read_property_file

WORDS = re.split(
    r"\s+",
    """Pmax Pmin P Emin Sure multi DFW FW BW DBW mp parity response else =? <= >= > < = ? : , & |
    ! ( ) [ ] + - * / ^ ; 0 1 2.5 1e9 1e99999 1/0 N x true min "a" "waiting" job " ' ≤ “ \\ //""",
)
VALID = 'Pmax >= 0.5 [ FW <= 3 mp ( job = 1 : 2 , else : - 1 ) >= 0 & DFW <= 2 parity ( "delay" ) ]'

names = st.sampled_from(["x", "N", "min_1", "FW"])
quoted = st.text(st.characters(exclude_characters='"\n'), max_size=4)
numbers = st.one_of(
    st.fractions(), st.integers(-9, 9), st.sampled_from(["N", "-N", "1/N", "-N/2.5"])
)
operators = st.sampled_from([*"&|=<>+-*/^", "=>", "<=>", "!=", "<=", ">="])
guards = st.recursive(
    st.one_of(names, quoted.map('"{}"'.format), st.sampled_from(["true", "3", "0.25"])),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, operators, inner),
        st.builds("{} ? {} : {}".format, inner, inner, inner),
        st.builds(
            str.format, st.sampled_from(["({})", "!{}", "-{}", "floor({})", "min({},1)"]), inner
        ),
    ),
    max_leaves=6,
)
cases = st.builds(sw.Cases, st.lists(st.tuples(guards, numbers), min_size=1, max_size=3), numbers)
sums = st.lists(st.tuples(quoted, numbers), min_size=1, max_size=3)
conditions = st.one_of(
    st.builds(
        sw.MeanPayoff,
        st.one_of(st.none(), quoted, sums, cases),
        st.sampled_from([">=", "<="]),
        numbers,
    ),
    st.builds(sw.Parity, st.one_of(st.none(), quoted, cases)),
    st.builds(sw.Response, guards, guards),
)
windows = st.one_of(
    st.builds(
        sw.Window, st.sampled_from(["DFW", "FW"]), conditions, st.one_of(numbers, st.just("?"))
    ),
    st.builds(sw.Window, st.sampled_from(["BW", "DBW"]), conditions),
)
objectives = st.lists(windows, min_size=1, max_size=2)
questions = st.one_of(
    st.builds(sw.Query, st.sampled_from(["Pmax", "Pmin", "P", "Emin", "Sure"]), objectives),
    st.builds(
        sw.Query, st.just("Pmax"), objectives, st.sampled_from([">=", ">", "<=", "<"]), numbers
    ),
)


@given(st.one_of(questions, st.builds(sw.Multi, st.lists(questions, min_size=2, max_size=2))))
def test_printing_then_parsing_gives_the_query_back(query):
    assert sw.parse_query(str(query)) == query


@st.composite
def damaged(draw):
    words = VALID.split()
    for _ in range(draw(st.integers(1, 2))):
        place = draw(st.integers(0, len(words) - 1))
        words[place : place + draw(st.integers(0, 1))] = draw(
            st.lists(st.sampled_from(WORDS), max_size=2)
        )
    return " ".join(words)


@given(st.one_of(st.text(), st.lists(st.sampled_from(WORDS)).map(" ".join), damaged()))
def test_any_text_gives_a_query_or_a_query_error(text):
    with suppress(sw.QueryError):
        query = sw.parse_query(text)
        assert sw.parse_query(str(query)) == query


@given(damaged())
def test_any_text_gives_an_answer_or_one_of_our_errors(server, text):
    with suppress(sw.StormWindowError):
        assert 0 <= sw.check(server, text).value <= 1


def test_typeset_signs_white_space_and_long_numbers():
    plain = sw.parse_query('Pmax>=1/2 [ DFW<=3 mp(-"a") <= -1 ]')
    assert sw.parse_query("Pmax ≥ .5[DFW≤3\n\tmp(\N{MINUS SIGN}“a”)≤-1.0];") == plain
    query = sw.parse_query(f"P>=1/1{'0' * 6000} [ BW parity() ]")
    assert query.threshold == Fraction(1, 10**6000)
    assert sw.parse_query(str(query)) == query


@pytest.mark.parametrize(
    "guard",
    [
        "!x=1 & 1+2*3=7 & 7/2=3.5 & -2^2=4",
        "false => false => false",
        "(true | false & false) <=> x<1",
        "x=0 ? true : 1/x > 0",
        "x!=0 & 1/x > 0 | mod(-1, 3)=2 & round(2.5)=3 & ceil(-0.5)=0",
        "0.1+0.2=0.3 & floor(log(1000, 10))=3 & max(x, 2, 1)=2 & pow(2, 70)+1>pow(2, 70)",
        " | ".join(f"x={n}" for n in range(2000, -1, -1)),
        "(" * 150 + "x=0" + ")" * 150,
    ],
    ids=lambda guard: guard[:20],
)
def test_guards_mean_what_they_mean_in_prism(guard):
    model = from_text("dtmc module m x : [0..1]; [] true -> true; endmodule")
    assert sw.check(model, f"P=? [ BW parity({guard}: 0, else: 1) ]").value == 1


@pytest.mark.parametrize(
    "operator, formula",
    [
        ("Pmin=?", '!"miss" U<=1 last=0'),
        ("Pmin=?", "(a | b) U (c & d)"),
        ("Pmin=?", "((a) | b) & c U<=T (x=1)"),
        ("Pmax>=0.5", "F (a)"),
        ("Pmax=?", 'G{"time"}<=3 !a'),
        ("Tmin=?", 'F fails(DSW=2 count("miss") <= 1)'),
        ("Rmin=?", "LRA"),
        ("Rmin=?", "C<=(N+1)"),
        ("Rmin=?", "Cdiscount=0.5"),
        ("Pmax=?", "DFW<=3 parity()"),
        ("Sure", "DFW<=3 mp(a: 1, else: 0) >= (N) & DSW=2 count(a) <= 1"),
        ("Emin=?", "FW<=? response(a, b)"),
    ],
)
@pytest.mark.parametrize("depth", [1, 2, 3000])
def test_brackets_around_a_path_formula_change_nothing(operator, formula, depth):
    bracketed = f"{operator} [ {'(' * depth}{formula}{')' * depth} ]"
    assert sw.parse_query(bracketed) == sw.parse_query(f"{operator} [ {formula} ]")
    for unbalanced in (f"({formula}", f"{formula})", f"(({formula})"):
        with pytest.raises(sw.QueryError):
            sw.parse_query(f"{operator} [ {unbalanced} ]")


def test_brackets_in_conjunctions_events_and_objectives():
    task, window = sw.load(sw.example("task.nm")), 'DSW=4 count("miss") <= 2'
    assert sw.check(task, 'Pmin=? [ (!"miss" U<=1 last=0) ]').value == 1
    for text in ("Sure [ ((W) & (W & W)) ]", "multi(P>=1 [ (W) ], Tmax=? [ (F fails((W))) ])"):
        bare = text.replace("((W) & (W & W))", "W & W & W").replace("(F fails((W)))", "F fails(W)")
        parsed = (sw.parse_query(own.replace("W", window)) for own in (text, bare))
        assert len(set(parsed)) == 1
    assert sw.verify(task, f"({window})", sw.shield(task, f"({window})")).holds


@pytest.mark.parametrize(
    "formula",
    ["F a || F b", '(F "a") || (F<=3 "b")', "a U b || c U d", "G a||F !b", "BW parity() || F b"],
)
def test_a_conditional_query_is_said_to_be_unsupported(formula):
    with pytest.raises(sw.QueryError, match=r"conditional query.*not supported") as caught:
        sw.parse_query(f"Pmax=? [ {formula} ]")
    assert "is written" not in str(caught.value)


@pytest.mark.parametrize("formula", ["F a || b", "a || b U c", "F a || G=1", "F (a || b)"])
def test_two_bars_between_guards_are_a_misspelt_or(formula):
    with pytest.raises(sw.QueryError, match=r"\|\| is written \|"):
        sw.parse_query(f"Pmax=? [ {formula} ]")


def test_a_file_goes_on_after_a_conditional_query(tmp_path):
    (tmp_path / "q.props").write_text("P=? [ F a || F b ]\nP=? [ (F a) ]\n")
    conditional, plain = read_property_file(tmp_path / "q.props").queries
    assert "conditional query" in conditional.problem
    assert (plain.text, plain.problem) == ("P=? [ F a ]", "")
