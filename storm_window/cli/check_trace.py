"""storm-window check-trace"""

import argparse
import json
from typing import TYPE_CHECKING

from storm_window.cli import options as shared
from storm_window.cli.console import show
from storm_window.support.errors import QueryError, StormWindowError

if TYPE_CHECKING:
    from storm_window.api.trace_reports import TraceReport

SUMMARY = "judge the windows of a logged run, without a model"
EXAMPLE = 'storm-window check-trace log.csv \'DFW<=6 response("waiting", "served")\' --require'
FORMAT, VERSION = "storm-window-trace", 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", help="a CSV file with a header, and a row a step")
    parser.add_argument("objective", metavar="OBJECTIVE", help="DFW or DSW, or several joined by &")
    parser.add_argument(
        "--const", metavar="K=6", action="append", default=[], help="constants of the objective"
    )
    parser.add_argument("--digits", metavar="N", type=int, help="round to N decimal places")
    parser.add_argument("--decimal", metavar="MARK", help=". or , if the file leaves it unclear")
    parser.add_argument("--require", action="store_true", help="exit with 1 if a window failed")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--plot", metavar="FILE", help="draw the windows: .png, .svg or .pdf")


def run(options: argparse.Namespace) -> int:
    head = {"format": FORMAT, "version": VERSION}
    try:
        report = _report(options)
    except StormWindowError as error:
        if options.json:
            show(json.dumps({**head, "error": str(error)}))
        raise
    if options.json:
        facts = {name: getattr(report, name) for name in ("rows", "holds", "failed", "open")}
        show(json.dumps({**head, **facts, "parts": [part._json() for part in report.parts]}))
    else:
        show(report._text(None))
    return options.require and not report.holds


def _report(options: argparse.Namespace) -> "TraceReport":
    from storm_window.api.traces import check_trace
    from storm_window.experiments.pictures.figure import picture_format, plot
    from storm_window.query.names import names_in
    from storm_window.query.parser import as_objective

    constants = shared.constant_texts(options)
    for name in constants.keys() - names_in(*as_objective(options.objective)):
        raise QueryError(f"the objective does not use --const {name}. Check its spelling.")
    if options.plot:
        picture_format(options.plot)
        shared.check_output(options.plot, argparse.Namespace(model=options.log))
    report = check_trace(
        options.log,
        options.objective,
        constants=constants,
        digits=options.digits,
        decimal=options.decimal,
    )
    if options.plot:
        plot(report, options.plot)
    return report
