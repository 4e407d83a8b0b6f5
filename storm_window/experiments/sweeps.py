"""Queries at many values of their constants."""

import hashlib
import os
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from typing import Any, cast

from storm_window.api.arguments import checked_limit, checked_precision, whole_number
from storm_window.api.constants import for_the_model, refuse_redefinitions
from storm_window.api.models import Model, data_of, load
from storm_window.experiments.execution import Answers, answers, is_local
from storm_window.experiments.grid import Point, axes_of, points_of
from storm_window.experiments.job import QUERY, Job, Row
from storm_window.experiments.rows import Sweep, columns_of, refuse_clashes
from storm_window.experiments.table.file import Table
from storm_window.formats.constants import Declarations
from storm_window.formats.loading import declarations_of
from storm_window.formats.source import Source
from storm_window.language.scope import Scope
from storm_window.model.built_constants import check_given_with_sweep
from storm_window.query.names import arrays_in, names_in
from storm_window.query.parser import as_query
from storm_window.query.spelling import as_typed, standard_for, standard_text
from storm_window.query.syntax import Multi, Query
from storm_window.support.errors import QueryError, StormWindowWarning
from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.rationals import Constant
from storm_window.support.phases import report
from storm_window.support.system.files import PathLike
from storm_window.support.system.memory import resource_errors
from storm_window.support.system.sheets import inert

_Asked = str | Query | Multi


def named_queries(entries: Iterable[tuple[object, _Asked]]) -> dict[str, Query | Multi]:
    """By the name that a table shows. A query without one is known by its text."""
    named: dict[str, Query | Multi] = {}
    for given, text in entries:
        query = as_query(text)
        name = (
            standard_for(standard_text(query), str(query)) if given is None else inert(str(given))
        )
        if named.setdefault(name, query) is not query:
            raise QueryError(
                f"two queries are called {as_typed(name)}. Drop one, or name them apart."
            )
    if not named:
        raise QueryError("there is no query. Give at least one.")
    return named


def _content(array: Array) -> bytes:
    """A list of durations can be bare numbers, so their unit is added."""
    return f"{array.tolist()!r}{array.dtype if array.dtype.kind == 'm' else ''}".encode()


def _origin(job: Job) -> dict[str, object]:
    if not isinstance(job.model, Source) or is_local(job):
        raise QueryError(
            "csv= needs the model's path and a built-in condition, to recognise them later."
        )

    def identity(query: Query | Multi) -> str:
        contents = map(_content, arrays_in(query))
        return " ".join(
            [standard_text(query), *(hashlib.sha256(own).hexdigest() for own in contents)]
        )

    texts, rest = list(map(identity, job.queries)), job.model.digest_of_the_rest
    definitions = [f"const {name} = {text}" for name, text in job.definitions.items()]
    return {
        "model": f"sha256:{job.model.digest}",
        **({"reward files": f"sha256:{rest}"} if rest else {}),
        "query": [*definitions, *map("{}: {}".format, job.names, texts)] if job.names else texts[0],
        "precision": "exact" if job.exact else job.precision,
    }


def _model_constants(
    model: Source | Model, axes: Mapping[str, list[Constant]], in_queries: Collection[str]
) -> tuple[str, ...]:
    """Those of the axes that the model is built with."""
    if isinstance(model, Source):
        declared = declarations_of(model)
        if not declared.is_built:
            own = for_the_model(axes, declared, in_queries)
            declared.check_known(model.name, own)
            declared.check_complete(model.name, own, parametric=False)
            return (*own,)
    else:
        declared = Declarations(defined=data_of(model).scope.constants, is_built=True)
    for name in for_the_model(axes, declared, in_queries):
        check_given_with_sweep(Scope(constants=declared.defined), name, axes[name])
    return ()


@resource_errors()
def sweep(
    model: str | os.PathLike[str] | Model | Any,
    query: _Asked | Sequence[_Asked] | Mapping[str, _Asked],
    constants: Mapping[str, object],
    *,
    csv: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    exact: bool = False,
    precision: float = 1e-6,
    max_states: int | None = None,
) -> Sweep:
    """Check queries at every combination of the constants' values.

    Args:
        model: The path of a model's file. A model that is already built will do, but then only the
            queries' constants can vary.
        query: One query, a list of them, or a mapping from names to queries.
        constants: For each constant its values: one number, an iterable, a range such as "1:40" or
            "0:0.05:0.5", or a list such as "{4,8,16}".
        csv: A file to which rows are saved as they finish. A rerun then does only the missing,
            failed and changed points.
        jobs: The number of local processes.
        scheduler: The address of a Dask cluster to run on instead.
        exact: Whether to compute in rationals, and give a Fraction.
        precision: The bounds are at most twice this far apart; above 1, relative to the value.
        max_states: The most states that an unfolding may have. By default, what fits in memory.
    """
    queries: Query | Multi | dict[str, Query | Multi]
    if isinstance(query, Mapping):
        queries = named_queries(query.items())
    elif isinstance(query, list | tuple):
        queries = named_queries((None, own) for own in query)
    else:
        queries = as_query(cast(_Asked, query))
    axes = axes_of(constants)
    source = Source.read(model) if isinstance(model, str | os.PathLike) else load(model)
    job = job_of(source, queries, {}, axes, exact, precision, max_states)
    return swept(job, axes, csv, jobs, scheduler)


def job_of(
    model: Source | Model,
    queries: Query | Multi | Mapping[str, Query | Multi],
    definitions: Mapping[str, str],
    axes: Mapping[str, list[Constant]],
    exact: bool,
    precision: float,
    max_states: int | None,
) -> Job:
    names = (*queries,) if isinstance(queries, Mapping) else ()
    parsed = (*queries.values(),) if isinstance(queries, Mapping) else (queries,)
    refuse_redefinitions(axes, definitions)
    own = _model_constants(model, axes, names_in(*parsed, *definitions.values()))
    limit = checked_limit(max_states)
    return Job(model, parsed, names, definitions, own, exact, checked_precision(precision), limit)


def swept(
    job: Job,
    axes: dict[str, list[Constant]],
    csv: PathLike | None,
    jobs: int,
    scheduler: str | None,
) -> Sweep:
    if csv is not None or (job.names and QUERY in axes):
        refuse_clashes(job, [*axes])
    numbers: list[Constant] = [*map(Fraction, range(len(job.names)))]
    points, jobs = (
        points_of({QUERY: numbers, **axes} if numbers else axes),
        whole_number("jobs", jobs, 1),
    )
    if is_local(job) and (jobs > 1 or scheduler is not None):
        raise QueryError("other processes need the model's path and a built-in condition.")
    table = None
    if csv is not None:
        table = Table(csv, [*points[0]], columns_of(job), _origin(job), job.names)
    earlier = table.resume(points, {*job.model_constants, *names_in(*job.queries)}) if table else []
    done = {tuple(row.constants.values()): row for row in earlier}
    missing = [point for point in points if tuple(point.values()) not in done]
    for row in _progress(len(points), missing, lambda: answers(job, missing, jobs, scheduler)):
        done[tuple(row.constants.values())] = row
        if table:
            table.add(row)
    if table:
        table.finish()
    # The points have their constants as typed, unlike the rows of the file.
    rows = [replace(done[tuple(point.values())], constants=point) for point in points]
    return Sweep(job, axes, rows)


def _progress(total: int, missing: list[Point], start: Callable[[], Answers]) -> Iterator[Row]:
    if not missing:
        return
    said: set[str] = set()
    report(f"sweeping: {total - len(missing):,} of {total:,} points")
    with closing(start()) as found:
        for count, (row, messages) in enumerate(found, total - len(missing) + 1):
            for message in [message for message in messages if message not in said]:
                said.add(message)
                warnings.warn(message, StormWindowWarning, stacklevel=2)
            report(f"sweeping: {count:,} of {total:,} points" * (count < total))
            yield row
