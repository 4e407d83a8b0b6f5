"""Files of queries, written like PRISM's property files."""

from dataclasses import dataclass, field

from storm_window.query.expressions import parse_expression, show
from storm_window.query.parser import parse_with, read_query
from storm_window.query.tokens import Tokens
from storm_window.support.errors import QueryError
from storm_window.support.files import PathLike, decode, read_bytes


@dataclass
class PropertyFile:
    # Each query with its name, if it has one.
    queries: list[tuple[str | None, str]] = field(default_factory=list)
    # Constants that the file defines. Those that it only declares come from --const.
    constants: dict[str, str] = field(default_factory=dict)


def _read(tokens: Tokens) -> PropertyFile:
    file = PropertyFile()
    while tokens.peek().kind != "end":
        if tokens.accept("const"):
            tokens.accept("int", "double", "bool")
            if tokens.peek().kind != "name":
                raise tokens.expected("the name of the constant")
            constant = tokens.take().text
            if tokens.accept("="):
                file.constants[constant] = show(parse_expression(tokens))
        else:
            name = None
            if tokens.peek().kind == "string":
                name = tokens.take().text[1:-1]
                tokens.expect(":")
            file.queries.append((name, str(read_query(tokens))))
        tokens.accept(";")
    return file


def read_property_file(path: PathLike) -> PropertyFile:
    file = parse_with(_read, decode(read_bytes(path, QueryError)) + "\n", str(path))
    if not file.queries:
        raise QueryError(f"{path} holds no query. Write one on each line.")
    return file
