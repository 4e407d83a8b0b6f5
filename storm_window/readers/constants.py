"""This module matches the constants that a user gives with those that a model leaves open."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from storm_window.readers.lowering.commands import Place
from storm_window.support.errors import ModelError, unknown, warn
from storm_window.support.numeric.rationals import Constant, constant_text
from storm_window.support.remedies import constants_option, option
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import Expression, Literal

_EXAMPLES = {"int": "<integer>", "bool": "<true|false>", "double": "<number>"}


@dataclass(frozen=True)
class Declarations:
    """Declarations list the constants of a model's file.

    Attributes:
        open: The type of each constant without a value: "int", "double" or "bool".
        defined: The definition of each of the others.
        is_built: Whether the model is already built. The constants that were open then count as
            defined.
    """

    open: Mapping[str, str] = field(default_factory=dict)
    defined: Mapping[str, Expression] = field(default_factory=dict)
    is_built: bool = False

    def check_known(self, file: str, given: Collection[str]) -> None:
        """Refuse a given constant that the file does not leave open."""
        for constant in given:
            if constant in self.defined:
                raise ModelError(
                    f"{file} already defines the constant {constant}. "
                    f"To set it with {option('--const', 'constants=')}, leave it open in the file."
                )
            if constant not in self.open:
                raise ModelError(f"{file}: {unknown('open constant', constant, self.open)}")

    def check_complete(self, file: str, given: Collection[str], *, parametric: bool) -> None:
        """Refuse to leave a constant open, unless it is real and the model is parametric."""
        missing = {
            constant: _EXAMPLES[kind]
            for constant, kind in self.open.items()
            if constant not in given and not (parametric and kind == "double")
        }
        if missing:
            raise ModelError(
                f"{file} leaves constants open: {', '.join(missing)}. "
                f"Give them with {constants_option(missing)}."
            )

    def scope(self, file: str, given: Mapping[str, Constant], *, parametric: bool) -> Scope:
        """Return a scope with all the constants. Those that stay open are its parameters."""
        self.check_complete(file, given, parametric=parametric)
        for constant, value in given.items():
            _check_type(file, constant, self.open[constant], value)
        parameters = tuple(constant for constant in self.open if constant not in given)
        return Scope(constants=self.defined, parameters=parameters).with_constants(given)


def check_defined(name: str, kind: str, folded: Expression, place: Place, *, divides: bool) -> None:
    """Check that a constant's folded definition has its declared type.

    A definition that `divides` integers is an integer in Storm's dialect. It keeps its fraction,
    with a warning.
    """
    if not isinstance(folded, Literal):
        return
    value = folded.value
    is_fraction = kind == "int" and value != int(value)
    problem = f"the constant {name} has the type {kind}, and the value {constant_text(value)[:40]}"
    if is_fraction and divides:
        warn(f"{place.name()}: {problem}. To round it, use floor() or ceil().")
    elif is_fraction or isinstance(value, bool) != (kind == "bool"):
        raise place.error(f"{problem}. Change one of them.")


def _check_type(file: str, constant: str, kind: str, value: Constant) -> None:
    if isinstance(value, bool) != (kind == "bool") or (kind == "int" and value != int(value)):
        raise ModelError(
            f"{file}: the constant {constant} has the type {kind}, which "
            f"{constant_text(value)[:40]} does not fit. "
            f"Give {constants_option({constant: _EXAMPLES[kind]})}."
        )
