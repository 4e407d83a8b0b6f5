"""A log as a model with one path, from which conditions read their signals as from any other."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from storm_window.formats.log.cells import values_of
from storm_window.formats.log.table import Log
from storm_window.graph.arena import Arena
from storm_window.language.scope import Scope
from storm_window.model.data import ModelData, Reward
from storm_window.model.probabilities import Probabilities, Table
from storm_window.support.errors import ModelError
from storm_window.support.lazy import Lazy, same
from storm_window.support.numeric.arrays import Mask, count_up, indices, members
from storm_window.support.numeric.rationals import number_text
from storm_window.support.numeric.ratios import Ratios


@dataclass(frozen=True, eq=False, kw_only=True)
class _Rows(Scope):
    place: Callable[[int], str]

    def describe(self, state: int) -> str:
        return f"of {self.place(state)}"


def path_of(log: Log, digits: int | None, decimal: str | None) -> ModelData:
    """Row n is the state n and the branch n. The last branch ends in a state without a choice."""
    rows, steps = log.rows, count_up(log.rows + 1)
    values = Lazy({name: partial(values_of, log, name, digits, decimal) for name in log.columns})
    labels = Lazy({name: partial(_label, log, values, name) for name in values})
    rewards = Lazy({name: partial(_reward, values, name) for name in values})
    certain = partial(same, Table([Fraction(1)], indices([0])))
    return ModelData(
        log.name,
        Arena(indices(np.append(steps, rows)), steps, steps[1:]),
        Probabilities(np.zeros(rows, np.int32), np.ones(1), certain, False, 0),
        indices([0]),
        _Rows(rows, values, labels, place=log.place),
        rewards,
        [""],
        np.zeros(rows, np.int32),
    )


def _label(log: Log, values: Lazy[Mask | Ratios], name: str) -> Mask:
    if not isinstance(column := values[name], Ratios):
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
