"""An expression as a table of its exact values, written as a search over its variables."""

import math
from collections.abc import Callable, Container, Mapping, Sequence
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


@dataclass(frozen=True, eq=False)
class Table:
    variables: Sequence[Term]
    # The distinct values, and for each valuation which of them it has.
    values: list[Any]
    entries: Array
    may_be_undefined: bool
    is_rounded: bool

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


class Tabulator:
    def __init__(
        self, scope: Scope, variables: Mapping[str, Term], varying: Container[str]
    ) -> None:
        self._scope, self._variables, self._varying = scope, variables, varying
        self._room = _MAX_ENTRIES_IN_ALL

    def table(self, expression: Expression) -> Table | None:
        """None if it would be too large, or the expression reads more than these variables."""
        scope = self._scope
        names = sorted(name for name in scope.names_behind(expression) if name in self._varying)
        if not all(name in self._variables for name in names):
            return None
        variables = [self._variables[name] for name in names]
        shape = [variable.high - variable.low + 1 for variable in variables]
        if (count := math.prod(shape)) > min(_MAX_ENTRIES, self._room) or len(names) > 30:
            return None
        self._room -= count
        grid = np.indices(shape).reshape(len(shape), count)
        columns = {
            name: places.astype(bool) if variable.is_truth else places + variable.low
            for name, variable, places in zip(names, variables, grid, strict=True)
        }
        everywhere = replace(scope, states=count, variables=Lazy.of(columns))
        try:
            found = evaluate(expression, everywhere, count_up(count))
        except PlacedLimitError:
            return None
        values: list[Any] = [False, True]
        if isinstance(found.value, Ratios):
            values, entries = found.value.tabulated(count)
            if sum(n.bit_length() for v in values for n in v.as_integer_ratio()) > _MAX_BITS:
                return None
        else:
            entries = np.broadcast_to(found.value, count).astype(int)
        undefined = bool(found.undefined)
        return Table(variables, values, entries.reshape(shape), undefined, found.is_rounded)
