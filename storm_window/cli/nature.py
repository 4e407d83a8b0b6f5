"""This module is the command `storm-window nature`."""

import argparse

from storm_window.cli import exit_status
from storm_window.cli.console import show
from storm_window.cli.options import add_limit, add_model, load_model

SUMMARY = "show which probabilities nature picks within the intervals"
EXAMPLE = "storm-window nature bursty-link.pm 'Tmin=? [ F \"lost\" ]' --widen 0.1"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    parser.add_argument("query", metavar="QUERY", help="a query with nature's aim, such as Pmaxmin")
    parser.add_argument(
        "--strategy", metavar="FILE", help="play against this strategy in place of an optimal one"
    )
    add_limit(parser)


def run(options: argparse.Namespace) -> int:
    from storm_window.api.nature import nature_choice
    from storm_window.syntax.queries.names import names_in
    from storm_window.syntax.queries.parser import parse_query

    model, constants = load_model(options, names_in(parse_query(options.query)))
    choice = nature_choice(
        model,
        options.query,
        strategy=options.strategy,
        constants=constants,
        max_states=options.max_states,
    )
    show(choice._text(limit=None))
    return exit_status.ANSWERED
