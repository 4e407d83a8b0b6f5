"""storm-window check"""

import argparse
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from storm_window.cli import options as shared
from storm_window.cli.console import note, show
from storm_window.support.errors import QueryError, StormWindowError, UnsupportedError
from storm_window.support.phases import timed
from storm_window.support.system.files import output_format
from storm_window.support.system.memory import resource_errors

if TYPE_CHECKING:
    from storm_window.api.results import Result
    from storm_window.query.property_file import PropertyFile

SUMMARY = "answer queries, and synthesise a controller"
EXAMPLE = (
    'storm-window check server.nm \'Pmax=? [ DFW<=6 response("waiting", "served") ]\' '
    "--strategy server.json"
)
FORMAT, VERSION = "storm-window-results", 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    parser.add_argument("queries", metavar="QUERY", nargs="*", help="in single quotes")
    parser.add_argument(
        "--props",
        metavar="FILE",
        help="read further queries from a property file or a JANI file; without any query, "
        "those inside a JANI model are answered",
    )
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
        "--require": "exit with status 1 if a verdict is false",
        "--json": "print one JSON object",
    }.items():
        parser.add_argument(flag, action="store_true", help=text)
    parser.add_argument("--plot", metavar="FILE", help="draw a Pareto curve: .png, .svg or .pdf")


def run(options: argparse.Namespace) -> int:
    document: dict[str, Any] = {"format": FORMAT, "version": VERSION, "model": None, "results": []}
    try:
        with resource_errors():
            _answer(options, document)
    except StormWindowError as error:
        if options.json:
            show(json.dumps({**document, "error": str(error)}, indent=1))
        raise
    if options.json:
        show(json.dumps(document, indent=1))
    return options.require and any(result["holds"] is False for result in document["results"])


def _check_outputs(options: argparse.Namespace, queries: int) -> None:
    from storm_window.api.strategies import STRATEGY_SUFFIXES

    for text in filter(os.path.isfile, options.queries):
        raise QueryError(f"{text} is a file, not a query. Give it as --props {text}.")
    if not queries:
        raise QueryError("there is no query. Give one after the model, or a file with --props.")
    if queries > 1 and (options.strategy or options.plot):
        raise QueryError("--strategy and --plot are for a single query. Give just one.")
    for path in options.strategy:
        output_format(path, STRATEGY_SUFFIXES)
        shared.check_output(path, options)
    if options.plot:
        from storm_window.experiments.plots import picture_format

        picture_format(options.plot)
        shared.check_output(options.plot, options)


def _property_file(options: argparse.Namespace) -> "PropertyFile":
    from storm_window.formats.jani.properties import jani_properties
    from storm_window.formats.source import Source
    from storm_window.query.property_file import PropertyFile, read_property_file

    if options.props and ".jani" not in map(str.lower, Path(options.props).suffixes):
        return read_property_file(options.props)
    if options.props or not options.queries:
        source = Source.read(options.props or options.model)
        return jani_properties(source) if source.format == "jani" else PropertyFile()
    return PropertyFile()


def _answer(options: argparse.Namespace, document: dict[str, Any]) -> None:
    from storm_window.api.arguments import checked_precision
    from storm_window.api.checking import check
    from storm_window.api.constants import with_definitions
    from storm_window.api.models import data_of
    from storm_window.query.names import names_in
    from storm_window.query.parser import parse_query
    from storm_window.query.property_file import Entry

    file = _property_file(options)
    queries = [*map(Entry, options.queries), *file.queries]
    _check_outputs(options, len(queries))
    checked_precision(options.precision)
    parsed = (query.text if query.problem else parse_query(query.text) for query in queries)
    used = names_in(*parsed, *file.constants.values())
    with timed() as loading:
        model, constants = shared.loaded(options, used)
    file = file.beside(data_of(model).scope)
    queries = [*map(Entry, options.queries), *file.queries]
    constants = with_definitions(constants, file.constants, model)
    document["model"] = {
        size: getattr(model, size) for size in ("states", "choices", "transitions")
    }
    if not options.json:
        show(model)
    skipped = []
    for text, name, place, problem in queries:
        try:
            if problem:
                raise UnsupportedError(problem)
            result = check(
                model,
                text,
                constants=constants,
                exact=options.exact,
                precision=options.precision,
                strategy=bool(options.strategy),
                max_states=options.max_states,
                counterexample=options.counterexample,
            )
        except QueryError as error:
            if not (place or problem):
                raise
            title = f'"{name}"' if name else text
            skipped.append(f"{title} was not answered. {place}{error}")
            continue
        seconds = {"build": sum(loading.values()), **result.seconds}
        document["results"].append(
            {"query": text, "name": name, **_entry(result), "seconds": seconds}
        )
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
        from storm_window.experiments.plots import plot

        plot(result, options.plot)


def _entry(result: "Result") -> dict[str, Any]:
    from storm_window.questions.table import question_of

    entry = question_of(result.query).json(result)
    if result.counterexample is not None:
        entry["counterexample"] = {
            part: [step._asdict() for step in getattr(result.counterexample, part)]
            for part in ("stem", "window", "loop", "back")
        }
    return entry
