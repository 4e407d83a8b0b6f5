"""This module is the command `storm-window forecast`."""

import argparse
import json
from typing import TYPE_CHECKING

from storm_window.cli import exit_status
from storm_window.cli.console import show
from storm_window.cli.log_options import add_log, log_arguments
from storm_window.cli.options import add_objective, log_constants
from storm_window.cli.outputs import check_output, check_picture
from storm_window.support.errors import StormWindowError
from storm_window.support.system.files import write_atomically

if TYPE_CHECKING:
    from storm_window.api.forecast_reports import Forecast

SUMMARY = "estimate from a logged run how often a window will fail"
EXAMPLE = "storm-window forecast ping.txt 'DSW=60 count(\"lost\") <= 20' --mission 1d"
FORMAT = "storm-window-forecast"
VERSION = 1


def _rows_or_time(text: str) -> int | float | str:
    """Read a whole number exactly, and also one such as 1e9. Any other text is left as a time."""
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        return text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_log(parser)
    add_objective(parser, "one DSW of count or streak, or one DFW of response")
    add = parser.add_argument
    add("--const", metavar="K=6", action="append", default=[], help="constants of the objective")
    add(
        "--mission",
        metavar="N",
        type=_rows_or_time,
        help="give the risk of a failure within N rows, or a time such as 30min, 1h or 7d",
    )
    add(
        "--confidence",
        metavar="C",
        type=float,
        default=0.95,
        help="the level of the confidence intervals (default: 0.95)",
    )
    add(
        "--seed",
        metavar="N",
        type=int,
        default=0,
        help="the seed of the random numbers (default: 0)",
    )
    add("--model", metavar="FILE.pm", help="write the fitted chain, in PRISM's language")
    add("--plot", metavar="FILE", help="draw counted and predicted outages: .png, .svg or .pdf")
    add("--json", action="store_true", help="print one JSON object")


def run(options: argparse.Namespace) -> int:
    head = {"format": FORMAT, "version": VERSION}
    try:
        found = _forecast(options)
    except StormWindowError as error:
        if options.json:
            show(json.dumps({**head, "error": str(error)}))
        raise
    show(json.dumps({**head, **found._json()}) if options.json else found)
    return exit_status.ANSWERED


def _forecast(options: argparse.Namespace) -> "Forecast":
    from storm_window.api.forecasts import forecast
    from storm_window.experiments.pictures.figure import plot

    constants = log_constants(options)
    if options.model:
        check_output(options.model, (".pm", ".prism", ".nm"), options.log)
    if options.plot:
        check_picture(options.plot, options.log)
    found = forecast(
        options.log,
        options.objective,
        mission=options.mission,
        confidence=options.confidence,
        seed=options.seed,
        constants=constants,
        **log_arguments(options),
    )
    if options.model:
        write_atomically(options.model, [found.prism.encode()])
    if options.plot:
        plot(found, options.plot)
    return found
