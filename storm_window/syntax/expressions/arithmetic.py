"""This module applies arithmetic operators and functions to exact numbers, in many states at once.

Irrational results are rounded by `irrationals`, and `ties` keeps track of what was rounded.
"""

from fractions import Fraction

import numpy as np

from storm_window.support.limits import MAX_NUMBER_BITS
from storm_window.support.numeric.arrays import Array, Indices, Mask, distinct_rows
from storm_window.support.numeric.ratios import Ratios, magnitude, narrowed
from storm_window.syntax.expressions import irrationals, ties
from storm_window.syntax.expressions.faults import Undefined, too_large
from storm_window.syntax.expressions.tree import WHOLE_VALUED, Expression

_HALF = Ratios.of([Fraction(1, 2)])
_ONE = Ratios.of([Fraction(1)])
# These functions can give 0 for operands that are not 0.
_CANCELLING = ("+", "-", "sin", "cos")


class Arithmetic:
    """This class does the arithmetic of one node of an expression, in some states.

    Where a result is undefined, it computes an arbitrary number, and appends those states to the
    list `undefined` with the node to blame.
    """

    def __init__(self, node: Expression, states: Indices, undefined: list[Undefined]) -> None:
        self._node = node
        self._states = states
        self._undefined = undefined

    def apply(self, function: str, *operands: Ratios) -> Ratios:
        """Apply an operator or a function. The result is marked where it rests on a rounding."""
        if not len(self._states):
            return ties.ZERO
        result = self._computed(function, operands)
        if function in WHOLE_VALUED or not ties.is_rounded(*operands):
            return result
        if function in _CANCELLING:
            result = ties.without_residue(result, operands)
        return ties.settled(result, operands)

    def note_undefined(self, is_undefined: Mask, problem: str) -> None:
        if is_undefined.any():
            states = self._states[np.broadcast_to(is_undefined, len(self._states))]
            self._undefined.append(Undefined(states, self._node, problem))

    def _computed(self, function: str, operands: tuple[Ratios, ...]) -> Ratios:
        """Apply a function as if no operand were rounded."""
        first, last = operands[0], operands[-1]
        match function:
            case "+":
                return first + last
            case "-":
                return -first if len(operands) == 1 else first - last
            case "*":
                return first * last
            case "/":
                return first * self._inverse(last)
            case "%" | "mod":
                quotient = self.apply("/", first, last).floor()
                return self.apply("-", first, self.apply("*", last, quotient))
            case "index":  # The first operand indexes one of JANI's arrays; the last is its length.
                is_outside = (first.numerator < 0) | (first.numerator >= last.numerator)
                self.note_undefined(is_outside | (first.denominator != 1), "is outside its array")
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
                is_better = np.less if function == "min" else np.greater
                best = first
                for other in operands[1:]:
                    best = other.where(is_better(*other.cross(best)), best)
                return best
            case "^" | "pow":
                if _bits(first) * magnitude(last.floor().numerator) > MAX_NUMBER_BITS:
                    raise too_large(self._node)
                if last.is_whole:
                    return self._whole_power(first, last.numerator)
        return self._irrational(function, first, last)

    def _inverse(self, value: Ratios) -> Ratios:
        is_zero = value.numerator == 0
        self.note_undefined(is_zero, "divides by zero")
        if is_zero.any():
            value = _ONE.where(is_zero, value)
        return value.inverse()

    def _whole_power(self, base: Ratios, exponent: Array) -> Ratios:
        fits_int64 = (_bits(base) + 1) * max(magnitude(exponent), 1) < 62
        dtype = np.int64 if fits_int64 else object
        factors = np.abs(exponent).astype(dtype)
        power = Ratios(
            narrowed(base.numerator.astype(dtype) ** factors),
            narrowed(base.denominator.astype(dtype) ** factors),
        )
        is_negative = exponent < 0
        inverse = self._inverse(power.where(is_negative, _ONE))
        return inverse.where(is_negative, power)

    def _irrational(self, function: str, left: Ratios, right: Ratios) -> Ratios:
        """Apply one of `irrationals.FUNCTIONS`, once for each distinct pair of operands."""
        parts = (left.numerator, left.denominator, right.numerator, right.denominator)
        rows, pair = distinct_rows([np.broadcast_to(part, len(self._states)) for part in parts])
        compute = irrationals.FUNCTIONS[function]
        reals = [compute(left.fraction(row), right.fraction(row)) for row in rows.tolist()]
        self.note_undefined(np.array([real is None for real in reals])[pair], "is undefined")
        values = Ratios.of([Fraction(0) if real is None else real.value for real in reals])
        is_rounded = np.array([real is not None and real.is_rounded for real in reals])
        return ties.marked(values, is_rounded)[pair]


def _bits(value: Ratios) -> int:
    """Return about the binary logarithm of the longest numerator or denominator.

    It is 0 for the numbers 0, 1 and -1, whose powers do not grow.
    """
    return (max(magnitude(value.numerator), magnitude(value.denominator)) - 1).bit_length()
