"""storm-window shield"""

import argparse

from storm_window.cli import options as shared
from storm_window.cli.console import show
from storm_window.support.system.files import output_format

SUMMARY = "write the shield that allows exactly the choices which keep an objective surely"
EXAMPLE = "storm-window shield task.nm 'DSW=4 count(\"miss\") <= 2' --output task-shield.json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    parser.add_argument("objective", metavar="OBJECTIVE", help="DFW or DSW, or several joined by &")
    parser.add_argument(
        "--output",
        metavar="FILE",
        action="append",
        required=True,
        help=".json, .json.gz, or .csv for dtControl; may be repeated",
    )
    shared.add_limit(parser)


def run(options: argparse.Namespace) -> int:
    from storm_window.api.shields import SHIELD_SUFFIXES, shield
    from storm_window.query.names import names_in
    from storm_window.query.parser import as_objective
    from storm_window.strategy.shield.objectives import require_safety

    require_safety(windows := as_objective(options.objective))
    for path in options.output:
        output_format(path, SHIELD_SUFFIXES)
        shared.check_output(path, options)
    model, constants = shared.loaded(options, names_in(*windows))
    made = shield(model, options.objective, constants=constants, max_states=options.max_states)
    for path in options.output:
        made.save(path)
        show(f"{path}: {made}")
    return 0
