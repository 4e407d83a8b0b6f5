"""The initial states, which Storm has an SMT solver list.

The solver would list an unbounded set for ever, and where it cannot decide a condition, Storm
takes the list for complete. So the set is bounded beforehand, and checked afterwards.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from storm_window.language.evaluation import evaluate, truth
from storm_window.language.expressions import TRUE, Expression, joined
from storm_window.language.scope import Scope
from storm_window.lowering import terms
from storm_window.lowering.commands import UNBOUNDED_BITS, Place
from storm_window.lowering.compiler import Compiler
from storm_window.lowering.lowering import Lowering, leaves_of
from storm_window.lowering.printing import prism_text
from storm_window.lowering.shapes import in_its_own_shape
from storm_window.lowering.tables import Tabulator, count_valuations, every_valuation
from storm_window.lowering.terms import Term
from storm_window.storm.solver import Solver
from storm_window.support.errors import ModelError, ModelLimitError
from storm_window.support.numeric.arrays import Indices, count_up, distinct_rows

_MOST_COUNTED, _MOST_VARIABLES = 100_000, 30
_TRUE = terms.truth(True)


class Condition(NamedTuple):
    expression: Expression
    place: Place


class InitialStates:
    """All conditions hold in them, and the `fixed` variables have these values."""

    def __init__(
        self, compiler: Compiler, conditions: Sequence[Condition], fixed: Mapping[str, int]
    ) -> None:
        self._compiler, self._scope, self._conditions = compiler, compiler.scope, conditions
        self._place = next((p for e, p in conditions if e != TRUE), conditions[0].place)
        self._whole = joined("&", *(expression for expression, _ in conditions))
        self._free = [v for name, v in compiler.variables.items() if name not in fixed]
        self._ranges = {
            name: v.term._replace(low=int(fixed[name]), high=int(fixed[name]))
            if name in fixed
            else v.term
            for name, v in compiler.variables.items()
        }
        self._names = sorted(self._scope.names_behind(self._whole) & set(self._ranges))
        shapes = self._shapes(compiler.lowering)
        if not all(shapes) or not all(variable.is_bounded for variable in self._free):
            solver = self._solver(shapes)
            self._refuse_an_unbounded_set(solver)
            if not all(shapes):
                shapes = self._shapes_in_narrow_ranges(solver)
        # For Storm, one for each condition.
        self.terms = [shape for shape in shapes if shape]

    def _shapes(self, lowering: Lowering) -> list[Term | None]:
        shapes = []
        for expression, place in self._conditions:
            with place.blamed():
                lowering.truth(expression)  # For the faults in its names and types.
                shapes.append(in_its_own_shape(expression, lowering))
        return shapes

    def _solver(self, shapes: Sequence[Term | None]) -> Solver:
        """It knows what it can of the conditions. Any other comparison may be true or false."""
        unknowns: list[Term] = []

        def unknown() -> Term:
            unknowns.append(terms.variable(f"probe{len(unknowns)}", 0, 1, is_truth=True))
            return unknowns[-1]

        known = [
            shape or in_its_own_shape(expression, self._compiler.lowering, unknown) or unknown()
            for shape, (expression, _) in zip(shapes, self._conditions, strict=True)
        ]
        solver = Solver({own.name: own.is_truth for own in (*self._ranges.values(), *unknowns)})
        for term in known:
            solver.assume(prism_text(term))
        for name, variable in self._compiler.variables.items():
            own = self._ranges[name]
            if variable.is_bounded or own.low == own.high:
                solver.assume(prism_text(_within(own)))
            elif variable.has_low or variable.has_high:
                sign, end = (">=", variable.low) if variable.has_low else ("<=", variable.high)
                solver.assume(prism_text(terms.compared(sign, own, terms.number(end))))
        return solver

    def _refuse_an_unbounded_set(self, solver: Solver) -> None:
        for variable in (own for own in self._free if not own.is_bounded):
            held = variable.term._replace(low=variable.low, high=variable.high)
            if solver.may_hold(prism_text(terms.negation(_within(held)))):
                raise self._place.error(
                    f"nothing keeps the initial values of '{variable.name}' within "
                    f"{UNBOUNDED_BITS} bits, so the initial states cannot be listed. "
                    "Give it a range, or bound it in the initial condition."
                )

    def _shapes_in_narrow_ranges(self, solver: Solver) -> list[Term | None]:
        """In the ranges that the rest of the condition leaves, a table may fit."""
        for name in self._names:
            if not (own := self._ranges[name]).is_truth:
                low, high = solver.extent(own.name, own.low, own.high)
                self._ranges[name] = own._replace(low=low, high=high)
        leaves = leaves_of(self._ranges)
        lowering = Lowering(self._scope, leaves, Tabulator(self._scope, self._ranges, leaves))
        shapes: list[Term | None] = []
        for shape, (expression, place) in zip(
            self._shapes(lowering), self._conditions, strict=True
        ):
            if shape is None:
                raise place.error(
                    "a power, root or logarithm in an initial condition needs a table, and this "
                    "one is too large: that is a limit of Storm. Bound its variables more tightly.",
                    ModelLimitError,
                )
            read = sorted(self._scope.names_behind(expression) & set(self._ranges))
            shapes.append(
                terms.combined(terms.both, [shape, *(_within(self._ranges[n]) for n in read)])
            )
        return shapes

    def check(self, scope: Scope, initial: Indices) -> None:
        """Compare the states that Storm found with the conditions."""
        for expression, place in self._conditions:
            with place.blamed():
                if not truth(expression, scope, initial).all():
                    raise self._misread()
        if self._names:
            columns = [scope.variables[name][initial] for name in self._names]
            self.check_count(len(distinct_rows(columns)[0]))

    def check_count(self, found: int) -> None:
        """`found` counts the valuations of the variables that the conditions read."""
        read = {name: self._ranges[name] for name in self._names}
        if not 0 < len(read) <= _MOST_VARIABLES or count_valuations(read.values()) > _MOST_COUNTED:
            return
        everywhere = every_valuation(self._scope, read)
        states = count_up(everywhere.states)
        with self._place.blamed():
            holds = evaluate(self._whole, everywhere, states, "truth")
        if found < (holds.value & holds.is_defined(states)).sum():
            raise self._misread()

    def _misread(self) -> ModelError:
        return self._place.error(
            "Storm's solver does not find the states that satisfy this initial condition: that is "
            "a limit of Storm. Write it without products or quotients of variables.",
            ModelLimitError,
        )


def _within(variable: Term) -> Term:
    if variable.is_truth:
        is_fixed = variable.low == variable.high
        return terms.compared("=", variable, terms.truth(bool(variable.low))) if is_fixed else _TRUE
    return terms.both(
        terms.compared(">=", variable, terms.number(variable.low)),
        terms.compared("<=", variable, terms.number(variable.high)),
    )
