"""The tokens of models, property files and queries."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from storm_window.support.errors import excerpt, line_and_column
from storm_window.support.limits import MAX_MODEL_NESTING, MAX_NESTING

IDENTIFIER = r"[^\W\d]\w*"

# The first dot of 0..9 is no decimal point. A name with dots is a JANI automaton's variable.
_TOKEN = re.compile(
    rf"""(?P<space>\s+|//[^\n]*|/\*.*?\*/)
      | (?P<unclosed>/\*.*)
      | (?P<number>(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>{IDENTIFIER}(?:\.{IDENTIFIER})*)
      | (?P<string>"[^"\n]*"|[“„][^„“”"\n]*[”“])
      | (?P<symbol><=>|<=|>=|!=|=>|->|\.\.|.)""",
    re.VERBOSE | re.DOTALL,
)
# What word processors and typeset papers turn the ASCII signs into.
_TYPESET = {
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "\N{MINUS SIGN}": "-",
    "\N{EN DASH}": "-",
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
}
# Operators of other languages, and PRISM's for them.
_FOREIGN = {"==": "=", "&&": "&", "||": "|", "<>": "!=", "and": "&", "or": "|", "not": "!"}


class Token(NamedTuple):
    kind: str
    text: str
    offset: int


class ParseError(Exception):
    """A fault at an offset. The caller knows whether the text is a query or a model."""

    def __init__(self, message: str, offset: int) -> None:
        super().__init__(message)
        self.offset = offset

    def located(self, text: str, source: str) -> str:
        line, column = line_and_column(text, self.offset)
        place = f"line {line}, column {column}" if "\n" in text else f"column {column}"
        return f"{source}, {place}: {self}{excerpt(text, line, column)}"


class TextLimitError(ParseError):
    """The text may be right, but it is past a limit."""


class Tokens:
    def __init__(self, text: str, *, is_model: bool = False) -> None:
        self.text, self.items = text, []
        for match in _TOKEN.finditer(text):
            kind, word = str(match.lastgroup), match.group()
            if kind == "unclosed":
                raise ParseError("this comment is never closed. End it with */.", match.start())
            if kind != "space":
                word = f'"{word[1:-1]}"' if kind == "string" else _TYPESET.get(word, word)
                self.items.append(Token(kind, word, match.start()))
        self.items.append(Token("end", "", len(text.rstrip())))
        self.place = 0
        self.max_nesting = MAX_MODEL_NESTING if is_model else MAX_NESTING
        self.reserved = () if is_model else ("else",)
        # Expressions that stand in for labels and formulas, by the text of their token.
        self.definitions: dict[str, Any] = {}
        # Further functions, each with what reads on from its opening parenthesis.
        self.functions: dict[str, Callable[[], Any]] = {}

    def peek(self, ahead: int = 0) -> Token:
        try:
            return self.items[self.place + ahead]
        except IndexError:
            return self.items[-1]

    def take(self) -> Token:
        token = self.peek()
        self.place += 1
        return token

    def accept(self, *texts: str) -> str | None:
        return self.take().text if self.peek().text in texts else None

    def expect(self, *texts: str, hint: str = "") -> str:
        if found := self.accept(*texts):
            return found
        raise self.expected(" or ".join(f"'{text}'" for text in texts), hint)

    def expect_end(self) -> None:
        if self.peek().kind != "end":
            raise self.expected("nothing more")

    def expected(self, wanted: str, hint: str = "") -> ParseError:
        token = self.peek()
        found = "the end" if token.kind == "end" else repr(token.text[:40])
        before = self.items[self.place - 1].text if 0 < self.place <= len(self.items) else ""
        for foreign in (before + token.text, token.text, before):
            if foreign in _FOREIGN:
                hint = f"In PRISM's syntax, {foreign} is written {_FOREIGN[foreign]}."
        if token.text in ('"', "'", "“", "”") and not hint:
            hint = 'Names stand between two double quotes, as in "grant".'
        return ParseError(f"expected {wanted}, but found {found}. {hint}".rstrip(), token.offset)
