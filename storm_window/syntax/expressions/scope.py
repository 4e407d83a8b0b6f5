"""This module holds the names that expressions can use, and their values in a model's states."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Any, TypeAlias

from storm_window.support.errors import unknown
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Array, Indices, Mask
from storm_window.support.numeric.rationals import Constant
from storm_window.support.remedies import constants_option
from storm_window.syntax.expressions.tree import Expression, Label, Name, literal, names_of

# A column holds a variable's value in each state. In a model it is an array of truth values or
# integers. In a log, and between the assignments of one JANI step, it may also be `Ratios`.
Column: TypeAlias = Any


@dataclass(frozen=True, eq=False)
class Scope:
    """A scope gives names their meaning, in each of a number of states.

    Attributes:
        states: The number of states.
        variables: For each variable, the column of its values.
        labels: For each label, the states that have it.
        parameters: The constants that are left open in a parametric model.
        is_of_query: Whether the expressions are a query's, so that an unknown name may be a
            constant that the user has yet to give.
        hidden: Columns that formulas read, but that are no part of the state.
    """

    states: int = 1
    variables: Lazy[Column] = field(default_factory=lambda: Lazy({}))
    labels: Mapping[str, Mask] = field(default_factory=dict)
    formulas: Mapping[str, Expression] = field(default_factory=dict)
    constants: Mapping[str, Expression] = field(default_factory=dict)
    parameters: tuple[str, ...] = ()
    is_of_query: bool = False
    hidden: Lazy[Array] = field(default_factory=lambda: Lazy({}))

    def with_constants(self, values: Mapping[str, Constant]) -> "Scope":
        """Return the scope with these constants added, or put in place of its own."""
        literals = {name: literal(value) for name, value in values.items()}
        return replace(self, constants={**self.constants, **literals})

    def at(self, states: Indices) -> "Scope":
        """Return the scope whose states are these of its states, which may repeat."""
        select = itemgetter(states)
        return replace(
            self,
            states=len(states),
            variables=self.variables.mapped(select),
            labels=Lazy.of(self.labels).mapped(select),
            hidden=self.hidden.mapped(select),
        )

    def definition(self, name: str) -> Expression | None:
        """Return the body of the constant of this name, else that of the formula, else None."""
        return self.constants.get(name) or self.formulas.get(name)

    def names_behind(self, expression: Expression) -> set[str]:
        """Return the names that an expression uses, itself or through formulas and constants."""
        names: set[str] = set()
        pending = [expression]
        while pending:
            for name in names_of(pending.pop()) - names:
                names.add(name)
                if name not in self.variables:
                    pending += filter(None, [self.constants.get(name), self.formulas.get(name)])
        return names

    def why_unknown(self, name: str) -> str:
        """Return the message for a name that has no value here, with the likely remedy."""
        if name in self.parameters:
            return f"{name} is left open, but only probabilities may be. Give it a value."
        if name in self.labels:
            return f'{name} is a label. Write it in double quotes: "{name}".'
        names = [*self.variables, *self.formulas, *self.constants]
        message = unknown("variable or constant" if self.variables else "name", name, names)
        if self.is_of_query:
            example = constants_option({name: "..."})
            message += f" If it is a constant of the query, give it: {example}"
        if self.labels and not self.variables:
            message += " This model has no variables: use labels, or build state valuations."
        return message

    def lacks_value(self, name: Name | Label, states: Indices) -> Mask | None:
        """Return those of some states in which a variable or a label has no value, if any can.

        In a model none can. In a log a cell may be empty.
        """
        return None

    def valuation(self, state: int) -> dict[str, int | bool]:
        return {name: column[state].item() for name, column in self.variables.items()}

    def describe(self, state: int) -> str:
        """Return a state as messages show it: `(x=1, on=true)`, or `#7` without variables."""
        values = (f"{name}={str(value).lower()}" for name, value in self.valuation(state).items())
        return f"({', '.join(values)})" if self.variables else f"#{state}"
