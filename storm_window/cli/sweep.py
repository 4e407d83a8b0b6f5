"""This module is the command `storm-window sweep`."""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from storm_window.cli import exit_status
from storm_window.cli.console import note, show
from storm_window.cli.options import (
    add_accuracy,
    add_model,
    constant_texts,
)
from storm_window.cli.outputs import check_writable
from storm_window.cli.queries import add_queries, not_answered, property_file, query_entries
from storm_window.support.errors import QueryError
from storm_window.support.system.sheets import spreadsheet_text

if TYPE_CHECKING:
    from storm_window.experiments.grid import Grid
    from storm_window.experiments.job import Job
    from storm_window.syntax.queries.property_file import PropertyFile

SUMMARY = "check queries over ranges of window sizes, thresholds and model constants"
EXAMPLE = (
    'storm-window sweep server.nm \'Pmax=? [ DFW<=L response("waiting", "served") ]\' '
    "--const L=1:20 --csv sizes.csv --plot sizes.png"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser, constants="L=1:40,N={2,4,8}", shares="0:0.05:0.3")
    add_queries(parser)
    parser.add_argument("--csv", metavar="FILE", help="save rows as they finish; a rerun resumes")
    parser.add_argument(
        "--plot", metavar="FILE", help="draw curves or a heat map: .png, .svg or .pdf"
    )
    parser.add_argument(
        "--log",
        action=argparse.BooleanOptionalAction,
        help="draw on a logarithmic scale, or not (default: where the values span decades)",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs",
        metavar="N",
        type=int,
        default=1,
        help="the number of local processes (default: 1)",
    )
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address"
    )
    add_accuracy(parser)


def run(options: argparse.Namespace) -> int:
    from storm_window.experiments.grid import read_axes
    from storm_window.experiments.pictures.figure import plot
    from storm_window.experiments.sweeps import run_sweep

    file = property_file(options)
    grid, share_name = read_axes(constant_texts(options), options.widen)
    _check_outputs(options, grid)
    job, skipped = _job(options, file, grid, share_name)
    rows = run_sweep(job, grid, options.csv, options.jobs, options.scheduler)
    show(rows)
    errors = [row.error for row in rows if row.error]
    if len(errors) == len(rows):
        note(f"error: every point failed. {errors[0]}")
        is_limit = errors[0].startswith("LimitError")
        return exit_status.LIMIT_REACHED if is_limit else exit_status.BAD_INPUT
    if errors:
        note(f"warning: {len(errors):,} of {len(rows):,} points failed; the error column says why")
    if options.plot:
        plot(rows, options.plot, log=options.log)
    if skipped:
        raise QueryError(skipped)
    return exit_status.ANSWERED


def _check_outputs(options: argparse.Namespace, grid: "Grid") -> None:
    from storm_window.experiments.pictures.figure import picture_format

    for path in filter(None, (options.csv, options.plot)):
        check_writable(path, options.model, options.props)
    if options.plot:
        picture_format(options.plot)
        from storm_window.experiments.pictures.sweep import drawn_constants

        drawn_constants(grid)  # It refuses more than two.
    elif options.log:
        raise QueryError("--log is for a picture. Add --plot FILE.")


def _job(
    options: argparse.Namespace, file: "PropertyFile", grid: "Grid", share_name: str | None
) -> tuple["Job", str]:
    """Return the job for the queries that are supported, and a message that names the others."""
    from storm_window.experiments.sweeps import Queries, job_of, named_queries
    from storm_window.readers.loading import outline_of
    from storm_window.readers.source import Source
    from storm_window.syntax.queries.parser import as_query

    source = Source.read(options.model)
    names = outline_of(source).names if file.text else set()
    # The filter of a JANI property can mean something else with several initial states.
    with_several = query_entries(options, file.beside(names, initial_states=2))
    file = file.beside(names, initial_states=1)
    with_one = query_entries(options, file)
    needing_one = frozenset(
        spreadsheet_text(str(entry.name)) for entry in with_one if entry not in with_several
    )
    skipped = "\n".join(not_answered(entry, entry.problem) for entry in with_one if entry.problem)
    supported = [entry for entry in with_one if not entry.problem]
    if not supported:
        raise QueryError(skipped)
    if len(supported) == 1 and not file.queries:
        queries: Queries = as_query(supported[0].text)
    else:
        queries = named_queries((entry.name or None, entry.text) for entry in supported)
    job = job_of(
        source,
        queries,
        file.constants,
        grid,
        share_name,
        exact=options.exact,
        precision=options.precision,
        max_states=options.max_states,
    )
    return replace(job, needing_one_start=needing_one), skipped
