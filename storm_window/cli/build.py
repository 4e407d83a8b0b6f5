"""storm-window build"""

import argparse

from storm_window.cli import options as shared
from storm_window.cli.console import note, show
from storm_window.support.system.files import output_format

SUMMARY = "save a built model, which loads much faster than its source"
EXAMPLE = "storm-window build server.nm --output server.umb"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    parser.add_argument("--output", metavar="FILE", required=True, help="a .umb file")


def run(options: argparse.Namespace) -> int:
    output_format(options.output, [".umb"])
    shared.check_output(options.output, options)
    model, _ = shared.loaded(options, ())
    show(model)
    model.save(options.output)
    note(f"wrote {options.output}")
    return 0
