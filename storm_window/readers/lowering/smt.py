"""This module writes a condition for Storm's SMT solver, which is exact on integers and rationals.

Storm numbers the initial states in the order in which the solver finds them. That order follows
the syntax tree of the condition. So the tree is kept wherever the solver can take it, and only the
other parts are lowered.
"""

from collections.abc import Callable

from storm_window.readers.lowering import dialects, terms
from storm_window.readers.lowering.expressions import Lowering
from storm_window.readers.lowering.quotients import Quotient
from storm_window.readers.lowering.terms import Term
from storm_window.syntax.expressions.tree import Call, Chain, Expression, Literal, Name, literal

# The solver fails on these, or silently stops looking for states.
_UNSOLVABLE = ("pow", "log", "sin", "cos")
_DIVIDING = {"/", "%", "mod"}
_KEPT = {
    *("+", "-", "*", "min", "max", "floor", "ceil", "round", *_DIVIDING),
    *("?", "!", "&", "|", "=", "!=", "<", "<=", ">", ">="),
}
_LONGEST_CHAIN = 200
# The solver multiplies these powers out.
_SMALL_EXPONENTS = [literal(exponent) for exponent in range(1, 5)]


def smt_term(
    expression: Expression, lowering: Lowering, unknown: Callable[[], Term] | None = None
) -> Term | None:
    """Return the expression as a term for the solver, or None if the solver cannot take it.

    If `unknown` is given, it makes a stand-in for each condition that the solver cannot take.
    """
    scope = lowering.scope
    if isinstance(expression, Name) and expression.name not in scope.variables:
        if body := scope.definition(expression.name):
            return smt_term(body, lowering, unknown)
    elif isinstance(expression, Literal) and (decimal := _decimal(expression)):
        return decimal
    elif isinstance(expression, Call | Chain) and _is_kept(expression, lowering):
        operands = [smt_term(operand, lowering, unknown) for operand in expression.operands]
        if None not in operands:
            return _applied(_operators(expression), list(filter(None, operands)))
    with lowering.doubting() as doubts:
        value = lowering.value(expression)
    term = value.divided_out() if isinstance(value, Quotient) else value
    if doubts.is_rounded or doubts.may_miss_ties or dialects.uses(term, _UNSOLVABLE):
        return unknown() if unknown and term.is_truth else None
    return dialects.for_the_solver(term)


def _decimal(number: Literal) -> Term | None:
    """Keep a literal that is written with a decimal point, since the solver tells 2.0 from 2."""
    whole, point, fraction = number.text.removeprefix("-").partition(".")
    if not (point and whole.isdigit() and fraction.isdigit()) or number.is_rounded:
        return None
    absolute = terms.decimal(f"{whole}.{fraction}")
    return terms.unfolded("negative", absolute) if number.value < 0 else absolute


def _operators(expression: Call | Chain) -> tuple[str, ...]:
    return (expression.function,) if isinstance(expression, Call) else expression.operators


def _is_kept(expression: Call | Chain, lowering: Lowering) -> bool:
    """Tell whether the solver can take the root of this tree as it stands."""
    operators = _operators(expression)
    if operators in (("pow",), ("^",)):
        return expression.operands[1] in _SMALL_EXPONENTS
    if len(expression.operands) > _LONGEST_CHAIN:
        return False
    # Storm groups a chain of => to the left, so only a single one is kept.
    if operators != ("=>",) and not _KEPT.issuperset(operators):
        return False
    # Storm crashes when it folds a division by 0.
    pairs = zip(operators, expression.operands[1:], strict=False)
    divisors = [lowering.number(operand) for sign, operand in pairs if sign in _DIVIDING]
    return not any(divisor.numerator == terms.ZERO for divisor in divisors)


def _applied(operators: tuple[str, ...], operands: list[Term]) -> Term:
    """Apply a call's function or a chain's operators, without folding any constants."""
    match operators, operands:
        case ("?",), [*arms, result]:
            for place in reversed(range(0, len(arms), 2)):
                result = terms.unfolded("?", arms[place], arms[place + 1], result)
            return result
        case ("-",), [operand]:
            return terms.unfolded("negative", operand)
        case ("round",), [operand]:
            return terms.unfolded("floor", terms.unfolded("+", operand, terms.decimal("0.5")))
        case ("!" | "floor" | "ceil" as function,), [operand]:
            return terms.unfolded(function, operand)
        case (function,), _:  # Such as min, which may have any number of operands.
            operators = (function,) * (len(operands) - 1)
    result = operands[0]
    for sign, operand in zip(operators, operands[1:], strict=True):
        result = _binary(sign, result, operand)
    return result


def _binary(sign: str, left: Term, right: Term) -> Term:
    if sign in ("%", "mod"):
        quotient = terms.unfolded("floor", terms.unfolded("/", left, right))
        return terms.unfolded("-", left, terms.unfolded("*", right, quotient))
    return terms.unfolded("pow" if sign == "^" else sign, left, right)
