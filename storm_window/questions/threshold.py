"""A bound on a value, and the scheduler that it is about."""

from fractions import Fraction
from typing import NamedTuple

from storm_window.engine import (
    Values,
)
from storm_window.query.syntax import Query
from storm_window.questions.request import Request
from storm_window.support.errors import PlacedError
from storm_window.support.numeric.arrays import Indices
from storm_window.support.numeric.rationals import number_text


class Threshold(NamedTuple):
    comparison: str
    bound: Fraction

    @staticmethod
    def of(query: Query, request: Request) -> "Threshold | None":
        if query.comparison is None or query.threshold is None:
            return None
        bound = request.binder.number(query.threshold)
        if query.operator[0] == "P" and not 0 <= bound <= 1:
            message = f"a probability lies between 0 and 1, and {number_text(bound)} does not."
            raise PlacedError(message, query.comparison)
        return Threshold(query.comparison, bound)

    @property
    def is_upper(self) -> bool:
        return self.comparison.startswith("<")

    def is_met(self, values: Values, request: Request, at: Indices) -> bool:
        if request.exact:
            values.exact()  # Then no iteration is spent on the verdict.
        return values.meets(self.comparison, self.bound, at, request.precision)


def maximises(query: Query, request: Request) -> bool:
    """A bare threshold must hold under every scheduler, so under the most adverse one."""
    if request.model.is_chain:
        return True
    if query.operator.endswith(("max", "min")):
        return query.operator.endswith("max")
    if query.comparison is None:
        name = query.operator
        message = "the model has choices, so there is no single "
        message += f"{'probability' if name == 'P' else 'value'}. Use {name}max or {name}min."
        raise PlacedError(message, name)
    return query.comparison.startswith("<")
