"""This module parses PRISM's classical formulas.

formula ::= ("F" | "G" | event "U") [[clock] "<=" number] event | "X" event
          | "C" "<=" number | "Cdiscount" "=" number | "LRA" | "S"
"""

from itertools import accumulate, takewhile

from storm_window.syntax.expressions.parser import FUNCTIONS
from storm_window.syntax.expressions.tokens import Tokens
from storm_window.syntax.queries.events import hint_for_failures, read_event
from storm_window.syntax.queries.formulas import (
    Always,
    Cumulative,
    Discounted,
    Eventually,
    Formula,
    LongRun,
    Next,
)
from storm_window.syntax.queries.term_parser import NESTING, read_clock, read_number
from storm_window.syntax.queries.terms import ClockSource, Number


def read_formula(tokens: Tokens, *, of_weights: bool) -> Formula:
    """Read a formula. Only in one `of_weights` are C, Cdiscount, LRA and S keywords."""
    brackets = _enclosing_brackets(tokens)
    for _ in range(brackets):
        tokens.expect("(")
    formula = _bare_formula(tokens, of_weights)
    for _ in range(brackets):
        tokens.expect(")")
    return formula


def _enclosing_brackets(tokens: Tokens) -> int:
    """Count the pairs that stand around all of the formula, unlike that in `(a | b) U c`."""
    ahead = (tokens.items[place].text for place in range(tokens.place, len(tokens.items) - 1))
    words = list(takewhile(lambda word: word != "]", ahead))
    depths = list(accumulate(NESTING.get(word, 0) for word in words))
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
    if _starts_next(tokens):
        tokens.expect("X")
        return Next(read_event(tokens).text)
    operator = tokens.accept("F", "G")
    through = "true"
    if operator is None:
        through = read_event(tokens).text
        if not tokens.accept("U"):
            raise tokens.expected("'U'", hint_for_failures(tokens))
    bound, clock = _bound(tokens)
    guard = read_event(tokens).text
    if operator == "G":
        return Always(guard, bound, clock)
    return Eventually(guard, bound, clock, through)


def _starts_next(tokens: Tokens) -> bool:
    """Tell whether the operator X comes next. In `X=1 U b` or `X U b`, it is a variable."""
    if tokens.peek().text != "X":
        return False
    following = tokens.items[tokens.place + 1]
    starts_a_guard = following.kind in ("name", "string", "number") or following.text in ("(", "!")
    return starts_a_guard and following.text != "U"


def _bound(tokens: Tokens) -> tuple[Number | None, ClockSource]:
    """Read a bound and its clock, if any: `{"time"}<=5`, or Storm's `^{rew{"time"}<=5}`."""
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


def _number_before_a_guard(tokens: Tokens) -> Number:
    """Read a bound. In `F<=T (x=1)`, T is no function, so the tokens after it are hidden."""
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
