"""This module rewrites terms without the operators that some parts of Storm lack.

Storm's exact builds evaluate a condition in floats, so there only numbers need rewriting.
"""

from collections.abc import Container

from storm_window.readers.lowering import terms
from storm_window.readers.lowering.terms import ONE, TWO, ZERO, Grade, Term


def uses(term: Term, operators: Container[str], *, in_conditions: bool = True) -> bool:
    """Tell whether the term has one of these operators, perhaps not counting its conditions."""
    pending = [term]
    while pending:
        part = pending.pop()
        if part.operator in operators:
            return True
        pending += [operand for operand in part.operands if in_conditions or not operand.is_truth]
    return False


def _without_mod(term: Term, *, in_conditions: bool) -> Term:
    if not term.operands or (term.is_truth and not in_conditions):
        return term
    operands = [_without_mod(operand, in_conditions=in_conditions) for operand in term.operands]
    if term.operator == "mod":
        return terms.spelt_out_remainder(*operands)
    return term._replace(operands=tuple(operands))


def for_rationals(term: Term) -> Term:
    """Rewrite a number for a build in rationals, which lacks `mod`."""
    return _without_mod(term, in_conditions=False)


def for_the_solver(term: Term) -> Term:
    """Rewrite a term for the SMT solver, which lacks `mod` in conditions too."""
    return _without_mod(term, in_conditions=True)


def suits_rational_functions(term: Term) -> bool:
    """Tell whether a parametric build can take this number as it stands."""
    return not uses(term, ("min", "max", "floor", "mod"), in_conditions=False)


def for_rational_functions(term: Term) -> Term:
    """Rewrite a number for a parametric build, which has only `?:` and arithmetic.

    An operator whose operands are too long for floats stays, and Storm refuses it.
    """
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
    """Write an integer as its lower bound plus powers of 2, so that conditions do all the work."""
    excess = terms.plus(whole, terms.number(-whole.low))
    parts = [terms.number(whole.low)]
    for bit in range((whole.high - whole.low).bit_length()):
        power = terms.number(2**bit)
        is_set = terms.compared("=", terms.remainder(terms.floor_of(excess, power), TWO), ONE)
        parts.append(terms.choice(is_set, power, ZERO))
    return terms.combined(terms.plus, parts)
