"""One point of a sweep."""

import time
import warnings
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from storm_window.api.checking import check
from storm_window.api.models import Model
from storm_window.experiments.grid import Point
from storm_window.formats.loading import build_model
from storm_window.formats.source import Source
from storm_window.query.syntax import Multi, Query
from storm_window.support.errors import StormWindowError
from storm_window.support.system.memory import resource_errors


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


def failed(point: Point, error: BaseException, seconds: float = 0.0) -> Row:
    # Led by the error's kind, the text is never a formula to a spreadsheet.
    return Row(point, seconds=seconds, error=f"{type(error).__name__}: {error}".split("\n")[0])


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs, the model's files included."""

    model: Source | Model
    query: Query | Multi
    model_constants: tuple[str, ...]
    exact: bool
    precision: float
    max_states: int | None

    def model_point(self, point: Point) -> Point:
        return {name: point[name] for name in self.model_constants}


@dataclass
class Solver:
    """Keeps the last model, or the error in building it, for the points that share it."""

    job: Job
    built_for: Point | None = None
    built: Model | StormWindowError | None = field(default=None, repr=False)

    def _model(self, point: Point) -> Model:
        job, constants = self.job, self.job.model_point(point)
        if isinstance(job.model, Model):
            return job.model
        if self.built is None or self.built_for != constants:
            self.built, self.built_for = None, constants
            try:
                with resource_errors():
                    self.built = Model(build_model(job.model, constants, parametric=False))
            except StormWindowError as error:
                self.built = error
        if isinstance(self.built, StormWindowError):
            raise self.built
        return self.built

    def solve(self, point: Point) -> tuple[Row, list[str]]:
        """The row, and the warnings met on the way."""
        job, began = self.job, time.perf_counter()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                result = check(
                    self._model(point),
                    job.query,
                    constants=point,
                    exact=job.exact,
                    precision=job.precision,
                    max_states=job.max_states,
                )
                numbers = result.value, result.lower, result.upper, time.perf_counter() - began
                row = Row(
                    point,
                    *numbers,
                    holds=result.holds,
                    size=result.size,
                    threshold=result.threshold,
                )
            except Exception as error:  # Whatever it was, the other points go on.
                row = failed(point, error, time.perf_counter() - began)
        return row, [str(warning.message) for warning in caught]
