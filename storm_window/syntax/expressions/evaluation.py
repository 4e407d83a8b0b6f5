"""This module gives an expression its meaning: its exact value, in many states at once.

A part is evaluated only in the states where it matters, as in `x=0 ? 0 : 1/x`. A division by zero
makes a value undefined, unless another operand of `&`, `|` or `=>` decides it, wherever that
operand stands. This is Kleene's strong three-valued logic.
"""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Generic, Protocol, TypeAlias, TypeVar, overload
from typing import Literal as Exactly

import numpy as np

from storm_window.support.errors import PlacedError, unknown
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up, indices
from storm_window.support.numeric.rationals import Constant
from storm_window.support.numeric.ratios import Ratios, narrowed
from storm_window.syntax.expressions import ties
from storm_window.syntax.expressions.arithmetic import Arithmetic
from storm_window.syntax.expressions.faults import Undefined, fault, not_a_truth
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import (
    COUNTING,
    Call,
    Chain,
    Expression,
    Label,
    Literal,
    Name,
    conditions_and_values,
    spelt_out,
)

# A truth value or a number for each state. An array of length 1 holds for every state.
Value: TypeAlias = Mask | Ratios
V_co = TypeVar("V_co", bound=Value, covariant=True)


class Comparison(Protocol):
    """A comparison takes two numbers, or compares an array entry by entry."""

    @overload
    def __call__(self, left: float | Fraction, right: float | Fraction, /) -> bool: ...

    @overload
    def __call__(self, left: Array, right: Array | float | Fraction, /) -> Mask: ...


COMPARE: dict[str, Comparison] = {
    "=": operator.eq,
    "<=>": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


@dataclass(frozen=True, eq=False)
class Evaluation(Generic[V_co]):
    """An evaluation is the value of an expression in some states, and where it has none.

    Attributes:
        value: The value in each state. It is arbitrary where the expression is undefined.
        undefined: The parts that make the expression undefined, each with its states.
        is_rounded: Whether the value stands for an irrational number in some state.
    """

    value: V_co
    undefined: list[Undefined]
    is_rounded: bool

    def is_defined(self, states: Indices) -> Mask:
        return ~_is_undefined(states, self.undefined)

    def first_undefined(self) -> tuple[int, Undefined] | None:
        """Return the least state in which the value is undefined, and the part to blame."""
        firsts = [(int(part.states.min()), part) for part in self.undefined]
        return min(firsts, key=operator.itemgetter(0), default=None)

    def required(self, scope: Scope | None) -> V_co:
        """Return the value if it is defined everywhere. The error names a state of the scope."""
        if first := self.first_undefined():
            state, part = first
            raise part.error(f" in the state {scope.describe(state)}" if scope else "")
        return self.value


def _is_undefined(states: Indices, undefined: list[Undefined]) -> Mask:
    return np.isin(states, np.concatenate([indices([]), *(part.states for part in undefined)]))


@overload
def evaluate(
    expression: Expression, scope: Scope, states: Indices | None, kind: Exactly["truth"]
) -> Evaluation[Mask]: ...


@overload
def evaluate(
    expression: Expression, scope: Scope, states: Indices | None, kind: Exactly["number"]
) -> Evaluation[Ratios]: ...


@overload
def evaluate(
    expression: Expression, scope: Scope, states: Indices | None, kind: str = "value"
) -> Evaluation[Value]: ...


def evaluate(
    expression: Expression, scope: Scope, states: Indices | None, kind: str = "value"
) -> Evaluation[Value]:
    """Evaluate an expression in these states of the scope, as a "truth", a "number" or any "value".

    If `states` is None, the expression must be constant. If it is empty, only names and types are
    checked. A fault in those raises PlacedError at once; an undefined value is only recorded.
    """
    evaluator = _Evaluator(scope, is_constant=states is None)
    if states is None:
        states = count_up(1)
    value: Value
    if kind == "truth":
        value = evaluator.truth(expression, states)
    elif kind == "number":
        value = evaluator.number(expression, states)
    else:
        value = evaluator.value(expression, states)
    return Evaluation(value, evaluator.undefined, len(states) > 0 and ties.is_rounded(value))


def truth(expression: Expression, scope: Scope, states: Indices | None = None) -> Mask:
    """Return where a condition holds, among these states or all. It must be defined in each."""
    if states is None:
        states = count_up(scope.states)
    return evaluate(expression, scope, states, "truth").required(scope)


def number(expression: Expression, scope: Scope, states: Indices) -> Ratios:
    """Return the value of a number in these states. It must be defined and rational in each."""
    return _rational(expression, evaluate(expression, scope, states, "number"), scope)


def constant(expression: Expression, scope: Scope) -> Constant:
    """Return the value of an expression without variables. It must be defined and rational."""
    return first_of(_rational(expression, evaluate(expression, scope, None), None))


def first_of(value: Value) -> Constant:
    """Return the value in the first state, which for a constant is the only one."""
    return value.fraction(0) if isinstance(value, Ratios) else bool(value[0])


def _rational(expression: Expression, evaluation: Evaluation[V_co], scope: Scope | None) -> V_co:
    value = evaluation.required(scope)
    if evaluation.is_rounded:
        raise fault(expression, "is not a rational number. Round it with floor() or ceil()")
    return value


class _Evaluator:
    """An evaluator walks one expression, and collects the parts of it that are undefined."""

    def __init__(self, scope: Scope, *, is_constant: bool) -> None:
        self._scope = scope
        self._is_constant = is_constant
        self.undefined: list[Undefined] = []

    def truth(self, expression: Expression, states: Indices) -> Mask:
        value = self.value(expression, states)
        if isinstance(value, Ratios):
            raise not_a_truth(expression)
        return np.broadcast_to(value, len(states))

    def number(self, expression: Expression, states: Indices) -> Ratios:
        return _as_number(self.value(expression, states), expression)

    def value(self, expression: Expression, states: Indices) -> Value:
        match expression:
            case Literal(bool(value)):
                return np.array([value])
            case Literal(value, _, is_rounded):
                return ties.marked(Ratios.of([Fraction(value)]), np.array([is_rounded]))
            case Label():
                return self._label(expression, states)
            case Name():
                return self._named(expression, states)
            case Call("!", (operand,)):
                return ~self.truth(operand, states)
            case Call("?"):
                return self._conditional(expression, states)
            case Call("unreadable", (Literal(_, reason),)):
                raise PlacedError(reason)
            case Call("agreed"):
                return self._agreed(expression, states)
            case Call(function) if function in COUNTING:
                return self.truth(spelt_out(expression), states)
            case Call(function, operands):
                numbers = [self.number(operand, states) for operand in operands]
                return self._arithmetic(expression, states).apply(function, *numbers)
            case Chain(operators, operands) if operators[0] in ("&", "|", "=>"):
                return self._connective(operators[0], operands, states)
            case Chain(operators, operands) if operators[0] == "^":
                *bases, power = [self.number(operand, states) for operand in operands]
                for base in reversed(bases):
                    power = self._arithmetic(expression, states).apply("^", base, power)
                return power
            case Chain(operators, operands):
                left = self.value(operands[0], states)
                for sign, operand in zip(operators, operands[1:], strict=True):
                    left = self._binary(sign, left, self.value(operand, states), expression, states)
                return left

    def _arithmetic(self, node: Expression, states: Indices) -> Arithmetic:
        return Arithmetic(node, states, self.undefined)

    def _label(self, label: Label, states: Indices) -> Mask:
        labels = {} if self._is_constant else self._scope.labels
        if label.name not in labels:
            message = unknown("label", label.name, labels, '"')
            raise PlacedError(message, f'"{label.name}"', label.offset)
        self._note_lacking(label, states)
        return labels[label.name][states]

    def _note_lacking(self, node: Name | Label, states: Indices) -> None:
        if (lacks_value := self._scope.lacks_value(node, states)) is not None:
            self._arithmetic(node, states).note_undefined(lacks_value, "has no value")

    def _named(self, node: Name, states: Indices) -> Value:
        scope = self._scope
        name = node.name
        if name in scope.variables or name in scope.hidden:
            if self._is_constant:
                raise fault(node, "is a variable, but a constant is needed here")
            self._note_lacking(node, states)
            columns = scope.hidden if name in scope.hidden else scope.variables
            column: Value = columns[name][states]
            if isinstance(column, Ratios) or column.dtype == bool:
                return column
            return Ratios(narrowed(column))
        if (body := scope.definition(name)) is None:
            raise PlacedError(scope.why_unknown(name), name, node.offset)
        return self.value(body, states)

    def _agreed(self, call: Call, states: Indices) -> Value:
        """Return the first operand, which is undefined where another one differs from it."""
        first, *others = [self.value(operand, states) for operand in call.operands]
        for other in others:
            differs = np.asarray(self._binary("!=", first, other, call, states))
            problem = "is given two different values at once by locations"
            self._arithmetic(call, states).note_undefined(differs, problem)
        return first

    def _connective(self, sign: str, operands: Sequence[Expression], states: Indices) -> Mask:
        """Evaluate `&`, `|` or `=>`, each operand only where no earlier one has decided it.

        A false operand decides `&` and a true one decides `|`. `a => b => c` is `!a | !b | c`.
        """
        deciding_value = sign != "&"
        noted_before = len(self.undefined)
        undecided = count_up(len(states))
        for position, operand in enumerate(operands):
            noted = len(self.undefined)
            holds = self.truth(operand, states[undecided])
            if sign == "=>" and position < len(operands) - 1:
                holds = ~holds
            decides = holds == deciding_value
            if len(self.undefined) > noted:
                decides &= ~_is_undefined(states[undecided], self.undefined[noted:])
            undecided = undecided[~decides]
        # An undefined operand does not matter where another one has decided.
        parts = self.undefined[noted_before:]
        del self.undefined[noted_before:]
        for part in parts:
            still_undefined = np.intersect1d(part.states, states[undecided])
            if len(still_undefined):
                self.undefined.append(part._replace(states=still_undefined))
        result = np.full(len(states), deciding_value)
        result[undecided] = not deciding_value
        return result

    def _conditional(self, call: Call, states: Indices) -> Value:
        """Evaluate `?:`, each value only in the states that select it."""
        conditions, values = conditions_and_values(call)
        remaining = count_up(len(states))
        parts = []
        for condition, value in zip(conditions, values, strict=False):
            holds = self.truth(condition, states[remaining])
            selected = remaining[holds]
            parts.append((selected, self.value(value, states[selected])))
            remaining = remaining[~holds]
        parts.append((remaining, self.value(values[-1], states[remaining])))
        if any(isinstance(part, Ratios) for _, part in parts):
            numbers = [(rows, _as_number(part, call)) for rows, part in parts]
            return ties.scattered(len(states), numbers)
        result = np.zeros(len(states), bool)
        for rows, part in parts:
            result[rows] = part
        return result

    def _binary(
        self, sign: str, left: Value, right: Value, node: Expression, states: Indices
    ) -> Value:
        """Apply a comparison or an arithmetic operator. A fault is blamed on the node."""
        is_equality = sign in ("=", "!=", "<=>")
        if is_equality and not isinstance(left, Ratios) and not isinstance(right, Ratios):
            return np.asarray(COMPARE[sign](left, right))
        if sign == "<=>":
            raise fault(node, "needs true or false on both sides")
        left = _as_number(left, node)
        right = _as_number(right, node)
        if sign not in COMPARE:
            return self._arithmetic(node, states).apply(sign, left, right)
        if ties.is_rounded(left, right):
            # Numbers that differ only by their rounding have the difference 0.
            left = self._arithmetic(node, states).apply("-", left, right)
            right = ties.ZERO
        return np.asarray(COMPARE[sign](*left.cross(right)), bool)


def _as_number(value: Value, expression: Expression) -> Ratios:
    if not isinstance(value, Ratios):
        raise fault(expression, "has true or false where a number is needed")
    return value
