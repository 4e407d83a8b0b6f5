"""This module reads a query's threshold, and decides which scheduler the query is about."""

from fractions import Fraction
from typing import NamedTuple

from storm_window.checking.questions.request import Request
from storm_window.engine import Aim, Values
from storm_window.support.errors import PlacedError
from storm_window.support.numeric.arrays import Indices
from storm_window.support.numeric.rationals import number_text
from storm_window.syntax.queries.formulas import Share
from storm_window.syntax.queries.query import Query, stated_aims


class Threshold(NamedTuple):
    """A threshold is a comparison, such as ">=", with the number that a value is compared with."""

    comparison: str
    bound: Fraction

    @staticmethod
    def of(query: Query, request: Request) -> "Threshold | None":
        """Evaluate the query's threshold, or return None if it asks for the value."""
        if query.comparison is None or query.threshold is None:
            return None
        bound = request.binder.number(query.threshold)
        is_share = isinstance(query.objective, Share)
        if (is_share or is_probability(query)) and not 0 <= bound <= 1:
            what = "a share" if is_share else "a probability"
            message = f"{what} lies between 0 and 1, and {number_text(bound)} does not."
            raise PlacedError(message, query.comparison)
        return Threshold(query.comparison, bound)

    @property
    def is_upper(self) -> bool:
        return self.comparison.startswith("<")

    @property
    def is_strict(self) -> bool:
        return "=" not in self.comparison

    def is_met(self, values: Values, request: Request, at: Indices) -> bool:
        """Decide exactly whether the values at these starts all meet the threshold."""
        if request.exact:
            values.exact()  # Then no iteration is spent on the verdict.
        return values.meets(self.comparison, self.bound, at, request.precision)


def is_probability(query: Query) -> bool:
    return query.operator.startswith("P")


def stated_aim(query: Query) -> Aim | None:
    """Return the first aim that the operator states with `max` or `min`, if it does."""
    return next((Aim[word.upper()] for word in stated_aims(query)), None)


def aim_of(query: Query, request: Request) -> Aim:
    """Return the scheduler's aim. A bare threshold must hold under the most adverse scheduler."""
    if request.model.is_chain:
        return Aim.MAX
    if (aim := stated_aim(query)) is not None:
        return aim
    if query.comparison is None:
        name, what = query.operator, "probability" if is_probability(query) else "value"
        message = (
            f"the model has choices, so there is no single {what}. Use {name}max or {name}min."
        )
        raise PlacedError(message, name)
    return Aim.MAX if query.comparison.startswith("<") else Aim.MIN
