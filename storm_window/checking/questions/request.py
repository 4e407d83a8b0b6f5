"""This module defines a request: a model, with the constants and options that come with a query."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from storm_window.checking.products.conjunction import require_sizes
from storm_window.checking.products.zeno import ZenoError
from storm_window.engine import Precision, Task
from storm_window.mdp.binding import Binder
from storm_window.mdp.graph.derived import Derived
from storm_window.mdp.intervals import Nature, played_by
from storm_window.mdp.model import ModelData
from storm_window.support.errors import QueryError
from storm_window.support.numeric.arrays import Indices, count_up
from storm_window.syntax.queries.objectives import Window
from storm_window.windows.signal import Objective
from storm_window.windows.table import objective_of


@dataclass(frozen=True, eq=False)
class Request:
    """A request has all that a query is asked with. Its options are those of `check`.

    Attributes:
        binder: It reads the query's numbers, guards and weights off the model.
        lists_values: Whether the answer has a value for each start, even without `all_states`.
        nature: On an interval model, whose side it is on.
    """

    binder: Binder
    max_states: int | None = None
    exact: bool = False
    precision: float = 1e-6
    all_states: bool = False
    needs_strategy: bool = False
    lists_values: bool = False
    nature: Nature | None = None

    @property
    def wants_values(self) -> bool:
        return self.all_states or self.lists_values

    @property
    def rule(self) -> Precision | None:
        """This is how near the bounds must be at every start, or None if values must be exact."""
        return None if self.exact else Precision.of(self.precision)

    @property
    def model(self) -> ModelData:
        return self.binder.model

    @property
    def task(self) -> Task:
        """The task starts in the initial states or, with `all_states`, in every state."""
        model = self.model
        starts = count_up(model.arena.states) if self.all_states else model.initial
        return Task(
            model.arena, played_by(model.probabilities, self.nature), starts, self.max_states
        )

    @property
    def initial_task(self) -> Task:
        return replace(self.task, starts=self.model.initial)

    @property
    def initial(self) -> Indices:
        """These are the places of the initial states among the task's starts."""
        return self.model.initial if self.all_states else count_up(len(self.model.initial))

    def objectives(self, windows: Sequence[Window]) -> list[Objective]:
        """Read the windows of a conjunction off the model."""
        objectives = [objective_of(window, self.binder) for window in windows]
        if len(objectives) > 1:
            require_sizes(objectives)
        return objectives

    def require_numbers(self, what: str) -> None:
        """Raise QueryError if the model is parametric, and say that `what` cannot take that."""
        if self.model.probabilities.is_parametric:
            raise QueryError(
                f"{what} needs numbers, but the model is parametric. Ask P=? for the rational "
                "function, or give every constant a value."
            )

    @contextmanager
    def refusing_zeno_runs(self, what: str, product: Derived | None = None) -> Iterator[None]:
        """Explain the ZenoError of an algorithm that works on the model, or on this product."""
        try:
            yield
        except ZenoError as error:
            state = error.state if product is None else int(product.state[error.state])
            raise QueryError(
                f"the state {self.model.scope.describe(state)} lies on a cycle that takes no "
                f"time and keeps a window open, which {what} cannot judge. Give that cycle a time."
            ) from None
