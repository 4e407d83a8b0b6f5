"""JANI's expressions as PRISM's."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

from storm_window.query.expressions import Call, Chain, Expression, Literal, Name
from storm_window.support.errors import PlacedError
from storm_window.support.numbers import parse_number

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


def whole(number: int) -> Literal:
    return Literal(Fraction(number), str(number))


def _compared(left: Expression, sign: str, right: int) -> Chain:
    return Chain((sign,), (left, whole(right)))


@dataclass(frozen=True)
class Translator:
    # Every variable that Storm's valuations hold.
    variables: frozenset[str] = frozenset()
    functions: Mapping[str, Any] = field(default_factory=dict)
    # The values of constant arrays.
    arrays: Mapping[str, Any] = field(default_factory=dict)
    # Storm's names for the current automaton's variables, and that automaton's functions.
    own: Mapping[str, Expression] = field(default_factory=dict)
    own_functions: Mapping[str, Any] = field(default_factory=dict)
    # The arguments of the current call.
    bound: Mapping[str, Expression] = field(default_factory=dict)

    def within(self, automaton: Any) -> "Translator":
        names = [variable["name"] for variable in automaton.get("variables", [])]
        functions = {function["name"]: function for function in automaton.get("functions", [])}
        own = {name: Name(f"{automaton['name']}_{name}") for name in names}
        return replace(self, own=own, own_functions=functions)

    def translate(self, node: Any) -> Expression:
        try:
            return self._translate(node)
        except (KeyError, AttributeError, TypeError, ValueError):
            raise PlacedError(f"{str(node)[:200]} is not a valid expression. Correct it.") from None

    def _call(self, name: str, arguments: list[Expression]) -> Expression:
        """The body sees the names around its definition, not those around the call."""
        is_own = name in self.own_functions
        function = (self.own_functions if is_own else self.functions)[name]
        names = [parameter["name"] for parameter in function["parameters"]]
        home = self if is_own else replace(self, own={}, own_functions={})
        return replace(home, bound=dict(zip(names, arguments, strict=True))).translate(
            function["body"]
        )

    def _translate(self, node: Any) -> Expression:
        if isinstance(node, bool):
            return Literal(node, str(node).lower())
        if isinstance(node, int | Decimal):
            return Literal(parse_number(str(node)) or Fraction(0), str(node))
        if isinstance(node, str):
            return self.bound.get(node) or self.own.get(node) or Name(node)
        operator = node.get("op", node.get("constant"))
        if operator in _INFIX:
            operands = [node["right"]]
            # Tools write long sums as deep trees.
            while _INFIX[operator] in _ASSOCIATIVE and _operator_of(node["left"]) == operator:
                node = node["left"]
                operands.append(node["right"])
            translated = tuple(self.translate(o) for o in [node["left"], *reversed(operands)])
            return Chain((_INFIX[operator],) * len(operands), translated)
        if operator in ("min", "max", "pow", "log"):
            return Call(operator, (self.translate(node["left"]), self.translate(node["right"])))
        if operator == "ite":
            return Call("?", tuple(self.translate(node[key]) for key in ("if", "then", "else")))
        if operator == "call":
            return self._call(node["function"], [self.translate(a) for a in node["args"]])
        if operator == "aa":
            return self._element(node["exp"], [self.translate(node["index"])])
        if operator in ("¬", "floor", "ceil", "abs", "sgn", "trc"):
            return _unary(operator, self.translate(node["exp"]))
        raise PlacedError(f"{operator} cannot be evaluated exactly. Use rational arithmetic.")

    def _element(self, array: Any, indexes: list[Expression]) -> Expression:
        if not indexes:
            return self.translate(array)
        if _operator_of(array) == "aa":
            return self._element(array["exp"], [self.translate(array["index"]), *indexes])
        if _operator_of(array) == "ac":
            bound = {
                **self.bound,
                array["var"]: Call("index", (indexes[0], self.translate(array["length"]))),
            }
            return replace(self, bound=bound)._element(array["exp"], indexes[1:])
        if isinstance(array, str) and array in self.arrays and self.translate(array) == Name(array):
            return self._element(self.arrays[array], indexes)
        if _operator_of(array) == "av":
            elements = array["elements"]
        elif isinstance(array, str) and isinstance(name := self.translate(array), Name):
            # Storm makes a variable of each element.
            prefix = f"{name.name}_at_"
            places = {
                v[len(prefix) :].split("_")[0] for v in self.variables if v.startswith(prefix)
            }
            elements = [f"{prefix}{place}" for place in range(len(places))]
        else:
            raise PlacedError("this use of an array is not supported. Index a variable instead.")
        arms: list[Expression] = []
        index = Call("index", (indexes[0], whole(len(elements))))
        for place, element in enumerate(elements):
            arms += [_compared(index, "=", place), self._element(element, indexes[1:])]
        if not arms:
            raise PlacedError(f"{array} is not an array of state variables or constants.")
        return Call("?", (*arms, arms[-1]))


def _operator_of(node: Any) -> Any:
    return node.get("op") if isinstance(node, dict) else None


def _unary(operator: str, operand: Expression) -> Expression:
    negative = _compared(operand, "<", 0)
    match operator:
        case "abs":
            return Call("max", (operand, Call("-", (operand,))))
        case "sgn":
            return Call("?", (negative, whole(-1), _compared(operand, ">", 0), whole(1), whole(0)))
        case "trc":
            return Call("?", (negative, Call("ceil", (operand,)), Call("floor", (operand,))))
    return Call("!" if operator == "¬" else operator, (operand,))
