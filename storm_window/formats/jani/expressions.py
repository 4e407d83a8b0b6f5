"""JANI's expressions as ours. Calls are spelt out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

from storm_window.formats.jani.arrays import Array, Value, array_of, element, selected
from storm_window.language.expressions import Call, Expression, Literal, Name, joined, literal
from storm_window.support.errors import PlacedError, PlacedLimitError, counted, unknown
from storm_window.support.numeric.rationals import Constant, parse_number

_INFIX = {
    "\N{LOGICAL OR}": "|",
    "∧": "&",
    "⇒": "=>",
    "≠": "!=",
    "≤": "<=",
    "≥": ">=",
    **{sign: sign for sign in "=<>+-*/%"},
}
_ASSOCIATIVE = ("|", "&", "+", "*")
_UNARY = ("floor", "ceil", "abs", "sgn", "trc", "sin", "cos")
_IRRATIONALS = {
    "e": Literal(Fraction("2.718281828459045235360287471352662497757"), "e", is_rounded=True),
    "π": Literal(Fraction("3.141592653589793238462643383279502884197"), "π", is_rounded=True),
}
_MAX_ARRAY_LENGTH = 100_000


def unreadable(error: PlacedError) -> Expression:
    """An expression that is an error only when somebody needs its value."""
    return Call("unreadable", (Literal(False, str(error)),))


@dataclass(frozen=True)
class Translator:
    # The value of a constant expression, such as the length of an array.
    constant_of: Callable[[Expression], Constant]
    # What the global names stand for, if not for themselves, and the global functions.
    names: Mapping[str, Value] = field(default_factory=dict)
    functions: Mapping[str, Any] = field(default_factory=dict)
    # The same for the current automaton.
    own: Mapping[str, Value] = field(default_factory=dict)
    own_functions: Mapping[str, Any] = field(default_factory=dict)
    # The arguments of the current call.
    bound: Mapping[str, Value] = field(default_factory=dict)
    # The functions that are being spelt out, and whether each is the automaton's own.
    callers: tuple[tuple[str, bool], ...] = ()

    def scalar(self, node: Any) -> Expression:
        if isinstance(value := self.value(node), Array):
            raise PlacedError(f"{value.name} is an array, but one value is needed. Index it.")
        return value

    def value(self, node: Any) -> Value:
        try:
            return self._value(node)
        except (KeyError, AttributeError, TypeError, ValueError):
            raise PlacedError(f"{str(node)[:200]} is not a valid expression. Correct it.") from None

    def _value(self, node: Any) -> Value:
        if isinstance(node, bool):
            return literal(node)
        if isinstance(node, int | Decimal):
            return Literal(parse_number(str(node)) or Fraction(0), str(node))
        if isinstance(node, str):
            meanings = (
                known[node] for known in (self.bound, self.own, self.names) if node in known
            )
            meaning = next(meanings, Name(node))
            return replace(meaning, name=node) if isinstance(meaning, Array) else meaning
        if "constant" in node:
            return _IRRATIONALS[node["constant"]]
        operator = node["op"]
        if operator in _INFIX:
            return self._chain(operator, node)
        if operator in ("min", "max", "pow", "log"):
            return Call(operator, (self.scalar(node["left"]), self.scalar(node["right"])))
        if operator == "exp":
            return Call("pow", (_IRRATIONALS["e"], self.scalar(node["exp"])))
        if operator == "¬" or operator in _UNARY:
            return Call("!" if operator == "¬" else operator, (self.scalar(node["exp"]),))
        if operator == "ite":
            return self._conditional(node)
        if operator == "call":
            return self._call(node["function"], [self.value(a) for a in node["args"]])
        if operator == "av":
            return array_of([self.value(own) for own in node["elements"]])
        if operator == "ac":
            return self._constructed(node)
        if operator == "aa":
            return element(self.value(node["exp"]), self.scalar(node["index"]))
        if operator == "nondet":
            raise PlacedLimitError(
                "nondeterministic selection is not supported: that is a limit of Storm. "
                "Write an edge for each value."
            )
        raise PlacedLimitError(
            f"the operator {operator} is not supported: that is a limit of Storm. Use others."
        )

    def _chain(self, operator: str, node: Any) -> Expression:
        operands = [node["right"]]
        # Tools write long sums as deep trees.
        while _INFIX[operator] in _ASSOCIATIVE and _operator_of(node["left"]) == operator:
            node = node["left"]
            operands.append(node["right"])
        return joined(_INFIX[operator], *[self.scalar(x) for x in (node["left"], *operands[::-1])])

    def _conditional(self, node: Any) -> Value:
        conditions, values = [], []
        while _operator_of(node) == "ite":
            conditions.append(self.scalar(node["if"]))
            values.append(self.value(node["then"]))
            node = node["else"]
        return selected(conditions, [*values, self.value(node)])

    def _call(self, name: str, arguments: list[Value]) -> Value:
        """The body sees the names around its definition, not those around the call."""
        is_own = name in self.own_functions
        if not is_own and name not in self.functions:
            raise PlacedError(
                unknown("function", str(name), {*self.own_functions, *self.functions})
            )
        if (name, is_own) in self.callers:
            raise PlacedLimitError(
                f"the function {name} calls itself, which is not supported: that is a limit of "
                "Storm. Write it without recursion."
            )
        function = (self.own_functions if is_own else self.functions)[name]
        parameters = [parameter["name"] for parameter in function["parameters"]]
        if len(arguments) != len(parameters):
            raise PlacedError(
                f"the function {name} takes {counted(len(parameters), 'argument')}, and is given "
                f"{len(arguments)}. Correct the call."
            )
        home = self if is_own else replace(self, own={}, own_functions={})
        bound = dict(zip(parameters, arguments, strict=True))
        callers = (*self.callers, (name, is_own))
        return replace(home, bound=bound, callers=callers).value(function["body"])

    def _constructed(self, node: Any) -> Value:
        if (length := int(self.constant_of(self.scalar(node["length"])))) > _MAX_ARRAY_LENGTH:
            raise PlacedLimitError(f"an array is past the limit of {_MAX_ARRAY_LENGTH:,} elements.")
        bindings = ({**self.bound, node["var"]: literal(place)} for place in range(length))
        return array_of([replace(self, bound=bound).value(node["exp"]) for bound in bindings])


def _operator_of(node: Any) -> Any:
    return node.get("op") if isinstance(node, dict) else None
