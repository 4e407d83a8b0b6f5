"""This module is the command `storm-window unfold`."""

import argparse

from storm_window.cli import exit_status
from storm_window.cli.console import show
from storm_window.cli.options import (
    add_limit,
    add_model,
    add_objective,
    load_model,
)
from storm_window.cli.outputs import check_output
from storm_window.support.errors import counted

SUMMARY = 'write the unfolding of an objective, with the label "bad", for your own Storm queries'
EXAMPLE = 'storm-window unfold server.nm \'DFW<=6 response("waiting", "served")\' --output out.drn'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    add_objective(parser)
    parser.add_argument(
        "--output", metavar="FILE", required=True, help="the file to write: .drn or .umb"
    )
    parser.add_argument("--exact", action="store_true", help="write rational probabilities (.drn)")
    add_limit(parser)


def run(options: argparse.Namespace) -> int:
    from storm_window.api.unfolding import unfolding_and_formula
    from storm_window.storm.exporting import MODEL_SUFFIXES
    from storm_window.syntax.queries.names import names_in
    from storm_window.syntax.queries.parser import as_objective

    windows = as_objective(options.objective)
    check_output(options.output, MODEL_SUFFIXES, options.model)
    model, constants = load_model(options, names_in(*windows))
    unfolding, formula = unfolding_and_formula(
        model, options.objective, constants, options.exact, options.max_states, options.output
    )
    show(f"{options.output}: {counted(unfolding.nr_states, 'state')}; the objective is {formula}")
    return exit_status.ANSWERED
