"""This module evaluates guards on the steps of a log.

A guard is first rewritten, so that each name says how its column is read: as truths where a truth
is due, as numbers where a number is, and as text beside a quoted word. The evaluator of all other
expressions does the rest. A cell without a value is undefined there, as a division by zero is, so
it matters only where no other operand decides.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from operator import itemgetter
from typing import NamedTuple, TypeGuard, cast

import numpy as np

from storm_window.logs.cells.dates import is_date
from storm_window.logs.cells.texts import ROWS_AT_A_TIME
from storm_window.logs.cells.values import Values
from storm_window.logs.faults import missing_cell, no_value
from storm_window.logs.needs import EQUALITIES
from storm_window.logs.steps import Steps
from storm_window.logs.table import unknown_column
from storm_window.support.errors import StormWindowError
from storm_window.support.lazy import Lazy, same
from storm_window.support.numeric.arrays import Array, Indices, Mask
from storm_window.support.numeric.rationals import Constant
from storm_window.syntax.expressions.evaluation import COMPARE, evaluate
from storm_window.syntax.expressions.faults import Undefined
from storm_window.syntax.expressions.parser import parse_whole_expression
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import (
    COUNTING,
    PRECEDENCE,
    Call,
    Chain,
    Expression,
    Label,
    Literal,
    Name,
    literal,
    show,
)
from storm_window.syntax.queries.terms import Guard

_CONNECTIVES = ("&", "|", "=>", "<=>")


class _Operand(NamedTuple):
    """An operand is what a name of a rewritten guard stands for, and the columns that it reads."""

    values: Values
    columns: tuple[str, ...]
    is_text: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class _OperandScope(Scope):
    """This scope's states are steps, in some of which an operand may have no value."""

    operands: Mapping[Name | Label, _Operand] = field(default_factory=dict)

    def lacks_value(self, name: Name | Label, states: Indices) -> Mask | None:
        values = self.operands[name].values
        lacks: Mask = values.is_missing[states] | values.is_bad[states]
        return lacks


class Guards:
    """These are some guards on some steps. In each step, the first guard that holds decides."""

    def __init__(
        self, guards: Sequence[Guard], steps: Steps, constants: Mapping[str, Constant]
    ) -> None:
        self._steps = steps
        self._constants = constants
        self._operands: dict[Name | Label, _Operand] = {}
        self._guards = [self._bound(parse_whole_expression(guard), True) for guard in guards]

    @property
    def has_missing_values(self) -> bool:
        return any(operand.values.is_missing.any() for operand in self._operands.values())

    def first_holding(self, *, may_be_missing: bool = False) -> tuple[Array, Mask]:
        """Return the first guard that holds in each step, or else their number.

        The second result has the steps in which a missing value leaves that open. Unless they may
        be missing, the first of them is an error.
        """
        count = len(self._steps)
        scope = self._scope()
        arm = np.full(count, len(self._guards), np.min_scalar_type(len(self._guards)))
        is_open = np.zeros(count, bool)
        for start in range(0, count, ROWS_AT_A_TIME):
            rest = np.arange(start, min(start + ROWS_AT_A_TIME, count), dtype=np.int32)
            undefined: list[Undefined] = []
            for place, guard in enumerate(self._guards):
                found = evaluate(guard, scope, rest, "truth")
                is_defined = found.is_defined(rest) if found.undefined else np.True_
                arm[rest[found.value & is_defined]] = place
                rest = rest[~found.value & is_defined]
                undefined += found.undefined
            if may_be_missing:
                self._mark_missing(undefined, is_open)
            self._refuse_first(undefined, is_open)
        return arm, is_open

    def _mark_missing(self, undefined: list[Undefined], is_open: Mask) -> None:
        for part in undefined:
            if operand := self._operand_of(part):
                is_open[part.states] |= operand.values.is_missing[part.states]

    def _refuse_first(self, undefined: list[Undefined], is_excused: Mask) -> None:
        """Raise the error of the first step in which a part is undefined without an excuse."""
        # A cell without a value comes first, since it may have caused a division by zero as well.
        parts = sorted(undefined, key=lambda part: self._operand_of(part) is None)
        firsts = [(part.states[~is_excused[part.states]][:1], part) for part in parts]
        faults = [(int(steps[0]), part) for steps, part in firsts if len(steps)]
        if faults:
            raise self._error(*min(faults, key=itemgetter(0)))

    def _scope(self) -> Scope:
        data = {node: operand.values for node, operand in self._operands.items()}
        numbers = {n.name: values.numbers for n, values in data.items() if isinstance(n, Name)}
        truths = {n.name: cast(Mask, v.data) for n, v in data.items() if isinstance(n, Label)}
        variables = Lazy({name: partial(same, column) for name, column in numbers.items()})
        scope = _OperandScope(len(self._steps), variables, truths, operands=self._operands)
        return scope.with_constants(self._constants)

    def _operand_of(self, undefined: Undefined) -> _Operand | None:
        part = undefined.part
        return self._operands.get(part) if isinstance(part, Name | Label) else None

    def _error(self, step: int, undefined: Undefined) -> StormWindowError:
        steps = self._steps
        if (operand := self._operand_of(undefined)) is None:
            return undefined.error(f" in {steps.place(step)}")
        row = int(steps.rows[step])
        column = operand.columns[0]
        if len(operand.columns) > 1 and not steps.values(column).is_missing[step]:
            column = operand.columns[1]
        if operand.is_text and not steps.is_lost(step):
            return missing_cell(steps.log, column, row)
        return no_value(steps, column, step)

    def _bound(self, node: Expression, is_truth: bool) -> Expression:
        """Return a part of a guard with its operands noted. It is to be a truth, or a number."""
        match node:
            case Chain((sign,), (left, right)) if moments := self._moments(sign, left, right):
                return moments
            case Label(column) | Name(column) if self._is_named(node):
                if not self._steps.has_column(column):
                    raise unknown_column(self._steps.log.name, column, self._steps.log.titles)
                if is_truth:
                    return self._noted(Label(column), self._steps.truths(column), column)
                return self._noted(Name(show(node)), self._steps.values(column), column)
            case Chain((*earlier, sign), (*others, right)) if sign in EQUALITIES:
                left = Chain(tuple(earlier), tuple(others)) if earlier else others[0]
                return self._equality(sign, left, right)
            case Chain(operators, operands):
                kinds = [operators[0] in _CONNECTIVES] * len(operands)
            case Call("?", operands):
                kinds = [True, is_truth] * (len(operands) // 2) + [is_truth]
            case Call(function, operands):
                kinds = [function == "!" or function in COUNTING] * len(operands)
            case _:
                return node
        return replace(node, operands=tuple(map(self._bound, operands, kinds)))

    def _noted(
        self, node: Name | Label, values: Values, *columns: str, is_text: bool = False
    ) -> Expression:
        self._operands[node] = _Operand(values, columns, is_text)
        return node

    def _is_named(self, node: Expression) -> TypeGuard[Name | Label]:
        return isinstance(node, Label) or (
            isinstance(node, Name) and node.name not in self._constants
        )

    def _moments(self, sign: str, left: Expression, right: Expression) -> Expression | None:
        """Bind a comparison of the timestamps with a quoted date, if this is one."""
        if sign not in COMPARE or not (self._is_named(left) and self._is_named(right)):
            return None
        is_date_first = is_date(left.name)
        column, date = (right, left) if is_date_first else (left, right)
        if not is_date(date.name) or self._steps.has_column(date.name):
            return None
        if sign in EQUALITIES and column.name != self._steps.time_column:
            return None
        after = self._steps.time_after(column.name, date.name)
        sides = self._noted(Name(f"{show(column)}-{show(date)}"), after, column.name), literal(0)
        return Chain((sign,), sides[::-1] if is_date_first else sides)

    def _equality(self, sign: str, left: Expression, right: Expression) -> Expression:
        if not (self._is_named(left) and self._is_named(right)):
            is_truth = self._is_truth(left) or self._is_truth(right)
            return Chain((sign,), (self._bound(left, is_truth), self._bound(right, is_truth)))
        # No column has this name, since a name in a guard cannot hold quotation marks.
        node = Label(f'{show(left)}"="{show(right)}')
        match self._columns_among(left, right):
            case [column]:
                word = right.name if column is left else left.name
                values = self._steps.is_word(column.name, word)
                self._noted(node, values, column.name, is_text=True)
            case _:
                values = self._steps.are_equal(left.name, right.name)
                self._noted(node, values, left.name, right.name, is_text=True)
        return node if sign == "=" else Call("!", (node,))

    def _columns_among(self, *sides: Name | Label) -> list[Name | Label]:
        """Return the sides that are columns. Case is ignored only if neither is one otherwise."""
        log = self._steps.log
        found = [side for side in sides if self._steps.has_column(side.name)]
        if not found:
            raise unknown_column(log.name, sides[0].name, log.titles)
        return [s for s in found if isinstance(s, Name) or s.name in log.titles] or found

    def _is_truth(self, node: Expression) -> bool:
        """Tell whether a part of a guard is sure to be a truth, whatever the columns hold."""
        match node:
            case Literal(value):
                return isinstance(value, bool)
            case Name(name):
                return isinstance(self._constants.get(name), bool)
            case Chain(operators):
                return PRECEDENCE[operators[0]] < PRECEDENCE["+"]
            case Call("?", operands):
                return any(map(self._is_truth, (*operands[1::2], operands[-1])))
            case Call(function):
                return function == "!" or function in COUNTING
        return False
