"""This module is the command `storm-window shield`."""

import argparse

from storm_window.cli import exit_status
from storm_window.cli.console import show
from storm_window.cli.options import (
    SAFETY_OBJECTIVE,
    add_limit,
    add_model,
    add_objective,
    load_model,
)
from storm_window.cli.outputs import check_output

SUMMARY = "write the shield that allows exactly the choices which keep an objective surely"
EXAMPLE = "storm-window shield task.nm 'DSW=4 count(\"miss\") <= 2' --output task-shield.json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    add_objective(parser, SAFETY_OBJECTIVE)
    parser.add_argument(
        "--output",
        metavar="FILE",
        action="append",
        required=True,
        help="save it: .json, .json.gz, .c for C with its header, or .csv for dtControl; "
        "may be repeated",
    )
    add_limit(parser)


def run(options: argparse.Namespace) -> int:
    from storm_window.api.shields import SHIELD_SUFFIXES, shield
    from storm_window.strategy.shield.objectives import require_safety
    from storm_window.syntax.queries.names import names_in
    from storm_window.syntax.queries.parser import as_objective

    windows = as_objective(options.objective)
    require_safety(windows)
    for path in options.output:
        check_output(path, SHIELD_SUFFIXES, options.model)
    model, constants = load_model(options, names_in(*windows))
    result = shield(model, options.objective, constants=constants, max_states=options.max_states)
    for path in options.output:
        result.save(path)
        show(f"{path}: {result}")
    return exit_status.ANSWERED
