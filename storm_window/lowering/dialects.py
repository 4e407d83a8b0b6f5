"""Terms without the operators that some parts of Storm lack.

Storm's exact builds evaluate a condition in floats, so there only numbers need rewriting.
"""

from collections.abc import Callable, Container

from storm_window.lowering import terms
from storm_window.lowering.terms import ONE, TWO, ZERO, Grade, Term


def uses(term: Term, operators: Container[str], *, in_conditions: bool = True) -> bool:
    pending = [term]
    while pending:
        if (part := pending.pop()).operator in operators:
            return True
        pending += [own for own in part.operands if in_conditions or not own.is_truth]
    return False


def _rewritten(term: Term, rewrite: Callable[[Term], Term], *, in_conditions: bool) -> Term:
    if not term.operands or (term.is_truth and not in_conditions):
        return term
    operands = [_rewritten(own, rewrite, in_conditions=in_conditions) for own in term.operands]
    return rewrite(term._replace(operands=tuple(operands)))


def _without_mod(term: Term) -> Term:
    return terms.spelt_out_remainder(*term.operands) if term.operator == "mod" else term


def for_rationals(term: Term) -> Term:
    return _rewritten(term, _without_mod, in_conditions=False)


def for_the_solver(term: Term) -> Term:
    return _rewritten(term, _without_mod, in_conditions=True)


def suits_rational_functions(term: Term) -> bool:
    return not uses(term, ("min", "max", "floor", "mod"), in_conditions=False)


def for_rational_functions(term: Term) -> Term:
    """They have ?: and arithmetic. What is too long for floats stays, and Storm refuses it."""
    if not term.operands or term.is_truth:
        return term
    if term.operator in ("floor", "mod") and term.grade == Grade.EXACT:
        return _bit_by_bit(term)
    operands = [for_rational_functions(operand) for operand in term.operands]
    if term.operator in ("min", "max") and term.grade == Grade.EXACT:
        is_first = terms.compared("<" if term.operator == "min" else ">", *term.operands)
        return terms.choice(is_first, *operands)
    return term._replace(operands=tuple(operands))


def _bit_by_bit(whole: Term) -> Term:
    excess, parts = terms.plus(whole, terms.number(-whole.low)), [terms.number(whole.low)]
    for bit in range((whole.high - whole.low).bit_length()):
        worth = terms.number(2**bit)
        is_set = terms.compared("=", terms.remainder(terms.floor_of(excess, worth), TWO), ONE)
        parts.append(terms.choice(is_set, worth, ZERO))
    return terms.combined(terms.plus, parts)
