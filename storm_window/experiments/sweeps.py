"""One query at many values of its constants."""

import hashlib
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, overload

from storm_window.api.arguments import checked_precision, whole_number
from storm_window.api.constants import for_the_model
from storm_window.api.models import Model, load
from storm_window.experiments import execution
from storm_window.experiments.grid import Point, axes_of, points_of
from storm_window.experiments.job import Job, Row
from storm_window.experiments.table.cells import COLUMNS
from storm_window.experiments.table.file import Table
from storm_window.formats.constants import Declarations
from storm_window.formats.loading import declarations_of
from storm_window.formats.source import Source
from storm_window.query.names import arrays_in, names_in
from storm_window.query.objectives import Monitored, Window
from storm_window.query.parser import as_query
from storm_window.query.syntax import Multi, Query, parts_of
from storm_window.questions.table import question_of
from storm_window.support.errors import QueryError, StormWindowWarning
from storm_window.support.numeric.rationals import Constant, constant_text
from storm_window.support.numeric.text import value_text
from storm_window.support.phases import report
from storm_window.support.system.memory import resource_errors
from storm_window.support.tables import ROWS_SHOWN, html_table, text_table


class Sweep(Sequence[Row]):
    """The rows of a sweep, in the order of its points."""

    def __init__(self, job: Job, axes: dict[str, list[Constant]], rows: list[Row]) -> None:
        self._job, self._axes, self._rows = job, axes, rows

    @overload
    def __getitem__(self, place: int) -> Row: ...
    @overload
    def __getitem__(self, place: slice) -> Sequence[Row]: ...
    def __getitem__(self, place: int | slice) -> Row | Sequence[Row]:
        return self._rows[place]

    def __len__(self) -> int:
        return len(self._rows)

    def _table(self) -> tuple[list[str], list[list[str]]]:
        filled = [
            c
            for c in ("value", "holds", "size", "threshold", "error")
            if any(getattr(r, c) not in (None, "") for r in self)
        ]
        lines = [
            [
                *map(constant_text, row.constants.values()),
                *(_cell(getattr(row, column)) for column in filled),
            ]
            for row in self
        ]
        return [*self._axes, *filled], lines

    def __repr__(self) -> str:
        return f"{self._job.query}\n{text_table(*self._table())}"

    def _repr_html_(self) -> str:
        head, lines = self._table()
        more = f"; the first {ROWS_SHOWN} rows" * (len(lines) > ROWS_SHOWN)
        return html_table(f"{self._job.query}{more}", head, lines[:ROWS_SHOWN])

    def _varies_only_size(self, name: str) -> bool:
        query, windows = self._job.query, _windows(self._job.query)
        if isinstance(query, Multi) or len(windows) != 1 or windows[0].size != name:
            return False
        if windows[0].is_sliding or windows[0].clock is not None:
            return False
        return name not in {
            *self._job.model_constants,
            *names_in(Window("BW", windows[0].condition)),
        }

    def _at_any_size(self) -> Row:
        """The BW counterpart of a sweep over one window's size."""
        query = parts_of(self._job.query)[0]
        bounded = Window("BW", query.windows[0].condition)
        job = replace(self._job, query=replace(query, objective=bounded))
        with closing(_answers(job, [self._rows[0].constants], 1, None)) as answers:
            return next(answers)[0]


def _cell(value: object) -> str:
    if value is None:
        return ""
    return constant_text(value) if isinstance(value, bool) else value_text(value)


def _windows(query: Query | Multi) -> list[Window]:
    return [window for question in parts_of(query) for window in question.windows]


def _answers(job: Job, points: list[Point], jobs: int, scheduler: str | None) -> execution.Answers:
    groups: dict[tuple[Constant, ...], list[Point]] = {}
    for point in points:
        groups.setdefault(tuple(job.model_point(point).values()), []).append(point)
    if _is_local(job):
        return execution.in_this_process(job, [*groups.values()])
    if scheduler is not None:
        return execution.on_cluster(job, [*groups.values()], scheduler)
    return execution.in_local_processes(job, [*groups.values()], jobs)


def _is_local(job: Job) -> bool:
    """A built model or a user's monitor cannot be sent to another process."""
    has_monitor = any(isinstance(window.condition, Monitored) for window in _windows(job.query))
    return has_monitor or not isinstance(job.model, Source)


def _origin(job: Job) -> dict[str, object]:
    if not isinstance(job.model, Source) or _is_local(job):
        raise QueryError(
            "csv= needs the model's path and a built-in condition, to recognise them later."
        )
    arrays = list(arrays_in(job.query))
    digests = [hashlib.sha256(repr(array.tolist()).encode()).hexdigest() for array in arrays]
    rest = job.model.digest_of_the_rest
    return {
        "model": f"sha256:{job.model.digest}",
        **({"reward files": f"sha256:{rest}"} if rest else {}),
        "query": " ".join([str(job.query), *digests]),
        "precision": "exact" if job.exact else job.precision,
    }


@resource_errors()
def sweep(
    model: str | os.PathLike[str] | Model | Any,
    query: str | Query | Multi,
    constants: Mapping[str, object],
    *,
    csv: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    exact: bool = False,
    precision: float = 1e-6,
    max_states: int | None = None,
) -> Sweep:
    """Check a query at every combination of the constants' values.

    A value is a range such as "1:40" or "0:0.05:0.5", an iterable, or a single number. With `csv`,
    rows are saved as they finish, and a rerun does only the missing, failed and changed points.
    """
    parsed, axes, jobs = as_query(query), axes_of(constants), whole_number("jobs", jobs, 1)
    points, columns = points_of(axes), [*COLUMNS, *question_of(parsed).columns(parsed)]
    for name in axes.keys() & {*columns} if csv is not None else ():
        raise QueryError(f"the constant {name} has the name of a column of results. Rename it.")
    source = Source.read(model) if isinstance(model, str | os.PathLike) else load(model)
    declared = declarations_of(source) if isinstance(source, Source) else Declarations()
    own = for_the_model(axes, declared, names_in(parsed))
    if isinstance(source, Source):
        declared.check_known(source.name, own)
        declared.check_complete(source.name, own, parametric=False)
    limit = None if max_states is None else whole_number("max_states", max_states, 1)
    job = Job(source, parsed, tuple(own), exact, checked_precision(precision), limit)
    if _is_local(job) and (jobs > 1 or scheduler is not None):
        raise QueryError("other processes need the model's path and a built-in condition.")
    table = None if csv is None else Table(csv, [*axes], columns, _origin(job))
    earlier = table.resume(points, {*declared.open, *names_in(parsed)}) if table else []
    done = {tuple(row.constants.values()): row for row in earlier}
    missing = [point for point in points if tuple(point.values()) not in done]
    for row in _progress(len(points), missing, lambda: _answers(job, missing, jobs, scheduler)):
        done[tuple(row.constants.values())] = row
        if table:
            table.add(row)
    if table:
        table.finish()
    return Sweep(job, axes, [done[tuple(point.values())] for point in points])


def _progress(
    total: int, missing: list[Point], start: Callable[[], execution.Answers]
) -> Iterator[Row]:
    if not missing:
        return
    said: set[str] = set()
    report(f"sweeping: {total - len(missing):,} of {total:,} points")
    with closing(start()) as answers:
        for count, (row, messages) in enumerate(answers, total - len(missing) + 1):
            for message in [message for message in messages if message not in said]:
                said.add(message)
                warnings.warn(message, StormWindowWarning, stacklevel=2)
            report(f"sweeping: {count:,} of {total:,} points" * (count < total))
            yield row
