"""This module translates JANI's expressions into ours, inlining functions and arrays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction

from storm_window.readers.jani.arrays import Array, Value, array_of, element, selected
from storm_window.support.documents import Json
from storm_window.support.errors import PlacedError, PlacedLimitError, counted, unknown
from storm_window.support.numeric.rationals import Constant, parse_number
from storm_window.syntax.expressions.tree import Call, Expression, Literal, Name, joined, literal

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
    """Return an expression that raises this error only when somebody needs its value."""
    return Call("unreadable", (Literal(False, str(error)),))


@dataclass(frozen=True)
class Translator:
    """A translator turns JANI's expressions into ours, with the names that one place can see.

    Attributes:
        constant_of: It evaluates a constant expression, such as the length of an array.
        names: What the global names stand for, if not for themselves.
        functions: The global functions.
        local_names: The same as `names`, for the current automaton.
        local_functions: The functions of the current automaton.
        bound: The arguments of the current call, and the variables of array constructors.
        callers: The functions that are being inlined, and whether each is local.
    """

    constant_of: Callable[[Expression], Constant]
    names: Mapping[str, Value] = field(default_factory=dict)
    functions: Mapping[str, Json] = field(default_factory=dict)
    local_names: Mapping[str, Value] = field(default_factory=dict)
    local_functions: Mapping[str, Json] = field(default_factory=dict)
    bound: Mapping[str, Value] = field(default_factory=dict)
    callers: tuple[tuple[str, bool], ...] = ()

    def scalar(self, node: Json) -> Expression:
        """Translate an expression that must not be an array."""
        if isinstance(value := self.value(node), Array):
            raise PlacedError(f"{value.name} is an array, but one value is needed. Index it.")
        return value

    def value(self, node: Json) -> Value:
        """Translate an expression, which may be an array."""
        try:
            return self._value(node)
        except (KeyError, AttributeError, TypeError, ValueError):
            raise PlacedError(f"{str(node)[:200]} is not a valid expression. Correct it.") from None

    def _value(self, node: Json) -> Value:
        if isinstance(node, bool):
            return literal(node)
        if isinstance(node, int | Decimal):
            return Literal(parse_number(str(node)) or Fraction(0), str(node))
        if isinstance(node, str):
            return self._meaning(node)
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
            return self._call(node["function"], [self.value(argument) for argument in node["args"]])
        if operator == "av":
            return array_of([self.value(entry) for entry in node["elements"]])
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

    def _meaning(self, name: str) -> Value:
        for meanings in (self.bound, self.local_names, self.names):
            if name in meanings:
                meaning = meanings[name]
                return replace(meaning, name=name) if isinstance(meaning, Array) else meaning
        return Name(name)

    def _chain(self, operator: str, node: Json) -> Expression:
        """Translate an infix operator. Tools write long sums as deep trees, so flatten those."""
        rights = [node["right"]]
        while _INFIX[operator] in _ASSOCIATIVE and _operator_of(node["left"]) == operator:
            node = node["left"]
            rights.append(node["right"])
        operands = [node["left"], *reversed(rights)]
        return joined(_INFIX[operator], *[self.scalar(operand) for operand in operands])

    def _conditional(self, node: Json) -> Value:
        """Translate a chain of if-then-else as one flat conditional."""
        conditions, values = [], []
        while _operator_of(node) == "ite":
            conditions.append(self.scalar(node["if"]))
            values.append(self.value(node["then"]))
            node = node["else"]
        return selected(conditions, [*values, self.value(node)])

    def _call(self, name: str, arguments: list[Value]) -> Value:
        """Inline a call. The body sees the names around its definition, not around the call."""
        is_local = name in self.local_functions
        if not is_local and name not in self.functions:
            raise PlacedError(
                unknown("function", str(name), {*self.local_functions, *self.functions})
            )
        if (name, is_local) in self.callers:
            raise PlacedLimitError(
                f"the function {name} calls itself, which is not supported: that is a limit of "
                "Storm. Write it without recursion."
            )
        function = (self.local_functions if is_local else self.functions)[name]
        parameters = [parameter["name"] for parameter in function["parameters"]]
        if len(arguments) != len(parameters):
            raise PlacedError(
                f"the function {name} takes {counted(len(parameters), 'argument')}, and is given "
                f"{len(arguments)}. Correct the call."
            )
        home = self if is_local else replace(self, local_names={}, local_functions={})
        bound = dict(zip(parameters, arguments, strict=True))
        callers = (*self.callers, (name, is_local))
        return replace(home, bound=bound, callers=callers).value(function["body"])

    def _constructed(self, node: Json) -> Value:
        """Translate an array constructor, whose expression gives the element at each index."""
        length = int(self.constant_of(self.scalar(node["length"])))
        if length > _MAX_ARRAY_LENGTH:
            raise PlacedLimitError(f"an array is past the limit of {_MAX_ARRAY_LENGTH:,} elements.")
        bindings = ({**self.bound, node["var"]: literal(index)} for index in range(length))
        return array_of([replace(self, bound=bound).value(node["exp"]) for bound in bindings])


def functions_of(owner: Json) -> dict[str, Json]:
    """Return the functions that a document or an automaton defines, by name."""
    return {function["name"]: function for function in owner.get("functions", [])}


def _operator_of(node: Json) -> Json:
    return node.get("op") if isinstance(node, dict) else None
