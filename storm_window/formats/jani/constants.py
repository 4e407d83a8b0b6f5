"""A JANI document's constants."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from storm_window.formats.constants import Declarations, check_defined
from storm_window.formats.integer_types import IntegerTypes
from storm_window.formats.jani.arrays import Value, has_dimensions, scalars
from storm_window.formats.jani.expressions import Translator
from storm_window.formats.jani.variables import base_of, bounds_of
from storm_window.language.definitions import resolved
from storm_window.language.evaluation import constant, evaluate, first_of
from storm_window.language.expressions import Expression, literal
from storm_window.language.scope import Scope
from storm_window.lowering.commands import Place
from storm_window.support.errors import PlacedError
from storm_window.support.lazy import Lazy, cached
from storm_window.support.numeric.rationals import Constant, constant_text

_TYPES = {"real": "double", "int": "int", "bool": "bool"}


def _type_name(kind: Any) -> str:
    base = base_of(kind)[0]
    return _TYPES[base["base"] if isinstance(base, dict) else base]


class Constants:
    def __init__(self, document: Any, functions: Mapping[str, Any], file: Place) -> None:
        self._functions, self._file = functions, file
        written = document.get("constants", [])
        self._types = {own["name"]: own["type"] for own in written}
        self._arrays = {own["name"]: own["value"] for own in written if base_of(own["type"])[1]}
        single = [own for own in written if own["name"] not in self._arrays]
        self._values = {own["name"]: own["value"] for own in single if "value" in own}
        self._open = {own["name"]: _type_name(own["type"]) for own in single if "value" not in own}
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

    def given(self, given: Mapping[str, Constant], *, parametric: bool) -> tuple[Translator, Scope]:
        """A translator that knows the constant arrays, and a scope with the other constants."""
        translator, defined = self._translated(given)
        declared = Declarations(self._open, defined)
        scope = resolved(declared.scope(self._file.file, given, parametric=parametric))
        types = IntegerTypes(
            {n for n, kind in self._types.items() if _type_name(kind) == "double"}, {}
        )
        for name, kind in self._types.items():
            with self._place(name).blamed():
                value = translator.value(name)
                if not has_dimensions(value, base_of(kind)[1]):
                    raise PlacedError("its value does not have its type. Change one of them.")
                for own in scalars(value):
                    divides = types.is_integer(defined.get(name, own))
                    self._check(name, own, scope, bounds_of(kind, translator), divides=divides)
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
        if (value := _value(expression, scope)) is None:
            return
        kind = _type_name(self._types[name])
        check_defined(name, kind, literal(value), self._place(name), divides=divides)
        low, high = (None if end is None else _value(end, scope) for end in bounds)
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
    """None if it rests on a parameter or is undefined, which is a fault only where it is used."""
    if not scope.names_behind(expression).isdisjoint(scope.parameters):
        return None
    found = evaluate(expression, scope, None)
    return None if found.undefined else first_of(found.value)
