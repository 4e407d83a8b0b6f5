"""The maximal end components of a model, and which of them are good."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from storm_window.api.arguments import explained, request_for
from storm_window.api.models import Model
from storm_window.language.scope import Scope
from storm_window.query.objectives import Windows
from storm_window.query.parser import as_objective
from storm_window.solving.component_sizes import NO_SIZE, PAST_THE_LIMIT, best_sizes
from storm_window.solving.conditions import condition_on
from storm_window.solving.long_run import MecUnion
from storm_window.solving.probability import certain
from storm_window.support.errors import UnsupportedError, counted
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import Array, count_up
from storm_window.support.numeric.rationals import number_text
from storm_window.support.system.memory import resource_errors
from storm_window.support.tables import ROWS_SHOWN, html_table, text_table

_HEAD = ("MEC", "states", "verdict", "safe", "best size", "for example")


@dataclass(frozen=True, eq=False)
class _Sizes:
    """The best sizes of all components, found together when the first is needed."""

    mecs: MecUnion | None

    @cached
    def _all(self) -> Array | None:
        with resource_errors(), suppress(UnsupportedError):
            return None if self.mecs is None else best_sizes(self.mecs)
        return None

    def of(self, component: int) -> int | Fraction:
        units = PAST_THE_LIMIT if self._all is None else int(self._all[component])
        return (
            units if units < 0 or self.mecs is None else self.mecs.condition.signal.sizes.of(units)
        )


@dataclass(frozen=True, eq=False, repr=False)
class EndComponent:
    """A maximal end component. It is good iff its safe region is not empty."""

    states: Array
    safe_region: Array
    """The states from which every window can surely be closed, without leaving the component."""
    _size: Callable[[], int | Fraction]

    @property
    def good(self) -> bool:
        return len(self.safe_region) > 0

    @property
    def best_size(self) -> int | Fraction | None:
        """The smallest size at which it is good; None if there is none, or none within limits."""
        return self._size() if self._size() >= 0 else None

    def __repr__(self) -> str:
        verdict = "good" if self.good else "bad"
        return f"<{verdict} end component of {counted(len(self.states), 'state')}>"


def _size_text(size: int | Fraction) -> str:
    return number_text(Fraction(size)) if size >= 0 else "none" if size == NO_SIZE else "unknown"


class Classification(list[EndComponent]):
    def __init__(self, components: list[EndComponent], scope: Scope) -> None:
        super().__init__(components)
        self._scope = scope

    def _caption(self) -> str:
        good = sum(component.good for component in self)
        shown = f"; the first {ROWS_SHOWN}" * (len(self) > ROWS_SHOWN)
        return f"{counted(len(self), 'maximal end component')}, {good:,} good{shown}"

    def _rows(self) -> list[tuple[object, ...]]:
        return [
            (
                number,
                len(component.states),
                "good" if component.good else "bad",
                len(component.safe_region),
                _size_text(component._size()),
                self._scope.describe(
                    (component.safe_region if component.good else component.states)[0]
                ),
            )
            for number, component in enumerate(self[:ROWS_SHOWN])
        ]

    def __repr__(self) -> str:
        return f"{self._caption()}\n{text_table(_HEAD, self._rows())}"

    def _repr_html_(self) -> str:
        return html_table(self._caption(), _HEAD, self._rows())


def classify(
    model: Model | Any,
    objective: str | Windows,
    *,
    constants: Mapping[str, object] | None = None,
    max_states: int | None = None,
) -> list[EndComponent]:
    """Each maximal end component with its verdict, in the order of their least states.

    Args:
        model: What `load` returns, or a sparse stormpy DTMC or MDP.
        objective: The text between a query's brackets, or a Window or a list of them.
        constants: Values for the constants that the objective uses, as in {"L": 6}. Those of the
            model are given when it is loaded.
        max_states: The most states that an unfolding may have. By default, what fits in memory.
    """
    with explained(objective):
        windows = as_objective(objective)
        request = request_for(model, windows, constants, max_states)
        task, objectives = request.task, request.objectives(windows)
        mecs = MecUnion.of(condition_on(task, objectives[0]))
        components, part = mecs.components, mecs.part
        if len(objectives) == 1:
            safe = mecs.game(objectives[0].size).won
        else:
            inner = [own.on(part.branch).as_direct for own in objectives]
            within = task.on(part, count_up(part.arena.states))
            safe = part.lifted(certain(within, inner, maximise=True))

    sizes = _Sizes(mecs if len(objectives) == 1 and not objectives[0].is_sliding else None)

    def split(states: Array) -> list[Array]:
        number = components.of_state[states]
        ends = np.cumsum(np.bincount(number, minlength=components.count))
        return np.split(states[np.argsort(number, kind="stable")], ends[:-1])

    pairs = zip(split(part.state), split(np.flatnonzero(safe)), strict=True)
    found = [EndComponent(*pair, partial(sizes.of, n)) for n, pair in enumerate(pairs)]
    return Classification(found, request.model.scope)
