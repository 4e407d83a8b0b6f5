"""This module is the command `storm-window check-trace`."""

import argparse
import json
from typing import TYPE_CHECKING

from storm_window.cli import exit_status
from storm_window.cli.console import show
from storm_window.cli.log_options import add_log, log_arguments
from storm_window.cli.options import (
    SAFETY_OBJECTIVE,
    add_objective,
    log_constants,
)
from storm_window.cli.outputs import check_picture
from storm_window.support.errors import StormWindowError

if TYPE_CHECKING:
    from storm_window.api.trace_reports import TraceReport

SUMMARY = "judge the windows of a logged run, without a model"
EXAMPLE = 'storm-window check-trace log.csv \'DFW<=6 response("waiting", "served")\' --require'
FORMAT = "storm-window-trace"
VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_log(parser)
    add_objective(parser, SAFETY_OBJECTIVE)
    parser.add_argument(
        "--const", metavar="K=6", action="append", default=[], help="constants of the objective"
    )
    parser.add_argument("--require", action="store_true", help="exit with 1 if a window failed")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--plot", metavar="FILE", help="draw the windows: .png, .svg or .pdf")


def run(options: argparse.Namespace) -> int:
    head = {"format": FORMAT, "version": VERSION}
    try:
        report = _judge_log(options)
    except StormWindowError as error:
        if options.json:
            show(json.dumps({**head, "error": str(error)}))
        raise
    if options.json:
        show(json.dumps({**head, **report._json()}))
    else:
        show(report)
    return exit_status.of_verdict(report.holds or not options.require)


def _judge_log(options: argparse.Namespace) -> "TraceReport":
    from storm_window.api.traces import check_trace
    from storm_window.experiments.pictures.figure import plot

    constants = log_constants(options)
    if options.plot:
        check_picture(options.plot, options.log)
    report = check_trace(
        options.log, options.objective, constants=constants, **log_arguments(options)
    )
    if options.plot:
        plot(report, options.plot)
    return report
