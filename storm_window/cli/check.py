"""storm-window check"""

import argparse
import json
from typing import TYPE_CHECKING, Any

from storm_window.cli import options as shared
from storm_window.cli.check_table import TableRow, unanswered, write_table
from storm_window.cli.console import note, show
from storm_window.cli.queries import add_queries, entries, not_answered, property_file
from storm_window.support.errors import QueryError, StormWindowError, UnsupportedError
from storm_window.support.phases import timed
from storm_window.support.system.files import output_format
from storm_window.support.system.memory import resource_errors

if TYPE_CHECKING:
    from storm_window.api.results import Result

SUMMARY = "answer queries, and synthesise a controller"
EXAMPLE = (
    'storm-window check server.nm \'Pmax=? [ DFW<=6 response("waiting", "served") ]\' '
    "--strategy server.json"
)
FORMAT, VERSION = "storm-window-results", 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    add_queries(parser)
    shared.add_accuracy(parser)
    parser.add_argument(
        "--strategy",
        metavar="FILE",
        action="append",
        default=[],
        help="save the controller: .json, .json.gz, .dot, .csv for dtControl, or its chain as "
        ".umb or .drn; may be repeated",
    )
    for flag, text in {
        "--counterexample": "for Pmin, P>=p or a chain: show a shortest path to a failed window",
        "--parametric": "leave a chain's probabilities open, and give a rational function",
        "--require": "exit with status 1 if a threshold is not met",
        "--json": "print one JSON object",
    }.items():
        parser.add_argument(flag, action="store_true", help=text)
    parser.add_argument("--csv", metavar="FILE", help="write a table, with a row for each query")
    parser.add_argument("--plot", metavar="FILE", help="draw a Pareto curve: .png, .svg or .pdf")


def run(options: argparse.Namespace) -> int:
    document: dict[str, Any] = {"format": FORMAT, "version": VERSION, "model": None, "results": []}
    table: list[TableRow] = []
    try:
        with resource_errors():
            try:
                _answer(options, document, table)
            finally:
                if options.csv and table:
                    write_table(options.csv, table)
    except StormWindowError as error:
        if options.json:
            show(json.dumps({**document, "error": str(error)}, indent=1))
        raise
    if options.json:
        show(json.dumps(document, indent=1))
    return options.require and not all(row.outcome for row in table)


def _check_outputs(options: argparse.Namespace, queries: int) -> None:
    from storm_window.api.strategies import STRATEGY_SUFFIXES

    if queries > 1 and (options.strategy or options.plot):
        raise QueryError("--strategy and --plot are for a single query. Give just one.")
    if options.csv:
        shared.check_output(options.csv, options)
    for path in options.strategy:
        output_format(path, STRATEGY_SUFFIXES)
        shared.check_output(path, options)
    if options.plot:
        from storm_window.experiments.pictures.figure import picture_format

        picture_format(options.plot)
        shared.check_output(options.plot, options)


def _answer(options: argparse.Namespace, document: dict[str, Any], table: list[TableRow]) -> None:
    from storm_window.api.arguments import checked_precision
    from storm_window.api.checking import check
    from storm_window.api.constants import used_by, with_definitions
    from storm_window.api.models import data_of
    from storm_window.formats.outline import outline_of_model
    from storm_window.query.names import names_in
    from storm_window.query.parser import as_query

    file = property_file(options)
    queries = entries(options, file)
    _check_outputs(options, len(queries))
    checked_precision(options.precision)
    table[:] = unanswered(queries)
    parsed = (query.text if query.problem else as_query(query.text) for query in queries)
    used = names_in(*parsed, *file.constants.values())
    with timed() as loading:
        model, constants = shared.loaded(options, used)
    file = file.beside(outline_of_model(data_of(model)).names, len(model.initial_states))
    queries = entries(options, file)
    table[:] = unanswered(queries)
    constants = with_definitions(constants, file.constants, model)
    document["model"] = {
        size: getattr(model, size) for size in ("states", "choices", "transitions")
    }
    if not options.json:
        show(model)
    skipped = []
    for number, entry in enumerate(queries):
        text, name, place, problem = entry
        try:
            if problem:
                raise UnsupportedError(problem)
            result = check(
                model,
                text,
                constants=used_by(as_query(text), constants),
                exact=options.exact,
                precision=options.precision,
                strategy=bool(options.strategy),
                max_states=options.max_states,
                counterexample=options.counterexample,
            )
        except StormWindowError as error:
            table[number] = TableRow(name, text, error)
            if not (isinstance(error, QueryError) and (place or problem)):
                raise
            skipped.append(not_answered(entry, error))
            continue
        seconds = {"build": sum(loading.values()), **result.seconds}
        document["results"].append(
            {"query": text, "name": name, **_entry(result), "seconds": seconds}
        )
        table[number] = TableRow(name, text, result, sum(seconds.values()))
        loading.clear()
        if not options.json:
            show(f'\n"{name}": {result}' if name else f"\n{result}")
        if options.counterexample and result.counterexample is None:
            note("there is no counterexample: the objective holds with probability 1")
        with timed() as saving:
            _save(result, options)
        seconds.update({"export": saving["export"]} if "export" in saving else {})
    if skipped:
        raise QueryError("\n".join(skipped))


def _save(result: "Result", options: argparse.Namespace) -> None:
    for path in options.strategy:
        if result.strategy is None:
            note(f"{path} was not written: the query does not hold, so there is no strategy")
        else:
            result.strategy.save(path)
            note(f"wrote {path}: {result.strategy}")
    if options.plot:
        from storm_window.experiments.pictures.figure import plot

        plot(result, options.plot)


def _entry(result: "Result") -> dict[str, Any]:
    from storm_window.api.presentation import json_entry

    entry = json_entry(result.query, result)
    if result.counterexample is not None:
        entry["counterexample"] = {
            part: [step._asdict() for step in getattr(result.counterexample, part)]
            for part in ("stem", "window", "loop", "back")
        }
    return entry
