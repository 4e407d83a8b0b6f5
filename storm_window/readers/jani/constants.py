"""This module reads a JANI document's constants, and checks their values against their types."""

from collections.abc import Mapping
from functools import partial

from storm_window.readers.constants import Declarations, check_defined
from storm_window.readers.integer_types import IntegerTypes
from storm_window.readers.jani.arrays import Value, has_dimensions, scalars
from storm_window.readers.jani.expressions import Translator
from storm_window.readers.jani.types import base_of, bounds_of, dimensions_of
from storm_window.readers.lowering.commands import Place
from storm_window.support.documents import Json
from storm_window.support.errors import PlacedError
from storm_window.support.lazy import Lazy, cached
from storm_window.support.numeric.rationals import Constant, constant_text
from storm_window.syntax.expressions.definitions import resolved
from storm_window.syntax.expressions.evaluation import constant, evaluate, first_of
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import Expression, literal

_TYPES = {"real": "double", "int": "int", "bool": "bool"}


def _type_name(kind: Json) -> str:
    """Return PRISM's name for the basic type behind a JANI type."""
    return _TYPES[base_of(kind)]


class Constants:
    """This class holds a document's constants. Arrays are inlined, and the others go into a scope.

    Attributes:
        declarations: The constants that are no arrays. Their definitions are translated on first
            use.
    """

    def __init__(self, document: Json, functions: Mapping[str, Json], file: Place) -> None:
        self._functions = functions
        self._file = file
        self._types: dict[str, Json] = {}
        self._arrays: dict[str, Json] = {}
        self._values: dict[str, Json] = {}
        self._open: dict[str, str] = {}
        for entry in document.get("constants", []):
            name = entry["name"]
            self._types[name] = entry["type"]
            if dimensions_of(entry["type"]):
                self._arrays[name] = entry["value"]
            elif "value" in entry:
                self._values[name] = entry["value"]
            else:
                self._open[name] = _type_name(entry["type"])
        makers = {name: partial(self._definition, name) for name in self._values}
        self.declarations = Declarations(self._open, Lazy(makers))

    def _definition(self, name: str) -> Expression:
        return self._definitions[name]

    @cached
    def _definitions(self) -> dict[str, Expression]:
        return self._translated({})[1]

    def _place(self, name: str) -> Place:
        return self._file.at(None, f"constant {name}")

    def _translated(
        self, given: Mapping[str, Constant]
    ) -> tuple[Translator, dict[str, Expression]]:
        """Return a translator that knows the constant arrays, and the other definitions."""
        defined: dict[str, Expression] = {}

        def constant_of(expression: Expression) -> Constant:
            return constant(expression, Scope(constants=defined).with_constants(given))

        def array(name: str) -> Value:
            return translator.value(self._arrays[name])

        arrays = Lazy({name: partial(array, name) for name in self._arrays})
        translator = Translator(constant_of, arrays, self._functions)
        for name, value in self._values.items():
            with self._place(name).blamed():
                defined[name] = translator.scalar(value)
        return translator, defined

    def resolved(
        self, given: Mapping[str, Constant], *, parametric: bool
    ) -> tuple[Translator, Scope]:
        """Return a translator that knows the constant arrays, and a scope with the others."""
        translator, defined = self._translated(given)
        declared = Declarations(self._open, defined)
        scope = resolved(declared.scope(self._file.file, given, parametric=parametric))
        reals = {name for name, kind in self._types.items() if _type_name(kind) == "double"}
        types = IntegerTypes(reals, {})
        for name, kind in self._types.items():
            with self._place(name).blamed():
                value = translator.value(name)
                if not has_dimensions(value, dimensions_of(kind)):
                    raise PlacedError("its value does not have its type. Change one of them.")
                for scalar in scalars(value):
                    divides = types.is_integer(defined.get(name, scalar))
                    self._check(name, scalar, scope, bounds_of(kind, translator), divides=divides)
        return translator, scope

    def _check(
        self,
        name: str,
        expression: Expression,
        scope: Scope,
        bounds: list[Expression | None],
        *,
        divides: bool,
    ) -> None:
        """Check a constant, or one element of it, against its basic type and its bounds."""
        if (value := _value(expression, scope)) is None:
            return
        kind = _type_name(self._types[name])
        check_defined(name, kind, literal(value), self._place(name), divides=divides)
        low, high = (None if bound is None else _value(bound, scope) for bound in bounds)
        if low is not None and value < low:
            problem = f"below its lower bound {constant_text(low)}"
        elif high is not None and value > high:
            problem = f"above its upper bound {constant_text(high)}"
        else:
            return
        raise PlacedError(
            f"its value {constant_text(value)[:40]} is {problem}. Change one of them."
        )


def _value(expression: Expression, scope: Scope) -> Constant | None:
    """Return a constant's value, or None if it rests on a parameter or is undefined.

    Either is a fault only where the constant is used.
    """
    if not scope.names_behind(expression).isdisjoint(scope.parameters):
        return None
    outcome = evaluate(expression, scope, None)
    return None if outcome.undefined else first_of(outcome.value)
