"""This module splits the text of a model, a property file or a query into tokens."""

import re
from collections.abc import Callable
from typing import NamedTuple

from storm_window.support.errors import excerpt, line_and_column
from storm_window.support.limits import MAX_MODEL_NESTING, MAX_NESTING
from storm_window.syntax.expressions.tree import Expression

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
    """A token is a "number", a "name", a "string" with its quotes, a "symbol", or the "end"."""

    kind: str
    text: str
    offset: int


class ParseError(Exception):
    """A text has a fault at an offset. The caller knows whether it is a query or a model."""

    def __init__(self, message: str, offset: int) -> None:
        super().__init__(message)
        self.offset = offset

    def located(self, text: str, source: str) -> str:
        """Return the message with the name of the source, the place, and the line it points at."""
        line, column = line_and_column(text, self.offset)
        place = f"line {line}, column {column}" if "\n" in text else f"column {column}"
        return f"{source}, {place}: {self}{excerpt(text, line, column)}"


class TextLimitError(ParseError):
    """The text may be right, but it is past a limit."""


def _tokenised(text: str) -> list[Token]:
    """Return the tokens without spaces and comments, and with typeset signs in ASCII."""
    tokens = []
    for match in _TOKEN.finditer(text):
        kind = str(match.lastgroup)
        word = match.group()
        if kind == "unclosed":
            raise ParseError("this comment is never closed. End it with */.", match.start())
        if kind != "space":
            word = f'"{word[1:-1]}"' if kind == "string" else _TYPESET.get(word, word)
            tokens.append(Token(kind, word, match.start()))
    tokens.append(Token("end", "", len(text.rstrip())))
    return tokens


class Tokens:
    """This class is a cursor over the tokens of a text, which all parsers share.

    Attributes:
        items: The tokens, of which the last has the kind "end".
        place: The index of the next token.
        reserved: The words that are no names in an expression.
        definitions: Expressions that stand in for labels and formulas, by the text of their token.
        functions: Further functions, each with the parser that reads on from after its opening
            parenthesis.
    """

    def __init__(self, text: str, *, is_model: bool = False) -> None:
        self.text = text
        self.items = _tokenised(text)
        self.place = 0
        self.max_nesting = MAX_MODEL_NESTING if is_model else MAX_NESTING
        self.reserved = () if is_model else ("else",)
        self.definitions: dict[str, Expression] = {}
        self.functions: dict[str, Callable[[], Expression]] = {}

    def peek(self, ahead: int = 0) -> Token:
        """Return a coming token without taking it. Past the last token, that is the end."""
        try:
            return self.items[self.place + ahead]
        except IndexError:
            return self.items[-1]

    def take(self) -> Token:
        token = self.peek()
        self.place += 1
        return token

    def accept(self, *texts: str) -> str | None:
        """Take the next token and return its text if it is one of these, and otherwise None."""
        return self.take().text if self.peek().text in texts else None

    def expect(self, *texts: str, hint: str = "") -> str:
        """Take the next token and return its text, which must be one of these."""
        if accepted := self.accept(*texts):
            return accepted
        raise self.expected(" or ".join(f"'{text}'" for text in texts), hint)

    def expect_end(self) -> None:
        if self.peek().kind != "end":
            raise self.expected("nothing more")

    def expected(self, wanted: str, hint: str = "") -> ParseError:
        """Return the error for an unexpected next token, with a hint for the common slips."""
        token = self.peek()
        shown = "the end" if token.kind == "end" else repr(token.text[:40])
        before = self.items[self.place - 1].text if 0 < self.place <= len(self.items) else ""
        for foreign in (before + token.text, token.text, before):
            if foreign in _FOREIGN:
                hint = f"In PRISM's syntax, {foreign} is written {_FOREIGN[foreign]}."
        if token.text in ('"', "'", "“", "”") and not hint:
            hint = 'Names stand between two double quotes, as in "grant".'
        return ParseError(f"expected {wanted}, but found {shown}. {hint}".rstrip(), token.offset)
