"""This module lets a query read the rows of a log, through the same interface as a model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from storm_window.logs.cells import values_of
from storm_window.logs.table import Log
from storm_window.mdp.binding import StepReader, exact_array
from storm_window.mdp.model import Reward
from storm_window.support.errors import ModelError
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Array, Mask, members
from storm_window.support.numeric.rationals import Constant, number_text
from storm_window.support.numeric.ratios import Ratios
from storm_window.syntax.expressions.scope import Scope


@dataclass(frozen=True, eq=False, kw_only=True)
class _RowScope(Scope):
    """This scope's states are rows, which its messages name by their place in the log."""

    place: Callable[[int], str]

    def describe(self, state: int) -> str:
        return f"of {self.place(state)}"


class RowReader(StepReader):
    """A row reader offers each column as a variable, a label and weights, parsed on first use.

    Row n is both the step n and the state that it leaves. `digits` and `decimal` are as for
    `cells.values_of`.
    """

    def __init__(
        self,
        log: Log,
        constants: Mapping[str, Constant],
        digits: int | None = None,
        decimal: str | None = None,
    ) -> None:
        values = Lazy({n: partial(values_of, log, n, digits, decimal) for n in log.columns})
        labels = Lazy({name: partial(_label, log, values, name) for name in values})
        rewards = Lazy({name: partial(_reward, values, name) for name in values})
        scope = _RowScope(log.rows, values, labels, place=log.place)
        super().__init__(scope, rewards, log.rows, constants)

    def step_states(self) -> slice:
        return slice(None)

    def array_per_step(self, values: Array) -> Ratios:
        return exact_array(values, self.step_count)

    def describe_step(self, step: int) -> str:
        return self.scope.describe(step)


def _label(log: Log, values: Lazy[Mask | Ratios], name: str) -> Mask:
    column = values[name]
    if not isinstance(column, Ratios):
        return column
    is_one: Mask = np.broadcast_to(column.numerator == column.denominator, log.rows)
    for row in members(~is_one & (column.numerator != 0))[:1]:
        raise ModelError(
            f"{log.name}, {log.place(row)}, column {name}: a label is true, false, 1 or 0, not "
            f"{number_text(column.fraction(row))}. To compare the column, leave out the quotation "
            f"marks, as in {name}>0."
        )
    return is_one


def _reward(values: Lazy[Mask | Ratios], name: str) -> Reward:
    column = values[name]
    return Reward(column if isinstance(column, Ratios) else Ratios(column.astype(np.int64)))
