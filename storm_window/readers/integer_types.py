"""This module tells which expressions Storm's dialect takes for integers, as it does x/2."""

from collections.abc import Container, Mapping

from storm_window.syntax.expressions.definitions import in_order
from storm_window.syntax.expressions.tree import Call, Expression, Label, Literal, Name


class IntegerTypes:
    """This class types a model's expressions as Storm does. A truth value counts as an integer."""

    def __init__(self, real_constants: Container[str], formulas: Mapping[str, Expression]) -> None:
        self._real_constants = real_constants
        self._is_integer_formula: dict[str, bool] = {}
        for name in in_order(formulas):
            self._is_integer_formula[name] = self.is_integer(formulas[name])

    def is_integer(self, expression: Expression) -> bool:
        match expression:
            case Literal(value, text):
                return isinstance(value, bool) or text.removeprefix("-").isdigit()
            case Name(name) | Label(name):
                return name not in self._real_constants and self._is_integer_formula.get(name, True)
            case Call("floor" | "ceil" | "round" | "trc" | "sgn"):
                return True
            case Call("log" | "sin" | "cos"):
                return False
            case Call("?", arms):
                values = (*arms[1::2], arms[-1])
                return all(self.is_integer(value) for value in values)
        return all(self.is_integer(operand) for operand in expression.operands)
