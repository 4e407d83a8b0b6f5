"""This module words the errors that a part of an expression is to blame for."""

from typing import NamedTuple

from storm_window.support.errors import PlacedError, PlacedLimitError
from storm_window.support.limits import MAX_NUMBER_BITS
from storm_window.support.numeric.arrays import Indices
from storm_window.syntax.expressions.tree import Expression, offset_of, show


def fault(
    expression: Expression, problem: str, kind: type[PlacedError] = PlacedError
) -> PlacedError:
    """Return an error whose message is the text of the expression, followed by the problem."""
    text = show(expression)
    return kind(f"{text[:200]} {problem}.", text, offset_of(expression))


def not_a_truth(expression: Expression) -> PlacedError:
    return fault(expression, "is a number where true or false is needed. Compare it")


def too_large(expression: Expression) -> PlacedError:
    problem = f"is too large to compute exactly: the limit is {MAX_NUMBER_BITS:,} bits"
    return fault(expression, problem, PlacedLimitError)


class Undefined(NamedTuple):
    """A part of an expression has no value in some states, as when it divides by zero there.

    That becomes an error only if the value is needed in one of those states.
    """

    states: Indices
    part: Expression
    problem: str

    def error(self, where: str) -> PlacedError:
        """Return the error. `where` is empty, or a phrase such as " in the state (x=0)"."""
        return fault(self.part, f"{self.problem}{where}. Rule that case out")
