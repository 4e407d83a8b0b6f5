"""Tokens, PRISM's grammar, and printing."""

import random

import pytest
import random_expressions as rx

from storm_window.syntax.expressions.parser import parse_expression
from storm_window.syntax.expressions.parser import parse_whole_expression as parse
from storm_window.syntax.expressions.tokens import ParseError, TextLimitError, Tokens
from storm_window.syntax.expressions.tree import Call, Name, cut, literal, show, substituted

SEEDS = range(4)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[0..9]", ["[", "0", "..", "9", "]"]),
        ("1.5e-3 .5 2.", ["1.5e-3", ".5", "2."]),
        ("a<=>b=>c->d", ["a", "<=>", "b", "=>", "c", "->", "d"]),
        ("car.x // one\n/* two\n */ größe", ["car.x", "größe"]),
        ("x ≤ \N{MINUS SIGN}1 & “up”", ["x", "<=", "-", "1", "&", '"up"']),
    ],
)
def test_tokens(text, words):
    tokens = Tokens(text)
    assert [token.text for token in tokens.items] == [*words, ""]
    assert tokens.peek(99).kind == "end"


@pytest.mark.parametrize(
    ("text", "grouped"),
    [
        ("a | b & c", "a | (b & c)"),
        ("a => b <=> c | d", "a => (b <=> (c | d))"),
        ("!x=1 & b", "(!(x=1)) & b"),
        ("a = x < y", "a = (x < y)"),
        ("x + y * z ^ 2", "x + (y * (z ^ 2))"),
        ("-x ^ 2", "(-x) ^ 2"),
        ("a => b ? x : y + 1", "(a => b) ? x : (y + 1)"),
        ("func(min, x, +y)", "min(x, y)"),
    ],
)
def test_precedence_is_prisms(text, grouped):
    assert parse(text) == parse(grouped)


def test_printing_keeps_the_tree(seed):
    rng = random.Random(seed)
    for _ in range(25):
        tree = parse(rx.truth(rng, 2).prism)
        assert parse(show(tree)) == tree


def test_printing_has_only_the_parentheses_that_are_needed():
    assert show(parse('((x*2)+(y-1)) > (0.50) & (!("up"))')) == 'x*2+(y-1)>0.50 & !"up"'
    assert show(parse("a ? 1 : b ? 2 : 3")) == "a ? 1 : b ? 2 : 3"


def test_a_rewriting_prints_as_what_the_user_wrote():
    assert show(cut(parse("x/2"))) == "x/2"
    assert show(Call("index", (Name("i"), literal(3)), text="a[i]")) == "a[i]"
    assert cut(literal(3)) == literal(3)


def test_substitution_shares_what_it_leaves_alone():
    tree = parse('x+1 > y*2 & "up"')
    assert substituted(tree, lambda name: name) is tree
    changed = substituted(tree, lambda name: parse("a-b") if name.name == "y" else name)
    assert show(changed) == 'x+1>(a-b)*2 & "up"'


def test_a_parser_can_add_definitions_and_functions():
    tokens = Tokens('"up" & next(x)')

    def next_value():
        name = tokens.take().text
        tokens.expect(")")
        return Name(f"{name}_next")

    tokens.definitions['"up"'] = parse("x>0")
    tokens.functions["next"] = next_value
    assert show(parse_expression(tokens)) == "x>0 & x_next"


@pytest.mark.parametrize(
    ("text", "message", "offset"),
    [
        ("x == 1", "== is written =", 3),
        ("a and b", "and is written &", 2),
        ("'up'", "between two double quotes", 0),
        ("(x + 1", r"expected '\)', but found the end", 6),
        ("1 + flor(x)", "Did you mean floor", 4),
        ("pow(2)", "operands of pow must be 2", 0),
        ("x /* y", "never closed", 2),
        ("2 * 1e999999", "limit", 4),
        ("else", "but found 'else'", 0),
    ],
)
def test_a_fault_has_its_place_and_a_hint(text, message, offset):
    with pytest.raises(ParseError, match=message) as caught:
        parse(text)
    assert caught.value.offset == offset


def test_a_fault_quotes_its_line():
    assert ParseError("bad.", 4).located("a &\nb c", "f") == "f, line 2, column 1: bad.\n  b c\n  ^"


def test_nesting_is_limited_but_a_long_sum_is_flat():
    with pytest.raises(TextLimitError, match="nests deeper"):
        parse("(" * 300 + "x" + ")" * 300)
    assert len(parse("+".join("x" * 5000)).operands) == 5000
