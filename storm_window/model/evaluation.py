"""Exact evaluation of an expression on many states at once."""

import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from storm_window.model.scope import Scope
from storm_window.query.expressions import Call, Chain, Expression, Label, Literal, Name, show
from storm_window.support.arrays import Array, Indices, Mask, count_up
from storm_window.support.errors import PlacedError, unknown
from storm_window.support.numbers import Constant
from storm_window.support.ratios import Ratios, integers, magnitude, narrowed

Value: TypeAlias = Mask | Ratios

_MAX_POWER_BITS = 100_000
_HALF = Ratios.of([Fraction(1, 2)])
_COMPARE: dict[str, Callable[[Any, Any], Any]] = {
    "=": operator.eq,
    "<=>": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def truth(expression: Expression, scope: Scope, states: Indices | None = None) -> Mask:
    return _Evaluator(scope).truth(expression, count_up(scope.states) if states is None else states)


def number(expression: Expression, scope: Scope, states: Indices) -> Ratios:
    evaluator = _Evaluator(scope)
    value = evaluator.number(expression, states)
    if evaluator.rounded:
        raise _fault(expression, "is not a rational number. Round it with floor() or ceil()")
    return value


def constant(expression: Expression, scope: Scope) -> Constant:
    scope, state = scope.constants_only(), count_up(1)
    if isinstance(value := _Evaluator(scope).value(expression, state), Ratios):
        return number(expression, scope, state).fraction(0)
    return bool(value[0])


def _fault(expression: Expression, problem: str) -> PlacedError:
    return PlacedError(f"{show(expression)[:200]} {problem}.", show(expression))


class _Evaluator:
    """Each part is evaluated only on the states where it matters, as in `x=0 ? 0 : 1/x`."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        # Whether a logarithm or root went into the number at hand.
        self.rounded = False

    def truth(self, expression: Expression, states: Indices) -> Mask:
        was_rounded, value = self.rounded, self.value(expression, states)
        self.rounded = was_rounded
        if isinstance(value, Ratios):
            raise _fault(expression, "is a number where true or false is needed. Compare it")
        return np.broadcast_to(value, len(states))

    def number(self, expression: Expression, states: Indices) -> Ratios:
        return _as_number(self.value(expression, states), expression)

    def value(self, expression: Expression, states: Indices) -> Value:
        match expression:
            case Literal(value):
                return np.array([value]) if isinstance(value, bool) else Ratios.of([value])
            case Label(name):
                if name not in self.scope.labels:
                    raise PlacedError(unknown("label", name, self.scope.labels, '"'), f'"{name}"')
                return self.scope.labels[name][states]
            case Name(name):
                return self._named(name, states)
            case Call("!", (operand,)):
                return ~self.truth(operand, states)
            case Call("?", arms):
                return self._conditional(arms, states)
            case Call(function, operands):
                was_rounded = self.rounded
                numbers = [self.number(operand, states) for operand in operands]
                if function in ("floor", "ceil", "round"):
                    self.rounded = was_rounded
                return self._apply(function, numbers, expression, states)
            case Chain(operators, operands) if operators[0] in ("&", "|", "=>"):
                return self._junction(operators[0], operands, states)
            case Chain(operators, operands):
                left = self.value(operands[0], states)
                for sign, operand in zip(operators, operands[1:], strict=True):
                    left = self._binary(sign, left, self.value(operand, states), expression, states)
                return left

    def _named(self, name: str, states: Indices) -> Value:
        scope = self.scope
        if name in scope.variables:
            column: Array = scope.variables[name][states]
            return column if column.dtype == bool else Ratios(narrowed(column))
        for definitions in (scope.constants, scope.formulas):
            if name in definitions:
                return self.value(definitions[name], states)
        if name in scope.parameters:
            message = f"{name} is left open, but only probabilities may be. Give it a value."
        elif name in scope.labels:
            message = f'{name} is a label. Write it in double quotes: "{name}".'
        else:
            names = [*scope.variables, *scope.formulas, *scope.constants]
            message = unknown("variable or constant" if scope.variables else "name", name, names)
            message += f" If it is a constant of the query, give it: --const {name}=..."
            if scope.labels and not scope.variables:
                message += " This model has no variables: use labels, or build state valuations."
        raise PlacedError(message, name)

    def _junction(self, sign: str, operands: Sequence[Expression], states: Indices) -> Mask:
        decided_as = sign != "&"
        undecided = count_up(len(states))
        for place, operand in enumerate(operands):
            # a => b => c is !a | !b | c.
            is_premise = sign == "=>" and place < len(operands) - 1
            holds = self.truth(operand, states[undecided]) != is_premise
            undecided = undecided[holds != decided_as]
        result = np.full(len(states), decided_as)
        result[undecided] = not decided_as
        return result

    def _conditional(self, arms: Sequence[Expression], states: Indices) -> Value:
        rest, parts = count_up(len(states)), []
        for condition, outcome in zip(arms[::2], arms[1::2], strict=False):
            holds = self.truth(condition, states[rest])
            parts.append((rest[holds], self.value(outcome, states[rest[holds]])))
            rest = rest[~holds]
        parts.append((rest, self.value(arms[-1], states[rest])))
        if any(isinstance(value, Ratios) for _, value in parts):
            whole = Call("?", tuple(arms))
            return Ratios.scattered(len(states), [(r, _as_number(v, whole)) for r, v in parts])
        result = np.zeros(len(states), bool)
        for rows, value in parts:
            result[rows] = value
        return result

    def _binary(
        self, sign: str, left: Value, right: Value, whole: Expression, states: Indices
    ) -> Value:
        are_truths = not isinstance(left, Ratios) and not isinstance(right, Ratios)
        if are_truths and sign in ("=", "!=", "<=>"):
            return np.asarray(_COMPARE[sign](left, right))
        if sign == "<=>":
            raise _fault(whole, "needs true or false on both sides")
        numbers = [_as_number(left, whole), _as_number(right, whole)]
        if sign in _COMPARE:
            return np.asarray(_COMPARE[sign](*numbers[0].cross(numbers[1])), bool)
        return self._apply(sign, numbers, whole, states)

    def _apply(
        self, function: str, numbers: list[Ratios], whole: Expression, states: Indices
    ) -> Ratios:
        first, last = numbers[0], numbers[-1]
        if not len(states):
            return Ratios(integers(0))
        match function:
            case "+":
                return first + last
            case "-":
                return -first if len(numbers) == 1 else first - last
            case "*":
                return first * last
            case "/":
                return first * _inverse(last, whole)
            case "%" | "mod":
                return first - last * (first * _inverse(last, whole)).floor()
            case "index":  # Into one of JANI's arrays, of this length.
                if ((first.numerator < 0) | (first.numerator >= last.numerator)).any():
                    raise _fault(whole, "is outside its array in a reachable state")
                return first
            case "floor":
                return first.floor()
            case "ceil":
                return -(-first).floor()
            case "round":
                return (first + _HALF).floor()
            case "min" | "max":
                is_better = _COMPARE["<" if function == "min" else ">"]
                for other in numbers[1:]:
                    first = other.where(is_better(*other.cross(first)), first)
                return first
            case "^" | "pow" if last.is_whole:
                return _whole_power(first, last.numerator, whole)
        return self._irrational(function, first.floats(), last.floats(), whole)

    def _irrational(self, function: str, left: Array, right: Array, whole: Expression) -> Ratios:
        with np.errstate(all="ignore"):
            floats = np.log(left) / np.log(right) if function == "log" else left**right
            if not np.isfinite(floats).all():
                raise _fault(whole, "is undefined in a reachable state")
            # log(1000, 10) must be 3, though the quotient of floats falls just short.
            nearest = np.rint(floats)
            is_whole = (
                right**nearest == left if function == "log" else nearest ** (1 / right) == left
            )
        self.rounded |= not is_whole.all()
        distinct, index = np.unique(np.where(is_whole, nearest, floats), return_inverse=True)
        return Ratios.of([Fraction(value) for value in distinct.tolist()])[index]


def _as_number(value: Value, expression: Expression) -> Ratios:
    if not isinstance(value, Ratios):
        raise _fault(expression, "has true or false where a number is needed")
    return value


def _inverse(value: Ratios, whole: Expression) -> Ratios:
    if (value.numerator == 0).any():
        raise _fault(whole, "divides by zero in a reachable state")
    return value.inverse()


def _whole_power(base: Ratios, exponent: Array, whole: Expression) -> Ratios:
    bits = max(magnitude(base.numerator), magnitude(base.denominator)).bit_length()
    if bits * magnitude(exponent) > _MAX_POWER_BITS:
        raise _fault(whole, "is too large to compute exactly")
    kind = np.int64 if bits * magnitude(exponent) < 62 else object
    size = np.abs(exponent).astype(kind)
    power = Ratios(*(narrowed(a.astype(kind) ** size) for a in (base.numerator, base.denominator)))
    negative = exponent < 0
    return _inverse(power.where(negative, Ratios(integers(1))), whole).where(negative, power)
