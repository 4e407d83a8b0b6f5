"""Tokens to PRISM's classical formulas."""

from fractions import Fraction
from itertools import accumulate, takewhile
from typing import Any

from storm_window.language.parser import FUNCTIONS
from storm_window.language.tokens import Tokens
from storm_window.query.events import read_event
from storm_window.query.formulas import Always, Cumulative, Discounted, Eventually, Formula, LongRun
from storm_window.query.term_parser import read_clock, read_number


def read_formula(tokens: Tokens, *, of_weights: bool) -> Formula:
    brackets = _enclosing_brackets(tokens)
    for _ in range(brackets):
        tokens.expect("(")
    formula = _bare_formula(tokens, of_weights)
    for _ in range(brackets):
        tokens.expect(")")
    return formula


def _enclosing_brackets(tokens: Tokens) -> int:
    """How many pairs stand around all of the formula, unlike that in `(a | b) U c`."""
    words = [token.text for token in tokens.items[tokens.place : -1]]
    words = list(takewhile(lambda word: word != "]", words))
    depths = list(accumulate((word == "(") - (word == ")") for word in words))
    inner = [place for place, word in enumerate(words) if word not in ("(", ")")]
    return max(0, min(depths[inner[0] : inner[-1] + 1])) if inner else 0


def _bare_formula(tokens: Tokens, of_weights: bool) -> Formula:
    if of_weights and tokens.accept("LRA", "S"):
        return LongRun()
    if of_weights and tokens.accept("C"):
        tokens.expect("<=")
        return Cumulative(read_number(tokens))
    if of_weights and tokens.accept("Cdiscount"):
        tokens.expect("=")
        return Discounted(read_number(tokens))
    operator, through = tokens.accept("F", "G"), "true"
    if operator is None:
        through = read_event(tokens).text
        tokens.expect("U")
    bound, clock = _bound(tokens)
    guard = read_event(tokens).text
    return (
        Always(guard, bound, clock) if operator == "G" else Eventually(guard, bound, clock, through)
    )


def _bound(tokens: Tokens) -> tuple[Fraction | str | None, Any]:
    if is_storms := tokens.accept("^"):
        tokens.expect("{")
        tokens.expect("rew")
    clock = read_clock(tokens) if is_storms or tokens.peek().text == "{" else None
    if clock is None and tokens.peek().text != "<=":
        return None, None
    tokens.expect("<=")
    bound = _number_before_a_guard(tokens)
    if is_storms:
        tokens.expect("}")
    return bound, clock


def _number_before_a_guard(tokens: Tokens) -> Fraction | str:
    """In `F<=T (x=1)`, T is no function."""
    items = tokens.items
    ends = (
        place
        for place in range(tokens.place + 1, len(items))
        if items[place].text == "("
        and items[place - 1].kind == "name"
        and items[place - 1].text not in FUNCTIONS
    )
    tokens.items = [*items[: next(ends, -1)], items[-1]]
    try:
        return read_number(tokens)
    finally:
        tokens.items = items
