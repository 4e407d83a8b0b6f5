"""This module is the command `storm-window build`."""

import argparse

from storm_window.cli import exit_status
from storm_window.cli.console import note, show
from storm_window.cli.options import (
    add_model,
    load_model,
)
from storm_window.cli.outputs import check_output

SUMMARY = "save a built model, which loads much faster than its source"
EXAMPLE = "storm-window build server.nm --output server.umb"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    parser.add_argument("--output", metavar="FILE", required=True, help="the .umb file to write")


def run(options: argparse.Namespace) -> int:
    check_output(options.output, [".umb"], options.model)
    model, _ = load_model(options, ())
    show(model)
    model.save(options.output)
    note(f"wrote {options.output}")
    return exit_status.ANSWERED
