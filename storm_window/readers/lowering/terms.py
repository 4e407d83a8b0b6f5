"""Terms are the small dialect that Storm evaluates correctly: bounded integers, and truth values.

Each term carries bounds from interval arithmetic, which tell whether floats compute it exactly.
Each function here folds constants, so that Storm, which can crash on them, has none left to fold.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple, TypeVar

from storm_window.support.errors import PlacedLimitError
from storm_window.support.limits import MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_SIZE
from storm_window.syntax.expressions.evaluation import COMPARE

T = TypeVar("T")

# Floats hold 53 bits. Three are spare, since Storm's evaluator may regroup products and quotients.
_EXACT_BELOW = 2**50
_ANY_FLOAT = 2**1024
# A row of more operands than this becomes a balanced tree.
_FEW = 16
# An integer is clamped to this magnitude before Storm stores it in 64 bits.
LONGEST_STORED = 2**62


class Grade(IntEnum):
    """A grade says what it takes to compute a term. Each needs more than the one before."""

    EXACT = 0  # Floats compute it exactly.
    LONG = 1  # It is an integer, but it or a part of it may be too long for a float.
    FRACTIONAL = 2  # It needs rationals.
    IRRATIONAL = 3


class Term(NamedTuple):
    """A term is a node of an expression for Storm.

    Attributes:
        operator: An operator or a function. A leaf is a "number" or a "truth" whose value is `low`,
            a variable's "name", or a "decimal".
        low: A lower bound on its value. False and true count as 0 and 1.
        high: An upper bound on its value.
        name: The alias of a variable, or the digits of a decimal.
        size: The number of nodes that it has when it is printed.
        depth: The number of levels that it has.
    """

    operator: str
    operands: tuple["Term", ...]
    low: int
    high: int
    is_truth: bool = False
    grade: Grade = Grade.EXACT
    name: str = ""
    size: int = 1
    depth: int = 1

    @property
    def is_constant(self) -> bool:
        return self.operator in ("number", "truth")

    @property
    def is_whole(self) -> bool:
        return self.grade <= Grade.LONG


def _grade(low: int, high: int) -> Grade:
    return Grade.EXACT if low > -_EXACT_BELOW and high < _EXACT_BELOW else Grade.LONG


def number(value: int) -> Term:
    return Term("number", (), value, value, False, _grade(value, value))


def truth(value: bool) -> Term:
    return Term("truth", (), value, value, True)


ZERO, ONE, TWO = number(0), number(1), number(2)
FALSE, TRUE = truth(False), truth(True)


def variable(name: str, low: int, high: int, *, is_truth: bool = False) -> Term:
    return Term("name", (), low, high, is_truth, _grade(low, high), name)


def _applied(
    operator: str, operands: tuple[Term, ...], low: int, high: int, is_truth: bool = False
) -> Term:
    """Make a node with these bounds, and refuse one that is too large or deep for Storm."""
    size = 1
    depth = 0
    grade = _grade(low, high)
    for operand in operands:
        size += operand.size
        depth = max(depth, operand.depth)
        grade = max(grade, operand.grade)
    if size > MAX_EXPRESSION_SIZE or depth >= MAX_EXPRESSION_DEPTH:
        raise PlacedLimitError(
            f"spelt out for Storm, this is past the limit of {MAX_EXPRESSION_SIZE:,} operations or "
            f"{MAX_EXPRESSION_DEPTH:,} levels. Keep part of it in a variable."
        )
    return Term(operator, operands, low, high, is_truth, grade, "", size, depth + 1)


def unfolded(operator: str, *operands: Term) -> Term:
    """Return an operation as it stands. It has no useful bounds, and is only to be printed."""
    return _applied(operator, operands, -_ANY_FLOAT, _ANY_FLOAT)


def decimal(text: str) -> Term:
    """Return a number with these very digits, which is only to be printed."""
    return unfolded("decimal")._replace(name=text)


def real(operator: str, *operands: Term, grade: Grade = Grade.FRACTIONAL) -> Term:
    """Return an operation whose result need not be whole."""
    term = _applied(operator, operands, -_ANY_FLOAT, _ANY_FLOAT)
    return term._replace(grade=max(term.grade, grade))


def combined(combine: Callable[[T, T], T], items: Sequence[T]) -> T:
    """Fold the items with an associative operation. Many make a balanced tree, to stay shallow."""
    if len(items) > _FEW:
        half = len(items) // 2
        return combine(combined(combine, items[:half]), combined(combine, items[half:]))
    result = items[0]
    for item in items[1:]:
        result = combine(result, item)
    return result


def negative(term: Term) -> Term:
    if term.is_constant:
        return number(-term.low)
    if term.operator == "negative":
        return term.operands[0]
    return _applied("negative", (term,), -term.high, -term.low)


def plus(left: Term, right: Term) -> Term:
    low, high = left.low + right.low, left.high + right.high
    if left.is_constant and right.is_constant:
        return number(low)
    if ZERO in (left, right):
        return right if left == ZERO else left
    if right.is_constant and left.is_whole and left.operator in ("+", "-"):
        # A chain of formulas that each add a constant stays shallow.
        base, offset = left.operands
        if offset.is_constant:
            total = right.low + (offset.low if left.operator == "+" else -offset.low)
            return plus(base, number(total))._replace(low=low, high=high)
    if right.operator == "negative" or (right.is_constant and right.low < 0):
        return _applied("-", (left, negative(right)), low, high)
    return _applied("+", (left, right), low, high)


def times(left: Term, right: Term) -> Term:
    if ONE in (left, right):
        return right if left == ONE else left
    if ZERO in (left, right) or (left.is_constant and right.is_constant):
        return number(left.low * right.low)
    corners = [a * b for a in (left.low, left.high) for b in (right.low, right.high)]
    return _applied("*", (left, right), min(corners), max(corners))


def extreme(function: str, left: Term, right: Term) -> Term:
    """Return the "min" or the "max" of two terms."""
    pick = min if function == "min" else max
    low, high = pick(left.low, right.low), pick(left.high, right.high)
    if left.is_constant and right.is_constant:
        return number(low)
    return _applied(function, (left, right), low, high)


def clamped(term: Term, low: int, high: int) -> Term:
    return extreme("min", extreme("max", term, number(low)), number(high))


def storable(term: Term) -> Term:
    """Return an integer in a form that Storm can store, however long it is.

    Whoever stores one that is not exact must check what Storm computes.
    """
    if term.grade == Grade.EXACT:
        return term
    short = clamped(term, -LONGEST_STORED, LONGEST_STORED)
    if short.is_constant:
        return short
    low, high = (max(-LONGEST_STORED, min(end, LONGEST_STORED)) for end in (term.low, term.high))
    return _applied("floor", (short,), low, high)


def absolute(term: Term) -> Term:
    if term.low >= 0:
        return term
    if term.high <= 0:
        return negative(term)
    return extreme("max", term, negative(term))._replace(low=0)


def floor_of(numerator: Term, denominator: Term) -> Term:
    """Return the floor of a quotient whose denominator is at least 1."""
    if numerator.is_constant and denominator.is_constant:
        return number(numerator.low // denominator.low)
    corners = [
        a // b for a in (numerator.low, numerator.high) for b in (denominator.low, denominator.high)
    ]
    if not numerator.is_whole:
        quotient = numerator if denominator == ONE else real("/", numerator, denominator)
        whole = _applied("floor", (quotient,), min(corners), max(corners))
        return whole._replace(grade=Grade.LONG) if whole.grade == Grade.FRACTIONAL else whole
    if denominator == ONE:
        return numerator
    # Half a unit more keeps the floor, and keeps the quotient clear of every whole number.
    halves = (plus(times(TWO, numerator), ONE), times(TWO, denominator))
    return _applied("floor", (_applied("/", halves, 0, 0),), min(corners), max(corners))


def remainder(dividend: Term, divisor: Term) -> Term:
    """Return the remainder, from 0 up, for a divisor of at least 1.

    Storm's own `mod` is right only for a dividend from 0 up, so a negative one is shifted by a
    multiple of the divisor, or else the remainder is spelt out.
    """
    if dividend.is_constant and divisor.is_constant:
        return number(dividend.low % divisor.low)
    if dividend.low < 0 and divisor.is_constant and dividend.grade == Grade.EXACT:
        dividend = plus(dividend, number(-(dividend.low // divisor.low) * divisor.low))
    if dividend.low >= 0 and max(dividend.grade, divisor.grade) == Grade.EXACT:
        return _applied("mod", (dividend, divisor), 0, min(dividend.high, divisor.high - 1))
    return spelt_out_remainder(dividend, divisor)


def spelt_out_remainder(dividend: Term, divisor: Term) -> Term:
    """Return the remainder without `mod`, for a divisor of at least 1."""
    rest = plus(dividend, negative(times(divisor, floor_of(dividend, divisor))))
    return rest._replace(low=0, high=divisor.high)


def compared(sign: str, left: Term, right: Term) -> Term:
    if left.is_constant and right.is_constant:
        return truth(COMPARE[sign](left.low, right.low))
    return _applied(sign, (left, right), 0, 1, True)


def negation(term: Term) -> Term:
    return truth(not term.low) if term.is_constant else _applied("!", (term,), 0, 1, True)


def _connective(sign: str, neutral: Term, left: Term, right: Term) -> Term:
    """Apply `&` or `|`. A constant operand either is neutral or decides the result."""
    for one, other in ((left, right), (right, left)):
        if one.is_constant:
            return other if one.low == neutral.low else one
    return _applied(sign, (left, right), 0, 1, True)


def both(left: Term, right: Term) -> Term:
    return _connective("&", TRUE, left, right)


def either(left: Term, right: Term) -> Term:
    return _connective("|", FALSE, left, right)


def choice(condition: Term, then: Term, otherwise: Term) -> Term:
    """Return `condition ? then : otherwise`."""
    if condition.is_constant or then == otherwise:
        return then if condition.low else otherwise
    low, high = min(then.low, otherwise.low), max(then.high, otherwise.high)
    return _applied("?", (condition, then, otherwise), low, high, then.is_truth)


def cases(conditions: Sequence[Term], values: Sequence[Term]) -> Term:
    """Return the value of the first condition that holds, or else the last value."""
    if len(conditions) > _FEW:
        half = len(conditions) // 2
        early = cases(conditions[: half - 1], values[:half])
        late = cases(conditions[half:], values[half:])
        return choice(combined(either, conditions[:half]), early, late)
    result = values[-1]
    for condition, value in reversed(list(zip(conditions, values, strict=False))):
        result = choice(condition, value, result)
    return result
