"""This module is the command `storm-window classify`."""

import argparse
import json

from storm_window.cli import exit_status
from storm_window.cli.console import show
from storm_window.cli.options import (
    add_limit,
    add_model,
    add_objective,
    load_model,
)

SUMMARY = "list the maximal end components, and say which are good"
EXAMPLE = 'storm-window classify server.nm \'FW<=4 response("waiting", "served")\''
FORMAT = "storm-window-components"
VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    add_objective(parser)
    add_limit(parser)
    parser.add_argument("--json", action="store_true", help="print every component with its states")


def run(options: argparse.Namespace) -> int:
    from storm_window.api.classification import classify
    from storm_window.api.presentation import json_number
    from storm_window.syntax.queries.names import names_in
    from storm_window.syntax.queries.parser import as_objective

    model, constants = load_model(options, names_in(*as_objective(options.objective)))
    classification = classify(
        model, options.objective, constants=constants, max_states=options.max_states
    )
    if not options.json:
        show(f"{model}\n\n{classification}")
        return exit_status.ANSWERED
    components = [
        {
            "states": component.states.tolist(),
            "good": component.good,
            "safe_region": component.safe_region.tolist(),
            "best_size": json_number(component.best_size),
        }
        for component in classification
    ]
    show(json.dumps({"format": FORMAT, "version": VERSION, "components": components}))
    return exit_status.ANSWERED
