"""The names that expressions can use."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, cast

from storm_window.query.expressions import Expression, Literal
from storm_window.support.arrays import Array, Mask
from storm_window.support.lazy import Lazy
from storm_window.support.numbers import Constant, constant_text


@dataclass(frozen=True, eq=False)
class Scope:
    states: int = 1
    variables: Lazy[Array] = field(default_factory=lambda: Lazy({}))
    labels: Mapping[str, Mask] = field(default_factory=dict)
    formulas: Mapping[str, Expression] = field(default_factory=dict)
    constants: Mapping[str, Expression] = field(default_factory=dict)
    parameters: tuple[str, ...] = ()

    def with_constants(self, given: Mapping[str, Constant]) -> "Scope":
        literals = {name: Literal(value, constant_text(value)) for name, value in given.items()}
        return replace(self, constants=ChainMap(cast(Any, literals), cast(Any, self.constants)))

    def constants_only(self) -> "Scope":
        return Scope(constants=self.constants, formulas=self.formulas, parameters=self.parameters)

    def valuation(self, state: int) -> dict[str, int | bool]:
        return {name: column[state].item() for name, column in self.variables.items()}

    def describe(self, state: int) -> str:
        values = (f"{name}={str(value).lower()}" for name, value in self.valuation(state).items())
        return f"({', '.join(values)})" if self.variables else f"#{state}"
