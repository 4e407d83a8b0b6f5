"""storm-window unfold"""

import argparse

from storm_window.cli import options as shared
from storm_window.cli.console import show
from storm_window.support.errors import counted
from storm_window.support.system.files import output_format

SUMMARY = 'write the unfolding of an objective, with the label "bad", for your own Storm queries'
EXAMPLE = 'storm-window unfold server.nm \'DFW<=6 response("waiting", "served")\' --output out.drn'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    parser.add_argument(
        "objective", metavar="OBJECTIVE", help="the text between a query's brackets"
    )
    parser.add_argument("--output", metavar="FILE", required=True, help=".drn or .umb")
    parser.add_argument("--exact", action="store_true", help="write rational probabilities (.drn)")
    shared.add_limit(parser)


def run(options: argparse.Namespace) -> int:
    from storm_window.api.unfolding import unfolding_and_formula
    from storm_window.query.names import names_in
    from storm_window.query.parser import as_objective
    from storm_window.storm.exporting import MODEL_SUFFIXES

    windows = as_objective(options.objective)
    output_format(options.output, MODEL_SUFFIXES)
    shared.check_output(options.output, options)
    model, constants = shared.loaded(options, names_in(*windows))
    unfolding, formula = unfolding_and_formula(
        model, options.objective, constants, options.exact, options.max_states, options.output
    )
    show(f"{options.output}: {counted(unfolding.nr_states, 'state')}; the objective is {formula}")
    return 0
