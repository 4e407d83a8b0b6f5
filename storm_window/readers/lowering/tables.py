"""This module tabulates the exact value of an expression for each valuation of its variables.

Storm gets the table as a decision tree over the variables, so it has nothing left to compute.
"""

import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from storm_window.readers.lowering import terms
from storm_window.readers.lowering.quotients import Quotient
from storm_window.readers.lowering.terms import Term
from storm_window.support.errors import PlacedLimitError
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Array, count_up
from storm_window.support.numeric.ratios import Ratios
from storm_window.syntax.expressions.evaluation import evaluate
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.expressions.tree import Expression

# Storm's parser is slow, so these limit what one table, and all tables of a model, add to its text.
_MAX_ENTRIES = 5_000
_MAX_BITS = 2_000_000
_MAX_ENTRIES_IN_ALL = 300_000
# The optional tables of a model share this many bits, and the tree costs some for each entry.
_OPTIONAL_BITS = 2_500_000
_TREE_BITS_PER_ENTRY = 100
# Each variable is an axis of an array, and NumPy limits their number.
MAX_AXES = 30


@dataclass(frozen=True, eq=False)
class Table:
    """A table holds the exact value of an expression for each valuation of some variables.

    Attributes:
        values: The distinct values. False and true are 0 and 1.
        entries: An array with an axis for each variable, and an index into `values` in each entry.
        may_be_undefined: Whether the expression is undefined for some valuation, whose entry is
            then arbitrary.
        is_rounded: Whether some value stands for an irrational number.
        bits: The length of all the numerators and denominators in `values`.
    """

    variables: Sequence[Term]
    values: list[Fraction]
    entries: Array
    may_be_undefined: bool
    is_rounded: bool
    bits: int

    def term(self, leaf: Callable[[Fraction], Term]) -> Term:
        """Return the decision tree whose leaves are the terms that `leaf` makes of the values."""
        return _decision_tree(self.variables, self.entries, [leaf(value) for value in self.values])

    def truth(self) -> Term:
        """Return the decision tree of a condition."""
        return self.term(lambda value: terms.truth(bool(value)))

    def quotient(self) -> Quotient:
        """Return a number as two decision trees, for its numerator and its denominator."""
        return Quotient(
            self.term(lambda value: terms.number(value.numerator)),
            self.term(lambda value: terms.number(value.denominator)),
        )


def _decision_tree(variables: Sequence[Term], entries: Array, leaves: list[Term]) -> Term:
    if not variables or entries.min() == entries.max():
        return leaves[int(entries.flat[0])]
    variable = variables[0]
    subtrees = [_decision_tree(variables[1:], row, leaves) for row in entries]
    if variable.is_truth:
        return terms.choice(variable, subtrees[1], subtrees[0])
    intervals: list[tuple[int, Term]] = []
    for value, subtree in enumerate(subtrees, variable.low):
        if not intervals or subtree != intervals[-1][1]:
            intervals.append((value, subtree))
    return _binary_search(variable, intervals)


def _binary_search(variable: Term, intervals: list[tuple[int, Term]]) -> Term:
    """Select among intervals of the variable, each given by its least value and its subtree."""
    if len(intervals) == 1:
        return intervals[0][1]
    half = len(intervals) // 2
    return terms.choice(
        terms.compared("<", variable, terms.number(intervals[half][0])),
        _binary_search(variable, intervals[:half]),
        _binary_search(variable, intervals[half:]),
    )


def every_valuation(scope: Scope, variables: Mapping[str, Term]) -> Scope:
    """Return the scope with one state for each valuation of these variables, in row-major order."""
    shape = _shape(variables.values())
    grid = np.indices(shape).reshape(len(shape), math.prod(shape))
    columns = {
        name: (offsets + variable.low).astype(bool if variable.is_truth else np.int64)
        for (name, variable), offsets in zip(variables.items(), grid, strict=True)
    }
    return replace(scope, states=math.prod(shape), variables=Lazy.of(columns))


def count_valuations(variables: Iterable[Term]) -> int:
    return math.prod(_shape(variables))


def _shape(variables: Iterable[Term]) -> list[int]:
    return [variable.high - variable.low + 1 for variable in variables]


class Tabulator:
    """A tabulator makes the tables of one model, within a budget for the length of its text.

    `varying` holds all the names that are not constant, and `variables` those among them that a
    table can range over.
    """

    def __init__(
        self, scope: Scope, variables: Mapping[str, Term], varying: Container[str]
    ) -> None:
        self._scope = scope
        self._variables = variables
        self._varying = varying
        self._entries_left = _MAX_ENTRIES_IN_ALL
        self._optional_bits_left = _OPTIONAL_BITS
        self._tables: dict[Expression, Table | None] = {}

    def table(self, expression: Expression) -> Table | None:
        """Return the table, or None if it is too large or reads a name that it cannot range over.

        Each call counts against the budget, since each use of a table is written out.
        """
        behind = self._scope.names_behind(expression)
        names = sorted(name for name in behind if name in self._varying)
        if not all(name in self._variables for name in names) or len(names) > MAX_AXES:
            return None
        variables = {name: self._variables[name] for name in names}
        entries = count_valuations(variables.values())
        if entries > 1 and entries > min(_MAX_ENTRIES, self._entries_left):
            return None
        self._entries_left -= entries
        if expression not in self._tables:
            self._tables[expression] = self._evaluated(expression, variables)
        return self._tables[expression]

    def optional_table(self, expression: Expression, most_bits: int = _MAX_BITS) -> Table | None:
        """Return a table that the model can do without, unless such tables have made it long."""
        table = self.table(expression) if self._optional_bits_left > 0 else None
        if table is None or table.bits > most_bits:
            return None
        self._optional_bits_left -= table.bits + _TREE_BITS_PER_ENTRY * table.entries.size
        return table

    def _evaluated(self, expression: Expression, variables: Mapping[str, Term]) -> Table | None:
        everywhere = every_valuation(self._scope, variables)
        try:
            evaluation = evaluate(expression, everywhere, count_up(everywhere.states))
        except PlacedLimitError:
            return None
        if isinstance(evaluation.value, Ratios):
            values, entries = evaluation.value.tabulated(everywhere.states)
        else:
            values = [Fraction(0), Fraction(1)]
            entries = np.broadcast_to(evaluation.value, everywhere.states).astype(int)
        bits = sum(part.bit_length() for value in values for part in value.as_integer_ratio())
        if bits > _MAX_BITS:
            return None
        axes = list(variables.values())
        entries = entries.reshape(_shape(axes))
        return Table(axes, values, entries, bool(evaluation.undefined), evaluation.is_rounded, bits)
