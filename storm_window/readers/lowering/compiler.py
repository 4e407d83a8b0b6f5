"""This module lowers a model's commands, and notes what must be checked once it is built."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from storm_window.mdp.repair import SUM_TOLERANCE
from storm_window.readers.lowering import dialects, quotients, terms
from storm_window.readers.lowering.commands import Command, Place, Variable
from storm_window.readers.lowering.expressions import Doubts, Lowered, Lowering, leaves_of
from storm_window.readers.lowering.grid import UNKNOWN, Grid
from storm_window.readers.lowering.quotients import Quotient
from storm_window.readers.lowering.tables import Table
from storm_window.readers.lowering.terms import ONE, ZERO, Grade, Term
from storm_window.support.errors import PlacedError, warn
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.rationals import number_text
from storm_window.syntax.expressions.definitions import resolved
from storm_window.syntax.expressions.evaluation import evaluate, first_of
from storm_window.syntax.expressions.faults import fault
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import (
    Call,
    Chain,
    Expression,
    Name,
    conditions_and_values,
    cut,
    joined,
    literal,
)

# Numbers beyond this may overflow a float, and their inverses underflow once multiplied.
_HUGE = 10**150
_RATIONAL_OPERATORS = {"+", "-", "*", "/"}

Role: TypeAlias = Literal["guard", "update", "probability"]


class Probe(NamedTuple):
    """A probe is a term whose value in Storm is compared with its expression's exact value.

    The role says in which of the built states it matters, and whether it may be rounded.
    """

    command: Command
    role: Role
    expression: Expression
    term: Term


def without_states(scope: Scope, is_truth: Mapping[str, bool]) -> Scope:
    """Return the scope before the model is built: its variables have types, and no values."""
    columns = {name: np.zeros(0, bool if flag else np.int64) for name, flag in is_truth.items()}
    return resolved(replace(scope, states=0, variables=Lazy.of(columns)))


def _fixed_value(expression: Expression, scope: Scope, *, is_truth: bool, place: Place) -> int:
    """Evaluate a bound or an initial value. As in Storm, a fraction is cut off."""
    evaluation = evaluate(expression, scope, None, "truth" if is_truth else "number")
    value = first_of(evaluation.required(None))
    if value != int(value):
        warn(f"{place.name()}: {number_text(Fraction(value))} is cut to {int(value)}. Use floor().")
    return value if isinstance(value, bool) else int(value)


def integer_variable(
    name: str, alias: str, bounds: Iterable[Expression | None], scope: Scope, place: Place
) -> Variable:
    """Make an integer variable from its lower and its upper bound, each of which may be None."""
    low, high = (
        None if bound is None else _fixed_value(bound, scope, is_truth=False, place=place)
        for bound in bounds
    )
    return Variable.integer(name, alias, low, high)


def initial_value(expression: Expression, variable: Variable, scope: Scope, place: Place) -> int:
    """Evaluate a variable's initial value, which must be within its range."""
    value = _fixed_value(expression, scope, is_truth=variable.is_truth, place=place)
    if not variable.low <= value <= variable.high:
        raise PlacedError(
            f"the initial value {number_text(Fraction(value))} of '{variable.name}' is outside its "
            f"range [{variable.low}..{variable.high}]. Change one of them."
        )
    return value


def _instance(scope: Scope, seed: int) -> Scope:
    """Give the parameters values at which, in practice, only the zero function is 0."""
    values = {
        name: Fraction(10**6 + seed, 10**7 + 19 + 998 * n**2 + seed * n)
        for n, name in enumerate(scope.parameters)
    }
    return replace(scope.with_constants(values), parameters=())


class Compiler:
    """A compiler lowers the parts of commands for a writer, and collects the work for the audit.

    Attributes:
        holds_in_range: Whether every update is clamped to its variable's range and every command is
            audited, which finds the update that leaves a range.
        leaves: The lowered form of each variable.
        instances: Two scopes that give the parameters different values, so that probabilities with
            parameters can be evaluated.
        suspects: The commands that the audit must check, as an ordered set.
        with_parameters: The commands whose probabilities rest on parameters.
        irrational_place: The place of a command with an irrational probability, if there is one.
    """

    def __init__(
        self, scope: Scope, variables: Sequence[Variable], *, parametric: bool, holds_in_range: bool
    ) -> None:
        self.scope = scope
        self.is_parametric = parametric
        self.holds_in_range = holds_in_range
        self.variables = {variable.name: variable for variable in variables}
        self._terms = {variable.name: variable.term for variable in variables}
        self.leaves = leaves_of(self._terms)
        self.lowering = self.lowering_in(scope, self.leaves)
        self.instances = _instance(scope, 3), _instance(scope, 33)
        self._instance_lowering = self.lowering_in(self.instances[0], self.leaves)
        self.suspects: dict[Command, None] = {}
        self.with_parameters: set[Command] = set()
        self.irrational_place: Place | None = None
        self._grids: dict[Command, Grid] = {}
        # These are conditions and integers that floats may get wrong.
        self._probes: list[Probe] = []
        # These are probabilities that Storm can compute only in floats.
        self._irrational: list[Probe] = []
        # These are rational probabilities that floats may get wrong.
        self._long: list[Probe] = []
        self._has_huge_numbers = False

    @property
    def needs_rationals(self) -> bool:
        """This says whether Storm must build the model in rationals rather than floats."""
        return self._has_huge_numbers or bool(self._long and not self._irrational)

    @property
    def probes(self) -> list[Probe]:
        """These are the terms whose values the audit must read from Storm."""
        if self.needs_rationals:
            return self._probes + self._irrational
        return self._probes + self._irrational + self._long

    def lowering_in(self, scope: Scope, leaves: Mapping[str, Lowered]) -> Lowering:
        """Return a lowering with other names, whose tables range over the model's variables."""
        return Lowering(scope, leaves, self._terms)

    def grid(self, commands: Iterable[Command]) -> Grid:
        """Return the grid of a choice that takes any one of these lowered commands."""
        return Grid.of_any(self._grids.get(command, UNKNOWN) for command in commands)

    def _suspect(self, command: Command) -> None:
        self.suspects[command] = None

    def _note(self, command: Command, role: Role, doubts: Doubts) -> None:
        """Leave it to the audit to settle the doubts about a part of a command."""
        for condition, term in doubts.conditions.items():
            self._probes.append(Probe(command, role, condition, term))
        if doubts.may_be_undefined or doubts.conditions:
            self._suspect(command)

    def _note_probabilities(self, command: Command, doubts: Doubts) -> None:
        self._note(command, "update", doubts)
        if doubts.is_rounded:
            self.irrational_place = command.place

    def guard(self, command: Command) -> Term:
        if self.holds_in_range:
            self._suspect(command)
        return self._condition(command, "guard", command.guard)

    def stored(self, command: Command, variable: Variable, value: Expression) -> Term:
        """Lower the value that one of the command's assignments stores in a variable."""
        if variable.is_truth:
            return self._condition(command, "update", value)
        with command.place.blamed(), self.lowering.doubting() as doubts:
            term = self._integer(command, value)
        self._note(command, "update", doubts)
        return terms.clamped(term, variable.low, variable.high) if self.holds_in_range else term

    def _condition(self, command: Command, role: Role, condition: Expression) -> Term:
        with command.place.blamed(), self.lowering.doubting() as doubts:
            term = self.lowering.truth(condition)
        self._note(command, role, doubts)
        return term

    def _integer(self, command: Command, value: Expression) -> Term:
        """Lower a value to an integer. The audit checks one that may be fractional or long."""
        number = self.lowering.number(value)
        if number.is_integer and number.grade == Grade.EXACT:
            return number.numerator
        self._suspect(command)
        term = self.lowering.number(cut(value)).numerator
        if term.grade != Grade.EXACT:
            term = terms.storable(term)
            self._probes.append(Probe(command, "update", cut(value), term))
        return term

    def probabilities(self, command: Command) -> list[Term]:
        """Lower the probability of each of the command's outcomes.

        Unless the model is parametric, no term is negative. Where the probabilities are no
        distribution, Storm still builds something, and the audit finds the fault.
        """
        expressions = [outcome.probability for outcome in command.outcomes]
        with command.place.blamed():
            if any(map(self._has_parameters, expressions)):
                self._suspect(command)
                self.with_parameters.add(command)
                return [self._rational_function(command, expression) for expression in expressions]
            with self.lowering.doubting() as doubts:
                numbers = [self.lowering.number(expression) for expression in expressions]
                if command.has_intervals or not all(number.is_constant for number in numbers):
                    self._suspect(command)
                elif not _is_distribution([number.constant for number in numbers]):
                    # This is a fault only if the command is ever taken.
                    self._suspect(command)
                    numbers = [Quotient(ONE)] + [Quotient(ZERO)] * (len(numbers) - 1)
                probabilities = [
                    self._probability(command, expression, number, doubts)
                    for expression, number in zip(expressions, numbers, strict=True)
                ]
        self._note_probabilities(command, doubts)
        self._grids[command] = Grid.of_command(numbers)
        return probabilities

    def _probability(
        self, command: Command, expression: Expression, number: Quotient, doubts: Doubts
    ) -> Term:
        """Write a probability without parameters, lowered to `number`, as a single term."""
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
        """Return a table of the probability if one fits, and is either needed or useful."""
        tabulator = self.lowering.tabulator
        if is_irrational:
            return tabulator.table(expression)
        if self.is_parametric:
            is_needed = not dialects.suits_rational_functions(number.divided_out())
            return tabulator.table(expression) if is_needed else None
        # A table of a rational probability only saves building the model in rationals.
        if number.grade == Grade.EXACT or self.needs_rationals:
            return None
        table = tabulator.optional_table(expression)
        return None if table is None or any(map(_is_huge, table.values)) else table

    def _constant_probability(self, value: Fraction) -> Term:
        self._has_huge_numbers |= _is_huge(value)
        return Quotient.of(value if self.is_parametric else max(value, Fraction(0))).divided_out()

    def _has_parameters(self, expression: Expression) -> bool:
        parameters = self.scope.parameters
        return bool(parameters) and not self.scope.names_behind(expression).isdisjoint(parameters)

    def _rational_function(self, command: Command, expression: Expression) -> Term:
        """Lower a probability with parameters, which Storm computes exactly as a function."""
        if not self._has_parameters(expression):
            with self.lowering.doubting() as doubts:
                number = self.lowering.number(expression)
                term = self._probability(command, expression, number, doubts)
            self._note_probabilities(command, doubts)
            return term

        def part(operand: Expression) -> Term:
            return self._rational_function(command, operand)

        match expression:
            case Name(name) if name in self.scope.parameters:
                return terms.real("name")._replace(name=name)
            case Name(name) if body := self.scope.definition(name):
                return part(body)
            case Call("-", (operand,)):
                return terms.negative(part(operand))
            case Call("?"):
                conditions, values = conditions_and_values(expression)
                return terms.cases(
                    [self._condition(command, "update", condition) for condition in conditions],
                    [part(value) for value in values],
                )
            case Call("pow", (base, exponent)) | Chain(("^",), (base, exponent)):
                if self.lowering.number(exponent).is_integer:
                    return terms.real("pow", part(base), part(exponent))
            case Chain(operators, (first, *others)) if _RATIONAL_OPERATORS.issuperset(operators):
                result = part(first)
                for sign, other in zip(operators, others, strict=True):
                    term = part(other)
                    if sign == "/":
                        # Storm must not divide by the zero function. The audit reports that.
                        is_zero = self._instance_lowering.truth(joined("=", other, literal(0)))
                        term = terms.choice(is_zero, ONE, term)
                    result = terms.real(sign, result, term)
                return result
        raise fault(expression, "is no rational function of the open constants. Give them values")


def _is_huge(value: Fraction) -> bool:
    return max(value.numerator, value.denominator) > _HUGE


def _is_distribution(probabilities: list[Fraction]) -> bool:
    return min(probabilities) >= 0 and abs(sum(probabilities, Fraction(0)) - 1) <= SUM_TOLERANCE
