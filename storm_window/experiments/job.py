"""One point of a sweep."""

import time
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from storm_window.api.checking import check
from storm_window.api.constants import used_by, with_definitions
from storm_window.api.models import Model
from storm_window.api.results import Result
from storm_window.experiments.grid import Point
from storm_window.formats.loading import build_model
from storm_window.formats.source import Source
from storm_window.query.objectives import Window
from storm_window.query.syntax import Multi, Query, parts_of
from storm_window.support.errors import QueryError, StormWindowError
from storm_window.support.remedies import in_a_command, is_in_a_command
from storm_window.support.system.memory import resource_errors

RESULTS = ("value", "lower", "upper", "holds", "size", "threshold")
QUERY = "query"


@dataclass(frozen=True)
class Row:
    """The answer at one point. If the point failed, `error` says why."""

    constants: Point
    value: Any = None
    lower: float | None = None
    upper: float | None = None
    seconds: float = 0.0
    error: str = ""
    holds: bool | None = None
    size: int | Fraction | None = None
    threshold: Fraction | None = None
    # Its name or its text, if the sweep was given a collection of queries.
    query: str | None = None


def row_of(result: Result, point: Point) -> Row:
    return Row(point, **{name: getattr(result, name) for name in RESULTS})


def failed(point: Point, error: BaseException, seconds: float = 0.0) -> Row:
    # Led by the error's kind, the text is never a formula to a spreadsheet.
    return Row(point, seconds=seconds, error=f"{type(error).__name__}: {error}".split("\n")[0])


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs, the model's files included."""

    model: Source | Model
    queries: tuple[Query | Multi, ...]
    # If they are named, each point has the number of its query under QUERY.
    names: tuple[str, ...]
    # The constants that a file of queries defines.
    definitions: Mapping[str, str]
    model_constants: tuple[str, ...]
    exact: bool
    precision: float
    max_states: int | None
    # The names of the queries that stand for their JANI property only with one initial state.
    needing_one_start: frozenset[str] = frozenset()
    is_of_a_command: bool = field(default_factory=is_in_a_command)

    @property
    def windows(self) -> list[Window]:
        return [own for query in self.queries for part in parts_of(query) for own in part.windows]

    def model_point(self, point: Point) -> Point:
        return {name: point[name] for name in self.model_constants}

    def split(self, point: Point) -> tuple[int, Point]:
        """The number of its query, and its constants."""
        constants = dict(point)
        return int(constants.pop(QUERY)) if self.names else 0, constants


@dataclass
class Solver:
    """Keeps the last model, or the error in building it, for the points that share it."""

    job: Job
    built_for: Point | None = None
    built: Model | StormWindowError | None = field(default=None, repr=False)
    # On that model, by the query and the constants that it uses.
    known: dict[tuple[object, ...], Row] = field(default_factory=dict)

    def _model(self, point: Point) -> Model:
        job, constants = self.job, self.job.model_point(point)
        if isinstance(job.model, Model):
            return job.model
        if self.built is None or self.built_for != constants:
            self.built, self.built_for, self.known = None, constants, {}
            try:
                with resource_errors():
                    self.built = Model(build_model(job.model, constants, parametric=False))
            except StormWindowError as error:
                self.built = error
        if isinstance(self.built, StormWindowError):
            raise self.built
        return self.built

    def _row(self, point: Point) -> Row:
        job, model = self.job, self._model(point)
        number, constants = job.split(point)
        if job.names and job.names[number] in job.needing_one_start and model.initial_states[1:]:
            raise QueryError("with several initial states, this property is for check alone.")
        constants = with_definitions(constants, job.definitions, model)
        used = used_by(job.queries[number], constants)
        if (key := (number, *used.values())) not in self.known:
            options: Any = {"exact": job.exact, "precision": job.precision}
            found = check(
                model, job.queries[number], constants=used, max_states=job.max_states, **options
            )
            self.known[key] = row_of(found, point)
        return replace(self.known[key], constants=point)

    def solve(self, point: Point) -> tuple[Row, list[str]]:
        """The row, and the warnings met on the way."""
        began = time.perf_counter()
        wording = in_a_command() if self.job.is_of_a_command else nullcontext()
        with warnings.catch_warnings(record=True) as caught, wording:
            warnings.simplefilter("always")
            try:
                row = self._row(point)
            except Exception as error:  # Whatever it was, the other points go on.
                row = failed(point, error)
        row = replace(row, seconds=time.perf_counter() - began)
        return row, [str(warning.message) for warning in caught]
