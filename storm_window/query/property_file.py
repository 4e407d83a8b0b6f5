"""Files of queries, written like PRISM's property files."""

from dataclasses import dataclass, field
from typing import NamedTuple

from storm_window.language.expressions import show
from storm_window.language.parser import parse_expression
from storm_window.language.tokens import ParseError, Tokens
from storm_window.query.parser import parse_with, read_query
from storm_window.support.errors import QueryError, line_and_column
from storm_window.support.system.files import PathLike, decode, read_bytes


class Entry(NamedTuple):
    text: str
    name: str | None = None
    # Its file and line, for messages.
    place: str = ""


@dataclass
class PropertyFile:
    queries: list[Entry] = field(default_factory=list)
    # Constants that the file defines. Those that it only declares come from --const.
    constants: dict[str, str] = field(default_factory=dict)


def _declare(keyword: str, tokens: Tokens, file: PropertyFile) -> None:
    if keyword == "const":
        tokens.accept("int", "double", "bool")
    if tokens.peek().kind != ("string" if keyword == "label" else "name"):
        raise tokens.expected(f"a name after {keyword}")
    name = tokens.take()
    if name.text in file.constants or name.text in tokens.definitions:
        raise ParseError(f"{name.text} is defined twice. Remove one.", name.offset)
    if keyword != "const":
        tokens.expect("=")
        tokens.definitions[name.text] = parse_expression(tokens)
    elif tokens.accept("="):
        file.constants[name.text] = show(parse_expression(tokens))


def read_property_file(path: PathLike) -> PropertyFile:
    text, file = decode(read_bytes(path, QueryError)) + "\n", PropertyFile()

    def read(tokens: Tokens) -> None:
        while (first := tokens.peek()).kind != "end":
            if keyword := tokens.accept("const", "label", "formula"):
                _declare(keyword, tokens, file)
            else:
                name = tokens.take().text[1:-1] if first.kind == "string" else None
                if name is not None:
                    tokens.expect(":")
                place = f"{path}, line {line_and_column(text, first.offset)[0]}: "
                file.queries.append(Entry(str(read_query(tokens)), name, place))
            tokens.accept(";")

    parse_with(read, text, str(path))
    if not file.queries:
        raise QueryError(f"{path} holds no query. Write one on each line.")
    return file
