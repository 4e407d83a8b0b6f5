"""This module checks that a constant which is given again has the value that built the model.

Giving the same value is allowed, so that one command works on a model's source and on the built
model. Another value is an error, whose remedy depends on where it was given.
"""

from collections.abc import Sequence

from storm_window.support.errors import ModelError, QueryError
from storm_window.support.numeric.rationals import Constant, constant_text
from storm_window.syntax.expressions.evaluation import constant
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import Name


def _conflict(scope: Scope, name: str, values: Sequence[Constant]) -> str | None:
    """Return the built constant as `name=value`, unless that is the one value that is given."""
    built = constant(Name(name), scope)
    return None if list(values) == [built] else f"{name}={constant_text(built)}"


def check_given_with_file(file: str, scope: Scope, name: str, value: Constant) -> None:
    """Check a constant that is given when a saved model is loaded."""
    if built := _conflict(scope, name, [value]):
        raise ModelError(
            f"{file} was built with {built}, not {constant_text(value)}. "
            "To change it, build the model again from its source."
        )


def check_given_with_query(scope: Scope, name: str, value: Constant) -> None:
    """Check a constant that is given with a query."""
    if built := _conflict(scope, name, [value]):
        raise QueryError(
            f"the model was built with {built}, not {constant_text(value)}. "
            "To change it, leave it open in the file and give it when loading."
        )


def check_given_with_sweep(scope: Scope, name: str, values: Sequence[Constant]) -> None:
    """Check the values that a sweep gives a constant."""
    if built := _conflict(scope, name, values):
        raise QueryError(
            f"the model is already built, with {built}. To vary {name}, "
            "give the path of a PRISM or JANI file that leaves it open."
        )
