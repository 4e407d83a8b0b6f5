"""The names that expressions can use."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Any

from storm_window.language.expressions import Expression, literal, names_of
from storm_window.support.errors import unknown
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Indices, Mask
from storm_window.support.numeric.rationals import Constant
from storm_window.support.remedies import constants_option


@dataclass(frozen=True, eq=False)
class Scope:
    states: int = 1
    # A column of truths, integers or Ratios for each variable.
    variables: Lazy[Any] = field(default_factory=lambda: Lazy({}))
    labels: Mapping[str, Mask] = field(default_factory=dict)
    formulas: Mapping[str, Expression] = field(default_factory=dict)
    constants: Mapping[str, Expression] = field(default_factory=dict)
    parameters: tuple[str, ...] = ()
    is_of_query: bool = False
    # Columns that formulas read, but that are no part of the state.
    hidden: Lazy[Any] = field(default_factory=lambda: Lazy({}))

    def with_constants(self, given: Mapping[str, Constant]) -> "Scope":
        literals = {name: literal(value) for name, value in given.items()}
        return replace(self, constants={**self.constants, **literals})

    def at(self, states: Indices) -> "Scope":
        """With these of its states, which may repeat."""
        rows = itemgetter(states)
        variables, hidden = self.variables.mapped(rows), self.hidden.mapped(rows)
        labels = Lazy.of(self.labels).mapped(rows)
        return replace(self, states=len(states), variables=variables, labels=labels, hidden=hidden)

    def names_behind(self, expression: Expression) -> set[str]:
        """The names that it uses, itself or through formulas and constants."""
        found, pending = set[str](), [expression]
        while pending:
            for name in names_of(pending.pop()) - found:
                found.add(name)
                if name not in self.variables:
                    pending += filter(None, [self.constants.get(name), self.formulas.get(name)])
        return found

    def why_unknown(self, name: str) -> str:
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

    def valuation(self, state: int) -> dict[str, int | bool]:
        return {name: column[state].item() for name, column in self.variables.items()}

    def describe(self, state: int) -> str:
        values = (f"{name}={str(value).lower()}" for name, value in self.valuation(state).items())
        return f"({', '.join(values)})" if self.variables else f"#{state}"
