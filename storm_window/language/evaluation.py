"""The meaning of an expression: its exact value, in many states at once.

A part is evaluated only in the states where it matters, as in `x=0 ? 0 : 1/x`. A division by zero
makes a value undefined, unless another operand of `&`, `|` or `=>` decides it.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from storm_window.language import irrationals, ties
from storm_window.language.expressions import (
    COUNTING,
    Call,
    Chain,
    Expression,
    Label,
    Literal,
    Name,
    show,
    spelt_out,
)
from storm_window.language.scope import Scope
from storm_window.support.errors import PlacedError, PlacedLimitError, unknown
from storm_window.support.limits import MAX_NUMBER_BITS
from storm_window.support.numeric.arrays import Indices, Mask, count_up, distinct_rows, indices
from storm_window.support.numeric.rationals import Constant
from storm_window.support.numeric.ratios import Ratios, magnitude, narrowed

Value: TypeAlias = Mask | Ratios

COMPARE: dict[str, Callable[[Any, Any], Any]] = {
    "=": operator.eq,
    "<=>": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_ZERO, _HALF, _ONE = (Ratios.of([Fraction(n, 2)]) for n in range(3))
WHOLE_VALUED = ("floor", "ceil", "round", "trc", "cut", "sgn")
_CANCELLING = ("+", "-", "sin", "cos")


def fault(
    expression: Expression, problem: str, kind: type[PlacedError] = PlacedError
) -> PlacedError:
    text, offset = show(expression), getattr(expression, "offset", None)
    return kind(f"{text[:200]} {problem}.", text, offset)


class Undefined(NamedTuple):
    """The states in which a part of an expression has no value."""

    states: Indices
    part: Expression
    problem: str

    def error(self, where: str) -> PlacedError:
        return fault(self.part, f"{self.problem}{where}. Rule that case out")


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Where it is undefined, the value is arbitrary."""

    value: Any
    undefined: list[Undefined]
    # Whether it stands for an irrational number in some state.
    is_rounded: bool

    def is_defined(self, states: Indices) -> Mask:
        return ~_among(states, self.undefined)

    def first_undefined(self) -> tuple[int, Undefined] | None:
        firsts = [(int(part.states.min()), part) for part in self.undefined]
        return min(firsts, key=operator.itemgetter(0), default=None)

    def required(self, scope: Scope | None) -> Any:
        """The value, or an error that names a state of the scope."""
        if first := self.first_undefined():
            raise first[1].error(f" in the state {scope.describe(first[0])}" if scope else "")
        return self.value


def _among(states: Indices, undefined: list[Undefined]) -> Mask:
    return np.isin(states, np.concatenate([indices([]), *(part.states for part in undefined)]))


def evaluate(
    expression: Expression, scope: Scope, states: Indices | None, kind: str = "value"
) -> Evaluation:
    """As a "truth", a "number" or any "value". Without states, the expression must be constant."""
    evaluator = _Evaluator(scope, is_constant=states is None)
    value = getattr(evaluator, kind)(expression, count_up(1) if states is None else states)
    has_states = states is None or len(states) > 0
    return Evaluation(value, evaluator.undefined, has_states and ties.is_rounded(value))


def truth(expression: Expression, scope: Scope, states: Indices | None = None) -> Mask:
    everywhere = count_up(scope.states) if states is None else states
    holds: Mask = evaluate(expression, scope, everywhere, "truth").required(scope)
    return holds


def _rational(expression: Expression, evaluation: Evaluation, scope: Scope | None) -> Value:
    value: Value = evaluation.required(scope)
    if evaluation.is_rounded:
        raise fault(expression, "is not a rational number. Round it with floor() or ceil()")
    return value


def number(expression: Expression, scope: Scope, states: Indices) -> Ratios:
    value = _rational(expression, evaluate(expression, scope, states, "number"), scope)
    return _as_number(value, expression)


def constant(expression: Expression, scope: Scope) -> Constant:
    return first_of(_rational(expression, evaluate(expression, scope, None), None))


def first_of(value: Value) -> Constant:
    return value.fraction(0) if isinstance(value, Ratios) else bool(value[0])


class _Evaluator:
    def __init__(self, scope: Scope, *, is_constant: bool) -> None:
        self.scope, self.is_constant = scope, is_constant
        self.undefined: list[Undefined] = []

    def truth(self, expression: Expression, states: Indices) -> Mask:
        value = self.value(expression, states)
        if isinstance(value, Ratios):
            raise fault(expression, "is a number where true or false is needed. Compare it")
        return np.broadcast_to(value, len(states))

    def number(self, expression: Expression, states: Indices) -> Ratios:
        return _as_number(self.value(expression, states), expression)

    def value(self, expression: Expression, states: Indices) -> Value:
        match expression:
            case Literal(bool(value)):
                return np.array([value])
            case Literal(value, _, is_rounded):
                return ties.marked(Ratios.of([Fraction(value)]), np.array([is_rounded]))
            case Label(name):
                if name not in self.scope.labels or self.is_constant:
                    message = unknown(
                        "label", name, () if self.is_constant else self.scope.labels, '"'
                    )
                    raise PlacedError(message, f'"{name}"', expression.offset)
                return self.scope.labels[name][states]
            case Name():
                return self._named(expression, states)
            case Call("!", (operand,)):
                return ~self.truth(operand, states)
            case Call("?", arms):
                return self._conditional(arms, expression, states)
            case Call("unreadable", (Literal(_, reason),)):
                raise PlacedError(reason)
            case Call("agreed", operands):
                return self._agreed(operands, expression, states)
            case Call(function) if function in COUNTING:
                return self.truth(spelt_out(expression), states)
            case Call(function, operands):
                numbers = [self.number(operand, states) for operand in operands]
                return self._apply(function, numbers, expression, states)
            case Chain(operators, operands) if operators[0] in ("&", "|", "=>"):
                return self._junction(operators[0], operands, states)
            case Chain(operators, operands) if operators[0] == "^":
                *bases, power = [self.number(operand, states) for operand in operands]
                for base in reversed(bases):
                    power = self._apply("^", [base, power], expression, states)
                return power
            case Chain(operators, operands):
                left = self.value(operands[0], states)
                for sign, operand in zip(operators, operands[1:], strict=True):
                    left = self._binary(sign, left, self.value(operand, states), expression, states)
                return left

    def _named(self, node: Name, states: Indices) -> Value:
        scope, name = self.scope, node.name
        if name in scope.variables or name in scope.hidden:
            if self.is_constant:
                raise fault(node, "is a variable, but a constant is needed here")
            columns = scope.hidden if name in scope.hidden else scope.variables
            column: Value = columns[name][states]
            if isinstance(column, Ratios) or column.dtype == bool:
                return column
            return Ratios(narrowed(column))
        for definitions in (scope.constants, scope.formulas):
            if name in definitions:
                return self.value(definitions[name], states)
        raise PlacedError(scope.why_unknown(name), name, node.offset)

    def _agreed(self, operands: Sequence[Expression], whole: Call, states: Indices) -> Value:
        first, *others = [self.value(operand, states) for operand in operands]
        for other in others:
            differs = np.asarray(self._binary("!=", first, other, whole, states))
            self._note(differs, "is given two different values at once by locations", whole, states)
        return first

    def _junction(self, sign: str, operands: Sequence[Expression], states: Indices) -> Mask:
        decided_as, earlier = sign != "&", len(self.undefined)
        undecided = count_up(len(states))
        for place, operand in enumerate(operands):
            # a => b => c is !a | !b | c.
            is_premise, known = sign == "=>" and place < len(operands) - 1, len(self.undefined)
            decides = (self.truth(operand, states[undecided]) != is_premise) == decided_as
            if self.undefined[known:]:
                decides &= ~_among(states[undecided], self.undefined[known:])
            undecided = undecided[~decides]
        self.undefined[earlier:] = [
            part._replace(states=still)
            for part in self.undefined[earlier:]
            if len(still := np.intersect1d(part.states, states[undecided]))
        ]
        result = np.full(len(states), decided_as)
        result[undecided] = not decided_as
        return result

    def _conditional(self, arms: Sequence[Expression], whole: Call, states: Indices) -> Value:
        rest, parts = count_up(len(states)), []
        for condition, outcome in zip(arms[::2], arms[1::2], strict=False):
            holds = self.truth(condition, states[rest])
            parts.append((rest[holds], self.value(outcome, states[rest[holds]])))
            rest = rest[~holds]
        parts.append((rest, self.value(arms[-1], states[rest])))
        if any(isinstance(value, Ratios) for _, value in parts):
            return ties.scattered(len(states), [(r, _as_number(v, whole)) for r, v in parts])
        result = np.zeros(len(states), bool)
        for rows, value in parts:
            result[rows] = value
        return result

    def _binary(
        self, sign: str, left: Value, right: Value, whole: Expression, states: Indices
    ) -> Value:
        are_truths = not isinstance(left, Ratios) and not isinstance(right, Ratios)
        if are_truths and sign in ("=", "!=", "<=>"):
            return np.asarray(COMPARE[sign](left, right))
        if sign == "<=>":
            raise fault(whole, "needs true or false on both sides")
        numbers = [_as_number(left, whole), _as_number(right, whole)]
        if sign in COMPARE:
            if ties.is_rounded(*numbers):
                numbers = [self._apply("-", numbers, whole, states), _ZERO]
            return np.asarray(COMPARE[sign](*numbers[0].cross(numbers[1])), bool)
        return self._apply(sign, numbers, whole, states)

    def _apply(
        self, function: str, numbers: list[Ratios], whole: Expression, states: Indices
    ) -> Ratios:
        if not len(states):
            return _ZERO
        result = self._computed(function, numbers, whole, states)
        if function in WHOLE_VALUED or not ties.is_rounded(*numbers):
            return result
        if function in _CANCELLING:
            result = ties.without_residue(result, numbers)
        return ties.settled(result, numbers)

    def _computed(
        self, function: str, numbers: list[Ratios], whole: Expression, states: Indices
    ) -> Ratios:
        first, last = numbers[0], numbers[-1]
        match function:
            case "+":
                return first + last
            case "-":
                return -first if len(numbers) == 1 else first - last
            case "*":
                return first * last
            case "/":
                return first * self._inverse(last, whole, states)
            case "%" | "mod":
                times = self._apply("/", numbers, whole, states).floor()
                multiple = self._apply("*", [last, times], whole, states)
                return self._apply("-", [first, multiple], whole, states)
            case "index":  # Into one of JANI's arrays, of this length.
                outside = (first.numerator < 0) | (first.numerator >= last.numerator)
                self._note(
                    outside | (first.denominator != 1), "is outside its array", whole, states
                )
                return first
            case "floor":
                return first.floor()
            case "ceil":
                return -(-first).floor()
            case "round":
                return (first + _HALF).floor()
            case "trc" | "cut":
                return first.truncated()
            case "abs":
                return Ratios(np.abs(first.numerator), first.denominator)
            case "sgn":
                return Ratios(narrowed(np.sign(first.numerator)))
            case "min" | "max":
                is_better = COMPARE["<" if function == "min" else ">"]
                for other in numbers[1:]:
                    first = other.where(is_better(*other.cross(first)), first)
                return first
        if function in ("^", "pow"):
            _limit_power(first, last, whole)
            if last.is_whole:
                return self._whole_power(first, last.numerator, whole, states)
        return self._irrational(function, first, last, whole, states)

    def _note(self, undefined: Mask, problem: str, whole: Expression, states: Indices) -> None:
        if undefined.any():
            affected = states[np.broadcast_to(undefined, len(states))]
            self.undefined.append(Undefined(affected, whole, problem))

    def _inverse(self, value: Ratios, whole: Expression, states: Indices) -> Ratios:
        is_zero = value.numerator == 0
        self._note(is_zero, "divides by zero", whole, states)
        return (_ONE.where(is_zero, value) if is_zero.any() else value).inverse()

    def _whole_power(
        self, base: Ratios, exponent: Any, whole: Expression, states: Indices
    ) -> Ratios:
        kind = np.int64 if (_bits(base) + 1) * max(magnitude(exponent), 1) < 62 else object
        size, is_negative = np.abs(exponent).astype(kind), exponent < 0
        parts = (base.numerator, base.denominator)
        power = Ratios(*(narrowed(part.astype(kind) ** size) for part in parts))
        return self._inverse(power.where(is_negative, _ONE), whole, states).where(
            is_negative, power
        )

    def _irrational(
        self, function: str, left: Ratios, right: Ratios, whole: Expression, states: Indices
    ) -> Ratios:
        parts = (left.numerator, left.denominator, right.numerator, right.denominator)
        first, index = distinct_rows([np.broadcast_to(part, len(states)) for part in parts])
        compute = irrationals.FUNCTIONS[function]
        reals = [compute(left.fraction(row), right.fraction(row)) for row in first.tolist()]
        self._note(np.array([real is None for real in reals])[index], "is undefined", whole, states)
        values = Ratios.of([real.value if real else Fraction(0) for real in reals])
        is_rounded = np.array([bool(real and real.is_rounded) for real in reals])
        return ties.marked(values, is_rounded)[index]


def _as_number(value: Value, expression: Expression) -> Ratios:
    if not isinstance(value, Ratios):
        raise fault(expression, "has true or false where a number is needed")
    return value


def _bits(value: Ratios) -> int:
    """About the binary logarithm of its longest part; 0 for the numbers 0, 1 and -1."""
    return (max(magnitude(value.numerator), magnitude(value.denominator)) - 1).bit_length()


def _limit_power(base: Ratios, exponent: Ratios, whole: Expression) -> None:
    if _bits(base) * magnitude(exponent.floor().numerator) > MAX_NUMBER_BITS:
        raise too_large(whole)


def too_large(expression: Expression) -> PlacedError:
    problem = f"is too large to compute exactly: the limit is {MAX_NUMBER_BITS:,} bits"
    return fault(expression, problem, PlacedLimitError)
