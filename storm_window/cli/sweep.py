"""storm-window sweep"""

import argparse

from storm_window.cli import options as shared
from storm_window.cli.console import note, show

SUMMARY = "check a query over ranges of window sizes, thresholds and model constants"
EXAMPLE = (
    'storm-window sweep server.nm \'Pmax=? [ DFW<=L response("waiting", "served") ]\' '
    "--const L=1:20 --csv sizes.csv --plot sizes.png"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser, constants="L=1:40,N=2:2:10")
    parser.add_argument("query", metavar="QUERY")
    parser.add_argument("--csv", metavar="FILE", help="save rows as they finish; a rerun resumes")
    parser.add_argument(
        "--plot", metavar="FILE", help="draw a curve or a heat map: .png, .svg or .pdf"
    )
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
    from storm_window.experiments.plots import picture_format, plot, varying
    from storm_window.experiments.sweeps import sweep

    constants = shared.constant_texts(options)
    for path in filter(None, (options.csv, options.plot)):
        shared.check_output(path, options)
    if options.plot:
        picture_format(options.plot)
        varying(axes_of(constants))
    rows = sweep(
        options.model,
        options.query,
        constants,
        csv=options.csv,
        jobs=options.jobs,
        scheduler=options.scheduler,
        exact=options.exact,
        precision=options.precision,
        max_states=options.max_states,
    )
    show(rows)
    errors = [row.error for row in rows if row.error]
    if len(errors) == len(rows):
        note(f"error: every point failed. {errors[0]}")
        return 3 if errors[0].startswith("LimitError") else 2
    if errors:
        note(f"warning: {len(errors):,} of {len(rows):,} points failed; the error column says why")
    if options.plot:
        plot(rows, options.plot)
    return 0
