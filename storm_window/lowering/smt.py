"""A condition for Storm's SMT solver, which is exact on integers and rationals.

Storm numbers the initial states in the order in which the solver finds them. That order follows
the shape of the condition, so the shape is kept.
"""

from collections.abc import Callable

from storm_window.language.expressions import Call, Chain, Expression, Literal, Name, literal
from storm_window.lowering import dialects, terms
from storm_window.lowering.lowering import Lowering
from storm_window.lowering.quotients import Quotient
from storm_window.lowering.terms import Term

# The solver fails on these, or silently stops looking for states.
_UNSOLVABLE = ("pow", "log", "sin", "cos")
_DIVIDING = {"/", "%", "mod"}
_KEPT = {*"+-*?!&|=<>", "!=", "<=", ">=", "min", "max", "floor", "ceil", "round", *_DIVIDING}
_LONGEST_CHAIN = 200
# The solver multiplies these powers out.
_SMALL_EXPONENTS = [literal(exponent) for exponent in range(1, 5)]


def in_its_own_shape(
    expression: Expression, lowering: Lowering, unknown: Callable[[], Term] | None = None
) -> Term | None:
    """None for what the solver cannot be given, unless `unknown` stands in for such conditions."""
    scope = lowering.scope
    if isinstance(expression, Name) and expression.name not in scope.variables:
        body = scope.constants.get(expression.name) or scope.formulas[expression.name]
        return in_its_own_shape(body, lowering, unknown)
    if isinstance(expression, Literal) and (decimal := _decimal(expression)):
        return decimal
    if isinstance(expression, Call | Chain) and _keeps_its_shape(expression, lowering):
        shapes = [in_its_own_shape(own, lowering, unknown) for own in expression.operands]
        if len(parts := [shape for shape in shapes if shape]) == len(shapes):
            return _applied(_signs(expression), parts)
    with lowering.doubting() as doubts:
        value = lowering.value(expression)
    term = value.divided_out() if isinstance(value, Quotient) else value
    if doubts.is_rounded or doubts.may_miss_ties or dialects.uses(term, _UNSOLVABLE):
        return unknown() if unknown and term.is_truth else None
    return dialects.for_the_solver(term)


def _decimal(number: Literal) -> Term | None:
    """The solver tells 2.0 from 2."""
    whole, point, fraction = number.text.removeprefix("-").partition(".")
    if not (point and whole.isdigit() and fraction.isdigit()) or number.is_rounded:
        return None
    size = terms.decimal(f"{whole}.{fraction}")
    return terms.unfolded("negative", size) if number.value < 0 else size


def _signs(expression: Call | Chain) -> tuple[str, ...]:
    return (expression.function,) if isinstance(expression, Call) else expression.operators


def _keeps_its_shape(expression: Call | Chain, lowering: Lowering) -> bool:
    signs = _signs(expression)
    if signs in (("pow",), ("^",)):
        return expression.operands[1] in _SMALL_EXPONENTS
    if len(expression.operands) > _LONGEST_CHAIN or not (signs == ("=>",) or {*signs} <= _KEPT):
        return False
    # Storm crashes when it folds a division by 0.
    pairs = zip(signs, expression.operands[1:], strict=False)
    divisors = [lowering.number(operand) for sign, operand in pairs if sign in _DIVIDING]
    return not any(divisor.numerator == terms.ZERO for divisor in divisors)


def _applied(signs: tuple[str, ...], parts: list[Term]) -> Term:
    match signs, parts:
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
    result = parts[0]
    for place, part in enumerate(parts[1:]):
        result = _binary(signs[min(place, len(signs) - 1)], result, part)
    return result


def _binary(sign: str, left: Term, right: Term) -> Term:
    if sign not in ("%", "mod"):
        return terms.unfolded("pow" if sign == "^" else sign, left, right)
    times = terms.unfolded("floor", terms.unfolded("/", left, right))
    return terms.unfolded("-", left, terms.unfolded("*", right, times))
