"""The condition on initial states.

Storm gives it to an SMT solver, which is exact on integers, and numbers the states in the order in
which they are found. That order follows the shape of the condition, so the shape is kept.
"""

from storm_window.language.expressions import Call, Chain, Expression, Name
from storm_window.lowering import terms
from storm_window.lowering.lowering import Lowering
from storm_window.lowering.quotients import Quotient
from storm_window.lowering.terms import Term

_ON_INTEGERS = {"+", "-", "*", "min", "max", "?", "!", "&", "|", "=", "!=", "<", "<=", ">", ">="}
_LONGEST_CHAIN = 200


def in_its_own_shape(expression: Expression, lowering: Lowering) -> Term | None:
    """None for a number that need not be whole."""
    value = lowering.value(expression)
    if isinstance(value, Quotient) and not value.is_integer:
        return None
    lowered = value.numerator if isinstance(value, Quotient) else value
    if isinstance(expression, Name) and expression.name in lowering.scope.formulas:
        return in_its_own_shape(lowering.scope.formulas[expression.name], lowering)
    if not isinstance(expression, Call | Chain) or len(expression.operands) > _LONGEST_CHAIN:
        return lowered
    signs = (expression.function,) if isinstance(expression, Call) else expression.operators
    if signs != ("=>",) and not _ON_INTEGERS.issuperset(signs):
        return lowered
    parts = [part for own in expression.operands if (part := in_its_own_shape(own, lowering))]
    if len(parts) < len(expression.operands):
        return lowered
    if signs == ("?",):
        result = parts[-1]
        for place in reversed(range(0, len(parts) - 1, 2)):
            result = terms.unfolded("?", parts[place], parts[place + 1], result)
        return result
    if signs in (("!",), ("-",)) and len(parts) == 1:
        return terms.unfolded("!" if signs == ("!",) else "negative", parts[0])
    result = parts[0]
    for place, part in enumerate(parts[1:]):
        result = terms.unfolded(signs[min(place, len(signs) - 1)], result, part)
    return result
