"""storm-window classify"""

import argparse
import json

from storm_window.cli import options as shared
from storm_window.cli.console import show

SUMMARY = "list the maximal end components, and say which are good"
EXAMPLE = 'storm-window classify server.nm \'FW<=4 response("waiting", "served")\''
FORMAT, VERSION = "storm-window-components", 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    parser.add_argument(
        "objective", metavar="OBJECTIVE", help="the text between a query's brackets"
    )
    shared.add_limit(parser)
    parser.add_argument("--json", action="store_true", help="print every component with its states")


def run(options: argparse.Namespace) -> int:
    from storm_window.api.classification import classify
    from storm_window.api.presentation import json_number
    from storm_window.query.names import names_in
    from storm_window.query.parser import as_objective

    model, constants = shared.loaded(options, names_in(*as_objective(options.objective)))
    found = classify(model, options.objective, constants=constants, max_states=options.max_states)
    if not options.json:
        show(f"{model}\n\n{found}")
        return 0
    components = [
        {
            "states": component.states.tolist(),
            "good": component.good,
            "safe_region": component.safe_region.tolist(),
            "best_size": json_number(component.best_size),
        }
        for component in found
    ]
    show(json.dumps({"format": FORMAT, "version": VERSION, "components": components}))
    return 0
