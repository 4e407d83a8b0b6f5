"""This module has `sweep`, which checks queries at many values of their constants."""

import os
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from typing import TypeAlias, cast

from storm_window.api.arguments import checked_limit, checked_precision, whole_number
from storm_window.api.constants import for_the_model, refuse_redefinitions
from storm_window.api.models import Model, data_of, load
from storm_window.experiments.execution import is_local, solve_points
from storm_window.experiments.grid import Grid, key_of, points_of, read_axes
from storm_window.experiments.job import QUERY, Job, Row, RowStream
from storm_window.experiments.natures import name_by_text, with_both_aims_of_nature
from storm_window.experiments.rows import Sweep, refuse_column_names, result_columns
from storm_window.experiments.table.file import Table
from storm_window.experiments.table.manifest import origin_of
from storm_window.mdp.built_constants import check_given_with_sweep
from storm_window.readers.constants import Declarations
from storm_window.readers.loading import declarations_of
from storm_window.readers.source import Source
from storm_window.storm.handles import StormModel
from storm_window.support.errors import QueryError, StormWindowWarning
from storm_window.support.phases import report
from storm_window.support.system.files import PathLike
from storm_window.support.system.memory import resource_errors
from storm_window.support.system.sheets import spreadsheet_text
from storm_window.syntax.expressions.scope import Scope
from storm_window.syntax.queries.names import names_in
from storm_window.syntax.queries.parser import as_query
from storm_window.syntax.queries.query import Multi, Query
from storm_window.syntax.queries.spelling import as_typed

QueryLike: TypeAlias = str | Query | Multi
# A query that is given alone has no name, and its table has no column for one.
Queries: TypeAlias = Query | Multi | dict[str, Query | Multi]


@resource_errors()
def sweep(
    model: str | os.PathLike[str] | Model | StormModel,
    query: QueryLike | Sequence[QueryLike] | Mapping[str, QueryLike],
    constants: Mapping[str, object] | None = None,
    *,
    widen: object = None,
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
        widen: The shares by which the model is widened, given like a constant's values. A query
            that leaves nature's aim open is then asked for both of its aims.
        csv: A file to which rows are saved as they finish. A rerun then does only the missing,
            failed and changed points.
        jobs: The number of local processes.
        scheduler: The address of a Dask cluster to run on instead.
        exact: Whether to compute in rationals, and give a Fraction.
        precision: The bounds are at most twice this far apart; above 1, relative to the value.
        max_states: The most states that an unfolding may have. By default, what fits in memory.

    Returns:
        A row for each query and combination. A point that fails raises nothing: the `error` of its
        row says why.

    Raises:
        ModelError: The model cannot be read, or one of its constants is left open.
        QueryError: A query, a constant or an option is not valid, `csv` holds another sweep, or no
            scheduler answers.
        LimitError: There are too many points, or the disk is full.

    Example:
        >>> model = sw.load("figure2-open.pm", {"p": 0.5})
        >>> sw.sweep(model, "P=? [ DFW<=L parity() ]", {"L": "2:4"})
        P=? [ DFW<=L parity() ]
        L  value
        2  0.5
        3  0.75
        4  0.875
    """
    queries = _read_queries(query)
    grid, share_name = read_axes(constants, widen)
    source = Source.read(model) if isinstance(model, str | os.PathLike) else load(model)
    job = job_of(
        source,
        queries,
        {},
        grid,
        share_name,
        exact=exact,
        precision=precision,
        max_states=max_states,
    )
    return run_sweep(job, grid, csv, jobs, scheduler)


def _read_queries(query: QueryLike | Sequence[QueryLike] | Mapping[str, QueryLike]) -> Queries:
    if isinstance(query, Mapping):
        return named_queries(query.items())
    if isinstance(query, list | tuple):
        return named_queries((None, item) for item in query)
    return as_query(cast(QueryLike, query))  # It refuses any other sequence.


def named_queries(entries: Iterable[tuple[str | None, QueryLike]]) -> dict[str, Query | Multi]:
    """Parse queries, by the name that a table shows. A query without one is known by its text."""
    queries: dict[str, Query | Multi] = {}
    for title, text in entries:
        query = as_query(text)
        name = name_by_text(query) if title is None else spreadsheet_text(str(title))
        if queries.setdefault(name, query) is not query:
            raise QueryError(
                f"two queries are called {as_typed(name)}. Drop one, or name them apart."
            )
    if not queries:
        raise QueryError("there is no query. Give at least one.")
    return queries


def job_of(
    model: Source | Model,
    queries: Queries,
    definitions: Mapping[str, str],
    grid: Grid,
    share_name: str | None,
    *,
    exact: bool,
    precision: float,
    max_states: int | None,
) -> Job:
    """Return the job of a sweep, once its constants and options have been checked."""
    parsed = tuple(queries.values()) if isinstance(queries, dict) else (queries,)
    constants = {name: values for name, values in grid.items() if name != share_name}
    refuse_redefinitions(constants, definitions)
    return Job(
        model=model,
        queries=parsed,
        names=tuple(queries) if isinstance(queries, dict) else (),
        definitions=definitions,
        model_constants=_model_constants(
            model, constants, names_in(*parsed, *definitions.values())
        ),
        exact=exact,
        max_states=checked_limit(max_states),
        precision=checked_precision(precision),
        share_name=share_name,
    )


def _model_constants(
    model: Source | Model, grid: Grid, in_queries: Collection[str]
) -> tuple[str, ...]:
    """Return the swept constants with which the model is built. A built model has none."""
    if isinstance(model, Source):
        declared = declarations_of(model)
    else:
        declared = Declarations(defined=data_of(model).scope.constants, is_built=True)
    names = for_the_model(grid, declared, in_queries)
    if isinstance(model, Source) and not declared.is_built:
        declared.check_known(model.name, names)
        declared.check_complete(model.name, names, parametric=False)
        return tuple(names)
    for name in names:
        check_given_with_sweep(Scope(constants=declared.defined), name, grid[name])
    return ()


def run_sweep(
    job: Job, grid: Grid, csv: PathLike | None, processes: int, scheduler: str | None
) -> Sweep:
    """Solve the points that the file `csv` lacks, and save each row there as it finishes."""
    job = with_both_aims_of_nature(job)
    if csv is not None or (job.names and QUERY in grid):
        refuse_column_names(job, grid)
    query_axis: Grid = {QUERY: [Fraction(n) for n in range(len(job.names))]} if job.names else {}
    points = points_of(query_axis | grid)
    processes = whole_number("jobs", processes, 1)
    if is_local(job) and (processes > 1 or scheduler is not None):
        raise QueryError("other processes need the model's path and a built-in condition.")
    table = None
    rows = {}
    if csv is not None:
        table = Table(csv, list(points[0]), result_columns(job), origin_of(job), job.names)
        sweepable = {*job.model_constants, *names_in(*job.queries)}
        rows = {key_of(row.constants): row for row in table.resume(points, sweepable)}
    if missing := [point for point in points if key_of(point) not in rows]:
        stream = solve_points(job, missing, processes, scheduler)
        for row in _with_progress(stream, len(points) - len(missing), len(points)):
            rows[key_of(row.constants)] = row
            if table:
                table.add(row)
    if table:
        table.finish()
    # The points have their constants as typed, unlike the rows of the file.
    return Sweep(job, grid, [replace(rows[key_of(point)], constants=point) for point in points])


def _with_progress(stream: RowStream, done: int, total: int) -> Iterator[Row]:
    """Yield the rows, report how many are done, and issue each of their warnings once."""
    issued: set[str] = set()
    report(f"sweeping: {done:,} of {total:,} points")
    with closing(stream):
        for count, (row, messages) in enumerate(stream, done + 1):
            for message in [message for message in messages if message not in issued]:
                issued.add(message)
                warnings.warn(message, StormWindowWarning, stacklevel=2)
            report(f"sweeping: {count:,} of {total:,} points" if count < total else "")
            yield row
