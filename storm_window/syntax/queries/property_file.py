"""This module reads files of queries, which are written like PRISM's property files.

A definition may stand anywhere in the file. One whose name the model has too takes the place of the
model's only from there on, so `label "up" = "up" & x>0` builds on the model's label.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from storm_window.support.errors import QueryError, line_and_column, warn
from storm_window.support.system.files import PathLike, decode, read_bytes
from storm_window.syntax.expressions.parser import parse_expression
from storm_window.syntax.expressions.tokens import ParseError, Token, Tokens
from storm_window.syntax.expressions.tree import Expression, show
from storm_window.syntax.queries.parser import UnsupportedPropertyError, parse_with, read_query
from storm_window.syntax.queries.terms import FAILURE_WORDS

_KEYWORDS = ("const", "label", "formula")


class Entry(NamedTuple):
    """An entry is one property of a file.

    Attributes:
        text: The query, with the file's labels and formulas put in.
        name: The name that the file gives it.
        place: Its file and line, for messages.
        problem: Why it cannot be answered, if it is one of the properties that are not supported.
    """

    text: str
    name: str | None = None
    place: str = ""
    problem: str = ""


@dataclass
class PropertyFile:
    """A property file holds queries, and the constants that they use.

    Attributes:
        constants: The text of each constant that the file defines, after those that it uses. Those
            that it only declares come from --const.
        text: The file's contents, kept so that it can be read again beside a model.
    """

    queries: list[Entry] = field(default_factory=list)
    constants: dict[str, str] = field(default_factory=dict)
    path: str = ""
    text: str = ""

    def beside(self, of_model: Collection[str], initial_states: int) -> "PropertyFile":
        """Return the file as it reads once the model's names are known, labels with their quotes.

        The number of initial states matters only to the properties of a JANI file.
        """
        return _Reader(self.path, self.text, of_model).file() if self.text else self


class _Definition(NamedTuple):
    """A definition is a `const`, `label` or `formula`. Its body is a range of tokens."""

    keyword: str
    name: Token
    body: range


def _definition(tokens: Tokens) -> _Definition:
    if (keyword := tokens.take().text) == "const":
        tokens.accept("int", "double", "bool")
    if tokens.peek().kind != ("string" if keyword == "label" else "name"):
        raise tokens.expected(f"a name after {keyword}")
    name = tokens.take()
    if keyword == "const" and tokens.peek().text != "=":
        return _Definition(keyword, name, range(0))
    tokens.expect("=")
    start = tokens.place

    def refuse() -> Expression:
        word = tokens.items[tokens.place - 2]
        message = f"{word.text} cannot stand in a definition. Write it in the query's guard."
        raise ParseError(message, word.offset)

    tokens.functions = dict.fromkeys(FAILURE_WORDS, refuse)
    parse_expression(tokens)
    tokens.functions = {}
    return _Definition(keyword, name, range(start, tokens.place))


def _definitions(tokens: Tokens) -> Iterator[_Definition]:
    """Yield the definitions that have a body. Within a query's brackets, a keyword is a name."""
    depth = 0
    while (token := tokens.peek()).kind != "end":
        if depth or token.text not in _KEYWORDS or tokens.peek(1).kind not in ("name", "string"):
            depth += {"[": 1, "]": -1}.get(tokens.take().text, 0)
        elif (definition := _definition(tokens)).body:
            yield definition


class _Reader:
    """A reader goes through a file twice: for its definitions, and then for its queries.

    Without the model's names, it is too early to tell a cycle from a use of one of those.
    """

    def __init__(self, path: str, text: str, of_model: Collection[str] | None) -> None:
        self._path = path
        self._text = text
        self._of_model = of_model
        self._definitions: dict[str, _Definition] = {}
        self._meanings: dict[str, Expression] = {}
        self._file = PropertyFile(path=path, text=text)

    def file(self) -> PropertyFile:
        parse_with(self._read, self._text, self._path)
        if not self._file.queries:
            raise QueryError(f"{self._path} holds no query. Write one on each line.")
        return self._file

    def _read(self, tokens: Tokens) -> None:
        for definition in _definitions(tokens):
            self._note(definition)
        for name in self._in_order(tokens):
            self._define(self._definitions[name], tokens)
        tokens.place = 0
        tokens.definitions = {
            name: body for name, body in self._meanings.items() if self._is_defined(name, 0)
        }
        while (first := tokens.peek()).kind != "end":
            if first.text not in _KEYWORDS:
                self._read_query(tokens)
            elif (name := _definition(tokens).name.text) in self._meanings:
                tokens.definitions[name] = self._meanings[name]
            tokens.accept(";")

    def _place(self, token: Token) -> str:
        return f"{self._path}, line {line_and_column(self._text, token.offset)[0]}: "

    def _note(self, definition: _Definition) -> None:
        name = definition.name
        if name.text in self._definitions:
            raise ParseError(f"{name.text} is defined twice. Remove one.", name.offset)
        if name.text in (self._of_model or ()):
            warn(
                f"{self._place(name)}the model has {name.text} too, and this definition takes its "
                "place. Rename it if that is not meant."
            )
        self._definitions[name.text] = definition

    def _is_defined(self, name: str, place: int) -> bool:
        """Tell whether the name has the file's meaning at the token in this place."""
        if name not in self._definitions:
            return False
        return name not in (self._of_model or ()) or self._definitions[name].body.stop <= place

    def _uses(self, definition: _Definition, tokens: Tokens) -> list[str]:
        """Return the file's definitions that this one uses."""
        words = ((tokens.items[place].text, place) for place in definition.body)
        return [word for word, place in words if self._is_defined(word, place)]

    def _in_order(self, tokens: Tokens) -> list[str]:
        """Return the names of the definitions, each after those that it uses."""
        uses = {name: self._uses(self._definitions[name], tokens) for name in self._definitions}
        for name, definition in self._definitions.items():
            # A constant that still reads the model's name comes before the file's.
            read = {tokens.items[place].text for place in definition.body} - {name, *uses[name]}
            for later in read & uses.keys():
                if definition.keyword == self._definitions[later].keyword == "const":
                    uses[later].append(name)
        try:
            return list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            if self._of_model is None:
                return list(uses)
            cycle = error.args[1][::-1]
            raise ParseError(
                f"{cycle[0]} is defined in terms of itself: {' uses '.join(cycle)}. "
                "Break the cycle.",
                self._definitions[cycle[0]].name.offset,
            ) from None

    def _define(self, definition: _Definition, tokens: Tokens) -> None:
        used = self._uses(definition, tokens)
        tokens.definitions = {name: self._meanings[name] for name in used if name in self._meanings}
        tokens.place = definition.body.start
        body = parse_expression(tokens)
        if definition.keyword == "const":
            self._file.constants[definition.name.text] = show(body)
        else:
            self._meanings[definition.name.text] = body

    def _read_query(self, tokens: Tokens) -> None:
        first = tokens.peek()
        name = None
        if first.kind == "string" and tokens.peek(1).text == ":":
            name = tokens.take().text[1:-1]
            tokens.expect(":")
        start = tokens.peek().offset
        try:
            self._file.queries.append(
                Entry(str(read_query(tokens, in_a_file=True)), name, self._place(first))
            )
        except UnsupportedPropertyError as error:
            last = tokens.items[tokens.place - 1]
            text = " ".join(self._text[start : last.offset + len(last.text)].split())
            self._file.queries.append(Entry(text, name, "", error.located(self._text, self._path)))


def read_property_file(path: PathLike) -> PropertyFile:
    """Read a property file. Call `beside` on the result once the model is loaded."""
    return _Reader(str(path), decode(read_bytes(path, QueryError)) + "\n", None).file()
