"""Lowering a model's commands, and noting what must be checked once it is built."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.language.definitions import resolved
from storm_window.language.evaluation import evaluate, fault, first_of
from storm_window.language.expressions import Call, Chain, Expression, Name, cut, joined, literal
from storm_window.language.scope import Scope
from storm_window.lowering import dialects, quotients, terms
from storm_window.lowering.commands import Command, Place, Variable
from storm_window.lowering.lowering import Doubts, Lowered, Lowering, leaves_of
from storm_window.lowering.quotients import Quotient
from storm_window.lowering.tables import Table, Tabulator
from storm_window.lowering.terms import ONE, ZERO, Grade, Term
from storm_window.model.repair import SUM_TOLERANCE
from storm_window.support.errors import PlacedError, warn
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.rationals import number_text

# Numbers beyond this may overflow a float, and their inverses underflow once multiplied.
_HUGE = 10**150


class Probe(NamedTuple):
    """A term whose value in Storm must be compared with its expression's, in the built states."""

    command: Command
    role: str  # "guard", "update" or "probability"
    expression: Expression
    term: Term


def without_states(scope: Scope, is_truth: Mapping[str, bool]) -> Scope:
    """The scope before the model is built: its variables have types, and no values."""
    columns = {name: np.zeros(0, bool if flag else np.int64) for name, flag in is_truth.items()}
    return resolved(replace(scope, states=0, variables=Lazy.of(columns)))


def fixed_value(expression: Expression, scope: Scope, *, is_truth: bool, place: Place) -> int:
    """A bound or an initial value. As in Storm, a fraction is cut off."""
    found = evaluate(expression, scope, None, "truth" if is_truth else "number")
    value = first_of(found.required(None))
    if value != int(value):
        warn(f"{place.name()}: {number_text(Fraction(value))} is cut to {int(value)}. Use floor().")
    return value if isinstance(value, bool) else int(value)


def integer_variable(
    name: str, alias: str, ends: Iterable[Expression | None], scope: Scope, place: Place
) -> Variable:
    low, high = (
        None if end is None else fixed_value(end, scope, is_truth=False, place=place)
        for end in ends
    )
    return Variable.integer(name, alias, low, high)


def initial_value(expression: Expression, variable: Variable, scope: Scope, place: Place) -> int:
    value = fixed_value(expression, scope, is_truth=variable.is_truth, place=place)
    if not variable.low <= value <= variable.high:
        raise PlacedError(
            f"the initial value {number_text(Fraction(value))} of '{variable.name}' is outside its "
            f"range [{variable.low}..{variable.high}]. Change one of them."
        )
    return value


def _instance(scope: Scope, seed: int) -> Scope:
    """With parameters at which, in practice, only a function that is 0 everywhere is 0."""
    values = {
        name: Fraction(10**6 + seed, 10**7 + 19 + 998 * n**2 + seed * n)
        for n, name in enumerate(scope.parameters)
    }
    return replace(scope.with_constants(values), parameters=())


class Compiler:
    def __init__(
        self, scope: Scope, variables: Sequence[Variable], *, parametric: bool, holds_in_range: bool
    ) -> None:
        self.scope, self.is_parametric, self.holds_in_range = scope, parametric, holds_in_range
        self.variables = {variable.name: variable for variable in variables}
        self._terms = {variable.name: variable.term for variable in variables}
        self.leaves = leaves_of(self._terms)
        self.lowering = self.lowering_in(scope, self.leaves)
        # Scopes in which probabilities can be evaluated though they have parameters.
        self.instances = _instance(scope, 3), _instance(scope, 33)
        self._instance_lowering = self.lowering_in(self.instances[0], self.leaves)
        self.suspects: dict[Command, None] = {}
        self.with_parameters: set[Command] = set()
        self.irrational_place: Place | None = None
        self._probes: list[Probe] = []
        # Probabilities that Storm can compute only in floats, and those that floats may get wrong.
        self._irrational: list[Probe] = []
        self._long: list[Probe] = []
        self._has_huge_numbers = False

    @property
    def needs_rationals(self) -> bool:
        return self._has_huge_numbers or bool(self._long and not self._irrational)

    @property
    def probes(self) -> list[Probe]:
        return [*self._probes, *self._irrational, *([] if self.needs_rationals else self._long)]

    def lowering_in(self, scope: Scope, leaves: Mapping[str, Lowered]) -> Lowering:
        return Lowering(scope, leaves, Tabulator(scope, self._terms, leaves))

    def _note(self, command: Command, role: str, doubts: Doubts) -> None:
        self._probes += [Probe(command, role, *pair) for pair in doubts.conditions.items()]
        if doubts.may_be_undefined or doubts.conditions:
            self.suspects[command] = None

    def guard(self, command: Command) -> Term:
        if self.holds_in_range:
            self.suspects[command] = None
        with command.place.blamed(), self.lowering.doubting() as doubts:
            term = self.lowering.truth(command.guard)
        self._note(command, "guard", doubts)
        return term

    def stored(self, command: Command, variable: Variable, value: Expression) -> Term:
        """The value of one of the command's assignments."""
        if variable.is_truth:
            return self._condition(command, value)
        with command.place.blamed(), self.lowering.doubting() as doubts:
            term = self._integer(command, value)
        self._note(command, "update", doubts)
        return terms.clamped(term, variable.low, variable.high) if self.holds_in_range else term

    def _condition(self, command: Command, condition: Expression) -> Term:
        with command.place.blamed(), self.lowering.doubting() as doubts:
            term = self.lowering.truth(condition)
        self._note(command, "update", doubts)
        return term

    def _integer(self, command: Command, value: Expression) -> Term:
        number = self.lowering.number(value)
        if number.is_integer and number.grade == Grade.EXACT:
            return number.numerator
        self.suspects[command] = None
        term = self.lowering.number(cut(value)).numerator
        if term.grade != Grade.EXACT:
            term = terms.storable(term)
            self._probes.append(Probe(command, "update", cut(value), term))
        return term

    def probabilities(self, command: Command) -> list[Term]:
        """None of them is negative. If they are no distribution, the audit finds where."""
        expressions = [outcome.probability for outcome in command.outcomes]
        with command.place.blamed():
            if any(map(self._has_parameters, expressions)):
                self.suspects[command] = None
                self.with_parameters.add(command)
                return [self._function(command, expression) for expression in expressions]
            with self.lowering.doubting() as doubts:
                numbers = [self.lowering.number(expression) for expression in expressions]
                if not all(number.is_constant for number in numbers):
                    self.suspects[command] = None
                elif not _is_distribution([number.constant for number in numbers]):
                    self.suspects[command] = None
                    numbers = [Quotient(ONE), *[Quotient(ZERO)] * (len(numbers) - 1)]
                pairs = zip(expressions, numbers, strict=True)
                found = [self._probability(command, *pair, doubts) for pair in pairs]
        self._note(command, "update", doubts)
        if doubts.is_rounded:
            self.irrational_place = command.place
        return found

    def _probability(
        self, command: Command, expression: Expression, number: Quotient, doubts: Doubts
    ) -> Term:
        if number.is_constant:
            return self._constant_probability(number.constant)
        is_irrational = doubts.is_rounded or number.grade == Grade.IRRATIONAL
        if table := self.lowering.used(self._table(expression, number, is_irrational)):
            return table.term(self._constant_probability)
        if self.is_parametric:
            term = dialects.for_rational_functions(number.divided_out())
        else:
            if number.numerator.low < 0:
                number = quotients.extreme("max", Quotient(ZERO), number)
            term = dialects.for_rationals(number.divided_out())
        if is_irrational:
            self.irrational_place = command.place
            self._irrational.append(Probe(command, "probability", expression, term))
        elif number.grade != Grade.EXACT and not self.is_parametric:
            self._long.append(Probe(command, "probability", expression, term))
        return term

    def _table(self, expression: Expression, number: Quotient, is_irrational: bool) -> Table | None:
        """A table of a rational probability only saves building the model in rationals."""
        tabulator = self.lowering.tabulator
        if is_irrational:
            return tabulator.table(expression)
        if self.is_parametric:
            is_needed = not dialects.suits_rational_functions(number.divided_out())
            return tabulator.table(expression) if is_needed else None
        is_useful = number.grade != Grade.EXACT and not self.needs_rationals
        table = tabulator.optional_table(expression) if is_useful else None
        return None if table is None or any(map(_is_huge, table.values)) else table

    def _constant_probability(self, value: Fraction) -> Term:
        self._has_huge_numbers |= _is_huge(value)
        return Quotient.of(value if self.is_parametric else max(value, Fraction(0))).divided_out()

    def _has_parameters(self, expression: Expression) -> bool:
        parameters = self.scope.parameters
        return bool(parameters) and not self.scope.names_behind(expression).isdisjoint(parameters)

    def _function(self, command: Command, expression: Expression) -> Term:
        """A probability with parameters, which Storm computes exactly as a rational function."""
        if not self._has_parameters(expression):
            with self.lowering.doubting() as doubts:
                number = self.lowering.number(expression)
                term = self._probability(command, expression, number, doubts)
            self._note(command, "update", doubts)
            if doubts.is_rounded:
                self.irrational_place = command.place
            return term

        def part(operand: Expression) -> Term:
            return self._function(command, operand)

        match expression:
            case Name(name) if name in self.scope.parameters:
                return terms.real("name")._replace(name=name)
            case Name(name):
                return part(self.scope.constants.get(name) or self.scope.formulas[name])
            case Call("-", (operand,)):
                return terms.negative(part(operand))
            case Call("?", arms):
                conditions = [self._condition(command, arm) for arm in arms[:-1:2]]
                return terms.cases(conditions, [part(arm) for arm in (*arms[1::2], arms[-1])])
            case Call("pow", (base, exponent)) | Chain(("^",), (base, exponent)):
                if self.lowering.number(exponent).is_integer:
                    return terms.real("pow", part(base), part(exponent))
            case Chain(operators, (first, *others)) if {*operators} <= {*"+-*/"}:
                result = part(first)
                for sign, other in zip(operators, others, strict=True):
                    term = part(other)
                    if sign == "/":
                        is_zero = self._instance_lowering.truth(joined("=", other, literal(0)))
                        term = terms.choice(is_zero, ONE, term)
                    result = terms.real(sign, result, term)
                return result
        raise fault(expression, "is no rational function of the open constants. Give them values")


def _is_huge(value: Fraction) -> bool:
    return max(value.numerator, value.denominator) > _HUGE


def _is_distribution(probabilities: list[Fraction]) -> bool:
    return min(probabilities) >= 0 and abs(sum(probabilities, Fraction(-1))) <= SUM_TOLERANCE
