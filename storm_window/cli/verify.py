"""This module is the command `storm-window verify`."""

import argparse

from storm_window.cli import exit_status
from storm_window.cli.console import show
from storm_window.cli.options import (
    add_accuracy,
    add_model,
    load_model,
)

SUMMARY = "compute what a strategy achieves, and compare it with the optimum or the threshold"
EXAMPLE = (
    'storm-window verify server.nm \'Pmax=? [ DFW<=6 response("waiting", "served") ]\' server.json'
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    parser.add_argument(
        "query",
        metavar="QUERY",
        help="what the strategy should achieve; for a shield, its objective",
    )
    parser.add_argument(
        "strategy",
        metavar="STRATEGY_FILE",
        help="a saved strategy or shield, or a policy table in CSV",
    )
    add_accuracy(parser)


def run(options: argparse.Namespace) -> int:
    from storm_window.api.verification import is_shield, verify, windows_asked
    from storm_window.syntax.queries.names import names_in
    from storm_window.syntax.queries.parser import parse_query

    windows = windows_asked(options.query) if is_shield(options.strategy) else None
    in_query = names_in(*windows) if windows else names_in(parse_query(options.query))
    model, constants = load_model(options, in_query)
    verification = verify(
        model,
        options.query,
        options.strategy,
        constants=constants,
        exact=options.exact,
        precision=options.precision,
        max_states=options.max_states,
    )
    show(verification)
    return exit_status.of_verdict(verification.holds)
