"""storm-window verify"""

import argparse

from storm_window.cli import options as shared
from storm_window.cli.console import show

SUMMARY = "compute what a strategy achieves, and compare it with the optimum or the threshold"
EXAMPLE = (
    'storm-window verify server.nm \'Pmax=? [ DFW<=6 response("waiting", "served") ]\' server.json'
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    parser.add_argument("query", metavar="QUERY")
    parser.add_argument(
        "strategy",
        metavar="STRATEGY_FILE",
        help="a saved strategy or shield, or a policy table in CSV",
    )
    shared.add_accuracy(parser)


def run(options: argparse.Namespace) -> int:
    from storm_window.api.verification import is_shield, verify, windows_asked
    from storm_window.query.names import names_in
    from storm_window.query.parser import parse_query

    asked = windows_asked(options.query) if is_shield(options.strategy) else None
    model, constants = shared.loaded(options, names_in(*asked or [parse_query(options.query)]))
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
    return 0 if verification.holds else 1
