"""An expression as a table of its exact values, written as a search over its variables."""

import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from storm_window.language.evaluation import evaluate
from storm_window.language.expressions import Expression
from storm_window.language.scope import Scope
from storm_window.lowering import terms
from storm_window.lowering.terms import Term
from storm_window.support.errors import PlacedLimitError
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Array, count_up
from storm_window.support.numeric.ratios import Ratios

# Storm's parser is slow, so these limit what one table, and all tables of a model, add to its text.
_MAX_ENTRIES, _MAX_ENTRIES_IN_ALL, _MAX_BITS = 5_000, 300_000, 2_000_000
# The same for all the tables that a model can do without, and what the search adds to a value.
_SPARE_BITS, _BITS_OF_SEARCH = 2_500_000, 100
# NumPy limits the number of axes.
_MAX_VARIABLES = 30


@dataclass(frozen=True, eq=False)
class Table:
    variables: Sequence[Term]
    # The distinct values, and for each valuation which of them it has.
    values: list[Any]
    entries: Array
    may_be_undefined: bool
    is_rounded: bool
    # Those of its distinct values.
    bits: int

    def term(self, leaf: Callable[[Any], Term]) -> Term:
        return _search(self.variables, self.entries, [leaf(value) for value in self.values])


def _search(variables: Sequence[Term], entries: Array, leaves: list[Term]) -> Term:
    if not variables or entries.min() == entries.max():
        return leaves[int(entries.flat[0])]
    variable, rows = variables[0], [_search(variables[1:], row, leaves) for row in entries]
    if variable.is_truth:
        return terms.choice(variable, rows[1], rows[0])
    runs = [next(run) for _, run in groupby(enumerate(rows, variable.low), key=lambda r: r[1])]

    def bisected(runs: list[tuple[int, Term]]) -> Term:
        if not (half := len(runs) // 2):
            return runs[0][1]
        is_below = terms.compared("<", variable, terms.number(runs[half][0]))
        return terms.choice(is_below, bisected(runs[:half]), bisected(runs[half:]))

    return bisected(runs)


def every_valuation(scope: Scope, variables: Mapping[str, Term]) -> Scope:
    """With a state for each valuation of these variables."""
    shape = [variable.high - variable.low + 1 for variable in variables.values()]
    grid = np.indices(shape).reshape(len(shape), math.prod(shape))
    columns = {
        name: (places + variable.low).astype(bool if variable.is_truth else np.int64)
        for (name, variable), places in zip(variables.items(), grid, strict=True)
    }
    return replace(scope, states=math.prod(shape), variables=Lazy.of(columns))


def count_valuations(variables: Iterable[Term]) -> int:
    return math.prod(variable.high - variable.low + 1 for variable in variables)


class Tabulator:
    def __init__(
        self, scope: Scope, variables: Mapping[str, Term], varying: Container[str]
    ) -> None:
        self._scope, self._variables, self._varying = scope, variables, varying
        self._room, self._spare_bits = _MAX_ENTRIES_IN_ALL, _SPARE_BITS
        self._known: dict[Expression, Table | None] = {}

    def table(self, expression: Expression) -> Table | None:
        """None if it would be too large, or the expression reads more than these variables."""
        behind = self._scope.names_behind(expression)
        names = sorted(name for name in behind if name in self._varying)
        if not all(name in self._variables for name in names) or len(names) > _MAX_VARIABLES:
            return None
        variables = {name: self._variables[name] for name in names}
        if (count := count_valuations(variables.values())) > max(min(_MAX_ENTRIES, self._room), 1):
            return None
        self._room -= count
        if expression not in self._known:
            self._known[expression] = self._evaluated(expression, variables)
        return self._known[expression]

    def optional_table(self, expression: Expression, most_bits: int = _MAX_BITS) -> Table | None:
        """None also once such tables have made the text long."""
        table = self.table(expression) if self._spare_bits > 0 else None
        if table is None or table.bits > most_bits:
            return None
        self._spare_bits -= table.bits + _BITS_OF_SEARCH * table.entries.size
        return table

    def _evaluated(self, expression: Expression, variables: Mapping[str, Term]) -> Table | None:
        everywhere = every_valuation(self._scope, variables)
        count = everywhere.states
        try:
            found = evaluate(expression, everywhere, count_up(count))
        except PlacedLimitError:
            return None
        values: list[Any] = [False, True]
        if isinstance(found.value, Ratios):
            values, entries = found.value.tabulated(count)
        else:
            entries = np.broadcast_to(found.value, count).astype(int)
        if (bits := sum(n.bit_length() for v in values for n in v.as_integer_ratio())) > _MAX_BITS:
            return None
        axes = [*variables.values()]
        entries = entries.reshape([count_valuations([axis]) for axis in axes])
        return Table(axes, values, entries, bool(found.undefined), found.is_rounded, bits)
