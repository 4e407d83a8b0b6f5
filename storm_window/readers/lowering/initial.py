"""This module prepares and checks the initial states, which Storm has an SMT solver list.

The solver would list an unbounded set for ever, and where it cannot decide a condition, Storm
takes the list for complete. So the set is bounded beforehand, and checked afterwards.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from storm_window.readers.lowering import terms
from storm_window.readers.lowering.commands import UNBOUNDED_BITS, Place
from storm_window.readers.lowering.compiler import Compiler
from storm_window.readers.lowering.expressions import Lowering, leaves_of
from storm_window.readers.lowering.printing import prism_text
from storm_window.readers.lowering.smt import smt_term
from storm_window.readers.lowering.tables import MAX_AXES, count_valuations, every_valuation
from storm_window.readers.lowering.terms import Term
from storm_window.storm.solver import Solver
from storm_window.support.errors import ModelError, ModelLimitError
from storm_window.support.numeric.arrays import Indices, count_up, distinct_rows
from storm_window.syntax.expressions.evaluation import evaluate, truth
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import TRUE, Expression, joined

# Storm's list is checked for missing states only if there are at most so many valuations to try.
_MOST_COUNTED = 100_000


class Condition(NamedTuple):
    """A condition restricts the initial states, and has a place to blame for its faults."""

    expression: Expression
    place: Place


class InitialStates:
    """The initial states satisfy all the conditions, and give the `fixed` variables these values.

    The constructor refuses a set that is unbounded, or that the solver could not list.

    Attributes:
        terms: What Storm is to be given, one term for each condition.
    """

    def __init__(
        self, compiler: Compiler, conditions: Sequence[Condition], fixed: Mapping[str, int]
    ) -> None:
        self._compiler = compiler
        self._scope = compiler.scope
        self._conditions = conditions
        places = [place for expression, place in conditions if expression != TRUE]
        self._place = places[0] if places else conditions[0].place
        self._conjunction = joined("&", *(expression for expression, _ in conditions))
        self._unbounded = [
            variable
            for variable in compiler.variables.values()
            if variable.name not in fixed and not variable.is_bounded
        ]
        # Each variable as a term whose bounds hold in the initial states.
        self._ranges = {name: variable.term for name, variable in compiler.variables.items()}
        for name in fixed.keys() & self._ranges.keys():
            value = int(fixed[name])
            self._ranges[name] = self._ranges[name]._replace(low=value, high=value)
        self._read = self._variables_in(self._conjunction)
        self.terms = self._terms_for_storm()

    def _variables_in(self, expression: Expression) -> list[str]:
        return sorted(self._scope.names_behind(expression) & self._ranges.keys())

    def _terms_for_storm(self) -> list[Term]:
        translations = self._smt_terms(self._compiler.lowering)
        is_translated = None not in translations
        if self._unbounded or not is_translated:
            solver = self._solver(translations)
            self._refuse_an_unbounded_set(solver)
            if not is_translated:
                return self._terms_in_narrow_ranges(solver)
        return list(filter(None, translations))

    def _smt_terms(self, lowering: Lowering) -> list[Term | None]:
        translations = []
        for expression, place in self._conditions:
            with place.blamed():
                lowering.truth(expression)  # This finds the faults in its names and types.
                translations.append(smt_term(expression, lowering))
        return translations

    def _solver(self, translations: Sequence[Term | None]) -> Solver:
        """Return a solver whose assumptions hold in all initial states, and perhaps in others.

        A comparison that it cannot take is replaced by a new variable, which may be true or false.
        """
        unknowns: list[Term] = []

        def unknown() -> Term:
            unknowns.append(terms.variable(f"probe{len(unknowns)}", 0, 1, is_truth=True))
            return unknowns[-1]

        assumptions = []
        for translation, (expression, _) in zip(translations, self._conditions, strict=True):
            if translation is None:
                translation = smt_term(expression, self._compiler.lowering, unknown)
            assumptions.append(unknown() if translation is None else translation)
        for name, variable in self._compiler.variables.items():
            term = self._ranges[name]
            if variable.is_bounded or term.low == term.high:
                assumptions.append(_within_bounds(term))
            elif variable.has_low:
                assumptions.append(terms.compared(">=", term, terms.number(variable.low)))
            elif variable.has_high:
                assumptions.append(terms.compared("<=", term, terms.number(variable.high)))
        solver = Solver({term.name: term.is_truth for term in (*self._ranges.values(), *unknowns)})
        for assumption in assumptions:
            solver.assume(prism_text(assumption))
        return solver

    def _refuse_an_unbounded_set(self, solver: Solver) -> None:
        for variable in self._unbounded:
            fits = _within_bounds(variable.term._replace(low=variable.low, high=variable.high))
            if solver.may_hold(prism_text(terms.negation(fits))):
                raise self._place.error(
                    f"nothing keeps the initial values of '{variable.name}' within "
                    f"{UNBOUNDED_BITS} bits, so the initial states cannot be listed. "
                    "Give it a range, or bound it in the initial condition."
                )

    def _terms_in_narrow_ranges(self, solver: Solver) -> list[Term]:
        """Translate the conditions again in the ranges that the solver proves for the variables.

        A table may fit in those. It is right only within them, so they become part of the terms.
        """
        for name in self._read:
            term = self._ranges[name]
            if not term.is_truth:
                low, high = solver.extent(term.name, term.low, term.high)
                self._ranges[name] = term._replace(low=low, high=high)
        translations = self._smt_terms(Lowering(self._scope, leaves_of(self._ranges), self._ranges))
        narrowed = []
        for translation, (expression, place) in zip(translations, self._conditions, strict=True):
            if translation is None:
                raise place.error(
                    "a power, root or logarithm in an initial condition needs a table, and this "
                    "one is too large: that is a limit of Storm. Bound its variables more tightly.",
                    ModelLimitError,
                )
            bounds = [_within_bounds(self._ranges[name]) for name in self._variables_in(expression)]
            narrowed.append(terms.combined(terms.both, [translation, *bounds]))
        return narrowed

    def check(self, scope: Scope, initial: Indices) -> None:
        """Check that the states which Storm found satisfy the conditions, and lack none."""
        for expression, place in self._conditions:
            with place.blamed():
                if not truth(expression, scope, initial).all():
                    raise self._solver_error()
        if self._read:
            distinct, _ = distinct_rows([scope.variables[name][initial] for name in self._read])
            self.check_count(len(distinct))

    def check_count(self, count: int) -> None:
        """Check that no more than `count` valuations satisfy the conditions, if few are to try.

        The valuations are those of the variables that the conditions read.
        """
        read = {name: self._ranges[name] for name in self._read}
        if not 0 < len(read) <= MAX_AXES or count_valuations(read.values()) > _MOST_COUNTED:
            return
        everywhere = every_valuation(self._scope, read)
        states = count_up(everywhere.states)
        with self._place.blamed():
            holds = evaluate(self._conjunction, everywhere, states, "truth")
        if count < (holds.value & holds.is_defined(states)).sum():
            raise self._solver_error()

    def _solver_error(self) -> ModelError:
        return self._place.error(
            "Storm's solver does not find the states that satisfy this initial condition: that is "
            "a limit of Storm. Write it without products or quotients of variables.",
            ModelLimitError,
        )


def _within_bounds(variable: Term) -> Term:
    """Return the condition that a variable lies within the bounds of its term."""
    if not variable.is_truth:
        return terms.both(
            terms.compared(">=", variable, terms.number(variable.low)),
            terms.compared("<=", variable, terms.number(variable.high)),
        )
    if variable.low == variable.high:
        return terms.compared("=", variable, terms.truth(bool(variable.low)))
    return terms.TRUE
