"""storm-window sweep"""

import argparse
from dataclasses import replace

from storm_window.cli import options as shared
from storm_window.cli.console import note, show
from storm_window.cli.queries import add_queries, entries, not_answered, property_file
from storm_window.support.errors import QueryError
from storm_window.support.system.sheets import inert

SUMMARY = "check queries over ranges of window sizes, thresholds and model constants"
EXAMPLE = (
    'storm-window sweep server.nm \'Pmax=? [ DFW<=L response("waiting", "served") ]\' '
    "--const L=1:20 --csv sizes.csv --plot sizes.png"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser, constants="L=1:40,N={2,4,8}")
    add_queries(parser)
    parser.add_argument("--csv", metavar="FILE", help="save rows as they finish; a rerun resumes")
    parser.add_argument(
        "--plot", metavar="FILE", help="draw curves or a heat map: .png, .svg or .pdf"
    )
    parser.add_argument("--log", action="store_true", help="draw on a logarithmic scale")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", metavar="N", type=int, default=1, help="local processes (default: 1)"
    )
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address"
    )
    shared.add_accuracy(parser)


def run(options: argparse.Namespace) -> int:
    from storm_window.experiments.grid import axes_of
    from storm_window.experiments.pictures.figure import picture_format, plot
    from storm_window.experiments.pictures.sweep import varying
    from storm_window.experiments.sweeps import job_of, named_queries, swept
    from storm_window.formats.loading import outline_of
    from storm_window.formats.source import Source
    from storm_window.query.parser import as_query

    file = property_file(options)
    axes = axes_of(shared.constant_texts(options))
    for path in filter(None, (options.csv, options.plot)):
        shared.check_output(path, options)
    if options.plot:
        picture_format(options.plot)
        varying(axes)
    elif options.log:
        raise QueryError("--log is for a picture. Add --plot FILE.")
    source = Source.read(options.model)
    names = outline_of(source).names if file.text else set()
    # The filter of a JANI property can mean something else with several initial states.
    with_several, file = entries(options, file.beside(names, 2)), file.beside(names, 1)
    asked = entries(options, file)
    needing_one = {str(own.name) for own in asked if own not in with_several}
    skipped = "\n".join(not_answered(own, own.problem) for own in asked if own.problem)
    if not (asked := [own for own in asked if not own.problem]):
        raise QueryError(skipped)
    named = ((own.name or None, own.text) for own in asked)
    queries = named_queries(named) if asked[1:] or file.queries else as_query(asked[0].text)
    accuracy = options.exact, options.precision, options.max_states
    job = job_of(source, queries, file.constants, axes, *accuracy)
    job = replace(job, needing_one_start=frozenset(map(inert, needing_one)))
    rows = swept(job, axes, options.csv, options.jobs, options.scheduler)
    show(rows)
    errors = [row.error for row in rows if row.error]
    if len(errors) == len(rows):
        note(f"error: every point failed. {errors[0]}")
        return 3 if errors[0].startswith("LimitError") else 2
    if errors:
        note(f"warning: {len(errors):,} of {len(rows):,} points failed; the error column says why")
    if options.plot:
        plot(rows, options.plot, log=options.log)
    if skipped:
        raise QueryError(skipped)
    return 0
