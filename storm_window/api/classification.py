"""The maximal end components of a model, and which of them are good."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from storm_window.analysis.component_sizes import NO_SIZE, PAST_THE_LIMIT, best_sizes
from storm_window.analysis.conjunction import conjoin
from storm_window.analysis.long_run import Interior
from storm_window.api.models import Model
from storm_window.api.request import Request, explained
from storm_window.api.text import ROWS_SHOWN, html_table, text_table
from storm_window.language.scope import Scope
from storm_window.query.parser import as_objective
from storm_window.query.syntax import Objective
from storm_window.support.arrays import Array, count_up
from storm_window.support.errors import counted
from storm_window.support.limits import resource_errors
from storm_window.windows.condition import UnsupportedError

_HEAD = ("MEC", "states", "verdict", "safe", "best size", "for example")


@dataclass(frozen=True, eq=False, repr=False)
class EndComponent:
    """A maximal end component. It is good iff its safe region is not empty."""

    states: Array
    safe_region: Array
    """The states from which every window can surely be closed, without leaving the component."""
    _size: Callable[[], int]

    @property
    def good(self) -> bool:
        return len(self.safe_region) > 0

    @property
    def best_size(self) -> int | None:
        """The smallest size at which it is good; None if there is none, or none within limits."""
        return self._size() if self._size() > 0 else None

    def __repr__(self) -> str:
        verdict = "good" if self.good else "bad"
        return f"<{verdict} end component of {counted(len(self.states), 'state')}>"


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
                component.best_size or ("none" if component._size() == NO_SIZE else "unknown"),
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
    objective: str | Objective,
    *,
    constants: Mapping[str, object] | None = None,
    max_states: int | None = None,
) -> list[EndComponent]:
    """Each maximal end component with its verdict, in the order of their least states."""
    with explained(objective):
        request = Request(model, constants, max_states)
        task, goals = request.task, request.goals(as_objective(objective))
        interior = Interior.of(task.condition(goals[0]))
        components, part = interior.components, interior.part
        if len(goals) == 1:
            safe = interior.game(goals[0].size).won
        else:
            inner = [goal.on(part.branch) for goal in goals]
            joint = conjoin(task.on(part, count_up(part.arena.states)), inner)
            safe = part.lifted(joint.condition().game(1).won[joint.task.starts])

    @cache
    @resource_errors()
    def sizes() -> Array:
        try:
            return (
                best_sizes(interior)
                if len(goals) == 1
                else np.full(components.count, PAST_THE_LIMIT)
            )
        except UnsupportedError:
            return np.full(components.count, PAST_THE_LIMIT)

    def split(states: Array) -> list[Array]:
        number = components.of_state[states]
        ends = np.cumsum(np.bincount(number, minlength=components.count))
        return np.split(states[np.argsort(number, kind="stable")], ends[:-1])

    pairs = zip(split(part.state), split(np.flatnonzero(safe)), strict=True)
    found = [
        EndComponent(*pair, partial(lambda n: int(sizes()[n]), n)) for n, pair in enumerate(pairs)
    ]
    return Classification(found, request.model.scope)
