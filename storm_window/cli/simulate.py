"""This module is the command `storm-window simulate`."""

import argparse

from storm_window.cli import exit_status
from storm_window.cli.console import show
from storm_window.cli.options import (
    add_limit,
    add_model,
    load_model,
)
from storm_window.cli.outputs import check_picture

SUMMARY = "trace a run with its windows, and count the good runs or the outages"
EXAMPLE = (
    'storm-window simulate server.nm \'Pmax=? [ DFW<=6 response("waiting", "served") ]\' --seed 1'
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    parser.add_argument("query", metavar="QUERY", help="the query whose windows are followed")
    for flag, default, text in (
        ("--seed", 0, "the same seed gives the same runs"),
        ("--steps", 30, "the length of each run"),
        ("--runs", 1000, "how many runs to count; the first is traced"),
    ):
        parser.add_argument(
            flag, metavar="N", type=int, default=default, help=f"{text} (default: {default})"
        )
    parser.add_argument(
        "--strategy", metavar="FILE", help="play this strategy in place of an optimal one"
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the first run: .png, .svg or .pdf")
    add_limit(parser)


def run(options: argparse.Namespace) -> int:
    from storm_window.api.simulation import simulate
    from storm_window.experiments.pictures.figure import plot
    from storm_window.syntax.queries.names import names_in
    from storm_window.syntax.queries.parser import parse_query

    if options.plot:
        check_picture(options.plot, options.model)
    model, constants = load_model(options, names_in(parse_query(options.query)))
    simulation = simulate(
        model,
        options.query,
        strategy=options.strategy,
        steps=options.steps,
        runs=options.runs,
        seed=options.seed,
        constants=constants,
        max_states=options.max_states,
    )
    show(simulation)
    if options.plot:
        plot(simulation, options.plot)
    return exit_status.ANSWERED
