"""This module collects the queries of a command: its arguments, and those in a file."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from storm_window.support.errors import QueryError

if TYPE_CHECKING:
    from storm_window.syntax.queries.property_file import Entry, PropertyFile


def add_queries(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "queries",
        metavar="QUERY",
        nargs="*",
        help="a query, in single quotes; there may be several",
    )
    parser.add_argument(
        "--props",
        metavar="FILE",
        help="read further queries from a property file or a JANI file; without any query, "
        "those inside a JANI model are answered",
    )


def property_file(options: argparse.Namespace) -> "PropertyFile":
    """Read --props or, if no query is given at all, the properties inside a JANI model."""
    from storm_window.readers.source import Source
    from storm_window.syntax.queries.property_file import PropertyFile, read_property_file

    if options.props and ".jani" not in map(str.lower, Path(options.props).suffixes):
        return read_property_file(options.props)
    if options.props or not options.queries:
        source = Source.read(options.props or options.model)
        if source.format == "jani":
            from storm_window.readers.jani.properties import jani_properties

            return jani_properties(source)
    return PropertyFile()


def query_entries(options: argparse.Namespace, file: "PropertyFile") -> list["Entry"]:
    """Return the queries among the arguments, and then those of the file."""
    from storm_window.syntax.queries.property_file import Entry

    # A shell expands L={4,8} to L=4 L=8, and the second would pass for a query.
    constants = {item.partition("=")[0] for text in options.const for item in text.split(",")}
    for text in options.queries:
        if text.partition("=")[0] in constants and "[" not in text:
            raise QueryError(
                f"{text} is not a query. A list needs quotes, so that the shell leaves it whole: "
                "--const 'L={4,8,16}'."
            )
    if not options.queries and not file.queries:
        raise QueryError("there is no query. Give one after the model, or a file with --props.")
    return [*map(Entry, options.queries), *file.queries]


def not_answered(entry: "Entry", reason: str | Exception) -> str:
    title = f'"{entry.name}"' if entry.name else entry.text
    return f"{title} was not answered. {entry.place}{reason}"
