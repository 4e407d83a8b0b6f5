"""This module says what a sweep computes, and computes the row of one point."""

import time
import warnings
from collections.abc import Generator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TypeAlias

from storm_window.api.checking import check
from storm_window.api.constants import used_by, with_definitions
from storm_window.api.models import Model
from storm_window.api.results import Result
from storm_window.experiments.grid import Point
from storm_window.readers.loading import build_model
from storm_window.readers.source import Source
from storm_window.storm.handles import StormFunction
from storm_window.support.errors import QueryError, StormWindowError, kind_of
from storm_window.support.remedies import in_a_command, is_in_a_command
from storm_window.support.system.memory import resource_errors
from storm_window.syntax.queries.objectives import Monitored, Window
from storm_window.syntax.queries.query import Multi, Query, parts_of
from storm_window.windows.sizes import Size

# A row takes these fields from a Result.
RESULT_FIELDS = ("value", "lower", "upper", "holds", "size", "threshold")
# Where queries are named, this is the title of their column, and their coordinate in a point.
QUERY = "query"


@dataclass(frozen=True)
class Row:
    """A row is the answer at one point. A field that the query does not ask for is None.

    Attributes:
        constants: The value of each swept constant.
        value: A float, a Fraction if exact, or a rational function for a parametric chain.
        lower: A proved lower bound on the value.
        upper: A proved upper bound on the value.
        seconds: The time that the point took.
        error: Why the point failed, or else the empty text.
        holds: Whether the query's threshold is met.
        size: The smallest window size, where the query has ? for it.
        threshold: The best number, where a condition has ? for it.
        query: The query's name or text, if the sweep was given a collection of queries.
    """

    constants: Point
    value: float | Fraction | StormFunction | None = None
    lower: float | None = None
    upper: float | None = None
    seconds: float = 0.0
    error: str = ""
    holds: bool | None = None
    size: Size | None = None
    threshold: Fraction | None = None
    query: str | None = None


# Warnings travel with their row as text, since it may come from another process.
RowAndWarnings: TypeAlias = tuple[Row, list[str]]
RowStream: TypeAlias = Generator[RowAndWarnings, None, None]


def row_of(result: Result, point: Point) -> Row:
    return Row(point, **{name: getattr(result, name) for name in RESULT_FIELDS})


def failed_row(point: Point, error: BaseException, seconds: float = 0.0) -> Row:
    # Led by the error's kind, the text is never a formula to a spreadsheet.
    return Row(point, seconds=seconds, error=f"{kind_of(error)}: {error}".split("\n")[0])


@dataclass(frozen=True, eq=False)
class Job:
    """A job is all that a process needs to solve any point of a sweep.

    Attributes:
        model: The content of the model's files, or a model that is already built.
        queries: What is asked at each combination of the constants.
        names: A name for each query, or none for a query that was given alone. With names, each
            point has the number of its query under QUERY.
        definitions: The constants that a file of queries defines, as expressions.
        model_constants: The swept constants with which the model is built.
        exact: As for `check`, like `precision` and `max_states`.
        needing_one_start: The names of the queries that stand for their JANI property only if the
            model has one initial state.
        is_of_a_command: Whether messages name the command's flags rather than Python's arguments.
        share_name: The coordinate that holds the share by which the model is widened, if it is.
    """

    model: Source | Model
    queries: tuple[Query | Multi, ...]
    names: tuple[str, ...]
    definitions: Mapping[str, str]
    model_constants: tuple[str, ...]
    exact: bool
    precision: float
    max_states: int | None
    needing_one_start: frozenset[str] = frozenset()
    is_of_a_command: bool = field(default_factory=is_in_a_command)
    share_name: str | None = None

    @property
    def windows(self) -> list[Window]:
        parts = [part for query in self.queries for part in parts_of(query)]
        return [window for part in parts for window in part.windows]

    @property
    def has_users_monitor(self) -> bool:
        return any(isinstance(window.condition, Monitored) for window in self.windows)

    def model_point(self, point: Point) -> Point:
        """Return the constants of a point with which the model is built."""
        return {name: point[name] for name in self.model_constants}

    def share(self, point: Point) -> Fraction | None:
        """Return the share by which the model is widened at a point, or None if it is not."""
        return Fraction(point[self.share_name]) if self.share_name else None

    def split(self, point: Point) -> tuple[int, Point]:
        """Return the number of a point's query, and the point's constants."""
        constants = dict(point)
        number = int(constants.pop(QUERY)) if self.names else 0
        return number, constants


class PointSolver:
    """A point solver keeps the last model, or the error in building it, for the next points."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._built_for: Point | None = None
        self._built: Model | StormWindowError | None = None
        # That model as it was last widened, by the share.
        self._widened: dict[Fraction, Model] = {}
        # The rows on that model, by the number of the query, the share and the constants used.
        self._rows: dict[tuple[object, ...], Row] = {}

    def solve(self, point: Point) -> RowAndWarnings:
        """Return the row of a point, and the warnings met on the way. An error becomes a row."""
        began = time.perf_counter()
        wording = in_a_command() if self._job.is_of_a_command else nullcontext()
        with warnings.catch_warnings(record=True) as caught, wording:
            warnings.simplefilter("always")
            try:
                row = self._row(point)
            except Exception as error:  # Whatever it was, the other points go on.
                row = failed_row(point, error)
        row = replace(row, seconds=time.perf_counter() - began)
        return row, [str(warning.message) for warning in caught]

    def _row(self, point: Point) -> Row:
        job = self._job
        model = self._model(job.model_point(point))
        number, constants = job.split(point)
        share = job.share(point)
        constants = {name: value for name, value in constants.items() if name != job.share_name}
        needs_one_start = bool(job.names) and job.names[number] in job.needing_one_start
        if needs_one_start and len(model.initial_states) > 1:
            raise QueryError("with several initial states, this property is for check alone.")
        query = job.queries[number]
        constants = used_by(query, with_definitions(constants, job.definitions, model))
        key = (number, share, *constants.values())
        if key not in self._rows:
            result = check(
                model if share is None else self._widened_by(share, model),
                query,
                constants=constants,
                exact=job.exact,
                precision=job.precision,
                max_states=job.max_states,
            )
            self._rows[key] = row_of(result, point)
        return replace(self._rows[key], constants=point)

    def _widened_by(self, share: Fraction, model: Model) -> Model:
        if share not in self._widened:
            self._widened.clear()
            self._widened[share] = model.widened(share)
        return self._widened[share]

    def _model(self, constants: Point) -> Model:
        if isinstance(self._job.model, Model):
            return self._job.model
        if self._built is None or self._built_for != constants:
            self._built = None  # The last model is freed before the next is built.
            self._built_for = constants
            self._widened, self._rows = {}, {}
            try:
                with resource_errors():
                    self._built = Model(build_model(self._job.model, constants, parametric=False))
            except StormWindowError as error:
                self._built = error
        if isinstance(self._built, StormWindowError):
            raise self._built
        return self._built
