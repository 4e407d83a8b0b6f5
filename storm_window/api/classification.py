"""This module has `classify`, which lists a model's maximal end components with their verdicts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from storm_window.api.arguments import explained, request_for
from storm_window.api.models import Model
from storm_window.checking.objectives.classification import classified
from storm_window.checking.searches.component_sizes import NO_SIZE, BestSizes
from storm_window.storm.handles import StormModel
from storm_window.support.errors import counted
from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.rationals import number_text
from storm_window.support.tables import ROWS_SHOWN, html_table, text_table
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.queries.objectives import Windows
from storm_window.syntax.queries.parser import as_objective
from storm_window.windows.sizes import Size

_HEAD = ("MEC", "states", "verdict", "safe", "best size", "for example")

# Released pickles look for the class under this name.
_Sizes = BestSizes


@dataclass(frozen=True, eq=False, repr=False)
class EndComponent:
    """An end component is a part of the model in which a controller can stay for ever.

    `classify` returns the maximal ones. One is good if and only if its safe region is not empty.

    Attributes:
        states: Its states.
        safe_region: Those from which every window can surely be closed, without leaving it.
    """

    states: Array
    safe_region: Array
    _size: Callable[[], Size]

    @property
    def good(self) -> bool:
        """This tells whether a run that stays here can keep the objective almost surely."""
        return len(self.safe_region) > 0

    @property
    def best_size(self) -> Size | None:
        """This is the smallest size at which it is good, or None. It is computed on first use."""
        return self._size() if self._size() >= 0 else None

    def __repr__(self) -> str:
        return f"<{_verdict(self)} end component of {counted(len(self.states), 'state')}>"


def _verdict(component: EndComponent) -> str:
    return "good" if component.good else "bad"


def _size_text(size: Size) -> str:
    if size >= 0:
        return number_text(Fraction(size))
    return "none" if size == NO_SIZE else "unknown"


class Classification(list[EndComponent]):
    """A classification is a list of end components that prints as a table."""

    def __init__(self, components: list[EndComponent], scope: Scope) -> None:
        super().__init__(components)
        self._scope = scope

    def _caption(self) -> str:
        good = sum(component.good for component in self)
        shown = f"; the first {ROWS_SHOWN}" if len(self) > ROWS_SHOWN else ""
        return f"{counted(len(self), 'maximal end component')}, {good:,} good{shown}"

    def _row(self, number: int) -> tuple[object, ...]:
        component = self[number]
        example = (component.safe_region if component.good else component.states)[0]
        return (
            number,
            len(component.states),
            _verdict(component),
            len(component.safe_region),
            _size_text(component._size()),
            self._scope.describe(example),
        )

    def _rows(self) -> list[tuple[object, ...]]:
        return [self._row(number) for number in range(min(len(self), ROWS_SHOWN))]

    def __repr__(self) -> str:
        return f"{self._caption()}\n{text_table(_HEAD, self._rows())}"

    def _repr_html_(self) -> str:
        return html_table(self._caption(), _HEAD, self._rows())


def classify(
    model: Model | StormModel,
    objective: str | Windows,
    *,
    constants: Mapping[str, object] | None = None,
    max_states: int | None = None,
) -> list[EndComponent]:
    """Find the maximal end components of a model, and which of them are good for an objective.

    Args:
        model: What `load` returns, or a sparse stormpy DTMC or MDP.
        objective: The text between a query's brackets, or a Window or a list of them.
        constants: Values for the constants that the objective uses, as in {"L": 6}. Those of the
            model are given when it is loaded.
        max_states: The most states that an unfolding may have. By default, what fits in memory.

    Returns:
        The components, in the order of their least states. The list prints as a table.

    Raises:
        QueryError: The objective is not valid, or has no meaning on this model.
        LimitError: An unfolding is past a limit on size or memory.

    Example:
        >>> (component,) = sw.classify(sw.load("server.nm"), 'FW<=3 response("waiting", "served")')
        >>> component.good, component.best_size
        (False, 4)
    """
    with explained(objective):
        windows = as_objective(objective)
        request = request_for(model, windows, constants, max_states)
        objectives = request.objectives(windows)
        mecs, states, safe_regions = classified(request.task, objectives)
    has_sizes = len(objectives) == 1 and not objectives[0].is_sliding
    sizes = BestSizes(mecs if has_sizes else None)
    components = [
        EndComponent(states[number], safe_regions[number], partial(sizes.of, number))
        for number in range(len(states))
    ]
    return Classification(components, request.model.scope)
