"""This module is the command `storm-window check`."""

import argparse
import json
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING

from storm_window.cli import exit_status
from storm_window.cli.check_table import TableRow, unanswered, write_table
from storm_window.cli.console import note, show
from storm_window.cli.options import (
    add_accuracy,
    add_model,
    load_model,
    share_of,
)
from storm_window.cli.outputs import check_output, check_picture, check_writable
from storm_window.cli.queries import add_queries, not_answered, property_file, query_entries
from storm_window.support.documents import Json
from storm_window.support.errors import QueryError, StormWindowError, UnsupportedError
from storm_window.support.numeric.rationals import Constant
from storm_window.support.phases import timed
from storm_window.support.system.memory import resource_errors

if TYPE_CHECKING:
    from storm_window.api.models import Model
    from storm_window.api.results import Result
    from storm_window.syntax.queries.property_file import Entry

SUMMARY = "answer queries, and synthesise a controller"
EXAMPLE = (
    'storm-window check server.nm \'Pmax=? [ DFW<=6 response("waiting", "served") ]\' '
    "--strategy server.json"
)
FORMAT = "storm-window-results"
VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    add_queries(parser)
    add_accuracy(parser)
    parser.add_argument(
        "--strategy",
        metavar="FILE",
        action="append",
        default=[],
        help="save the controller: .json, .json.gz, .c for C with its header, .dot, .csv for "
        "dtControl, or its chain as .umb or .drn; may be repeated",
    )
    switches = {
        "--counterexample": "for Pmin, P>=p or a chain: show a shortest path to a failed window",
        "--all-states": "make the controller of --strategy one that can start in any state",
        "--parametric": "leave a chain's probabilities open, and give a rational function",
        "--require": "exit with status 1 if a verdict is false, or the thresholds of multi cannot "
        "be met",
        "--json": "print one JSON object",
    }
    for flag, text in switches.items():
        parser.add_argument(flag, action="store_true", help=text)
    parser.add_argument("--csv", metavar="FILE", help="write a table, with a row for each query")
    parser.add_argument("--plot", metavar="FILE", help="draw a Pareto curve: .png, .svg or .pdf")


@dataclass
class _Report:
    """A report collects what --json and --csv give, which they do even after an error."""

    share: Fraction | None = None
    model_sizes: dict[str, int] | None = None
    results: list[Json] = field(default_factory=list)
    table: list[TableRow] = field(default_factory=list)

    def json(self, **more: str) -> str:
        document = {"format": FORMAT, "version": VERSION, "model": self.model_sizes}
        setting = {} if self.share is None else {"widen": float(self.share)}
        return json.dumps({**document, **setting, "results": self.results, **more}, indent=1)


def run(options: argparse.Namespace) -> int:
    report = _Report()
    try:
        with resource_errors():
            try:
                _answer_all(options, report)
            finally:
                if options.csv and report.table:
                    write_table(options.csv, report.table, report.share)
    except StormWindowError as error:
        if options.json:
            show(report.json(error=str(error)))
        raise
    if options.json:
        show(report.json())
    return exit_status.of_verdict(not options.require or all(row.outcome for row in report.table))


def _check_outputs(options: argparse.Namespace, queries: int) -> None:
    from storm_window.api.strategies import STRATEGY_SUFFIXES

    if queries > 1 and (options.strategy or options.plot):
        raise QueryError("--strategy and --plot are for a single query. Give just one.")
    if options.csv:
        check_writable(options.csv, options.model, options.props)
    for path in options.strategy:
        check_output(path, STRATEGY_SUFFIXES, options.model, options.props)
    if options.plot:
        check_picture(options.plot, options.model, options.props)


def _answer_all(options: argparse.Namespace, report: _Report) -> None:
    """Load the model, and answer the queries in turn.

    A faulty or unsupported query in a file does not stop the others: its error is raised last.
    """
    from storm_window.api.arguments import checked_precision
    from storm_window.api.constants import with_definitions
    from storm_window.api.models import data_of
    from storm_window.readers.outline import outline_of_model
    from storm_window.syntax.queries.names import names_in
    from storm_window.syntax.queries.parser import as_query

    file = property_file(options)
    queries = query_entries(options, file)
    _check_outputs(options, len(queries))
    checked_precision(options.precision)
    report.share = share_of(options)
    report.table = unanswered(queries)
    parsed = (query.text if query.problem else as_query(query.text) for query in queries)
    in_queries = names_in(*parsed, *file.constants.values())
    with timed() as loading:
        model, constants = load_model(options, in_queries, parametric=options.parametric)
    # What the file's definitions and filters mean depends on the model, so it is read again.
    file = file.beside(outline_of_model(data_of(model)).names, len(model.initial_states))
    queries = query_entries(options, file)
    report.table = unanswered(queries)
    constants = with_definitions(constants, file.constants, model)
    report.model_sizes = {
        size: getattr(model, size) for size in ("states", "choices", "transitions")
    }
    if not options.json:
        show(model)
    skipped = []
    for number, entry in enumerate(queries):
        text, name, place, problem = entry
        try:
            result = _answer(entry, model, constants, options)
        except StormWindowError as error:
            report.table[number] = TableRow(name, text, error)
            if not (isinstance(error, QueryError) and (place or problem)):
                raise
            skipped.append(not_answered(entry, error))
            continue
        seconds = {"build": sum(loading.values()), **result.seconds}
        loading.clear()  # Only the first answer is charged with the model.
        report.results.append({"query": text, "name": name, **_json_of(result), "seconds": seconds})
        report.table[number] = TableRow(name, text, result, sum(seconds.values()))
        if not options.json:
            show(f'\n"{name}": {result}' if name else f"\n{result}")
        if options.counterexample and result.counterexample is None:
            note("there is no counterexample: the objective holds with probability 1")
        with timed() as saving:
            _save(result, options)
        if "export" in saving:
            seconds["export"] = saving["export"]
    if skipped:
        raise QueryError("\n".join(skipped))


def _answer(
    entry: "Entry", model: "Model", constants: dict[str, Constant], options: argparse.Namespace
) -> "Result":
    from storm_window.api.checking import check
    from storm_window.api.constants import used_by
    from storm_window.syntax.queries.parser import as_query

    if entry.problem:
        raise UnsupportedError(entry.problem)
    return check(
        model,
        entry.text,
        constants=used_by(as_query(entry.text), constants),
        exact=options.exact,
        precision=options.precision,
        all_states=options.all_states,
        strategy=bool(options.strategy),
        max_states=options.max_states,
        counterexample=options.counterexample,
    )


def _save(result: "Result", options: argparse.Namespace) -> None:
    """Write the files of --strategy and --plot."""
    for path in options.strategy:
        if result.strategy is None:
            note(f"{path} was not written: the query does not hold, so there is no strategy")
        else:
            result.strategy.save(path)
            note(f"wrote {path}: {result.strategy}")
    if options.plot:
        from storm_window.experiments.pictures.figure import plot

        plot(result, options.plot)


def _json_of(result: "Result") -> dict[str, Json]:
    from storm_window.api.presentation import json_entry

    entry = json_entry(result.query, result)
    if result.counterexample is not None:
        entry["counterexample"] = {
            part: [step._asdict() for step in getattr(result.counterexample, part)]
            for part in ("stem", "window", "loop", "back")
        }
    return entry
